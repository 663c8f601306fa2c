#include "fs/volume/create.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <uuid/uuid.h>

#include "fs/format/member_scan.h"
#include "fs/format/tape_identify.h"
#include "fs/volume/load/load.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/commit.h"
#include "fs/volume/write/member.h"
#include "fs/volume/write/records.h"
#include "tape/base/checksum.h"
#include "tape/base/text.h"

static bool is_plain_text(const char *text)
{
    AUTO_BUF struct buf shown = {0};
    text_add_printable(&shown, text, strlen(text));
    return strcmp(buf_text(&shown), text) == 0;
}

int volume_check_format_options(const struct volume_format_options *options)
{
    const char *label = options->label ? options->label : "";
    const char *barcode = options->barcode ? options->barcode : "";
    if (strlen(label) > MAM_LABEL_MAX)
        return fail(-EINVAL, "the label is longer than %d bytes", MAM_LABEL_MAX);
    if (!is_plain_text(label))
        return fail(-EINVAL, "the label must be UTF-8 text with no control characters");
    if (strlen(barcode) > MAM_BARCODE_MAX)
        return fail(-EINVAL, "the barcode is longer than %d characters", MAM_BARCODE_MAX);
    for (; *barcode; barcode++)
        if (*barcode <= ' ' || *barcode > '~')
            return fail(-EINVAL, "the barcode must be ASCII, with no spaces");
    if (options->block_size && !format_block_size_valid(options->block_size))
        return fail(-EINVAL, "the block size must be a power of two from 4 KiB to 1 MiB");
    return 0;
}

/* Whether it is one of those that volume_format() writes, in its place. */
static bool is_of_format(const struct note *note)
{
    return note->record == 0 ? note->kind == NOTE_LABEL || note->kind == NOTE_TEXT
                             : note->record == 1 && note->kind == NOTE_INDEX;
}

/* Reads the volume to the end of data. Whatever cannot be read, or is not known, counts as use. */
static bool is_unused(struct volume *volume)
{
    if (doubt_knows_of_use(volume) || drive_seek(volume->drive, (struct tape_addr){0}) != 0)
        return false;
    AUTO_SCAN struct scan scan;
    scan_begin(&scan, volume->drive, &volume->label);
    for (struct note note;;) {
        int event = scan_next(&scan, &note);
        if (event < 0 || scan.faults)
            return false;
        if (event == SCAN_END)
            return scan.at.record < 2 || scan.at.offset == 0;
        if (scan.at.record > 1 ||
            (event == SCAN_MEMBER &&
             (!is_of_format(&note) || scan_data(&scan, &note, SCAN_CHECK, NULL) != SCAN_WHOLE)))
            return false;
    }
}

/* A drive says "blank" also of a tape that it cannot make out, and speaks of one partition. */
static int doubt_blankness(struct volume *volume, struct buf *what)
{
    const struct mam_volume *mam = &volume->mam;
    int partitioned = drive_is_partitioned(volume->drive);
    if (partitioned > 0)
        buf_add_text(what, "further partitions, which may have data");
    else if (mam->anchor.in_use ||
             (mam->anchor.newest.generation > 1 && mam->freshness != MAM_STALE))
        buf_add_text(what,
                     "a mamfs volume, says its memory chip, though the drive finds none of it");
    return partitioned < 0 ? partitioned : 0;
}

/* Says in `what` what erasing the tape would destroy, if anything. Sets the label that it finds. */
static int look_at_tape(struct volume *volume, struct buf *what)
{
    int holding = state_identify(volume);
    uuid_copy(volume->replaced_uuid,
              holding == HOLDS_VOLUME ? volume->label.uuid : volume->mam.anchor.uuid);
    if (holding == HOLDS_NOTHING)
        return doubt_blankness(volume, what);
    if (holding == -ENOKEY || holding == -EKEYREJECTED)
        buf_add_text(what, "encrypted data");
    else if (holding == -EPROTONOSUPPORT)
        buf_add_text(what, "a mamfs volume in a newer format");
    else if (holding < 0)
        return holding;
    else
        buf_add_text(what, identify_text((enum holding)holding));
    if (*volume->label.text)
        buf_printf(what, " labelled '%s'", volume->label.text);
    if (volume->label.earlier)
        buf_printf(what, " (its cartridge %" PRIu64 ")", label_place(&volume->label));
    if (holding == HOLDS_TAR || holding == HOLDS_LTFS)
        state_tell_overwritten(volume, volume->replaced_uuid);
    return 0;
}

