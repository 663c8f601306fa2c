/* Copies a tape block for block, so that every address in it stays right. */
#include <string.h>

#include "fs/format/member_scan.h"
#include "fs/volume/create.h"
#include "fs/volume/load/load.h"
#include "fs/volume/read/verify.h"
#include "fs/volume/write/records.h"
#include "fs/volume/write/space.h"

struct cloner {
    struct volume *target;
    uint64_t label_blocks;
};

/* An unreadable block arrives as zeros, which no checksum will pass. */
static int copy_object(void *context, int met, const void *data, size_t size)
{
    struct cloner *cloner = context;
    struct volume *target = cloner->target;
    int rc = 0;
    if (appender_status(target->appender).at.record)
        rc = records_add_object(target, met == DRIVE_FILEMARK ? DRIVE_FILEMARK : DRIVE_BLOCK, data,
                                size);
    else if (met == DRIVE_FILEMARK)
        rc = create_write_label(target, cloner->label_blocks);
    else if (++cloner->label_blocks > FORMAT_PIECE_USUAL / target->label.block_size)
        return fail(-EBADMSG, "the source's first record is too long to be a label");
    return rc ? fail(rc, "cannot write the copy: %s", error_text()) : 0;
}

/* The copy stands where its source does among the volume's cartridges. */
static void take_place(struct label *label, const struct volume *source)
{
    const struct label *original = &source->label;
    label->stamp = original->stamp;
    label->features[FEATURE_TO_READ] = original->features[FEATURE_TO_READ];
    memcpy(label->volume, original->volume, sizeof label->volume);
    label->earlier = original->earlier;
    label->first_record = original->first_record;
    label->first_node = original->first_node;
    label->follows = original->follows;
}

/* The copy has the same bytes under the same numbers, whether or not it is read back. */
static void inherit_damage(struct volume *copy, struct volume *source)
{
    AUTO_IDS struct ids nodes = volume_damaged_nodes(source);
    LOCK_SCOPE(&copy->lock);
    for (size_t i = 0; i < nodes.count; i++)
        state_note_damage(copy, nodes.items[i]);
}

int volume_clone(struct volume *source, struct drive *target,
                 const struct volume_format_options *format, const struct volume_options *options,
                 const struct volume_progress *progress, struct volume_damage *damage,
                 struct volume **out)
{
    struct volume_format_options like_source = *format;
    like_source.block_size = source->label.block_size;
    like_source.fallback_label = source->label.text;
    like_source.compress |= source->label.compress;
    struct cloner cloner = {0};
    int rc = create_begin(target, &like_source, options, &cloner.target);
    struct volume *copy = cloner.target;
    if (!rc) {
        take_place(&copy->label, source);
        records_ask_space(copy);
        LOCK_SCOPE(&source->lock);
        rc = space_check_for_copy(source->space, copy->space);
    }
    if (!rc)
        rc = verify_pass(source, progress, &(struct verify_tap){copy_object, &cloner}, damage);
    if (!rc)
        rc = records_flush(copy);
    if (!rc)
        rc = open_tree(copy, source);
    if (!rc)
        inherit_damage(copy, source);
    if (!rc && copy->read_only)
        rc = fail(-EIO, "cannot finish the copy: %s", copy->trouble);
    return open_conclude(copy, rc, out);
}
