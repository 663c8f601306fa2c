/*
 * The Viper 200's cartridge memory, which predates the attribute commands. READ BUFFER and WRITE
 * BUFFER reach one page for applications, whose layout is unconfirmed. We keep in it:
 *
 *     "mamfs", a version byte, 2 reserved bytes, the list's length in 2 bytes, the attribute list
 */
#include <string.h>

#include "tape/drive/core.h"

enum { MAM_BUFFER_ID = 0x54, MAKER_PAGE = 0x001, APPLICATION_PAGE = 0x200 };
enum { PAGE_BYTES = 1024, PAGE_HEADER = 10, AT_LENGTH = 8, LIST_ROOM = PAGE_BYTES - PAGE_HEADER };
enum { ATTRIBUTE_MAM_SPACE = 0x0004, ATTRIBUTE_READ_ONLY = 0x80, FIRST_HOST_ATTRIBUTE = 0x0800 };

static const char magic[] = {'m', 'a', 'm', 'f', 's', 1};

void drive_allow_buffer_mam(struct drive *drive)
{
    drive->viper_may_write = true;
}

static int run_for_page(struct drive *drive, struct scsi_command command, unsigned page)
{
    command.cdb[1] = BUFFER_VENDOR;
    command.cdb[2] = MAM_BUFFER_ID;
    cdb_put(&command, 3, 3, page);
    int result = command_run(drive, &command);
    /* The manual leaves open which buffer ID goes with this mode. */
    if (result == -EOPNOTSUPP && drive->sense.code == ASC_INVALID_FIELD_IN_CDB) {
        command.cdb[2] = 0;
        result = command_run(drive, &command);
    }
    return attributes_explain(drive, result);
}

/* Appends the stored list. Returns 1, and appends nothing, if other software has the page. */
static int read_list(struct drive *drive, struct buf *list)
{
    static const uint8_t blank[PAGE_BYTES];
    uint8_t page[PAGE_BYTES] = {0};
    struct scsi_command command = cdb_in(SCSI_READ_BUFFER, page, sizeof page, 6, 3);
    int result = run_for_page(drive, command, APPLICATION_PAGE);
    /* A page that was never written answers as a missing chip does. */
    if (result == -EOPNOTSUPP && drive->sense.code == ASC_MAM_NOT_ACCESSIBLE)
        return run_for_page(drive, command, MAKER_PAGE);
    if (result < 0)
        return result;
    if (memcmp(page, magic, sizeof magic) != 0)
        return memcmp(page, blank, sizeof page) != 0;

    size_t size = min_u64(sizeof page, PAGE_HEADER + be_get(page, sizeof page, AT_LENGTH, 2));
    uint64_t least = FIRST_HOST_ATTRIBUTE;
    for (size_t at = PAGE_HEADER, whole;
         (whole = reply_attribute_size(page, size, at)) > 0 && be_get(page, size, at, 2) >= least;
         at += whole) {
        least = be_get(page, size, at, 2) + 1;
        buf_add(list, page + at, whole);
    }
    return 0;
}

int viper_read_attributes(struct drive *drive, struct buf *list)
{
    AUTO_BUF struct buf stored = {0};
    int foreign = read_list(drive, &stored);
    if (foreign < 0)
        return foreign;
    buf_add_be(list, 2, ATTRIBUTE_MAM_SPACE);
    buf_add_be(list, 1, ATTRIBUTE_READ_ONLY);
    buf_add_be(list, 2, sizeof(uint64_t));
    buf_add_be(list, sizeof(uint64_t), foreign ? 0 : LIST_ROOM - stored.size);
    buf_add(list, buf_text(&stored), stored.size);
    return 0;
}

/* Does what WRITE ATTRIBUTE would: a change replaces its namesake, and an empty one deletes it. */
static void merge(struct buf *out, const struct buf *old, const uint8_t *changes, size_t size)
{
    size_t kept = 0;
    for (size_t at = 0, whole; (whole = reply_attribute_size(changes, size, at)) > 0; at += whole) {
        uint64_t id = be_get(changes, size, at, 2), old_id;
        while (kept < old->size && (old_id = be_get(old->data, old->size, kept, 2)) <= id) {
            size_t old_whole = reply_attribute_size(old->data, old->size, kept);
            if (old_id < id)
                buf_add(out, old->data + kept, old_whole);
            kept += old_whole;
        }
        if (whole > ATTRIBUTE_HEADER)
            buf_add(out, changes + at, whole);
    }
    buf_add(out, buf_text(old) + kept, old->size - kept);
}

int viper_write_attributes(struct drive *drive, const void *list, size_t size)
{
    if (!drive->viper_may_write)
        return fail(-EOPNOTSUPP, "writing a Viper 200's cartridge memory is off by default");
    AUTO_BUF struct buf old = {0};
    int result = read_list(drive, &old);
    if (result > 0)
        return fail(-EOPNOTSUPP, "other software has its data in the cartridge's memory chip");
    if (result < 0 && drive->sense.code != ASC_MAM_READ_ERROR)
        return result;

    AUTO_BUF struct buf page = {0};
    buf_add(&page, magic, sizeof magic);
    buf_add_zeros(&page, PAGE_HEADER - sizeof magic);
    merge(&page, &old, list, size);
    if (page.size > PAGE_BYTES)
        return fail(-ENOSPC, "the cartridge's memory chip is full");
    be_put(page.data, page.size, AT_LENGTH, 2, page.size - PAGE_HEADER);
    return run_for_page(drive, cdb_out(SCSI_WRITE_BUFFER, page.data, page.size, 6, 3),
                        APPLICATION_PAGE);
}
