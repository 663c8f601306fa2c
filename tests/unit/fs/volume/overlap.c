/* Two things at once: a commit and a writer, or a crash and damage. */
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tests/support/files.h"
#include "tests/support/tape_bytes.h"
#include "tests/unit/rigs/volume.h"

TestSuite(overlap, .timeout = 60);

enum { BLOCK = 4096 };
static const struct volume_format_options SMALL_BLOCKS = {.block_size = BLOCK};

static int add_entry(void *list, const char *path, uint64_t parent, const struct stat *st)
{
    (void)parent;
    buf_printf(list, "%s(%jd) ", path, (intmax_t)st->st_size);
    return 0;
}

static const char *state_of(struct rig *rig)
{
    static struct buf list;
    buf_resize(&list, 0);
    OK(volume_walk(rig->volume, FORMAT_ROOT, add_entry, &list));
    buf_printf(&list, "\n%s", buf_text(&rig->notices));
    return buf_text(&list);
}

static void kill_volume(struct rig *rig)
{
    volume_close(rig->volume);
    rig->volume = NULL;
}

/* Damages the block that holds `text`: unreadable, or one bit `after` bytes on. */
static void damage(struct rig *rig, const char *text, size_t after, uint64_t bit)
{
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(rig->image);
    size_t at = tape_bytes_find(&tape, 0, text, strlen(text));
    cr_assert_neq(at, TAPE_BYTES_ABSENT);
    size_t block = tape_bytes_block(&tape, at += after);
    struct transport *emu;
    OK(emu_open(rig->image, &emu));
    OK(emu_damage(emu, block,
                  bit == EMU_UNREADABLE ? bit : (at - tape.objects[block].offset) * 8 + bit));
    emu->close(emu);
}

static void heal(struct rig *rig)
{
    struct transport *emu;
    OK(emu_open(rig->image, &emu));
    *emu_faults(emu) = (struct emu_faults){0};
    emu->close(emu);
}

/* Runs `hook` on the drive's thread before each command. */
static struct rig *hooked;
static void (*hook)(const struct scsi_command *command);
static __typeof__(hooked->transport->execute) real_execute;

static int hooked_execute(struct transport *transport, struct scsi_command *command)
{
    if (hook)
        hook(command);
    return real_execute(transport, command);
}

static void set_hook(struct rig *rig, void (*new_hook)(const struct scsi_command *))
{
    hooked = rig;
    hook = new_hook;
    real_execute = rig->transport->execute;
    rig->transport->execute = hooked_execute;
}

static uint64_t reopened;

static void reopen_once(const struct scsi_command *command)
{
    (void)command;
    hook = NULL;
    OK(volume_open_writer(hooked->volume, reopened));
}

Test(overlap, a_sync_keeps_a_closed_file_that_is_opened_again_meanwhile)
{
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    reopened = rig_put(rig, "log", "closed before the sync");
    set_hook(rig, reopen_once);
    OK(volume_sync(rig->volume));
    rig_crash(rig);
    cr_assert(rig_has(rig, "log"), "%s", state_of(rig));
    rig_expect_text(rig, "log", "closed before the sync");
}

static void replace_and_reopen(bool write_again)
{
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    rig_put(rig, "db", "old");
    rig_reopen(rig);
    uint64_t node = rig_put(rig, "tmp", "new");
    OK(rig_rename(rig, "tmp", "db", 0));
    OK(volume_open_writer(rig->volume, node));
    if (write_again)
        OK(volume_write(rig->volume, node, "!", 1, 3));
    OK(volume_fsync(rig->volume, rig_put(rig, "other", "other"))); /* or a timed checkpoint */
    rig_crash(rig);
    rig_expect_text(rig, "db", "new");
}

Test(overlap, a_replaced_file_that_is_only_opened_again_survives_a_crash)
{
    replace_and_reopen(false);
}

Test(overlap, a_replaced_file_that_is_written_again_is_as_it_was_closed_after_a_crash)
{
    replace_and_reopen(true);
}

Test(overlap, a_cut_off_overwrite_does_not_vouch_for_content_that_missed_a_step)
{
    enum { PIECE = VOLUME_LEAST_MEMORY / 4 };
    static char data[3 * PIECE], found[3 * PIECE];
    memset(data, 'x', sizeof data);
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    rig->options.buffer = VOLUME_LEAST_MEMORY;
    rig_reopen(rig);
    uint64_t node = rig_create(rig, "file", S_IFREG | 0644);
    OK(volume_write(rig->volume, node, data, sizeof data, 0));
    volume_close_writer(rig->volume, node);
    OK(volume_fsync(rig->volume, node));
    OK(volume_open_writer(rig->volume, node));
    OK(volume_setattr(rig->volume, node, VOLUME_SET_SIZE, &(struct stat){0}));
    OK(volume_write(rig->volume, node, "half", 4, 0));
    OK(volume_fsync(rig->volume, rig_put(rig, "other", "other")));
    kill_volume(rig);
    damage(rig, "\np 262144\n", 0, EMU_UNREADABLE);
    rig->options.repair = true;
    OK(rig_try_open(rig));
    cr_assert_not(rig_has(rig, "file"), "%s", state_of(rig));
    ssize_t got = volume_pread(rig->volume, node, found, 100, PIECE + PIECE / 2);
    cr_assert_eq(got, -EIO);
}

