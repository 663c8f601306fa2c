/* Volumes that span cartridges: one tree for all, and files judged by the cartridges they need. */
#include <criterion/criterion.h>
#include <inttypes.h>
#include <sqlite3.h>

#include "fs/catalog/update.h"
#include "fs/catalog/volume_witness.h"
#include "tests/support/scratch.h"

#define OK(call) cr_assert_eq(call, 0, "%s", error_text())

/* A volume of three cartridges. Each file is in the trees from the place `since` on. */
static const struct sample {
    const char *folder, *name, *places;
    uint64_t node, since;
    mode_t type;
} SAMPLES[] = {
    {"", "link", NULL, 2, 1, S_IFLNK},        {"", "one", "1", 3, 1, S_IFREG},
    {"", "across", "1-2", 4, 2, S_IFREG},     {"", "dir", NULL, 5, 2, S_IFDIR},
    {"", "three", "3", 8, 3, S_IFREG},        {"", "empty", NULL, 9, 3, S_IFREG},
    {"dir", "patched", "1,3", 6, 3, S_IFREG}, {"dir", "two", "2", 7, 2, S_IFREG},
};
#define WHOLE "link one across dir three empty dir/patched dir/two "

/* Cartridges go by a number: 1 to 3 are the volume's, and 12 is a copy of the second. */
enum { COPY = 12, STRANGER = 50, PLACES = 10 };

static const char *uuid_of(unsigned number)
{
    static char uuids[STRANGER + 1][VOLUME_UUID_TEXT];
    snprintf(uuids[number], VOLUME_UUID_TEXT, "abcd%04x-0000-4000-8000-000000000000",
             number % 0x10000);
    return uuids[number];
}

static struct view_entry entry_of(const struct sample *sample)
{
    return (struct view_entry){.name = sample->name,
                               .node = sample->node,
                               .places = sample->places,
                               .st.st_mode = sample->type};
}

static unsigned fills;

static int fill(struct update *update, struct catalog_cartridge *cartridge, void *context)
{
    (void)context;
    fills++;
    for (size_t i = 0; i < COUNT_OF(SAMPLES); i++) {
        const struct view_entry entry = entry_of(&SAMPLES[i]);
        if (SAMPLES[i].since <= cartridge->place)
            OK(update_add(update, SAMPLES[i].folder, &entry));
    }
    return 0;
}

static struct catalog_cartridge told_of(unsigned number)
{
    const unsigned place = number % PLACES;
    struct catalog_cartridge cartridge = {
        .place = place, .generation = UINT64_C(5) * place, .index_checksum = ~place};
    CATALOG_SET_TEXT(cartridge.uuid, uuid_of(number));
    CATALOG_SET_TEXT(cartridge.follows, place > 1 ? uuid_of(place - 1) : "");
    snprintf(cartridge.barcode, CATALOG_TEXT_SIZE, "TAPE%02u", number);
    return cartridge;
}

static struct update_request request_for(unsigned number)
{
    static struct catalog_cartridge earlier[2];
    struct update_request request = {.cartridge = told_of(number), .fill = fill, .check = true};
    struct catalog_cartridge *own = &request.cartridge;
    earlier[0] = told_of(1);
    earlier[1] = told_of(2);
    request.earlier = (struct catalog_cartridges){earlier, own->place ? own->place - 1 : 0, 0};
    own->settled = true;
    own->goes_on = own->place && own->place < 3;
    own->files = own->used = number;
    CATALOG_SET_TEXT(own->label, own->place ? "Big" : "Other");
    CATALOG_SET_TEXT(own->volume, own->place ? uuid_of(1) : "");
    snprintf(own->serial, CATALOG_TEXT_SIZE, "serial %u", number);
    return request;
}

static void submit(struct update_request request)
{
    OK(update_cartridge(scratch_dir(), &request));
}

static void open_cartridge(unsigned number)
{
    submit(request_for(number));
}

static void open_all(void)
{
    for (unsigned number = 1; number <= 3; number++)
        open_cartridge(number);
}

static void find_damage(unsigned number, uint64_t node)
{
    struct update_request request = request_for(number);
    request.damage = (struct update_damage){true, false, &(struct view_entry){.node = node}, 1};
    submit(request);
}

