#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "mam/layout.h"
#include "mam/standard.h"
#include "tape/base/bytes.h"
#include "tape/emu/fault.h"
#include "tests/unit/rigs/mam.h"

static struct mam_listing tree;
static struct mam_volume volume;

static void teardown(void)
{
    mam_listing_free(&tree);
    mam_listing_free(&volume.listing);
    bench_close();
}

TestSuite(store, .fini = teardown);

static void load(struct bench *bench)
{
    mam_listing_free(&volume.listing);
    cr_assert_eq(mam_load(bench->drive, &volume), 0, "%s", error_text());
}

static void store_as(struct bench *bench, const struct mam_anchor *anchor, const char *label,
                     const char *barcode)
{
    cr_assert_eq(mam_store(bench->drive, anchor, label, barcode, &tree), 0, "%s", error_text());
    load(bench);
}

static void store(struct bench *bench)
{
    store_as(bench, &SAMPLE_ANCHOR, "Photos 2026", "ABC123L8");
}

static size_t held_size(struct bench *bench, unsigned id)
{
    return attribute_find(bench_attributes(bench), id).size;
}

Test(store, the_anchor_label_barcode_and_tree_come_back)
{
    tree = tree_random(1, 5, true);
    store(bench_open("lto8"));
    const struct mam_anchor *got = &volume.anchor;
    cr_assert_arr_eq(got->uuid, SAMPLE_ANCHOR.uuid, MAM_UUID_SIZE);
    cr_assert_arr_eq(&got->newest, &SAMPLE_ANCHOR.newest, sizeof got->newest);
    cr_assert_arr_eq(&got->base, &SAMPLE_ANCHOR.base, sizeof got->base);
    cr_assert(got->end_block == 30000002 && got->files == 60 && got->bytes == 15000000000000);
    cr_assert(got->written == 1767225600 && !got->in_use && !got->encrypted);
    cr_assert_str_eq(volume.label, "Photos 2026");
    cr_assert_str_eq(volume.barcode, "ABC123L8");
    cr_assert_str_not_empty(volume.serial);
    tree_expect_equal(&volume.listing, &tree);
}

Test(store, sixty_incompressible_names_fit_whole_with_label_and_barcode)
{
    char longest[MAM_LABEL_MAX + 1] = {0};
    memset(longest, 'L', MAM_LABEL_MAX);
    struct bench *bench = bench_open("lto6");
    for (uint64_t seed = 0; seed < 40; seed++) {
        const char *label = seed & 2 ? longest : "Photos 2026";
        mam_listing_free(&tree);
        tree = tree_random(seed, 60, seed & 1);
        store_as(bench, &SAMPLE_ANCHOR, label, "0123456789ABCDEF0123456789ABCDEF");
        tree_expect_equal(&volume.listing, &tree);
        cr_assert_str_eq(volume.label, label);
        cr_assert_str_eq(volume.barcode, "0123456789ABCDEF0123456789ABCDEF");
    }
}

Test(store, a_huge_tree_keeps_its_top_folders_and_the_standard_attributes)
{
    tree_add(&tree, 0, "", S_IFDIR | 0755)->files = 100000;
    char name[32];
    for (int i = 0; i < 10; i++) {
        snprintf(name, sizeof name, "project-%d", i);
        struct mam_entry *folder = tree_add(&tree, 0, name, S_IFDIR | 0755);
        folder->files = 10000;
        folder->size = 123456789;
        folder->partial = i > 0;
    }
    while (tree.count < MAM_LISTING_MAX) {
        snprintf(name, sizeof name, "%zx.dat", tree.count * 2654435761);
        tree_add(&tree, 1, name, S_IFREG | 0644);
    }
    struct bench *bench = bench_open("lto4");
    store(bench);
    cr_assert(volume.listing.count > 11 && volume.listing.count < tree.count);
    cr_assert_not(volume.listing.entries[0].partial);
    for (size_t i = 1; i <= 10; i++) {
        const struct mam_entry *folder = &volume.listing.entries[i];
        cr_assert(folder->partial && folder->files == 10000 && folder->size == 123456789);
    }
    cr_assert_eq(held_size(bench, STANDARD_LABEL), 160);
}