/* Leaves the label of an unused volume in place, for its names, and no other. */
static int check_erasable(struct volume *volume, const struct volume_format_options *format)
{
    AUTO_BUF struct buf what = {0};
    int rc = drive_check_writable(&volume->drive_info);
    if (!rc)
        rc = look_at_tape(volume, &what);
    if (rc || !what.size)
        return rc;
    if (volume->drive_info.worm)
        return fail(-EROFS, "the tape holds %s, and a WORM cartridge cannot be erased", what.data);
    if (format->force)
        volume->label = (struct label){0};
    else if (!format->over_unused || !state_label(volume) || volume->label.earlier ||
             !is_unused(volume))
        return fail(-EEXIST, "the tape holds %s; --force erases it", what.data);
    return 0;
}

/* A crash can leave a cartridge that was only begun as the next, which is as good as blank. */
static int check_blank(struct volume *look, const struct label *home)
{
    AUTO_BUF struct buf what = {0};
    int rc = look_at_tape(look, &what);
    if (rc)
        return rc;
    const bool is_next = look->label.earlier && !uuid_compare(look->label.follows.uuid, home->uuid);
    if (is_next && !is_unused(look))
        return fail(CREATE_MET_SUCCESSOR,
                    "the volume has gone on already, on %s; use its newest cartridge",
                    row_words(look, label_place(&look->label)).text);
    if (is_next && look->drive_info.worm)
        return fail(-EMEDIUMTYPE, "it was begun before, and a WORM cartridge cannot be erased");
    if (what.size && !is_next)
        return fail(-EMEDIUMTYPE, "it holds %s", what.data);
    if (look->drive_info.max_block < home->block_size)
        return fail(-EMEDIUMTYPE, "it cannot take the volume's blocks of %zu bytes",
                    home->block_size);
    return drive_check_writable(&look->drive_info);
}

static void end_look(struct volume *look)
{
    look->drive = NULL;
    volume_close(look);
}

int create_check_next(struct volume *volume, struct mam_volume *mam)
{
    const struct volume_options options = {.recall = volume->options.recall,
                                           .context = volume->options.context};
    struct volume *look = state_around(volume->drive, &options);
    int rc = check_blank(look, &volume->label);
    *mam = look->mam;
    end_look(look);
    return rc;
}

int create_label_next(struct volume *volume, struct beginning *next)
{
    struct volume *look = state_around(volume->drive, &(struct volume_options){0});
    look->label = next->label;
    /* A reset since the check may have brought another cartridge. */
    int rc = drive_tell(look->drive).record == TAPE_UNKNOWN
                 ? fail(-ESTALE, "the drive was reset or reloaded")
                 : 0;
    appender_note_look(look->appender);
    if (!rc)
        rc = create_write_label(look, 0);
    if (!rc)
        rc = records_flush(look);
    const struct appender_status status = appender_status(look->appender);
    next->end = status.at;
    end_look(look);
    return status.failure ? status.failure : rc;
}

void create_identity(struct label *label)
{
    uuid_t random;
    uuid_generate_random(random);
    label->stamp = XXH3_64bits(random, sizeof random);
    uuid_generate_random(label->uuid);
    label->created = node_now().tv_sec;
}

static const char *choose_name(const char *given, const char *found, const char *fallback)
{
    return given ? given : *found || !fallback ? found : fallback;
}

