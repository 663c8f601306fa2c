/* What takes exact timing or a volume built by hand. tests/e2e/put_get.sh has the rest. */
#include <criterion/criterion.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/sendfile.h>

#include "fs/transfer/choose_paths.h"
#include "fs/transfer/get/get.h"
#include "fs/transfer/put/put.h"
#include "fs/transfer/spans_in_tape_order.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/device.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

#define LARGE (4 * MIB)

static struct volume *volume;
static const char *image;
static struct buf notices;
static uint64_t failures;

static void keep_notice(const char *line)
{
    buf_printf(&notices, "%s\n", line);
}

static struct drive *open_drive(void)
{
    struct drive *drive;
    cr_assert_eq(drive_open(image, &drive), 0, "%s", error_text());
    return drive;
}

static void set_up(void)
{
    notice_redirect(keep_notice);
    image = scratch_image("lto8", 0);
    cr_assert_eq(chdir(scratch_dir()), 0);
    cr_assert_eq(mkdir("source", 0755), 0);
    cr_assert_eq(volume_format(open_drive(), &(struct volume_format_options){0},
                               &(struct volume_options){0}, &volume),
                 0, "%s", error_text());
}

static void tear_down(void)
{
    volume_close(volume);
    buf_free(&notices);
}

TestSuite(transfer, .init = set_up, .fini = tear_down, .timeout = 60);

static void reopen(void)
{
    cr_assert_eq(volume_finish(volume), 0, "%s", error_text());
    volume_close(volume);
    cr_assert_eq(volume_open(open_drive(), &(struct volume_options){0}, &volume), 0);
}

static char *bytes_of(uint64_t seed, size_t size)
{
    char *data = xmalloc(size + 1);
    random_fill(&(struct random){seed}, data, size);
    return data;
}

static void write_file(const char *path, uint64_t seed, size_t size)
{
    AUTO_FREE char *data = bytes_of(seed, size);
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);
    cr_assert_eq(io_write(fd, data, size, 0), 0);
}

static void expect_file(const char *path, uint64_t seed, size_t size)
{
    AUTO_FREE char *expected = bytes_of(seed, size);
    AUTO_FREE char *found = xmalloc(size + 1);
    AUTO_CLOSE int fd = open(path, O_RDONLY);
    cr_assert_eq(io_read(fd, found, size + 1, 0), (ssize_t)size, "%s", path);
    cr_assert_eq(memcmp(found, expected, size), 0, "%s", path);
}

static size_t count_names(const char *folder)
{
    size_t count = 0;
    DIR *dir = xcheck(opendir(folder));
    while (readdir(dir))
        count++;
    closedir(dir);
    return count - 2;
}

/* Does `act` once, when this many bytes are done. With no `act`, it cancels. */
struct trap {
    uint64_t at;
    void (*act)(void);
    bool sprung;
};

static bool trap_step(void *context, uint64_t done, uint64_t total)
{
    struct trap *trap = context;
    (void)total;
    if (trap->at && done >= trap->at && !trap->sprung) {
        trap->sprung = true;
        if (trap->act)
            trap->act();
    }
    return !trap->sprung || trap->act;
}

static int put(struct trap trap)
{
    const struct volume_progress progress = {trap_step, &trap};
    AUTO_VIEW struct view *source = view_of_host();
    AUTO_PLAN struct plan plan = {.source = source};
    cr_assert_eq(choose_operand(&plan, "source/.", NULL), 0);
    int result = archive_plan(&plan, volume, &(struct archive_options){.progress = &progress});
    failures = plan.failures;
    reopen();
    return result;
}

static int get(struct trap trap, bool overwrite)
{
    const struct volume_progress progress = {trap_step, &trap};
    AUTO_VIEW struct view *source = view_of_volume(volume);
    AUTO_PLAN struct plan plan = {.source = source};
    cr_assert_eq(choose_stored(&plan, "/", NULL, NULL), 0);
    int result = restore_plan(&plan, &(struct restore_options){"out", overwrite, &progress});
    failures = plan.failures;
    return result;
}

