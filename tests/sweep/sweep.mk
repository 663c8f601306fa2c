# make sweep: a fault at every SCSI command of several workloads. -j runs the parts side by side.

$(BUILD)/sweep: $(call objects,$(wildcard tests/sweep/*.c)) $(BUILD)/libsupport.a \
                $(BUILD)/libmamfs.a
	$(LINK)
TEST_PREREQS += $(BUILD)/sweep

# Each part is FAULT_MODEL_SEED_SEED.
SWEEPS := power_lto8_1_5 power_dlt4000_6_10 kill_lto6_11_11 write-error_lto8_12_12 \
          restart_lto8_13_13 no-reply_dlt1_14_14 reset_viper200_15_15 rewind_lto8_16_17 \
          swap_lto4_18_18

.PHONY: sweep $(SWEEPS:%=sweep-%)
sweep: $(SWEEPS:%=sweep-%)
$(SWEEPS:%=sweep-%): sweep-%: $(BUILD)/sweep
	@$< $(subst _, ,$*)

# make brim: fills a cartridge with over a million files, and reads them all back. Needs 3 GB.
.PHONY: brim
brim: $(BUILD)/mamfs $(BUILD)/tools/brim
	@rm -f $(BUILD)/brim.img
	@MAMFS_CATALOG=$(BUILD)/brim-catalog $< format $(BUILD)/brim.img --emulate lto8 --capacity 2.5GB
	@count=$$($(BUILD)/tools/brim $(BUILD)/brim.img 100) && echo "$$count files" && \
	    $< emu $(BUILD)/brim.img && test "$$count" -ge 1000000
	@rm -r $(BUILD)/brim.img $(BUILD)/brim-catalog
