#include "tests/sweep/trial.h"

#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/device.h"
#include "tape/drive/manual_control.h"
#include "tape/emu/emu.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"
#include "tests/sweep/promise.h"

enum { KILL_STRIDE = 16 }; /* commands */
enum { SCENE_SLOTS = 8 };

/* It takes less than PLAN_ROOM, since a volume keeps some slack, and a drive counts in whole
 * megabytes. */
#define HONEST_ROOM (1200 * KIB)

static const char ADDED[] = "added afterwards";

static struct {
    const char *fresh, *other; /* two empty volumes */
    const char *image, *next, *struck, *index_copies;
    const char *fresh_library, *struck_library;
} paths;
static struct ids outcomes; /* of this stage's plays */
static atomic_uint notices;
static bool verbose;

static void count_notice(const char *line)
{
    notices++;
    if (verbose)
        printf("notice: %s\n", line);
}

static size_t block_size(const struct stage *stage)
{
    return stage->scene ? 32 * KIB << stage->seed % 2 : 8 * KIB << stage->seed % 3;
}

static struct volume_info format(const struct stage *stage, const char *image, const char *label)
{
    const struct volume_format_options options = {
        .label = label, .compress = stage->site.compress, .block_size = block_size(stage)};
    struct drive *drive;
    struct volume *volume;
    if ((!stage->scene && emu_create(image, stage->model, 0)) || drive_open(image, &drive) ||
        volume_format(drive, &options, &(struct volume_options){0}, &volume) ||
        volume_finish(volume))
        errx(EXIT_FAILURE, "%s: %s", image, error_text());
    struct volume_info info = volume_info(volume);
    volume_close(volume);
    return info;
}

static struct site_layout layout_of(const struct stage *stage)
{
    const bool mixed = stage->scene == SCENE_MIXED;
    const bool early =
        mixed ? stage->seed / 4 % 2 : stage->scene == SCENE_EARLY || stage->scene == SCENE_REPLACE;
    return (struct site_layout){stage->model, mixed ? SITE_IMAGES_MOST : SCENE_SLOTS,
                                !early  ? HONEST_ROOM
                                : mixed ? PLAN_ROOM
                                        : PLAN_EARLY_ROOM,
                                early};
}

/* The catalog knows the volume, but not the bystander, which every join has to refuse. */
static struct volume_info make_library(struct stage *stage)
{
    struct site *site = &stage->site;
    site_make_library(site, layout_of(stage));
    format(stage, site->images[SITE_BYSTANDER], "Bystander");
    struct volume_info info = format(stage, site->images[0], SITE_LABEL);
    struct session session;
    if (site_open(site, &(struct saboteur){0}, &session) || site_finish(&session))
        errx(EXIT_FAILURE, "%s: %s", site->library, error_text());
    site_close(&session);
    image_copy(site->images[SITE_BYSTANDER], paths.other);
    site_save(site, paths.fresh_library);
    return info;
}

static struct volume_info make_images(struct stage *stage)
{
    stage->site.images[stage->site.count++] = paths.image;
    stage->site.index_copies = stage->seed % 2 ? paths.index_copies : NULL;
    format(stage, paths.other, SITE_LABEL);
    return format(stage, paths.fresh, SITE_LABEL);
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
        paths.fresh_library = scratch_path("fresh");
        paths.struck_library = scratch_path("struck");
    }
    verbose = stage->verbose;
    notice_redirect(count_notice);
    stage->plan = plan_new(stage->seed, stage->scene);
    stage->site = (struct site){.compress = stage->seed % 4 >= 2};
    const struct volume_info info = stage->scene ? make_library(stage) : make_images(stage);
    memcpy(stage->site.uuid, info.uuid, sizeof info.uuid);
}

void stage_end(struct stage *stage)
{
    plan_delete(stage->plan);
    site_end(&stage->site);
    ids_free(&outcomes);
    unlink(paths.fresh);
    unlink(paths.other);
}

static void restore_fresh(const struct stage *stage)
{
    site_restore(&stage->site, stage->scene ? paths.fresh_library : paths.fresh);
}