static const struct trap NO_TRAP;

static void rewrite_source(void)
{
    write_file("source/a", 9, LARGE);
    /* The clock may not have ticked since it was first written. */
    cr_assert_eq(utimensat(AT_FDCWD, "source/a", (struct timespec[]){{1, 0}, {1, 0}}, 0), 0);
}

static void shorten_source(void)
{
    cr_assert_eq(truncate("source/a", MIB), 0);
}

Test(transfer, a_file_that_changes_while_it_is_read_is_left_out)
{
    void (*const changes[])(void) = {rewrite_source, shorten_source};
    write_file("source/b", 2, 100);
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        write_file("source/a", 1, LARGE);
        cr_assert_eq(put((struct trap){.at = 2 * MIB, .act = changes[i]}), 0);
        cr_expect_eq(failures, 1);
    }
    cr_expect(strstr(buf_text(&notices), "source/a: it changed while"), "%s", buf_text(&notices));
    cr_assert_eq(get(NO_TRAP, false), 0);
    cr_expect_eq(count_names("out"), 1);
    expect_file("out/b", 2, 100);
}

static void (*after_rename)(void);

/* tests/unit/unit.mk has the linker send each call here. */
__typeof__(volume_rename) __real_volume_rename, __wrap_volume_rename;

int __wrap_volume_rename(struct volume *in, uint64_t from_folder, const char *from,
                         uint64_t to_folder, const char *to, unsigned flags)
{
    int result = __real_volume_rename(in, from_folder, from, to_folder, to, flags);
    if (after_rename)
        after_rename();
    return result;
}

/* Syncing another file seals no open one, and nor does a timed checkpoint. */
static void commit_and_copy_image(void)
{
    struct stat other, st;
    cr_assert_eq(volume_resolve(volume, "b", &other), 0);
    cr_assert_eq(volume_fsync(volume, other.st_ino), 0);
    AUTO_CLOSE int from = open(image, O_RDONLY);
    AUTO_CLOSE int to = open("crashed.img", O_WRONLY | O_CREAT | O_EXCL, 0644);
    cr_assert_eq(fstat(from, &st), 0);
    cr_assert_eq(sendfile(to, from, NULL, (size_t)st.st_size), st.st_size);
}

Test(transfer, a_crash_just_after_a_replacement_leaves_a_file_under_the_name)
{
    write_file("source/a", 1, 100);
    write_file("source/b", 2, 100);
    cr_assert_eq(put(NO_TRAP), 0);
    write_file("source/a", 3, 200);
    after_rename = commit_and_copy_image;
    cr_assert_eq(put(NO_TRAP), 0);

    image = "crashed.img";
    reopen();
    cr_assert_eq(get(NO_TRAP, false), 0);
    expect_file("out/a", 3, 200);
    cr_expect_eq(count_names("out"), 2);
}

Test(transfer, a_failed_replacement_keeps_the_older_copy)
{
    write_file("source/a", 1, 100);
    cr_assert_eq(put(NO_TRAP), 0);
    write_file("source/a", 2, LARGE);
    cr_expect_eq(put((struct trap){.at = MIB}), -ECANCELED);
    cr_expect_eq(put((struct trap){.at = MIB, .act = rewrite_source}), 0);
    cr_expect_eq(failures, 1);

    cr_assert_eq(get(NO_TRAP, false), 0);
    cr_expect_eq(count_names("out"), 1);
    expect_file("out/a", 1, 100);
}

Test(transfer, an_interrupted_get_leaves_whole_files_and_the_ones_it_would_replace)
{
    write_file("source/a", 1, 100);
    write_file("source/b", 2, LARGE);
    cr_assert_eq(put(NO_TRAP), 0);
    cr_assert_eq(mkdir("out", 0755), 0);
    write_file("out/b", 3, 10);

    cr_expect_eq(get((struct trap){.at = MIB}, true), -ECANCELED);
    cr_expect_eq(count_names("out"), 2);
    expect_file("out/a", 1, 100);
    expect_file("out/b", 3, 10);
}

