.PHONY: bench-find
bench-find: $(BUILD)/mamfs $(BUILD)/bench/find-catalog
	@BUILD=$(BUILD) bash tests/bench/find.sh

$(BUILD)/bench/find-catalog: $(BUILD)/obj/tests/bench/find.o $(BUILD)/libmamfs.a
	$(LINK)
