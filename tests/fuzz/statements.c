/* Indexes and notes: alone, and on a tape that is then mounted. */
#include <string.h>

#include "fs/tree/settle_after_replay.h"
#include "fs/tree/statements.h"
#include "tape/base/checksum.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/forge.h"

#define TIMES " 1000 100 -1.000000005 2.000000000 3.999999999 "
#define HASH " 00112233445566778899aabbccddeeff\n"

const char FUZZ_INDEX[] = "next-node 9\n\ng 1 5 1 1 2 0 0\nr 2 4 9000\n"
                          "n 1 40755" TIMES "0\na user.x %00v\n"
                          "n 2 40700" TIMES "0\nl 1 d\n"
                          "n 3 100644" TIMES "1\nl 1 f\nl 2 g%20\nc 900" HASH
                          "e 0 10 2 2 1536 600 600 0123456789abcdef\ne 700 5\n"
                          "n 4 120777" TIMES "0\nl 2 s\nt ../f\n"
                          "n 5 20600" TIMES "0\nl 2 c\nv 1 3\n"
                          "n 6 100600" TIMES "0\nw 2 new\nc 0\nd\ne 5 5\nQ ignored\n";
const char FUZZ_NOTE[] = "n 7 100644" TIMES "0\nl 2 s\nd 0\np 0\ns 700" HASH "f 3 1\nd 5\np 3\n"
                         "n 2 40700" TIMES "0\nl 8 moved\nx 5\n";

/* An input is parts with a form feed between them. */
static bool next_part(const uint8_t **data, const uint8_t *end, struct line *part)
{
    if (*data >= end)
        return false;
    const uint8_t *stop = memchr(*data, '\f', (size_t)(end - *data));
    *part = (struct line){(const char *)*data, (const char *)(stop ? stop : end), false};
    *data = stop ? stop + 1 : end;
    return true;
}

static size_t part_size(const struct line *part)
{
    return (size_t)(part->end - part->at);
}

static void seed(void)
{
    AUTO_FREE char *crashed = xasprintf("%s\f%s", FUZZ_INDEX, FUZZ_NOTE);
    AUTO_FREE char *longer =
        xasprintf("%s\f!\f=base 1 1 2 0123456789abcdef\n\nx 4\n\f+f 7 1\n\fd\n", crashed);
    fuzz_seed_text(FUZZ_INDEX);
    fuzz_seed_text(crashed);
    fuzz_seed_text(longer);
}

static int apply_full(struct ledger *ledger, const char *text, size_t size)
{
    const char *end = text + size;
    for (struct line heading; line_next(&text, end, &heading) && line_has_more(&heading);)
        continue;
    struct replay replay = {.ledger = ledger, .source = REPLAY_FULL_INDEX};
    int rc = replay_lines(&replay, text, (size_t)(end - text));
    return rc ? rc : settle_check(&ledger->tree);
}

/* However it came about, a settled tree must make an index that is accepted. */
static void require_describable(struct tree *tree)
{
    AUTO_BUF struct buf text = {0};
    buf_add_char(&text, '\n');
    FOR_EACH_NODE(node, tree)
        statement_add_node_fully(&text, node);
    struct ledger again;
    ledger_init(&again);
    REQUIRE(apply_full(&again, text.data, text.size) == 0);
    REQUIRE(again.tree.count == tree->count && again.tree.files == tree->files);
    ledger_free(&again);
}

static void index_run(const uint8_t *data, size_t size)
{
    const uint8_t *end = data + size;
    const struct piece piece = {.record = 2, .stored = 600, .raw = 600};
    struct ledger ledger;
    struct line part;
    ledger_init(&ledger);
    if (next_part(&data, end, &part) && apply_full(&ledger, part.at, part_size(&part)) == 0) {
        bool missed = false;
        while (next_part(&data, end, &part)) {
            struct replay replay = {.ledger = &ledger, .source = REPLAY_NOTE, .piece = &piece};
            missed |= replay_lines(&replay, part.at, part_size(&part)) != 0;
        }
        struct settlement settlement;
        if (settle_tree(&ledger.tree, missed, &settlement) == 0)
            require_describable(&ledger.tree);
        ids_free(&settlement.changed);
        ids_free(&settlement.removed);
    }
    ledger_free(&ledger);
}

const struct fuzz_target fuzz_index = {"index", seed, index_run};

/* After the first index, a part is a note; or after "=" an index, "+" a `more`, "!" a filemark. */
static void forge_part(struct forge *forge, struct line part, uint64_t *mores)
{
    static const char DATA[600] = "data";
    int kind = line_has_more(&part) && strchr("=+!", *part.at) ? *part.at++ : 0;
    struct note note = {.kind = kind == '+' ? NOTE_MORE : NOTE_CHANGE,
                        .part = *mores,
                        .statements = part.at,
                        .statements_size = part_size(&part)};
    *mores = kind == '+' ? *mores + 1 : 0;
    if ((kind == '=' || kind == '!') && forge->record.size)
        forge_end_record(forge);
    if (kind == '=') {
        forge_index(forge, part.at, part_size(&part));
    } else if (kind != '!') {
        note.stored = note.raw = kind == '+' ? 0 : sizeof DATA;
        note.sum = XXH3_64bits(DATA, note.raw);
        forge_member(forge, note, DATA);
    }
}

static void volume_run(const uint8_t *data, size_t size)
{
    const uint8_t *end = data + size;
    const char *image = fuzz_blank("dlt4000");
    struct forge forge;
    struct line part;
    forge_begin(&forge, image);
    forge_label(&forge);
    if (next_part(&data, end, &part))
        forge_index(&forge, part.at, part_size(&part));
    for (uint64_t mores = 0; next_part(&data, end, &part);)
        forge_part(&forge, part, &mores);
    if (forge.record.size)
        forge_end_record(&forge);
    forge_end(&forge);
    fuzz_exercise(image);
}

const struct fuzz_target fuzz_volume = {"volume", seed, volume_run};