Test(store, only_what_changed_is_sent)
{
    tree = tree_random(2, 50, false);
    struct bench *bench = bench_open("lto8");
    store(bench);
    bench->writes = bench->bytes_written = 0;
    store(bench);
    cr_assert_eq(bench->writes, 0);

    tree.entries[tree.count - 1].size++;
    store(bench);
    tree_expect_equal(&volume.listing, &tree);
    cr_assert_eq(bench->writes, 1);
    cr_assert_lt(bench->bytes_written, 200 + LAYOUT_CHUNK_SIZE);
}

Test(store, marking_in_use_writes_17_bytes_once_and_keeps_the_listing)
{
    tree = tree_random(3, 20, false);
    struct bench *bench = bench_open("lto8");
    cr_assert_eq(mam_mark_in_use(bench->drive), 0);
    cr_assert_eq(bench->writes, 0, "there is no anchor to mark");
    store(bench);
    bench->bytes_written = 0;
    cr_assert_eq(mam_mark_in_use(bench->drive), 0);
    cr_assert_eq(mam_mark_in_use(bench->drive), 0);
    cr_assert_eq(bench->bytes_written, 17);
    load(bench);
    cr_assert(volume.anchor.in_use);
    tree_expect_equal(&volume.listing, &tree);
    store(bench);
    cr_assert_not(volume.anchor.in_use);
}

static void tape_overwrite(struct bench *bench)
{
    cr_assert_eq(drive_start_over(bench->drive), 0);
    cr_assert_eq(drive_write(bench->drive, "data", 4), 0);
    cr_assert_eq(drive_flush(bench->drive), 0);
}

Test(store, a_later_write_to_the_tape_makes_the_anchor_stale)
{
    struct bench *bench = bench_open("lto8");
    tape_overwrite(bench);
    store(bench);
    cr_assert_eq(volume.freshness, MAM_FRESH);
    tape_overwrite(bench);
    load(bench);
    cr_assert_eq(volume.freshness, MAM_STALE);

    bench = bench_open("lto4");
    tape_overwrite(bench);
    store(bench);
    cr_assert_eq(volume.freshness, MAM_UNVERIFIED);
}

Test(store, an_encrypted_volume_leaves_no_names)
{
    tree = tree_random(4, 30, false);
    struct bench *bench = bench_open("lto8");
    store(bench);
    struct mam_anchor anchor = SAMPLE_ANCHOR;
    anchor.encrypted = true;
    store_as(bench, &anchor, "Secret", "");
    cr_assert(volume.anchor.encrypted && volume.listing.count == 0);
    for (unsigned id = LAYOUT_LISTING; id < LAYOUT_END; id++)
        cr_assert_eq(held_size(bench, id), 0);
}

Test(store, what_other_software_wrote_is_kept_unless_it_describes_the_old_volume)
{
    static const unsigned kept[][2] = {{0x0806, 32}, {0x0807, 80}, {0x0808, 160},
                                       {0x080c, 70}, {0x1400, 99}, {0x1623, 1}};
    char theirs[160];
    memset(theirs, 'T', sizeof theirs);
    struct bench *bench = bench_open("lto8");
    for (size_t i = 0; i < COUNT_OF(kept); i++)
        bench_put(bench, kept[i][0], theirs, kept[i][1]);
    bench_put(bench, STANDARD_LABEL, theirs, 160);
    bench_put(bench, STANDARD_FORMAT_VERSION, theirs, 16);
    tree = tree_random(5, 200, false);
    store_as(bench, &SAMPLE_ANCHOR, "", "");

    for (size_t i = 0; i < COUNT_OF(kept); i++) {
        struct attribute now = attribute_find(bench_attributes(bench), kept[i][0]);
        cr_assert(now.size == kept[i][1] && memcmp(now.value, theirs, now.size) == 0);
    }
    cr_assert_eq(held_size(bench, STANDARD_LABEL) + held_size(bench, STANDARD_FORMAT_VERSION), 0);
    cr_assert_str_eq(volume.label, "");
    cr_assert_str_eq(volume.barcode, "TTTTTTTTTTTTTTTTTTTTTTTTTTTTTTTT");
}

