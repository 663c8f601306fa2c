/* Partitions, which LTFS makes and a volume does not have. */
#include <string.h>

#include "tape/drive/core.h"

/* Fields of the Medium Partition page. */
enum { FURTHER = 3, METHOD = 4, SIZES = 8 };
enum { METHOD_MASK = 0xe0, METHOD_BY_SIZES = 0x20, SIZE_ALL_THE_REST = 0xffff };

enum { ATTRIBUTE_BARCODE = 0x0806 };

/* Returns 1 if there are further partitions. */
static int read_page(struct drive *drive, struct mode_page_copy *page)
{
    int result = mode_page_read(drive, MODE_PARTITIONS, 0, FURTHER + 1, page);
    return result < 0 ? command_optional(result) : page->bytes[FURTHER] != 0;
}

int drive_is_partitioned(struct drive *drive)
{
    struct mode_page_copy page;
    return read_page(drive, &page);
}

static int ask_for_one(struct drive *drive, struct mode_page_copy *page)
{
    if (page->size < SIZES + 2)
        return -EOPNOTSUPP;
    page->bytes[FURTHER] = 0;
    page->bytes[METHOD] = (page->bytes[METHOD] & ~METHOD_MASK) | METHOD_BY_SIZES;
    memset(page->bytes + SIZES, 0, page->size - SIZES);
    be_put(page->bytes, page->size, SIZES, 2, SIZE_ALL_THE_REST);
    return mode_page_write(drive, page);
}

/* The drive is not ready meanwhile, which at any other time would mean a change of cartridge. */
static int await_format(struct drive *drive)
{
    drive->claim = CLAIM_FORMATTING;
    drive->attentions = 0;
    int result = command_await_ready(drive);
    if (result == 0)
        result = seek_rewind(drive);
    drive->claim = CLAIM_HELD;
    if (drive->attentions > 0)
        return claim_upset(drive, "it was formatting the cartridge");
    if (write_report_deferred(drive) < 0)
        return fail(-EIO, "the drive could not format the cartridge: %s", error_text());
    return result;
}

/* Returns 1 if there are still further partitions afterwards. */
static int format(struct drive *drive, enum format_kind kind)
{
    struct scsi_command command = cdb_new(SCSI_FORMAT_MEDIUM);
    command.cdb[1] = CDB_IMMED;
    command.cdb[2] = kind;
    int result = command_start_over(drive, &command);
    if (result == -EOPNOTSUPP) {
        command.cdb[1] = 0;
        result = command_start_over(drive, &command);
    }
    if (result == 0)
        result = await_format(drive);
    return result < 0 ? result : drive_is_partitioned(drive);
}

/* The default format comes last, since an LTO-9 calibrates the cartridge again for it. */
static int format_as_one(struct drive *drive, struct mode_page_copy *page)
{
    notice("joining the cartridge's partitions into one");
    int result = ask_for_one(drive, page);
    if (result == 0)
        result = format(drive, FORMAT_BY_MODE_PAGE);
    if (result > 0 || result == -EOPNOTSUPP) {
        notice("formatting it in the drive's own way, which on LTO-9 can take two hours");
        result = format(drive, FORMAT_TO_DEFAULT);
    }
    return result > 0 ? fail(-EIO, "the drive has formatted the cartridge, but kept its partitions")
                      : result;
}

/* Formatting wipes the hosts' attributes. The barcode is the cartridge's, not the old volume's. */
static int restore_barcode(struct drive *drive, const struct buf *list)
{
    for (size_t at = 0, size; (size = reply_attribute_size(list->data, list->size, at)); at += size)
        if (be_get(list->data, list->size, at, 2) == ATTRIBUTE_BARCODE)
            return drive_write_attributes(drive, list->data + at, size);
    return 0;
}

int partition_join(struct drive *drive)
{
    struct mode_page_copy page;
    int result = read_page(drive, &page);
    if (result <= 0)
        return result;
    AUTO_BUF struct buf attributes = {0};
    result = drive_read_attributes(drive, &attributes);
    if (command_is_fatal(result) || (result = format_as_one(drive, &page)) < 0)
        return result;
    result = restore_barcode(drive, &attributes);
    if (result < 0 && !command_is_fatal(result))
        notice("the barcode is no longer in the cartridge's memory: %s", error_text());
    return command_is_fatal(result) ? result : 0;
}
