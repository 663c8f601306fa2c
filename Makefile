VERSION := 1.0.0
BUILD ?= build
CFLAGS ?= -O2 -g

LIBRARIES := fuse3 mount liblz4 libxxhash libattr sqlite3 json-c uuid
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wundef -Wstrict-prototypes \
            -Wmissing-prototypes -Wwrite-strings -Wpointer-arith
# pkg-config runs inside each recipe, so that it sees what `make deps` has just installed.
PROJECT_FLAGS = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DMAMFS_VERSION='"$(VERSION)"' \
                -I. -pthread $$(pkg-config --cflags $(LIBRARIES))
LIBS = -pthread $$(pkg-config --libs $(LIBRARIES)) -lm

SOURCES := $(sort $(shell find fs mam tape -name '*.c'))
CLI_SOURCES := $(filter fs/cli/%,$(SOURCES))
LIB_SOURCES := $(filter-out $(CLI_SOURCES),$(SOURCES))
SUPPORT_SOURCES := $(wildcard tests/support/*.c)
UNITS := $(patsubst tests/unit/%/,%,$(wildcard tests/unit/*/))
TOOLS := $(patsubst tests/tools/%.c,$(BUILD)/tools/%,$(wildcard tests/tools/*.c))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

.PHONY: all tools clean
.SECONDARY:
.SECONDEXPANSION:
all: $(BUILD)/mamfs
tools: $(TOOLS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(PROJECT_FLAGS) $(WARNINGS) -fPIC $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/libmamfs.a: $(call objects,$(LIB_SOURCES))
$(BUILD)/libsupport.a: $(call objects,$(SUPPORT_SOURCES))
$(BUILD)/%.a:
	rm -f $@ && $(AR) rcs $@ $^

$(BUILD)/mamfs: $(call objects,$(CLI_SOURCES)) $(BUILD)/libmamfs.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

$(BUILD)/unit/%: $$(call objects,$$(wildcard tests/unit/$$*/*.c)) $(BUILD)/libsupport.a \
                 $(BUILD)/libmamfs.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -lcriterion -o $@

$(BUILD)/tools/%: $(BUILD)/obj/tests/tools/%.o $(BUILD)/libsupport.a $(BUILD)/libmamfs.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