Test(store, other_software_that_uses_our_ids_keeps_them)
{
    struct bench *bench = bench_open("lto8");
    bench_put(bench, LAYOUT_ANCHOR, "theirs", 6);
    cr_assert_eq(mam_store(bench->drive, &SAMPLE_ANCHOR, "Ours", "", &tree), -EOPNOTSUPP);
    cr_assert_eq(mam_load(bench->drive, &volume), -ENODATA);
    cr_assert_str_eq(volume.label, "Ours");
    cr_assert_eq(mam_mark_in_use(bench->drive), 0);
    cr_assert_eq(mam_forget(bench->drive), 0);
    cr_assert_arr_eq(attribute_find(bench_attributes(bench), LAYOUT_ANCHOR).value, "theirs", 6);
    cr_assert_eq(held_size(bench, LAYOUT_SEAL) + held_size(bench, STANDARD_LABEL), 0);
}

Test(store, any_free_space_is_well_used_or_cleanly_refused)
{
    static const char filler[1000];
    tree = tree_random(6, 40, false);
    for (size_t taken = 1; taken <= sizeof filler; taken += 37) {
        struct bench *bench = bench_open("lto4");
        bench_put(bench, 0x1400, filler, taken);
        int result = mam_store(bench->drive, &SAMPLE_ANCHOR, "Photos 2026", "ABC123L4", &tree);
        if (result == -ENOSPC && taken > 870)
            continue;
        cr_assert_eq(result, 0, "%zu: %s", taken, error_text());
        load(bench);
        cr_assert_str_eq(volume.label, "Photos 2026");
        uint64_t unused = 0;
        attribute_number(attribute_find(bench_attributes(bench), STANDARD_SPACE_REMAINING),
                         &unused);
        cr_assert_lt(unused, 60, "%zu taken, %zu unused", taken, (size_t)unused);
    }
}

Test(store, a_drive_with_less_room_than_it_reports_gets_a_shorter_listing)
{
    tree = tree_random(7, 60, false);
    struct bench *bench = bench_open("lto8");
    bench->usable = 1000;
    store(bench);
    cr_assert(volume.listing.count > 8 && volume.listing.entries[0].partial);
}

Test(store, a_refused_attribute_does_not_cost_the_anchor)
{
    tree = tree_random(8, 10, false);
    struct bench *bench = bench_open("lto8");
    bench->refused_id = STANDARD_CHARSET;
    store(bench);
    tree_expect_equal(&volume.listing, &tree);

    bench = bench_open("lto8");
    bench->refused_id = LAYOUT_LISTING;
    store(bench);
    cr_assert(volume.anchor.files == 60 && volume.listing.count == 0);
}

static void expect_label_alone(struct bench *bench, const char *label)
{
    mam_listing_free(&volume.listing);
    cr_assert_eq(mam_load(bench->drive, &volume), -ENODATA);
    cr_assert_str_eq(volume.label, label);
}

Test(store, a_drive_that_refuses_our_attributes_gets_the_standard_ones_and_shows_no_old_volume)
{
    struct mam_anchor other = SAMPLE_ANCHOR;
    other.uuid[0]++;
    tree = tree_random(13, 200, false);
    for (int deletes = 0; deletes < 2; deletes++) {
        struct bench *bench = bench_open("lto4");
        store(bench);
        bench->refused_id = LAYOUT_ANCHOR;
        emu_faults(bench->emu)->quirks = deletes ? 0 : EMU_NO_VENDOR_MAM;
        cr_assert_eq(mam_store(bench->drive, &other, "New", "NEW001L4", &tree), -EOPNOTSUPP);
        expect_label_alone(bench, "New");
        cr_assert_str_eq(volume.barcode, "NEW001L4");
        cr_assert_eq(held_size(bench, LAYOUT_ANCHOR) == 0, deletes);
        cr_assert_eq(mam_store(bench->drive, &other, "", "", &tree), -EOPNOTSUPP);
        expect_label_alone(bench, "");

        bench->refused_id = 0;
        emu_faults(bench->emu)->quirks = 0;
        store_as(bench, &other, "Back", "");
        cr_assert(volume.anchor.uuid[0] == other.uuid[0] && volume.listing.count > 1);
    }
}

Test(store, an_anchor_that_cannot_be_marked_or_deleted_is_void)
{
    static int (*const changes[])(struct drive *) = {mam_mark_in_use, mam_forget_listing,
                                                     mam_forget};
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct bench *bench = bench_open("lto4");
        store(bench);
        emu_faults(bench->emu)->quirks = EMU_NO_VENDOR_MAM;
        cr_assert_eq(changes[i](bench->drive), 0, "%s", error_text());
        expect_label_alone(bench, changes[i] == mam_forget ? "" : "Photos 2026");
    }
}

