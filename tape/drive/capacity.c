/* Capacity and free space, from whichever source the drive offers. */
#include "tape/drive/core.h"

enum { ATTRIBUTE_REMAINING = 0x0000, ATTRIBUTE_CAPACITY = 0x0001, FIRST_ATTRIBUTES_SIZE = 64 };
enum { PARAMETER_REMAINING = 1, PARAMETER_CAPACITY = 3 };

static struct drive_space space_of_mib(uint64_t capacity, uint64_t remaining)
{
    if (capacity == 0 || capacity > INT64_MAX / MIB || remaining > INT64_MAX / MIB)
        return (struct drive_space){TAPE_UNKNOWN, TAPE_UNKNOWN};
    return (struct drive_space){capacity * MIB, min_u64(remaining, capacity) * MIB};
}

static int space_from_attributes(struct drive *drive, struct drive_space *space)
{
    AUTO_BUF struct buf list = {0};
    int result = attributes_read(drive, FIRST_ATTRIBUTES_SIZE, &list);
    *space = space_of_mib(reply_attribute_number(list.data, list.size, ATTRIBUTE_CAPACITY),
                          reply_attribute_number(list.data, list.size, ATTRIBUTE_REMAINING));
    return result;
}

/* The unit is assumed to be MiB. Where it is MB, early warning comes 5% sooner than expected. */
static int space_from_log(struct drive *drive, struct drive_space *space)
{
    AUTO_BUF struct buf page = {0};
    int result = log_page_read(drive, LOG_TAPE_CAPACITY, &page);
    *space = space_of_mib(
        reply_log_counter(page.data, page.size, LOG_TAPE_CAPACITY, PARAMETER_CAPACITY),
        reply_log_counter(page.data, page.size, LOG_TAPE_CAPACITY, PARAMETER_REMAINING));
    return result;
}

int capacity_note_ahead(struct drive *drive, uint64_t *bytes)
{
    struct dlt_sense dlt;
    int result = health_read_dlt(drive, &dlt);
    if (result == 0)
        *bytes = dlt.remaining * drive->dlt_unit;
    return command_is_fatal(result) ? result : 0;
}

int drive_space(struct drive *drive, struct drive_space *space)
{
    int result;
    if (drive->dlt_unit) {
        result = drive->armed ? capacity_note_ahead(drive, &drive->dlt_space.remaining) : 0;
        *space = drive->dlt_space;
        return result;
    }
    result = space_from_attributes(drive, space);
    if (!command_is_fatal(result) && space->capacity == TAPE_UNKNOWN)
        result = space_from_log(drive, space);
    return command_is_fatal(result) ? result : 0;
}
