#include "tests/sweep/trial.h"

#include <err.h>
#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/device.h"
#include "tape/drive/manual_control.h"
#include "tape/emu/emu.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"
#include "tests/sweep/promise.h"

enum { KILL_STRIDE = 16 }; /* commands */

static const char ADDED[] = "added afterwards";

static struct {
    const char *fresh, *other; /* two empty volumes */
    const char *image, *next, *struck, *index_copies;
} paths;
static atomic_uint notices;
static bool verbose;

static void count_notice(const char *line)
{
    notices++;
    if (verbose)
        printf("notice: %s\n", line);
}

static void format(const struct stage *stage, const char *image, struct volume_info *info)
{
    const struct volume_format_options options = {.label = "Sweep",
                                                  .compress = stage->cartridge.compress,
                                                  .block_size = 8 * KIB << stage->seed % 3};
    struct drive *drive;
    struct volume *volume;
    if (emu_create(image, stage->model, 0) || drive_open(image, &drive) ||
        volume_format(drive, &options, &(struct volume_options){0}, &volume) ||
        volume_finish(volume))
        errx(EXIT_FAILURE, "%s: %s", image, error_text());
    *info = volume_info(volume);
    volume_close(volume);
}

void stage_begin(struct stage *stage)
{
    if (!paths.fresh) {
        paths.fresh = scratch_path("fresh.img");
        paths.other = scratch_path("other.img");
        paths.image = scratch_path("tape.img");
        paths.next = scratch_path("tape.img.next");
        paths.struck = scratch_path("struck.img");
        paths.index_copies = scratch_path("index-copies");
    }
    verbose = stage->verbose;
    notice_redirect(count_notice);
    stage->plan = plan_new(stage->seed);
    stage->cartridge =
        (struct cartridge){.image = paths.image,
                           .index_copies = stage->seed % 2 ? paths.index_copies : NULL,
                           .compress = stage->seed % 4 >= 2};
    struct volume_info info;
    format(stage, paths.other, &info);
    format(stage, paths.fresh, &info);
    memcpy(stage->cartridge.uuid, info.uuid, sizeof info.uuid);
}

void stage_end(struct stage *stage)
{
    plan_free(stage->plan);
    unlink(paths.fresh);
    unlink(paths.other);
}

static int remove_entry(const char *path, const struct stat *st, int kind, struct FTW *walk)
{
    (void)st, (void)kind;
    return walk->level ? remove(path) : 0;
}

/* The index copies know of a future that a restored image has not had. */
static void restore(const char *image)
{
    image_copy(image, paths.image);
    mkdir(paths.index_copies, 0700);
    if (nftw(paths.index_copies, remove_entry, 4, FTW_DEPTH | FTW_PHYS))
        err(EXIT_FAILURE, "cannot empty %s", paths.index_copies);
}

uint64_t stage_commands(const struct stage *stage)
{
    struct saboteur watcher = {0};
    struct play play;
    restore(paths.fresh);
    play_plan(&play, stage->plan, &stage->cartridge, &watcher);
    buf_free(&play.lost);
    return watcher.commands;
}

static void close_volume(struct volume **volume)
{
    volume_close(*volume);
}
#define AUTO_VOLUME __attribute__((cleanup(close_volume)))

static int add_file(struct volume *volume)
{
    const struct volume_new what = {.mode = S_IFREG | 0600, .open = true};
    struct stat st;
    int rc = volume_create(volume, FORMAT_ROOT, ADDED, &what, &st);
    if (rc)
        return rc;
    rc = volume_write(volume, st.st_ino, ADDED, sizeof ADDED, 0);
    volume_close_writer(volume, st.st_ino);
    return rc;
}

/* The next mount must find the same tree, with nothing left to recover. */
static int check_settled(const struct cartridge *cartridge, const struct buf *expected)
{
    struct saboteur watcher = {0};
    AUTO_VOLUME struct volume *volume = NULL;
    AUTO_BUF struct buf tree = {0};
    if (cartridge_open(cartridge, &watcher, &volume) || judge_describe(volume, &tree))
        return BROKEN("after the recovery and an append: %s", error_text());
    struct volume_info info = volume_info(volume);
    if (strcmp(buf_text(&tree), buf_text(expected)) != 0) {
        if (verbose)
            printf("the next mount has:\n%s", buf_text(&tree));
        return BROKEN("the mount after the recovery has another tree");
    }
    return info.recovered ? BROKEN("the mount after the recovery had to recover too") : 0;
}

/* A cleanly unmounted tape ends with an index and its filemark. */
static bool ends_with_index(const struct tape_bytes *tape)
{
    size_t start = tape->count - 1;
    if (tape->objects[start].size)
        return false;
    while (start > 0 && tape->objects[start - 1].size)
        start--;
    return tape_bytes_is_index(tape, start);
}

