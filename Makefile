# make [all]          build/mamfs and its manual
# make deps           install the Debian packages that are missing; combines with any other target
# make demo           the main job on a cartridge image
# make test           unit and end-to-end tests; tests/run runs some alone
# make sanitize       the same under ASan and UBSan
# make test-install   the main job from a package, and from an installed clone
# make test-first-release   what that release, built from the history, does with newer cartridges
# make lint, strict   formatting, static checks and layering, of FILES or of all; -Werror
# make docs           rewrite docs/commands.md from the commands' own descriptions
# make install, uninstall, deb: see docs/install.md
#
# V=1 shows whole command lines.

VERSION := 1.0.0
BUILD ?= build
CFLAGS ?= -O2 -g

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
# mount(8) looks for helpers in /sbin alone. An install in any other prefix stays inside it.
HELPERDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),,$(PREFIX))/sbin

LIBRARIES := fuse3 mount liblz4 libxxhash libattr sqlite3 json-c uuid libarchive expat nettle zlib
WARNINGS := -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wundef -Wstrict-prototypes \
            -Wmissing-prototypes -Wwrite-strings -Wpointer-arith
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
# pkg-config runs inside each recipe, so that it sees what `make deps` has just installed.
PROJECT_FLAGS = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DMAMFS_VERSION='"$(VERSION)"' \
                -I. -pthread $$(pkg-config --cflags $(LIBRARIES))
LIBS = -pthread -Wl,--as-needed $$(pkg-config --libs $(LIBRARIES)) -lm $(LDLIBS)

SOURCES := $(sort $(shell find fs mam tape -name '*.c'))
CLI_SOURCES := $(filter fs/cli/% fs/daemon/%,$(SOURCES))
LIB_SOURCES := $(filter-out $(CLI_SOURCES),$(SOURCES))
SUPPORT_SOURCES := $(wildcard tests/support/*.c)
UNIT_SOURCES := $(shell find tests/unit -name '*.c' -not -path '*/rigs/*')
UNITS := $(patsubst tests/%,$(BUILD)/%suite,$(sort $(dir $(UNIT_SOURCES))))
TOOLS := $(patsubst tests/%.c,$(BUILD)/%,$(wildcard tests/tools/*.c))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# Starts a recipe line: $(call step,CC) prints "CC target" in place of the command.
silent := $(findstring s,$(firstword -$(MAKEFLAGS)))
step = $(if $(V),,@$(if $(silent),,echo '  $(1) $@';)) mkdir -p $(@D) &&
LINK = $(call step,LD) $(CC) $(CFLAGS) $(LDFLAGS) $(filter %.o,$^) $(filter %.a,$^) $(LIBS) -o $@

.PHONY: all tools deps prepared demo test test-programs sanitize test-install lint strict docs \
        test-first-release install uninstall deb clean
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:
MAKEFLAGS += --no-print-directory --no-builtin-rules

all: $(BUILD)/mamfs $(BUILD)/mamfs.1

# A tests/*/*.mk may add targets, and add to TEST_PREREQS what `make test` must build.
TEST_PREREQS := all $(UNITS) $(TOOLS) $(BUILD)/sg-shim.so
-include $(wildcard tests/*/*.mk)
$(TEST_PREREQS): | prepared

# Setting up. A user who only builds is spared the test tools.

BUILD_GOALS := all demo install deb
deps:
	@sh contrib/deps $(if $(filter-out deps $(BUILD_GOALS),$(MAKECMDGOALS)),all,$(if \
	    $(filter $(BUILD_GOALS),$(MAKECMDGOALS)),build,all))

prepared: $(filter deps,$(MAKECMDGOALS))
	@pkg-config --print-errors --short-errors --exists $(LIBRARIES) || \
	    { echo "mamfs needs libraries that are not installed; run 'make deps'" >&2; exit 1; }

# Building

$(BUILD)/obj/%.o: %.c | prepared
	$(call step,CC) $(CC) $(PROJECT_FLAGS) $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(QUICKLY) \
	    -MMD -MP -c $< -o $@

# Optimising and instrumenting Criterion's assertions would take longer than running them.
$(BUILD)/obj/tests/unit/%.o: QUICKLY := -O0 -U_FORTIFY_SOURCE -fno-sanitize=undefined

# What the compiler cannot see: files taken in with .incbin, and the version.
$(call objects,fs/format/label.c): contrib/mamfs-rescue fs/format/about.txt
$(call objects,$(shell grep -rl --include='*.c' MAMFS_VERSION fs mam tape contrib)): Makefile

# A folder is a prerequisite so that removing a source removes its object.
$(BUILD)/libmamfs.a: $(call objects,$(LIB_SOURCES)) $(sort $(dir $(LIB_SOURCES)))
$(BUILD)/libsupport.a: $(call objects,$(SUPPORT_SOURCES)) tests/support/
$(BUILD)/%.a:
	$(call step,AR) rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

$(BUILD)/mamfs: $(call objects,$(CLI_SOURCES)) $(BUILD)/libmamfs.a $(sort $(dir $(CLI_SOURCES)))
	$(LINK)

$(BUILD)/unit/%/suite: $$(call objects,$$(wildcard tests/unit/$$*/*.c)) $(BUILD)/libsupport.a \
                       $(BUILD)/libmamfs.a tests/unit/%/
	$(LINK) -Wl,--no-as-needed -lcriterion