Test(overlap, node_numbers_in_an_unreadable_tail_are_not_given_out_again)
{
    struct rig *rig = rig_new("lto8", (struct volume_format_options){0});
    OK(volume_fsync(rig->volume, rig_put(rig, "first", "first's data")));
    kill_volume(rig);
    damage(rig, "first's data", 0, EMU_UNREADABLE); /* a dirty head */
    rig->options.repair = true;
    OK(rig_try_open(rig));
    rig_create(rig, "folder", S_IFDIR | 0755);
    OK(volume_fsync(rig->volume, rig_put(rig, "folder/second", "second's data")));
    kill_volume(rig);
    heal(rig);
    /* The repair's index is lost, so the replay starts before the records that it missed. */
    damage(rig, "mamfs-index-2.lz4", 0, EMU_UNREADABLE);
    OK(rig_try_open(rig));
    cr_assert(rig_has(rig, "folder/second"), "%s", state_of(rig));
}

Test(overlap, a_flipped_bit_in_a_notes_version_is_damage_and_not_a_newer_format)
{
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    OK(volume_fsync(rig->volume, rig_put(rig, "file", "text")));
    kill_volume(rig);
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(rig->image);
    size_t at = tape_bytes_find(&tape, 0, "\nl 1 file\n", 10);
    at = tape_bytes_find(&tape, tape.objects[tape_bytes_block(&tape, at)].offset, "mamfs 1 ", 8);
    char opening[25] = {0};
    memcpy(opening, tape.data.data + at, sizeof opening - 1);
    damage(rig, opening, 6, 1); /* '1' becomes '3' */
    rig->options.repair = true;
    OK(rig_try_open(rig));
    struct volume_info info = volume_info(rig->volume);
    struct volume_damage found = {0};
    OK(volume_verify(rig->volume, NULL, &found));
    cr_expect_gt(found.files + found.other, 0, "verify finds nothing");
    cr_assert_not(info.read_only, "%s", state_of(rig));
}

static atomic_int slow_commits;

/* A drive that takes over a second to flush and write MAM, under a program that keeps busy. */
static void be_slow(const struct scsi_command *command)
{
    enum { WRITE_FILEMARKS = 0x10 };
    if (command->cdb[0] != WRITE_FILEMARKS || command->cdb[1] & 1 || slow_commits >= 5)
        return;
    slow_commits++;
    OK(volume_setattr(hooked->volume, FORMAT_ROOT, 0, &(struct stat){0}));
    usleep(1100 * 1000);
}

static int count_commits(struct drive *drive, void *context)
{
    (void)drive, (void)context;
    return slow_commits;
}

Test(overlap, checkpoints_that_outlast_their_interval_let_other_work_in)
{
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    rig->options.commit_seconds = 1;
    rig_reopen(rig);
    set_hook(rig, be_slow);
    rig_put(rig, "file", "text");
    while (!slow_commits)
        usleep(10000);
    int waited = volume_with_drive(rig->volume, count_commits, NULL); /* as a read or an fsync */
    cr_assert_leq(waited, 2, "the job waited for %d checkpoints", waited);
}

Test(overlap, a_replace_that_keeps_a_backup_link_never_leaves_the_name_empty)
{
    static const char data[4 * BLOCK];
    struct rig *rig = rig_new("lto8", SMALL_BLOCKS);
    uint64_t old = rig_put(rig, "a", "old");
    rig_reopen(rig);
    for (size_t i = 0; i < 2; i++) {
        uint64_t node = rig_create(rig, i ? "tmp" : "earlier", S_IFREG | 0644);
        OK(volume_write(rig->volume, node, data, sizeof data, 0));
        volume_close_writer(rig->volume, node);
    }
    OK(volume_link(rig->volume, old, FORMAT_ROOT, "a.bak", &(struct stat){0}));
    OK(rig_rename(rig, "tmp", "a", 0));
    emu_faults(rig->transport)->write_error_block = 7; /* within the new file */
    cr_assert_eq(volume_fsync(rig->volume, FORMAT_ROOT), -EIO);
    rig_crash(rig);
    cr_assert(rig_has(rig, "a"), "%s", state_of(rig));
}
