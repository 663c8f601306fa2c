# make bench [ONLY='CASE...']: see docs/performance.md
.PHONY: bench
bench: $(BUILD)/mamfs $(BUILD)/bench/workload $(BUILD)/bench/null-fs $(BUILD)/bench/route \
       $(BUILD)/bench/populate $(BUILD)/tools/blank_image $(BUILD)/tools/write_records \
       $(BUILD)/sg-shim.so
	@BUILD=$(BUILD) bash tests/bench/run $(ONLY)

TEST_PREREQS += $(BUILD)/bench/workload

$(BUILD)/bench/workload: $(BUILD)/obj/tests/bench/workload.o $(BUILD)/libmamfs.a
	$(LINK)

$(BUILD)/bench/null-fs: $(BUILD)/obj/tests/bench/null_fs.o $(BUILD)/libmamfs.a
	$(LINK)

$(BUILD)/bench/route: $(BUILD)/obj/tests/bench/route.o $(BUILD)/libmamfs.a
	$(LINK)

$(BUILD)/bench/populate: $(BUILD)/obj/tests/bench/populate.o $(BUILD)/libmamfs.a
	$(LINK)