static void verify(unsigned number)
{
    struct update_request request = request_for(number);
    request.cartridge.verified = number;
    request.damage.is_all = true;
    submit(request);
}

static void overwrite(unsigned number)
{
    OK(catalog_note_overwritten(scratch_dir(), uuid_of(number), "", "", 0));
}

static void format_anew(unsigned number)
{
    struct update_request request = request_for(STRANGER);
    snprintf(request.cartridge.serial, CATALOG_TEXT_SIZE, "serial %u", number);
    memcpy(request.cartridge.barcode, told_of(number).barcode, CATALOG_TEXT_SIZE);
    submit(request);
}

static struct catalog *catalog;
static struct catalog_cartridges all;
static struct buf text;

static void look_away(void)
{
    catalog_close(catalog);
    free(all.items);
    buf_free(&text);
    catalog = NULL;
    all = (struct catalog_cartridges){0};
}

static void look(void)
{
    look_away();
    OK(catalog_open(scratch_dir(), CATALOG_EDIT, &catalog));
    OK(catalog_cartridges(catalog, &all));
}

static const struct catalog_cartridge *pick(const char *word)
{
    const struct catalog_cartridge *cartridge;
    look();
    OK(catalog_pick(&all, word, &cartridge));
    return cartridge;
}

static void forget(unsigned number)
{
    look();
    OK(catalog_forget(catalog, uuid_of(number)));
}

static void add_path(void *list, const char *folder, const struct view_entry *entry)
{
    const char *condition = view_condition_text(entry->condition);
    buf_printf(list, "%s%s%s%s%s ", folder, *folder ? "/" : "", entry->name, condition ? ":" : "",
               condition ? condition : "");
}

/* A search and the listings of the folders must agree. */
static void expect_files(const char *word, const char *expected)
{
    const struct catalog_cartridge *cartridge = pick(word);
    AUTO_BUF struct buf listed = {0};
    OK(catalog_check(catalog, cartridge->uuid));
    OK(catalog_search(catalog, cartridge, &(struct catalog_query){0}, add_path, &text));
    cr_assert_str_eq(buf_text(&text), expected);
    OK(catalog_list(catalog, cartridge, "", add_path, &listed));
    OK(catalog_list(catalog, cartridge, "dir", add_path, &listed));
    cr_assert_str_eq(buf_text(&listed), expected);
}

static const char *names(void)
{
    look();
    for (size_t i = 0; i < all.count; i++)
        buf_printf(&text, "%s; ", all.items[i].name);
    return buf_text(&text);
}

static int add_row(void *out, int count, char **values, char **columns)
{
    (void)columns;
    for (int i = 0; i < count; i++)
        buf_printf(out, "%s ", values[i] ? values[i] : "NULL");
    return 0;
}

static const char *ask(const char *sql)
{
    sqlite3 *db;
    look_away();
    cr_assert_eq(sqlite3_open(scratch_path("catalog.db"), &db), SQLITE_OK);
    cr_assert_eq(sqlite3_exec(db, sql, add_row, &text, NULL), SQLITE_OK, "%s", sqlite3_errmsg(db));
    sqlite3_close(db);
    return buf_text(&text);
}

static struct volume_witness witness_of(unsigned number)
{
    return witness_recall(scratch_dir(), uuid_of(number), &(struct witness_image){0});
}

TestSuite(chain, .fini = look_away, .timeout = 120);

Test(chain, places_are_read_one_by_one)
{
    for (uint64_t place = 0; view_next_place("1-3,7,10-11", &place);)
        buf_printf(&text, "%" PRIu64 " ", place);
    cr_assert_str_eq(text.data, "1 2 3 7 10 11 ");
    cr_assert(view_has_place("1-3,7", 2) && !view_has_place("1-3,7", 4));
    static const char *const nonsense[] = {NULL, "", "x", "0", "3-2", "-1", ",", "1-99999999999"};
    for (size_t i = 0; i < COUNT_OF(nonsense); i++)
        cr_assert_not(view_next_place(nonsense[i], &(uint64_t){0}), "%s", nonsense[i]);
}