static const char *struck_path(const struct stage *stage)
{
    return stage->scene ? paths.struck_library : paths.struck;
}

static void restore_struck(const struct stage *stage)
{
    site_restore(&stage->site, struck_path(stage));
}

uint64_t stage_commands(const struct stage *stage, enum fault fault)
{
    struct saboteur watcher = {.fault = fault};
    struct play play;
    restore_fresh(stage);
    play_plan(&play, stage->plan, &stage->site, &watcher);
    buf_free(&play.lost);
    return watcher.commands;
}

/* In a library it is more than a cartridge takes. The caller frees its bytes. */
static struct tiling file_to_add(const struct stage *stage)
{
    const struct site_layout layout = layout_of(stage);
    const size_t size = !stage->scene        ? sizeof ADDED
                        : layout.warns_early ? layout.room + SITE_BUFFER / 4
                                             : PLAN_ROOM * 7 / 8;
    uint8_t *bytes = xmalloc(size);
    random_fill(&(struct random){~stage->seed}, bytes, size);
    return (struct tiling){.bytes = bytes, .size = size, .least = size};
}

static int add_file(struct volume *volume, struct tiling *file)
{
    const struct volume_new what = {.mode = S_IFREG | 0600, .open = true};
    struct stat st;
    int rc = volume_create(volume, FORMAT_ROOT, ADDED, &what, &st);
    if (rc)
        return rc;
    file->node = st.st_ino;
    rc = play_write(volume, file->node, file->bytes, 0, file->size);
    volume_close_writer(volume, file->node);
    return rc;
}

/* The next mount must find the same tree, with nothing left to recover. */
static int check_settled(struct site site, const struct buf *expected)
{
    struct saboteur watcher = {0};
    AUTO_SESSION struct session session;
    AUTO_BUF struct buf tree = {0};
    site.name = SITE_LABEL;
    if (site_open(&site, &watcher, &session) || judge_describe(session.volume, &tree))
        return BROKEN("after the recovery and an append: %s", error_text());
    struct volume_info info = volume_info(session.volume);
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
    if (!tape->count || tape->objects[start].size)
        return false;
    while (start > 0 && tape->objects[start - 1].size)
        start--;
    return tape_bytes_is_index(tape, start);
}

/* What the checks after one play share. */
struct inquest {
    const struct stage *stage;
    struct evidence evidence;
    bool has_end;     /* no tape has lost its end-of-data mark */
    bool is_familiar; /* an earlier play left the same, and was put through all the checks */
    struct totals *totals;
};

static int check_bystander(const char *image)
{
    AUTO_TAPE_BYTES struct tape_bytes was = tape_bytes_read(paths.other);
    AUTO_TAPE_BYTES struct tape_bytes is = tape_bytes_read(image);
    return tape_bytes_equal(&is, &was) ? 0
                                       : BROKEN("the other cartridge or its memory was written to");
}

/* `added` is NULL if nothing was. */
static int check_tapes(const struct inquest *inquest, const struct tiling *added)
{
    const struct site *site = &inquest->stage->site;
    AUTO_TAPES struct tapes after = tapes_read(site);
    AUTO_TAPE_PIECES struct tape_pieces pieces = {0};
    if (!tapes_extend(&after, inquest->evidence.tapes))
        return BROKEN("the recovery overwrote earlier records");
    int rc = tapes_list_pieces(&after, &pieces);
    if (!rc && added)
        rc = judge_tiling(&pieces, *added, &(struct tally){0});
    return rc || !site->library ? rc : check_bystander(site->images[SITE_BYSTANDER]);
}

static int check_append(const struct inquest *inquest, struct session *session, struct buf *tree)
{
    const uint64_t place = volume_info(session->volume).place;
    struct tiling file = file_to_add(inquest->stage);
    AUTO_FREE uint8_t *bytes = (uint8_t *)file.bytes;
    if (add_file(session->volume, &file) || judge_describe(session->volume, tree) ||
        site_finish(session))
        return BROKEN("it takes no append: %s", error_text());
    if (inquest->stage->scene && volume_info(session->volume).place == place)
        return BROKEN("the append has crossed no join");
    inquest->totals->went_on += inquest->stage->scene != SCENE_NONE;
    site_close(session);
    return check_tapes(inquest, &file);
}

