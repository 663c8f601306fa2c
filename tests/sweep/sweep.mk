# make sweep: a fault at every SCSI command of several workloads. -j runs the parts side by side.

$(BUILD)/sweep: $(call objects,$(wildcard tests/sweep/*.c)) $(BUILD)/libsupport.a \
                $(BUILD)/libmamfs.a
	$(LINK)
TEST_PREREQS += $(BUILD)/sweep

# Each part is FAULT_MODEL_SEED_SEED.
SWEEPS := power_lto8_1_4 power_dlt4000_5_8 kill_lto6_9_9 kill_dlt1_10_10 \
          write-error_lto8_11_11 write-error_dlt4000_12_12 reset_lto6_13_13 reset_viper200_14_14 \
          rewind_lto8_15_15 swap_lto8_16_16 swap_dlt1_17_17 \
          restart_lto8_18_18 no-reply_lto6_19_19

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
