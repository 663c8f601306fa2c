/* Log pages, which give both the health of a drive and the space on its tape. */
#include "tape/drive/core.h"

enum { LOG_SIZE = 4096 };

static int log_sense(struct drive *drive, enum log_page code, struct buf *page)
{
    /* In one go, since reading the TapeAlert page clears it. */
    buf_resize(page, 0);
    buf_add_zeros(page, LOG_SIZE);
    struct scsi_command command = cdb_in(SCSI_LOG_SENSE, page->data, page->size, 7, 2);
    command.cdb[2] = CDB_LOG_CUMULATIVE | code;
    int result = command_run(drive, &command);
    if (result < 0)
        buf_resize(page, 0);
    return result;
}

int log_page_read(struct drive *drive, enum log_page code, struct buf *page)
{
    if (!drive->log_pages) {
        int result = command_optional(log_sense(drive, LOG_SUPPORTED, page));
        if (result < 0)
            return result;
        drive->log_pages = reply_log_pages(page->data, page->size) | 1 << LOG_SUPPORTED;
    }
    buf_resize(page, 0);
    return drive->log_pages >> code & 1 ? command_optional(log_sense(drive, code, page)) : 0;
}