static int make_label(struct volume *volume, const struct volume_format_options *format)
{
    struct label *label = &volume->label;
    const struct label found = *label;
    const size_t most = volume->drive_info.max_block;
    *label =
        (struct label){.block_size = format->block_size ? format->block_size : FORMAT_BLOCK_USUAL,
                       .compress = format->compress,
                       .encrypted = format->key != NULL};
    while (!format->block_size && label->block_size > max_u64(most, FORMAT_BLOCK_MIN))
        label->block_size /= 2;
    if (label->block_size > most)
        return fail(-EFBIG,
                    "blocks of %zu bytes are needed, but this drive or its adapter passes "
                    "at most %zu",
                    label->block_size, most);

    create_identity(label);
    snprintf(label->text, sizeof label->text, "%s",
             choose_name(format->label, found.text, format->fallback_label));
    snprintf(label->barcode, sizeof label->barcode, "%s",
             choose_name(format->barcode, found.barcode, NULL));
    return 0;
}

int create_begin(struct drive *drive, const struct volume_format_options *format,
                 const struct volume_options *options, struct volume **out)
{
    struct volume_options writable = *options;
    writable.read_only = writable.repair = false;
    writable.generation = 0;
    int rc = volume_check_format_options(format);
    if (rc)
        return state_refuse_drive(drive, rc);
    rc = state_new(drive, &writable, format->key, out);
    if (!rc)
        rc = check_erasable(*out, format);
    if (rc)
        return rc;
    (*out)->mam.anchor = (struct mam_anchor){0};
    appender_note_look((*out)->appender);
    return make_label(*out, format);
}

static void add_member(struct volume *volume, struct buf *record, enum note_kind kind,
                       const struct label_text *text)
{
    size_t size = (size_t)(text->end - text->start);
    LOCK_SCOPE(&volume->lock);
    member_add_own(volume, record, kind, text->name, text->mode, size,
                   XXH3_64bits(text->start, size));
    buf_add(record, text->start, size);
    buf_add_zeros(record, round_up(size, TAR_BLOCK) - size);
}

int create_write_label(struct volume *volume, uint64_t blocks)
{
    const size_t block_size = volume->label.block_size;
    AUTO_BUF struct buf lines = {0};
    AUTO_BUF struct buf record = {0};
    label_add_lines(&lines, &volume->label);
    add_member(volume, &record, NOTE_LABEL,
               &(struct label_text){LABEL_MEMBER, lines.data, lines.data + lines.size, 0644});
    for (size_t i = 0; i < LABEL_TEXTS; i++) {
        size_t before = record.size;
        add_member(volume, &record, NOTE_TEXT, &label_texts[i]);
        if (blocks && record.size + TAR_TRAILER > blocks * block_size)
            buf_resize(&record, before);
    }
    if (blocks)
        buf_add_zeros(&record, minus_u64((blocks - 1) * block_size, record.size));

    int rc = appender_start_over(volume->appender);
    if (rc)
        return rc;
    volume->first_sum = 0;
    state_tell_overwritten(volume, volume->replaced_uuid);
    rc = records_add_member(volume, &record, NULL, 0);
    return rc ? rc : records_end(volume);
}

static void start_tree(struct volume *volume, const struct volume_format_options *format)
{
    LOCK_SCOPE(&volume->lock);
    struct node *root = volume->ledger.tree.root;
    root->uid = geteuid();
    root->gid = getegid();
    for (size_t i = 0; i < NODE_TIMES; i++)
        node_set_time(root, (enum node_time)i, node_now());
    if (format->incomplete)
        ledger_set_incomplete(&volume->ledger, format->incomplete);
    changes_pending(volume);
}

int volume_format(struct drive *drive, const struct volume_format_options *format,
                  const struct volume_options *options, struct volume **out)
{
    struct volume *volume = NULL;
    int rc = create_begin(drive, format, options, &volume);
    if (!rc)
        rc = create_write_label(volume, 0);
    if (!rc) {
        start_tree(volume, format);
        records_ask_space(volume);
        rc = commit_now(volume, (struct commit){.depth = COMMIT_FINISH});
    }
    return open_conclude(volume, rc, out);
}
