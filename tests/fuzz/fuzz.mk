# make fuzz          each target for FUZZ_SECONDS, growing its corpus in $(BUILD)/fuzz
# make fuzz-NAME     one of them
# make test-fuzz     a few seconds of each, from fixed seeds
# make test-threads  many threads on a volume and on a mount, under ThreadSanitizer
#
# To repeat a failure: FUZZ_TARGET=NAME FUZZ_VERBOSE=1 build/fuzz/fuzzer build/fuzz/NAME-crash-...

FUZZ_SECONDS ?= 300
FUZZ_CC ?= clang
# Each is NAME:RUNS, the runs being those of test-fuzz.
FUZZ_TARGETS := label:5000 pax:30000 index:10000 mam:30000 replies:30000 drive:5000 image:1000 \
                changer:2000 volume:200 tape:200 records:1500 ltfs:3000 library:1000
FUZZ_NAMES := $(foreach target,$(FUZZ_TARGETS),$(firstword $(subst :, ,$(target))))

$(BUILD)/fuzzer: $(call objects,$(wildcard tests/fuzz/*.c)) $(BUILD)/libsupport.a \
                 $(BUILD)/libmamfs.a
	$(LINK) -fsanitize=fuzzer

.PHONY: fuzzer fuzz test-fuzz test-threads $(FUZZ_NAMES:%=fuzz-%) $(FUZZ_NAMES:%=test-fuzz-%)
fuzzer: prepared
	@$(MAKE) BUILD=$(BUILD)/fuzz CC=$(FUZZ_CC) \
	    CFLAGS='-O1 -gline-tables-only $(SANITIZERS) -fsanitize=fuzzer-no-link' $(BUILD)/fuzz/fuzzer

fuzz: $(FUZZ_NAMES:%=fuzz-%)
$(FUZZ_NAMES:%=fuzz-%): fuzz-%: fuzzer
	@tests/fuzz/run $(BUILD)/fuzz $* corpus-$* -max_total_time=$(FUZZ_SECONDS)

# $(call can_run,COMPILER,SANITIZER,PROGRAM,WRAPPER): whether this host builds and starts one.
can_run = mkdir -p $(BUILD) && echo '$(3)' | $(1) -fsanitize=$(2) -x c - -o $(BUILD)/probe-$(2) && \
          $(4) $(BUILD)/probe-$(2) -runs=0 2>/dev/null
# The sanitizers of Debian 12 cannot start where addresses are randomised over more than 28 bits.
FIXED_ADDRESSES = $$(setarch -R true 2>/dev/null && echo setarch -R)

test-fuzz: prepared
	@if $(call can_run,$(FUZZ_CC),fuzzer,int LLVMFuzzerTestOneInput(void) { return 0; }); then \
	    $(FIXED_ADDRESSES) $(MAKE) $(FUZZ_NAMES:%=test-fuzz-%); \
	else echo "SKIP fuzz (needs $(FUZZ_CC) and its libFuzzer)"; fi
$(FUZZ_NAMES:%=test-fuzz-%): test-fuzz-%: fuzzer
	@rm -rf $(BUILD)/fuzz/seeds-$*
	@tests/fuzz/run $(BUILD)/fuzz $* seeds-$* -seed=1 \
	    -runs=$(patsubst $*:%,%,$(filter $*:%,$(FUZZ_TARGETS)))

test-threads: prepared
	@if $(call can_run,$(CC),thread,int main(void) { return 0; },$(FIXED_ADDRESSES)); then \
	    $(MAKE) BUILD=$(BUILD)/tsan CFLAGS='-O1 -g1 -fsanitize=thread' \
	        $(BUILD)/tsan/mamfs $(BUILD)/tsan/tools/crowd && \
	    BUILD=$(BUILD)/tsan $(FIXED_ADDRESSES) tests/run e2e/threads; \
	else echo "SKIP threads (ThreadSanitizer does not start on this host)"; fi
