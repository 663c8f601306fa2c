#include "fs/volume/bare/identity.h"

#include <uuid/uuid.h>

#include "fs/volume/bare/bare.h"
#include "fs/volume/read/tape_read.h"
#include "mam/standard.h"
#include "tape/base/checksum.h"

/* The chip counts what is left after the drive's compression. */
#define TAIL (4 * MIB)

static bool is_drives_fault(int rc)
{
    return rc == -ESTALE || rc == -ENODEV || rc == -ENOMEDIUM || rc == -ECANCELED;
}

static uint64_t number_of(const struct buf *attributes, enum standard_id id)
{
    uint64_t number;
    return attribute_number(attribute_find(attributes, id), &number) ? number : 0;
}

int identity_take(struct volume *volume, struct identity *identity)
{
    static const enum standard_id LASTING[] = {STANDARD_MAKER, STANDARD_SERIAL,
                                               STANDARD_CHANGE_REFERENCE, STANDARD_WRITTEN_IN_LIFE};
    AUTO_BUF struct buf attributes = {0};
    *identity = (struct identity){.reloads = drive_info(volume->drive)->reloads};
    int rc = drive_read_attributes(volume->drive, &attributes);
    if (rc || !*volume->mam.serial)
        return is_drives_fault(rc) ? rc : 0;

    for (size_t i = 0; i < COUNT_OF(LASTING); i++) {
        struct attribute attribute = attribute_find(&attributes, LASTING[i]);
        identity->chip = XXH3_64bits_withSeed(attribute.value, attribute.size, identity->chip + 1);
    }
    identity->loads = number_of(&attributes, STANDARD_LOADS);
    identity->written_in_load = number_of(&attributes, STANDARD_WRITTEN_IN_LOAD);
    if (standard_change_reference(&attributes))
        identity->proof = PROOF_EXACT;
    else if (attribute_find(&attributes, STANDARD_WRITTEN_IN_LIFE).size)
        identity->proof = PROOF_COARSE;
    return 0;
}

void identity_name(const struct volume *volume, uint64_t more, uint8_t uuid[MAM_UUID_SIZE])
{
    static const uuid_t NAMESPACE = {0x8f, 0x2c, 0x51, 0xd7, 0x0b, 0x6e, 0x4a, 0x93,
                                     0xb5, 0x1d, 0x7c, 0xe4, 0x38, 0xa0, 0x66, 0xf9};
    const uint64_t parts[] = {volume->bare->identity.chip, volume->first_sum, more,
                              volume->options.foreign.as_records};
    AUTO_BUF struct buf name = {0};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        buf_add_be(&name, sizeof *parts, parts[i]);
    buf_add_text(&name, volume->options.foreign.image);
    uuid_generate_sha1(uuid, NAMESPACE, name.data, name.size);
}

static struct tape_addr start_of_tail(const struct ledger *ledger)
{
    uint64_t left = TAIL;
    for (size_t i = ledger->records.count; i-- > 0;) {
        const struct record *run = &ledger->records.items[i];
        if (run->bytes >= left)
            return tape_read_addr(run, run->start + (run->bytes - left) / run->block_size);
        left -= run->bytes;
    }
    return (struct tape_addr){0};
}

int identity_sum_tail(struct volume *volume, uint64_t *sum)
{
    struct drive *drive = volume->drive;
    AUTO_FREE char *block = xmalloc(RUN_BLOCK_MAX);
    *sum = 0;
    int met = drive_seek(drive, start_of_tail(&volume->ledger));
    while (met >= 0 && met != DRIVE_END && drive_block(drive) <= volume->bare->facts.end) {
        size_t length, known = tape_read_length(volume, drive_block(drive));
        met = drive_read(drive, block, known ? known : FORMAT_BLOCK_MAX, &length);
        if (met >= 0)
            *sum = XXH3_64bits_withSeed(block, length, *sum + (uint64_t)met + 1);
    }
    int rc = met < 0 ? met : drive_confirm(drive);
    if (rc)
        *sum = 0;
    return is_drives_fault(rc) ? rc : 0;
}

int identity_confirm(struct volume *volume)
{
    struct bare *bare = volume->bare;
    bare->doubted |= drive_block(volume->drive) == TAPE_UNKNOWN;
    if (!bare->doubted)
        return 0;
    struct identity now;
    struct label label;
    AUTO_BUF struct buf first_block = {0};
    int rc = identity_take(volume, &now);
    if (!rc)
        rc = identify_tape(volume->drive, &label, &first_block);
    if (is_drives_fault(rc))
        return rc;
    if (!now.chip && drive_info(volume->drive)->reloads != bare->identity.reloads)
        return fail(-EIO, "the cartridge was reloaded, and has no memory chip to show that it is "
                          "the one that was opened; open it again");
    if (now.chip != bare->identity.chip || identify_sum(rc, &first_block) != volume->first_sum)
        return fail(-EIO, "the drive was reset or reloaded, and the cartridge in it is not the one "
                          "that was opened, or has been written to since");
    bare->doubted = false;
    return 0;
}