static int check_recovery(const struct inquest *inquest, const struct site *site)
{
    AUTO_TAPES struct tapes before = tapes_read(site);
    struct saboteur watcher = {0};
    AUTO_SESSION struct session session;
    AUTO_BUF struct buf tree = {0};
    notices = 0;
    if (site_open(site, &watcher, &session))
        return BROKEN("it does not mount: %s", error_text());
    struct volume_info info = volume_info(session.volume);
    const size_t home = site->library && info.place > 1 ? site_image_of(site, info.barcode) : 0;
    if (home == site->count)
        return BROKEN("its cartridge has the barcode '%s'", info.barcode);
    const bool is_clean = ends_with_index(&before.each[home]);
    if (!notices && !is_clean)
        return BROKEN("the recovery said nothing");
    if (verbose && judge_describe(session.volume, &tree) == 0)
        printf("recovered:\n%s", buf_text(&tree));
    buf_resize(&tree, 0);
    int rc = judge_volume(session.volume, &inquest->evidence, &inquest->totals->tally);
    if (rc)
        return rc;

    /* In a library, a tape that cannot be appended to is left for the next. */
    const bool appends = inquest->has_end || site->library;
    if (site->library && (*info.incomplete || info.read_only))
        return BROKEN("it is %s: %s", info.read_only ? "read-only" : "incomplete",
                      info.read_only ? info.trouble : info.incomplete);
    if (inquest->is_familiar)
        return watcher.overwrote ? BROKEN("the recovery overwrote earlier records") : 0;
    if (!appends && !is_clean && !(info.read_only && *info.trouble))
        return BROKEN("a tape that cannot be appended to is not read-only with a reason");
    if (!appends)
        site_close(&session);
    rc = appends ? check_append(inquest, &session, &tree) : check_tapes(inquest, NULL);
    if (!rc && watcher.overwrote)
        return BROKEN("the recovery overwrote earlier records");
    return rc || !appends ? rc : check_settled(*site, &tree);
}

static bool is_in_use(const struct tape_bytes *tape)
{
    return tape_has_member(tape, "label") && !tape_is_only_begun(tape);
}

/* A cartridge that is not the newest may be refused or read, but must not give a second end. */
static int try_to_fork(const struct inquest *inquest, const struct site *site)
{
    struct saboteur watcher = {0};
    AUTO_SESSION struct session session;
    struct tiling file = {.bytes = (const uint8_t *)ADDED, .size = sizeof ADDED};
    if (site_open(site, &watcher, &session) == 0) {
        int rc = add_file(session.volume, &file);
        if (site_finish(&session) == 0 && rc == 0)
            return BROKEN("it took a file, though it is not the volume's newest");
    }
    site_close(&session);
    return watcher.overwrote ? BROKEN("it was overwritten")
                             : check_recovery(inquest, &inquest->stage->site);
}

static bool is_newest(const struct tapes *tapes, size_t image)
{
    for (size_t i = 0; i < tapes->count; i++)
        if (i != SITE_BYSTANDER && is_in_use(&tapes->each[i]) &&
            tape_place(&tapes->each[i]) > tape_place(&tapes->each[image]))
            return false;
    return true;
}

static int reopen_by_barcode(const struct inquest *inquest)
{
    const struct tapes *tapes = inquest->evidence.tapes;
    struct site site = inquest->stage->site;
    char barcode[MAM_BARCODE_MAX + 1];
    const size_t image = site_loaded(&site, barcode);
    if (image == site.count || image == SITE_BYSTANDER || !tape_place(&tapes->each[image]))
        return 0;
    site.name = barcode;
    inquest->totals->reopened++;
    int rc = (is_newest(tapes, image) ? check_recovery : try_to_fork)(inquest, &site);
    return rc ? fail(rc, "opened as %s, which was left in the drive: %s", barcode, error_text())
              : 0;
}