Test(chain, the_newest_alone_gives_rows_for_all_and_holds_the_one_tree)
{
    open_cartridge(3);
    cr_assert_str_eq(names(), "Big; Big (cartridge 1); Big (cartridge 2); ");
    cr_assert_eq(pick("Big")->place, 3);
    expect_files("Big", WHOLE);
    expect_files("TAPE01", "one across dir dir/patched ");
    expect_files("Big (cartridge 2)", "across dir dir/two ");
    cr_assert_str_eq(witness_of(1).later.barcode, "TAPE03");
    cr_assert(witness_of(1).later.place == 3 && witness_of(3).later.place == 0);
    cr_assert(witness_of(2).generation == 10 && witness_of(2).files == TAPE_UNKNOWN);

    open_cartridge(2);
    open_cartridge(1);
    cr_assert_eq(fills, 1);
    cr_assert_str_eq(ask("SELECT count(*) FROM batches"), "1 ");
}

Test(chain, any_order_of_opening_gives_the_same_catalog)
{
    static const char *const orders[] = {"123", "132", "213", "231", "312", "321"};
    AUTO_FREE char *first = NULL;
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        for (const char *digit = orders[i]; *digit; digit++)
            open_cartridge((unsigned)(*digit - '0'));
        ask("CREATE TEMP TABLE t AS SELECT *, (SELECT sum(digest) FROM batches WHERE cartridge = "
            "c.id) FROM cartridges c ORDER BY uuid; UPDATE t SET id = 0; SELECT * FROM t;"
            "DELETE FROM cartridges; DELETE FROM batches");
        first = first ? first : xstrdup(text.data);
        cr_assert_str_eq(text.data, first, "%s", orders[i]);
    }
}

Test(chain, a_first_cartridge_keeps_its_history_even_if_it_was_never_closed)
{
    struct update_request plain = request_for(1);
    plain.cartridge.place = plain.cartridge.goes_on = 0;
    *plain.cartridge.volume = '\0';
    plain.cartridge.verified = 77;
    CATALOG_SET_TEXT(plain.cartridge.image, "its image");
    submit(plain);
    open_cartridge(3);
    const struct catalog_cartridge *first = pick("TAPE01");
    cr_assert(first->verified == 77 && first->goes_on);
    cr_assert(strcmp(first->serial, "serial 1") == 0 && strcmp(first->image, "its image") == 0);
    submit(plain);
    cr_assert_str_eq(names(), "Big; Big (cartridge 1); Big (cartridge 2); ");
}

Test(chain, damage_found_from_any_cartridge_marks_the_volume_until_a_verify_covers_it)
{
    find_damage(1, 3);
    find_damage(3, 8);
    find_damage(2, 7);
    expect_files("Big",
                 "link one:damaged across dir three:damaged empty dir/patched dir/two:damaged ");
    verify(2);
    expect_files("Big", "link one across dir three:damaged empty dir/patched dir/two ");
    cr_assert(pick("TAPE01")->verified == 2 && !pick("TAPE01")->damaged && !pick("Big")->verified);
    verify(3);
    expect_files("Big", WHOLE);
}

Test(chain, an_overwritten_earlier_cartridge_marks_its_files_until_it_opens_after_all)
{
    const char *marked =
        "link one across:overwritten dir three empty dir/patched dir/two:overwritten ";
    open_all();
    overwrite(2);
    expect_files("Big", marked);
    verify(3);
    expect_files("Big", marked);
    cr_assert_eq(pick("TAPE02")->verified, 0);

    AUTO_IDS struct ids nodes = {0};
    witness_add_damaged(scratch_dir(), uuid_of(3), &nodes);
    cr_assert(nodes.count == 2 && nodes.items[0] == 4 && nodes.items[1] == 7);
    open_cartridge(2);
    expect_files("Big", WHOLE);
}

Test(chain, a_reformatted_earlier_cartridge_keeps_its_row_but_not_its_barcode)
{
    open_all();
    format_anew(1);
    open_cartridge(3);
    expect_files("Big", "link one:overwritten across:overwritten dir three empty "
                        "dir/patched:overwritten dir/two ");
    cr_assert_str_eq(pick("TAPE01")->name, "Other");
}

