# make sweep: a fault at every SCSI command of several workloads, and audits of the commands after
# faults and harm. -j runs the parts side by side.

$(BUILD)/sweep: $(call objects,$(wildcard tests/sweep/*.c) $(filter fs/daemon/%,$(SOURCES))) \
                $(BUILD)/libsupport.a $(BUILD)/libmamfs.a
	$(LINK) -Wl,--wrap=emu_open,--wrap=emu_changer_open
TEST_PREREQS += $(BUILD)/sweep

# Each part is FAULT_MODEL_SEED_SEED.
SWEEPS := power_lto8_1_5 power_dlt4000_6_10 kill_lto6_11_11 write-error_lto8_12_12 \
          restart_lto8_13_13 no-reply_dlt1_14_14 reset_viper200_15_15 rewind_lto8_16_17 \
          swap_lto4_18_18

# These are [OPTION_]FAULT-OR-HARM_MODEL_SEED_SEED[_COUNT].
SWEEPS += --audit_power_lto8_21_22_10 --audit_power_dlt4000_23_23_10 --audit_kill_lto6_24_24_10 \
          --audit_write-error_lto8_25_25_10 --audit_restart_lto8_26_26_6 \
          --audit_no-reply_dlt1_27_27_6 --audit_reset_viper200_28_28_6 \
          --audit_rewind_lto8_29_29_6 --audit_swap_lto4_30_30_6 \
          unreadable_lto8_2_2 --killed_unreadable_lto8_5_5 --killed_unreadable_dlt4000_3_4_20 \
          erase_lto8_5_5 filemark_lto6_6_7_20 truncate_lto8_8_9_20 \
          --killed_erase_lto4_10_10_20 --killed_filemark_dlt1_11_11_20 --killed_truncate_lto9_12_12_20

# make sweep-joins runs only these, which are SCENE_FAULT_MODEL_SEED_SEED[_COUNT], in a library.
JOIN_SWEEPS := join_power_dlt4000_3_3 join_write-error_lto8_3_3 long_kill_lto8_2_2 \
               early_power_dlt4000_2_2 early_reset_dlt4000_3_3 early_restart_lto8_1_1 \
               replace_power_lto8_1_1 replace_write-error_dlt4000_1_1 replace_no-reply_lto8_2_2 \
               replace_rewind_lto6_1_1 replace_swap_lto8_1_1 visit_kill_dlt4000_1_1 \
               visit_write-error_lto8_1_1_30 mixed_power_lto8_5_5_12 \
               mixed_write-error_dlt4000_2_2_12
SWEEPS += $(JOIN_SWEEPS)

.PHONY: sweep sweep-joins $(SWEEPS:%=sweep-%)
sweep: $(SWEEPS:%=sweep-%)
sweep-joins: $(JOIN_SWEEPS:%=sweep-%)
$(SWEEPS:%=sweep-%): sweep-%: $(BUILD)/sweep $(BUILD)/mamfs
	@$< $(subst _, ,$*)

# make brim: fills a cartridge with over a million files, and reads them all back. Needs 3 GB.
.PHONY: brim
brim: $(BUILD)/mamfs $(BUILD)/tools/brim
	@rm -f $(BUILD)/brim.img
	@MAMFS_CATALOG=$(BUILD)/brim-catalog $< format $(BUILD)/brim.img --emulate lto8 --capacity 2.5GB
	@count=$$($(BUILD)/tools/brim $(BUILD)/brim.img 100) && echo "$$count files" && \
	    $< emu $(BUILD)/brim.img && test "$$count" -ge 1000000
	@rm -r $(BUILD)/brim.img $(BUILD)/brim-catalog