static bool holds_label(struct bench *bench, const char *label)
{
    char held[MAM_LABEL_MAX + 2];
    attribute_text(attribute_find(bench_attributes(bench), STANDARD_LABEL), held, sizeof held);
    return strcmp(held, label) == 0;
}

Test(store, an_old_label_goes_whatever_the_drive_refuses_or_ignores)
{
    struct bench *bench = bench_open("lto8");
    store(bench);
    bench->refused_id = STANDARD_WRITTEN;
    struct mam_anchor later = SAMPLE_ANCHOR;
    later.written += 3600;
    store_as(bench, &later, "Second", "");
    cr_assert(holds_label(bench, "Second") && held_size(bench, STANDARD_WRITTEN) == 0);

    bench->refused_id = 0;
    bench->ignores_deletes = true;
    store_as(bench, &later, "", "");
    cr_assert(holds_label(bench, ""));
}

Test(store, a_full_chip_is_known_by_ibms_other_code_too)
{
    static const char filler[3062];
    struct bench *bench = bench_open("lto8");
    emu_faults(bench->emu)->quirks = EMU_RARE_SENSE;
    AUTO_BUF struct buf list = {0};
    attribute_add(&list, 0x1400, ATTRIBUTE_BINARY, filler, sizeof filler);
    cr_assert_eq(drive_write_attributes(bench->drive, list.data, list.size), -ENOSPC);
}

Test(store, chunks_that_cannot_be_deleted_are_ignored)
{
    tree = tree_random(9, 50, false);
    struct bench *bench = bench_open("lto8");
    store(bench);
    bench->ignores_deletes = true;
    mam_listing_free(&tree);
    tree = tree_random(10, 3, false);
    store(bench);
    cr_assert_gt(held_size(bench, LAYOUT_LISTING + 1), 0);
    tree_expect_equal(&volume.listing, &tree);
}

Test(store, a_write_that_is_dropped_or_fails_is_reported)
{
    static const enum emu_mam_fault faults[] = {EMU_MAM_DROPPING, EMU_MAM_FAILING, EMU_MAM_FULL};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct bench *bench = bench_open("lto8");
        emu_faults(bench->emu)->mam = faults[i];
        cr_assert_lt(mam_store(bench->drive, &SAMPLE_ANCHOR, "a", "b", &tree), 0);
        cr_assert_eq(mam_load(bench->drive, &volume), -ENODATA);
    }
}

Test(store, a_torn_or_garbled_chip_is_refused_and_then_rewritten)
{
    static const enum emu_event events[] = {EMU_TEAR_MAM, EMU_GARBLE_MAM, EMU_BLANK_MAM};
    tree = tree_random(11, 50, true);
    struct bench *bench = bench_open("lto8");
    store(bench);
    for (size_t i = 0; i < COUNT_OF(events); i++) {
        cr_assert_eq(emu_strike(bench->emu, events[i]), 0);
        mam_listing_free(&volume.listing);
        cr_assert_lt(mam_load(bench->drive, &volume), 0);
        store(bench);
        tree_expect_equal(&volume.listing, &tree);
    }
}

Test(store, a_reset_is_passed_on_and_not_retried)
{
    struct bench *bench = bench_open("lto8");
    emu_faults(bench->emu)->reset_at = 2;
    cr_assert_eq(mam_store(bench->drive, &SAMPLE_ANCHOR, "", "", &tree), -ESTALE);
    cr_assert_eq(bench->writes, 0);
}

Test(store, a_drive_without_mam_says_so)
{
    struct bench *bench = bench_open("dlt4000");
    cr_assert_eq(mam_store(bench->drive, &SAMPLE_ANCHOR, "", "", &tree), -EOPNOTSUPP);
    cr_assert_eq(mam_load(bench->drive, &volume), -EOPNOTSUPP);
}

Test(store, the_viper_holds_a_listing_once_that_is_allowed)
{
    tree = tree_random(12, 8, false);
    struct bench *bench = bench_open("viper200");
    cr_assert_eq(mam_store(bench->drive, &SAMPLE_ANCHOR, "", "", &tree), -EOPNOTSUPP);
    drive_allow_buffer_mam(bench->drive);
    store(bench);
    tree_expect_equal(&volume.listing, &tree);
}