/* The other ways in which a user may come back to a library. */
static int check_returns(const struct inquest *inquest, bool forgets)
{
    restore_struck(inquest->stage);
    site_forget_catalog();
    int rc = check_recovery(inquest, &inquest->stage->site);
    if (!rc) {
        restore_struck(inquest->stage);
        if (forgets)
            site_forget_catalog();
        if ((rc = reopen_by_barcode(inquest)) != 0 && !forgets)
            return rc;
    }
    return rc ? fail(rc, "with the catalog deleted: %s", error_text()) : 0;
}

/* Mounts and unmounts, which is all that a recovery takes, and returns how many commands ran. */
static int interrupt_recovery(const struct site *site, struct saboteur *saboteur)
{
    AUTO_SESSION struct session session;
    int rc = site_open(site, saboteur, &session);
    if (!rc)
        rc = site_finish(&session);
    if (rc && !saboteur->struck)
        return BROKEN("it does not mount and unmount: %s", error_text());
    return saboteur->overwrote ? BROKEN("the recovery overwrote earlier records")
                               : (int)saboteur->commands;
}

static int strike_again(struct inquest inquest, enum fault first, struct saboteur *again)
{
    const struct site *site = &inquest.stage->site;
    int rc = interrupt_recovery(site, again);
    if (rc < 0)
        return rc;
    site_disarm(site);
    /* What a killed process left in the drive's buffer is not on tape until the drive says so. */
    AUTO_TAPES struct tapes tapes = tapes_read(site);
    if (first == FAULT_KILL && (again->fault == FAULT_POWER || again->fault == FAULT_RESTART) &&
        !tapes_extend(&tapes, inquest.evidence.tapes))
        inquest.evidence.tapes = &tapes;
    return check_recovery(&inquest, site);
}

static int strike_recovery(const struct inquest *inquest, struct trial trial, struct random *random)
{
    const struct stage *stage = inquest->stage;
    restore_struck(stage);
    int commands = interrupt_recovery(&stage->site, &(struct saboteur){.fault = trial.fault});
    if (commands < 0)
        return commands;
    /* Most of a recovery is reading; the end, where it writes, gets half of the single cuts. */
    uint64_t last = (uint64_t)commands, first = 1;
    if (!trial.throughout_recovery)
        first = last -= random_below(random, random_below(random, 2) ? last : min_u64(last, 24));

    for (uint64_t at = first; at <= last; at++) {
        restore_struck(stage);
        struct saboteur again = {trial.fault, at, .seed = random_next(random)};
        if (trial.fault == FAULT_KILL)
            again.fault = (enum fault)random_below(random, FAULT_SWAP);
        int rc = strike_again(*inquest, trial.fault, &again);
        if (rc)
            return fail(rc, "fault %d at command %" PRIu64 " of the recovery: %s", again.fault, at,
                        error_text());
        inquest->totals->in_recovery += again.struck;
    }
    return 0;
}