$(BUILD)/tools/%: $(BUILD)/obj/tests/tools/%.o $(BUILD)/libsupport.a $(BUILD)/libmamfs.a
	$(LINK)

tools: $(TOOLS)

# The manual's generator is the program with another main().
$(BUILD)/manual: $(call objects,contrib/man/manual.c $(filter-out %/main.c,$(CLI_SOURCES))) \
                 $(BUILD)/libmamfs.a
	$(LINK)

$(BUILD)/mamfs.1: contrib/man/mamfs.1.in $(BUILD)/manual
	$(call step,GEN) $(BUILD)/manual roff <$< >$@

$(BUILD)/commands.md: contrib/man/commands.md.in $(BUILD)/manual
	$(call step,GEN) $(BUILD)/manual markdown <$< >$@

docs: $(BUILD)/commands.md
	cp $< docs/commands.md

# Trying and checking

demo: all
	@sh contrib/demo $(BUILD)/mamfs

test-programs: $(TEST_PREREQS)
test: test-programs
	@BUILD=$(BUILD) tests/run

sanitize: prepared
	@$(MAKE) BUILD=$(BUILD)/asan CFLAGS='-O1 -g1 $(SANITIZERS)' test

test-install: prepared
	@tests/run install/package install/clone

test-first-release: all
	@BUILD=$(BUILD) tests/run install/first_release

lint: $(BUILD)/commands.md
	@diff -u docs/commands.md $< || { echo "docs/commands.md is out of date; run 'make docs'"; exit 1; }
	@tests/lint $(FILES) -- $(PROJECT_FLAGS)

strict: prepared
	@$(MAKE) BUILD=$(BUILD)/strict CFLAGS='-O2 -D_FORTIFY_SOURCE=2 -Werror' test-programs \
	    $(BUILD)/strict/commands.md

# Installing

install: all
install uninstall:
	@DESTDIR='$(DESTDIR)' BUILD='$(BUILD)' BINDIR='$(BINDIR)' HELPERDIR='$(HELPERDIR)' \
	    DATADIR='$(DATADIR)' MANDIR='$(MANDIR)' UNITDIR='$(UNITDIR)' sh contrib/install $@

deb: prepared
	@MAKE='$(MAKE)' sh contrib/debian/build $(VERSION) $(BUILD)

clean:
	rm -rf $(BUILD)

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
