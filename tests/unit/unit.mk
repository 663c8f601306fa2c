# tests/unit mirrors the program's folders, and each folder is one suite. These are the files of
# tests/unit/rigs that each links.
suites = $(patsubst %,$(BUILD)/unit/%/suite,$(1))
rigs = $(call objects,$(patsubst %,tests/unit/rigs/%.c,$(1)))

$(call suites,tape/scsi tape/drive fs/foreign/ltfs): $(call rigs,drive)
$(call suites,tape/emu tape/emu/library): $(call rigs,emu)
$(call suites,mam): $(call rigs,mam)
$(call suites,fs/volume): $(call rigs,volume)
$(call suites,fs/volume/load): $(call rigs,faults history)
$(call suites,fs/volume/read fs/volume/row fs/volume/write fs/view fs/catalog): $(call rigs,faults)

# Lets a test act at the instant after a rename, where no callback is offered.
$(call suites,fs/transfer): private override LDFLAGS += -Wl,--wrap=volume_rename
