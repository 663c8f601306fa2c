/* Every kind of view shows one tree alike, and a transfer takes any of them. */
#include <fcntl.h>

#include "fs/catalog/entry_keeper.h"
#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "fs/transfer/put/put.h"
#include "tape/device.h"
#include "tests/support/scratch.h"
#include "tests/unit/rigs/faults.h"

static const char TREE[] = "a/ a/b/ a/b/deep:4 a/empty:0 link@ top:5 ";

static struct view *host, *volume, *chip, *entry, *shelf;
static struct mam_volume mam;
static struct catalog *catalog;
static struct catalog_cartridges cartridges;

static void write_file(const char *name, const char *text)
{
    AUTO_CLOSE int fd = open(scratch_path(name), O_WRONLY | O_CREAT, 0644);
    OK(io_write(fd, text, strlen(text), 0));
}

static void archive_host_tree(void)
{
    OK(mkdir(scratch_path("src"), 0755));
    OK(mkdir(scratch_path("src/a"), 0755));
    OK(mkdir(scratch_path("src/a/b"), 0755));
    OK(symlink("a/b", scratch_path("src/link")));
    write_file("src/top", "hello");
    write_file("src/a/b/deep", "down");
    write_file("src/a/empty", "");
    OK(view_of_mount(scratch_path("src"), NULL, &host));

    rig.format.label = "Views";
    rig_format("lto8", 0);
    AUTO_PLAN struct plan plan = {.source = host};
    OK(choose_stored(&plan, "/", NULL, NULL));
    OK(archive_plan(&plan, rig.volume, &(struct archive_options){0}));
    rig_unmount();
}

static void open_views(void)
{
    struct drive *drive;
    rig_begin();
    archive_host_tree();
    OK(drive_open(rig.image, &drive));
    OK(mam_load(drive, &mam));
    drive_close(drive);
    chip = view_of_mam(&mam.listing);

    rig_mount();
    volume = view_of_volume(rig.volume);

    const char *folder = scratch_path("catalog");
    struct keeper *keeper = keeper_new(folder, rig.image, NULL);
    keeper_start(keeper, rig.volume);
    keeper_finish(keeper);
    keeper_free(keeper);
    OK(catalog_open(folder, CATALOG_SNAPSHOT, &catalog));
    OK(catalog_cartridges(catalog, &cartridges));
    entry = view_of_catalog(catalog, cartridges.items);
    OK(setenv("MAMFS_CATALOG", folder, 1));
    OK(view_of_shelf(&shelf));
}

static void close_views(void)
{
    struct view **all[] = {&host, &volume, &chip, &entry, &shelf};
    for (size_t i = 0; i < COUNT_OF(all); i++)
        view_free(all[i]);
    mam_listing_free(&mam.listing);
    catalog_close(catalog);
    free(cartridges.items);
    rig_end();
}

TestSuite(views, .init = open_views, .fini = close_views, .timeout = 120);

/* Lists a folder and all below it, and checks that a lookup finds just what is listed. */
static void describe(struct view *view, const struct view_node *folder, struct buf *out)
{
    AUTO_VIEW_FOLDER struct view_folder listed = {0};
    struct view_entry found;
    OK(view_read_folder(view, folder, &listed));
    FAILS(view->lookup(view, folder, "absent", VIEW_NO_FOLLOW, &found), -ENOENT);
    for (size_t i = 0; i < listed.count; i++) {
        const struct view_entry *item = &listed.items[i];
        OK(view->lookup(view, folder, item->name, VIEW_NO_FOLLOW, &found));
        CHECK(found.node == item->node && found.st.st_mode == item->st.st_mode &&
              found.st.st_size == item->st.st_size);
        struct view_node node = view_node_of(folder, item);
        AUTO_FREE char *path = view_path(&node);
        buf_add_text(out, path);
        if (S_ISREG(node.mode))
            buf_printf(out, ":%d ", (int)item->st.st_size);
        else
            buf_add_text(out, S_ISDIR(node.mode) ? "/ " : "@ ");
        if (S_ISDIR(node.mode))
            describe(view, &node, out);
    }
}

static void expect_tree(struct view *view, const char *expected)
{
    AUTO_BUF struct buf text = {0};
    struct view_entry top;
    OK(view->lookup(view, NULL, ".", VIEW_NO_FOLLOW, &top));
    struct view_node node = view_node_of(NULL, &top);
    describe(view, &node, &text);
    cr_assert_str_eq(buf_text(&text), expected);
}

Test(views, each_lists_and_looks_up_the_same_tree)
{
    expect_tree(host, TREE);
    expect_tree(volume, TREE);
    expect_tree(chip, TREE);
    expect_tree(entry, TREE);
    expect_tree(shelf, "Views/ Views/a/ Views/a/b/ Views/a/b/deep:4 Views/a/empty:0 Views/link@ "
                       "Views/top:5 ");
}

static int restore(struct view *source, const char *path, const char *to)
{
    AUTO_PLAN struct plan plan = {.source = source};
    OK(choose_stored(&plan, path, NULL, NULL));
    CHECK(plan.failures == 0);
    int result = restore_plan(&plan, &(struct restore_options){.to = scratch_path(to)});
    return result < 0 ? result : (int)plan.failures;
}

Test(views, a_restore_takes_any_that_has_data)
{
    struct view *sources[] = {volume, host};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        AUTO_VIEW struct view *restored = NULL;
        AUTO_FREE char *to = xasprintf("out%zu", i), *file = xasprintf("%s/link/deep", to);
        OK(restore(sources[i], "/", to));
        OK(view_of_mount(scratch_path(to), NULL, &restored));
        expect_tree(restored, TREE);
        char text[8] = "";
        AUTO_CLOSE int fd = open(scratch_path(file), O_RDONLY);
        CHECK(io_read(fd, text, sizeof text - 1, 0) == 4 && strcmp(text, "down") == 0);
    }
}

Test(views, a_restore_from_names_alone_fails_and_makes_no_file)
{
    struct view *sources[] = {chip, entry};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        FAILS(restore(sources[i], "top", "out"), VIEW_ABSENT);
        CHECK(strstr(error_text(), "load the cartridge"));
        FAILS(restore(sources[i], "a/empty", "out"), VIEW_ABSENT);
        CHECK(access(scratch_path("out/top"), F_OK) < 0);
        CHECK(access(scratch_path("out/a/empty"), F_OK) < 0);
    }
}
