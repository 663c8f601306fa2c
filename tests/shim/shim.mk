# It is preloaded into programs that have no sanitizer, so it takes neither CFLAGS nor our objects.
SHIM_SOURCES := tests/shim/sg_shim.c $(addprefix tape/scsi/,cdb.c sense.c trace.c) \
    $(filter tape/emu/% tape/base/%,$(SOURCES))

$(BUILD)/sg-shim.so: $(SHIM_SOURCES) $(wildcard tape/*/*.h tape/emu/*/*.h)
	@mkdir -p $(@D)
	$(CC) $(PROJECT_FLAGS) $(WARNINGS) -g -fPIC -fvisibility=hidden -shared $(SHIM_SOURCES) \
	    -Wl,--as-needed $(LIBS) -o $@
