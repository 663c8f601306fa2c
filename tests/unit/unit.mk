# Lets a test act at the instant after a rename, where no callback is offered.
$(BUILD)/unit/transfer: private override LDFLAGS += -Wl,--wrap=volume_rename