static int check_play(const struct site *site, const struct play *play,
                      const struct saboteur *saboteur)
{
    if (saboteur->overwrote)
        return BROKEN("a write landed before the end of data");
    if (play->read_wrong)
        return BROKEN("a read returned wrong bytes");
    if (play->finished_well)
        return BROKEN("a change failed (%s), yet the unmount succeeded", play->reason);
    if (play->done < play->tried && !saboteur->struck)
        return BROKEN("a step failed with no fault: %s", play->reason);
    if (site->library)
        return check_bystander(site->images[SITE_BYSTANDER]);
    return saboteur->fault == FAULT_SWAP ? check_bystander(paths.next) : 0;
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

static bool has_unindexed(const struct tapes *tapes)
{
    for (size_t i = 0; i < tapes->count; i++)
        if (tape_has_member(&tapes->each[i], "last"))
            return true;
    return false;
}

/* Most commands change nothing, so that most plays in a library end as another has. */
static bool is_familiar(const struct stage *stage, const struct play *play)
{
    AUTO_BUF struct buf shape = {0};
    buf_printf(&shape, "%zu %zu\n", play->acknowledged, play->tried);
    site_describe(&stage->site, &shape);
    const size_t known = outcomes.count;
    ids_sorted_add(&outcomes, XXH3_64bits(shape.data, shape.size));
    return outcomes.count == known;
}

static int check_aftermath(const struct stage *stage, struct trial trial, const struct play *play,
                           bool has_end, struct totals *totals)
{
    AUTO_TAPES struct tapes tapes = tapes_read(&stage->site);
    if (stage->rigged)
        tapes.each[tapes.count++] = tape_bytes_read(stage->site.images[0]);
    bool process_ends = trial.fault == FAULT_POWER || trial.fault == FAULT_KILL;
    enum step_kind failed = play->plan->steps[play->tried].kind;
    const struct evidence evidence = {play, &tapes, stage->site.compress,
                                      .must_name_losses = trial.fault != FAULT_KILL &&
                                                          play->done < play->tried &&
                                                          failed != STEP_READ};
    const struct inquest inquest = {stage, evidence, has_end,
                                    stage->scene && is_familiar(stage, play), totals};
    totals->unindexed += has_unindexed(&tapes);
    struct random random = {~trial.at ^ stage->seed << 32};
    if (inquest.is_familiar && random_below(&random, 2))
        site_forget_catalog();
    if (inquest.is_familiar)
        return check_recovery(&inquest, &stage->site);
    totals->outcomes++;
    site_save(&stage->site, struck_path(stage));
    int rc = check_recovery(&inquest, &stage->site);
    if (!rc && stage->scene)
        rc = check_returns(&inquest, random_below(&random, 2));
    if (!rc && trial.audited)
        return audit_struck(stage, play, &random, &totals->audits);
    return rc || !process_ends || !has_end ? rc : strike_recovery(&inquest, trial, &random);
}

void stage_play(const struct stage *stage, bool killed, struct play *play)
{
    uint64_t at = killed ? stage_commands(stage, FAULT_KILL) : 0;
    for (;; at -= min_u64(at, KILL_STRIDE)) {
        restore_fresh(stage);
        play_plan(play, stage->plan, &stage->site, &(struct saboteur){.fault = FAULT_KILL, at});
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

static void prepare_image(const struct stage *stage, struct trial trial, struct random *random,
                          struct saboteur *saboteur)
{
    saboteur->loses_end =
        trial.fault == FAULT_POWER && !trial.throughout_recovery && random_below(random, 10) == 0;
    saboteur->drops_mam = random_below(random, 10) == 0;
    saboteur->append_only = trial.fault == FAULT_REWIND && stage->seed % 2 && set_append_only();
    if (trial.fault == FAULT_SWAP)
        image_copy(paths.other, paths.next);
}

int trial_run(const struct stage *stage, struct trial trial, struct totals *totals)
{
    struct random random = {trial.at ^ stage->seed << 32};
    struct saboteur saboteur = {trial.fault, trial.at, .seed = random_next(&random)};
    restore_fresh(stage);
    if (!stage->scene)
        prepare_image(stage, trial, &random, &saboteur);

    struct play play;
    play_plan(&play, stage->plan, &stage->site, &saboteur);
    if (verbose) {
        plan_print(stage->plan, play.tried);
        printf("stopped by: %s\nsaid to be lost: %s\n", play.reason, buf_text(&play.lost));
    }
    trial.audited &= saboteur.struck;
    site_disarm(&stage->site);
    int rc = check_play(&stage->site, &play, &saboteur);
    if (!rc)
        rc = check_aftermath(stage, trial, &play, !(saboteur.struck && saboteur.loses_end), totals);
    buf_free(&play.lost);
    if (rc)
        return fail(rc, "%s (step %zu acknowledged, %zu tried)", error_text(), play.acknowledged,
                    play.tried);
    totals->faults += saboteur.struck;
    totals->at_changer += saboteur.at_changer;
    totals->survived += saboteur.struck && play.done == play.tried;
    return saboteur.struck;
}