static void swap_folder_for_symlink(void)
{
    cr_assert_eq(rename("out/z", "out/moved"), 0);
    cr_assert_eq(symlink("../elsewhere", "out/z"), 0);
}

Test(transfer, a_folder_that_becomes_a_symlink_during_a_get_is_not_followed)
{
    cr_assert_eq(mkdir("elsewhere", 0755), 0);
    cr_assert_eq(mkdir("source/z", 0755), 0);
    write_file("source/a", 1, LARGE);
    write_file("source/z/file", 2, 100);
    cr_assert_eq(put(NO_TRAP), 0);

    cr_assert_eq(get((struct trap){.at = MIB, .act = swap_folder_for_symlink}, true), 0);
    cr_expect_eq(failures, 2, "%s", buf_text(&notices));
    cr_expect_eq(count_names("elsewhere"), 0);
}

enum { WOVEN_FILES = 3, WOVEN_PARTS = 4, PART = 100000 };

/* Files whose parts alternate on tape, last part first. */
static void write_woven_files(void)
{
    struct stat files[WOVEN_FILES];
    for (int i = 0; i < WOVEN_FILES; i++) {
        const struct volume_new what = {.mode = S_IFREG | 0644, .uid = geteuid(), .open = true};
        const char name[] = {(char)('a' + i), '\0'};
        cr_assert_eq(volume_create(volume, FORMAT_ROOT, name, &what, &files[i]), 0);
    }
    for (size_t part = WOVEN_PARTS; part-- > 0;)
        for (int i = 0; i < WOVEN_FILES; i++) {
            AUTO_FREE char *data = bytes_of(i, WOVEN_PARTS * PART);
            cr_assert_eq(
                volume_write(volume, files[i].st_ino, data + part * PART, PART, part * PART), 0);
            cr_assert_eq(volume_fsync(volume, files[i].st_ino), 0);
        }
    for (int i = 0; i < WOVEN_FILES; i++)
        volume_close_writer(volume, files[i].st_ino);
    reopen();
}

Test(transfer, files_that_interleave_are_read_in_the_order_written)
{
    write_woven_files();
    AUTO_VIEW struct view *source = view_of_volume(volume);
    AUTO_PLAN struct plan plan = {.source = source};
    AUTO_SPANS struct spans spans = {0};
    cr_assert_eq(choose_stored(&plan, "/", NULL, NULL), 0);
    for (size_t i = 1; i < plan.count; i++)
        cr_assert_eq(spans_add(&spans, source, plan.items[i]), 0);
    spans_sort(&spans, source);

    cr_assert_eq(spans.count, WOVEN_FILES * WOVEN_PARTS);
    for (size_t i = 0; i < spans.count; i++) {
        cr_expect_eq(spans.items[i].item->name[0], (char)('a' + i % WOVEN_FILES));
        cr_expect_eq(spans.items[i].offset, (WOVEN_PARTS - 1 - i / WOVEN_FILES) * PART);
    }
}

Test(transfer, files_that_interleave_come_back_whole)
{
    write_woven_files();
    cr_assert_eq(get(NO_TRAP, false), 0);
    cr_expect_eq(failures, 0, "%s", buf_text(&notices));
    cr_expect_eq(count_names("out"), WOVEN_FILES);
    expect_file("out/a", 0, WOVEN_PARTS * PART);
    expect_file("out/b", 1, WOVEN_PARTS * PART);
    expect_file("out/c", 2, WOVEN_PARTS * PART);
}

Test(transfer, an_interrupted_get_removes_every_file_that_was_under_way)
{
    write_woven_files();
    cr_expect_eq(get((struct trap){.at = 2 * WOVEN_FILES * PART}, false), -ECANCELED);
    cr_expect_eq(count_names("out"), 0);
}