Test(chain, reformatting_them_all_leaves_nothing_of_the_volume)
{
    static const char *const orders[] = {"123", "321", "231"};
    for (size_t i = 0; i < COUNT_OF(orders); i++) {
        open_all();
        for (const char *digit = orders[i]; *digit; digit++)
            format_anew((unsigned)(*digit - '0'));
        cr_assert_str_eq(names(), "Other; ", "%s", orders[i]);
    }
}

Test(chain, an_overwritten_newest_leaves_the_rest_to_the_one_before)
{
    open_all();
    find_damage(3, 3);
    overwrite(3);
    cr_assert(pick("Big")->place == 2 && pick("Big")->inherited);
    cr_assert(witness_of(2).later.place == 0 && witness_of(2).files == TAPE_UNKNOWN);
    expect_files("Big", "link one:damaged across dir dir/two ");
    expect_files("Big (cartridge 3)",
                 "dir:overwritten three:overwritten empty:overwritten dir/patched:overwritten ");

    fills = 0;
    open_cartridge(2);
    cr_assert(fills == 1 && !pick("Big")->inherited);
    open_cartridge(3);
    expect_files("Big", "link one:damaged across dir three empty dir/patched dir/two ");
    cr_assert_str_eq(ask("SELECT count(*) FROM batches"), "1 ");
}

Test(chain, forgetting_one_cartridge_takes_only_the_files_that_need_it)
{
    open_all();
    forget(2);
    open_cartridge(3);
    expect_files("Big", "link one across:lost dir three empty dir/patched dir/two:lost ");
    forget(3);
    cr_assert_str_eq(names(), "Big; ");
    expect_files("TAPE01", "link one dir ");
}

Test(chain, a_copy_is_an_entry_of_its_own_that_shares_the_earlier_cartridges)
{
    open_all();
    open_cartridge(COPY);
    cr_assert_str_eq(names(), "Big; Big (cartridge 1); Big (cartridge 2, abcd0002); "
                              "Big (cartridge 2, abcd000c); ");
    find_damage(3, 3);
    find_damage(3, 7);
    expect_files("TAPE12", "link one:damaged across dir dir/two ");

    size_t count;
    OK(catalog_forget_volume(catalog, uuid_of(3), &count));
    cr_assert_eq(count, 2);
    cr_assert_str_eq(names(), "Big; Big (cartridge 1); ");
    overwrite(COPY);
    look();
    OK(catalog_forget_volume(catalog, uuid_of(1), &count));
    cr_assert_str_eq(names(), "");
}

Test(chain, a_cartridge_that_has_lost_its_end_casts_doubt_on_its_files_in_either_order)
{
    struct update_request cut = request_for(2);
    cut.shrunk = true;
    cut.cartridge.generation--;
    CATALOG_SET_TEXT(cut.cartridge.incomplete, "its end is missing");
    for (int newest_first = 0; newest_first <= 1; newest_first++) {
        if (newest_first)
            open_cartridge(3);
        submit(cut);
        open_cartridge(3);
        expect_files("Big", "link one across:damaged dir three empty dir/patched dir/two:damaged ");
        open_cartridge(2);
        expect_files("Big", WHOLE);
        ask("DELETE FROM cartridges; DELETE FROM batches");
    }
}

static int fill_nothing(struct update *update, struct catalog_cartridge *cartridge, void *context)
{
    (void)update, (void)cartridge, (void)context;
    return 0;
}

Test(chain, a_newest_that_has_lost_its_index_does_not_hide_the_earlier_files)
{
    struct update_request bare = request_for(3);
    bare.fill = fill_nothing;
    bare.cartridge.generation--;
    CATALOG_SET_TEXT(bare.cartridge.incomplete, "it has no index");
    open_cartridge(2);
    submit(bare);
    expect_files("Big", "across:lost dir:lost link:lost one:lost dir/two:lost ");
    open_cartridge(3);
    expect_files("Big", WHOLE);
}

Test(chain, a_false_claim_to_follow_a_cartridge_takes_nothing_from_it)
{
    submit(request_for(3));
    struct update_request liar = request_for(COPY);
    CATALOG_SET_TEXT(liar.cartridge.follows, uuid_of(3));
    CATALOG_SET_TEXT(liar.earlier.items[0].uuid, uuid_of(3));
    submit(liar);
    expect_files("Big", WHOLE);
    expect_files("TAPE12", "link one:lost across:lost dir dir/two ");
}