static int check_recovery(const struct cartridge *cartridge, const struct evidence *evidence,
                          bool has_end, struct tally *tally)
{
    AUTO_TAPE_BYTES struct tape_bytes before = tape_bytes_read(cartridge->image);
    struct saboteur watcher = {0};
    AUTO_VOLUME struct volume *volume = NULL;
    AUTO_BUF struct buf tree = {0};
    notices = 0;
    if (cartridge_open(cartridge, &watcher, &volume))
        return BROKEN("it does not mount: %s", error_text());
    if (!notices && !ends_with_index(&before))
        return BROKEN("the recovery said nothing");
    if (verbose && judge_describe(volume, &tree) == 0)
        printf("recovered:\n%s", buf_text(&tree));
    buf_resize(&tree, 0);
    int rc = judge_volume(volume, evidence, tally);
    if (rc)
        return rc;

    struct volume_info info = volume_info(volume);
    if (!has_end && !ends_with_index(&before) && !(info.read_only && *info.trouble))
        return BROKEN("a tape that cannot be appended to is not read-only with a reason");
    if (has_end && (add_file(volume) || judge_describe(volume, &tree) || volume_finish(volume)))
        return BROKEN("it takes no append: %s", error_text());
    volume_close(volume);
    volume = NULL;

    AUTO_TAPE_BYTES struct tape_bytes after = tape_bytes_read(cartridge->image);
    if (watcher.overwrote || !tape_bytes_extend(&after, evidence->tape))
        return BROKEN("the recovery overwrote earlier records");
    return has_end ? check_settled(cartridge, &tree) : 0;
}

/* Mounts and unmounts, which is all that a recovery takes, and returns how many commands ran. */
static int interrupt_recovery(const struct cartridge *cartridge, struct saboteur saboteur)
{
    AUTO_VOLUME struct volume *volume = NULL;
    int rc = cartridge_open(cartridge, &saboteur, &volume);
    if (!rc)
        rc = volume_finish(volume);
    if (rc && !saboteur.struck)
        return BROKEN("it does not mount and unmount: %s", error_text());
    return saboteur.overwrote ? BROKEN("the recovery overwrote earlier records")
                              : (int)saboteur.commands;
}

static int strike_again(const struct cartridge *cartridge, enum fault first, struct saboteur again,
                        struct evidence evidence, struct tally *tally)
{
    int rc = interrupt_recovery(cartridge, again);
    if (rc < 0)
        return rc;
    /* What a killed process left in the drive's buffer is not on tape until the drive says so. */
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(cartridge->image);
    if (first == FAULT_KILL && (again.fault == FAULT_POWER || again.fault == FAULT_RESTART) &&
        !tape_bytes_extend(&tape, evidence.tape))
        evidence.tape = &tape;
    return check_recovery(cartridge, &evidence, true, tally);
}

static int strike_recovery(const struct stage *stage, struct trial trial,
                           const struct evidence *evidence, struct random *random,
                           struct totals *totals)
{
    restore(paths.struck);
    int commands = interrupt_recovery(&stage->cartridge, (struct saboteur){0});
    if (commands < 0)
        return commands;
    /* Most of a recovery is reading; the end, where it writes, gets half of the single cuts. */
    uint64_t last = (uint64_t)commands, first = 1;
    if (!trial.throughout_recovery)
        first = last -= random_below(random, random_below(random, 2) ? last : min_u64(last, 24));

    for (uint64_t at = first; at <= last; at++) {
        restore(paths.struck);
        struct saboteur again = {trial.fault, at, .seed = random_next(random)};
        if (trial.fault == FAULT_KILL)
            again.fault = (enum fault)random_below(random, FAULT_SWAP);
        int rc = strike_again(&stage->cartridge, trial.fault, again, *evidence, &totals->tally);
        if (rc)
            return fail(rc, "fault %d at command %" PRIu64 " of the recovery: %s", again.fault, at,
                        error_text());
        totals->in_recovery++;
    }
    return 0;
}

static int check_play(const struct play *play, const struct saboteur *saboteur)
{
    if (saboteur->overwrote)
        return BROKEN("a write landed before the end of data");
    if (play->read_wrong)
        return BROKEN("a read returned wrong bytes");
    if (play->finished_well)
        return BROKEN("a change failed (%s), yet the unmount succeeded", play->reason);
    if (play->done < play->tried && !saboteur->struck)
        return BROKEN("a step failed with no fault: %s", play->reason);
    if (saboteur->fault != FAULT_SWAP)
        return 0;

    AUTO_TAPE_BYTES struct tape_bytes was = tape_bytes_read(paths.other);
    AUTO_TAPE_BYTES struct tape_bytes is = tape_bytes_read(paths.next);
    return tape_bytes_equal(&is, &was) ? 0
                                       : BROKEN("the other cartridge or its memory was written to");
}

