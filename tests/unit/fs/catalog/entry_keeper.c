/* The catalog claims no file that a fault could still take, whenever its update happens to run. */
#include "fs/catalog/entry_keeper.h"
#include "tape/base/memory.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/faults.h"

SUITE(catalog);

static void add_path(void *list, const char *folder, const struct view_entry *entry)
{
    buf_printf(list, "%s%s%s ", folder, *folder ? "/" : "", entry->name);
}

/* Updates the catalog now, and checks its paths, in tape order. Returns whether it is settled. */
static bool expect_catalogued(const char *paths)
{
    const char *folder = scratch_path("catalog");
    struct keeper *keeper = keeper_new(folder, rig.image, NULL);
    keeper_start(keeper, rig.volume);
    keeper_finish(keeper);
    keeper_free(keeper);

    struct catalog *catalog;
    struct catalog_cartridges all;
    AUTO_BUF struct buf list = {0};
    OK(catalog_open(folder, CATALOG_SNAPSHOT, &catalog));
    OK(catalog_cartridges(catalog, &all));
    CHECK(all.count == 1);
    OK(catalog_search(catalog, all.items, &(struct catalog_query){0}, add_path, &list));
    cr_assert_str_eq(buf_text(&list), paths);
    bool settled = all.items->settled;
    free(all.items);
    catalog_close(catalog);
    return settled;
}

Test(catalog, a_file_enters_once_it_is_on_the_medium)
{
    rig_format_with_old_file("lto8");
    struct stat st;
    OK(file_put("long", 4 * VOLUME_LEAST_MEMORY));
    OK(file_put("pushes-it-to-the-drive", 4 * VOLUME_LEAST_MEMORY));
    OK(volume_unlink(rig.volume, FORMAT_ROOT, "pushes-it-to-the-drive"));
    OK(file_put("short", 10));
    OK(file_put("empty", 0));
    OK(volume_create(rig.volume, FORMAT_ROOT, "link",
                     &(struct volume_new){.mode = S_IFLNK | 0777, .target = "old"}, &st));
    CHECK(!expect_catalogued("old "));

    OK(volume_fsync(rig.volume, FORMAT_ROOT));
    CHECK(!expect_catalogued("old long short empty link "));
    OK(volume_sync(rig.volume));
    CHECK(expect_catalogued("old long short empty link "));
}

Test(catalog, an_open_file_stays_out_until_it_is_synced)
{
    uint64_t written, empty;
    struct stat old;
    rig_format_with_old_file("lto8");
    OK(volume_resolve(rig.volume, "old", &old));
    OK(file_begin("written", 100, &written));
    OK(file_begin("empty", 0, &empty));
    OK(volume_open_writer(rig.volume, old.st_ino));
    CHECK(!expect_catalogued("old "));
    OK(volume_write(rig.volume, old.st_ino, "new", 3, 0));
    CHECK(!expect_catalogued(""));
    OK(volume_sync(rig.volume));
    CHECK(expect_catalogued("old written empty "));
}

Test(catalog, a_file_cut_off_by_the_unmount_stays_out)
{
    uint64_t node;
    rig_format_with_old_file("lto8");
    OK(file_begin("cut-off", 100, &node));
    OK(volume_finish(rig.volume));
    CHECK(!expect_catalogued("old "));
}

Test(catalog, a_file_that_a_write_error_takes_was_never_in_it)
{
    rig_format_with_old_file("lto8");
    RIG_FAULTS(.write_error_block = 2, .write_error_lag = 1000);
    OK(file_put("doomed", 100000));
    CHECK(!expect_catalogued("old "));
    FAILS(volume_finish(rig.volume), -EIO);
    CHECK(!expect_catalogued("old "));
}

Test(catalog, a_file_moved_to_a_new_folder_is_still_listed)
{
    struct stat st;
    rig_format_with_old_file("lto8");
    OK(volume_create(rig.volume, FORMAT_ROOT, "new", &(struct volume_new){.mode = S_IFDIR | 0755},
                     &st));
    OK(volume_rename(rig.volume, FORMAT_ROOT, "old", st.st_ino, "old", 0));
    CHECK(!expect_catalogued("new new/old "));
}