struct audit stage_audit(const struct stage *stage, const struct play *play)
{
    return (struct audit){play, paths.struck, paths.other, .verbose = stage->verbose};
}

/* The cartridge as the fault left it, then with an unreadable block, then cut short. */
static int audit_struck(const struct stage *stage, const struct play *play, struct random *random,
                        struct audit_totals *totals)
{
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(paths.struck);
    const enum harm_kind cut = HARM_ERASE + random_below(random, HARM_KINDS - HARM_ERASE);
    const enum harm_kind kinds[] = {HARM_NONE, HARM_UNREADABLE, cut};
    struct audit audit = stage_audit(stage, play);
    int rc = 0;
    for (size_t i = 0; i < COUNT_OF(kinds) && !rc; i++) {
        size_t block = harm_choose_block(kinds[i], &tape, random);
        audit.harm = harm_at(kinds[i], block, random_next(random));
        rc = audit_run(&audit, totals);
    }
    return rc;
}

static int check_aftermath(const struct stage *stage, struct trial trial, const struct play *play,
                           bool has_end, struct totals *totals)
{
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(paths.image);
    bool process_ends = trial.fault == FAULT_POWER || trial.fault == FAULT_KILL;
    enum step_kind failed = play->plan->steps[play->tried].kind;
    const struct evidence evidence = {play, &tape, stage->cartridge.compress,
                                      .must_name_losses = trial.fault != FAULT_KILL &&
                                                          play->done < play->tried &&
                                                          failed != STEP_READ};
    image_copy(paths.image, paths.struck);
    int rc = check_recovery(&stage->cartridge, &evidence, has_end, &totals->tally);
    struct random random = {~trial.at ^ stage->seed << 32};
    if (!rc && trial.audited)
        return audit_struck(stage, play, &random, &totals->audits);
    return rc || !process_ends || !has_end
               ? rc
               : strike_recovery(stage, trial, &evidence, &random, totals);
}

void stage_play(const struct stage *stage, bool killed, struct play *play)
{
    uint64_t at = killed ? stage_commands(stage) : 0;
    for (;; at -= min_u64(at, KILL_STRIDE)) {
        restore(paths.fresh);
        play_plan(play, stage->plan, &stage->cartridge,
                  &(struct saboteur){.fault = FAULT_KILL, at});
        buf_free(&play->lost);
        if (!at || stage->plan->steps[play->acknowledged].kind == STEP_FSYNC)
            break;
    }
    if (killed && !at)
        errx(EXIT_FAILURE, "seed %" PRIu64 " has no fsync to be killed after", stage->seed);
    image_copy(paths.image, paths.struck);
}

static bool set_append_only(void)
{
    struct drive *drive = NULL;
    int rc = drive_open(paths.image, &drive);
    if (!rc)
        rc = manual_append_only(drive, true);
    drive_close(drive);
    if (rc && rc != -EOPNOTSUPP)
        errx(EXIT_FAILURE, "%s: %s", paths.image, error_text());
    return rc == 0;
}

int trial_run(const struct stage *stage, struct trial trial, struct totals *totals)
{
    struct random random = {trial.at ^ stage->seed << 32};
    struct saboteur saboteur = {trial.fault, trial.at, .seed = random_next(&random)};
    saboteur.loses_end =
        trial.fault == FAULT_POWER && !trial.throughout_recovery && random_below(&random, 10) == 0;
    saboteur.drops_mam = random_below(&random, 10) == 0;
    restore(paths.fresh);
    saboteur.append_only = trial.fault == FAULT_REWIND && stage->seed % 2 && set_append_only();
    if (trial.fault == FAULT_SWAP)
        image_copy(paths.other, paths.next);

    struct play play;
    play_plan(&play, stage->plan, &stage->cartridge, &saboteur);
    if (verbose) {
        plan_print(stage->plan, play.tried);
        printf("stopped by: %s\nsaid to be lost: %s\n", play.reason, buf_text(&play.lost));
    }
    trial.audited &= saboteur.struck;
    int rc = check_play(&play, &saboteur);
    if (!rc)
        rc = check_aftermath(stage, trial, &play, !(saboteur.struck && saboteur.loses_end), totals);
    buf_free(&play.lost);
    if (rc)
        return fail(rc, "%s (step %zu acknowledged, %zu tried)", error_text(), play.acknowledged,
                    play.tried);
    totals->faults += saboteur.struck;
    totals->survived += saboteur.struck && play.done == play.tried;
    return saboteur.struck;
}
