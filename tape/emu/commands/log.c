/* LOG SENSE and LOG SELECT. */
#include "tape/emu/target.h"

enum { PAGE_HEADER = 4, PAGE_CODE_BITS = 0x3f };
enum { COUNTER = 0x60, BINARY_LIST = 0x63 }; /* a parameter's control byte; none can be saved */
enum { NO_COMPRESSION_PERCENT = 100 };

struct log {
    struct buf bytes;
    uint64_t first; /* parameters below this are left out */
    size_t count;
};

static bool parameter_start(struct log *log, unsigned code, uint8_t control, size_t length)
{
    if (code < log->first)
        return false;
    log->count++;
    buf_add_be(&log->bytes, 2, code);
    buf_add_be(&log->bytes, 1, control);
    buf_add_be(&log->bytes, 1, length);
    return true;
}

static void counter_add(struct log *log, unsigned code, size_t width, uint64_t value)
{
    if (parameter_start(log, code, COUNTER, width))
        buf_add_be(&log->bytes, width, width < 8 ? min_u64(value, (1ULL << 8 * width) - 1) : value);
}

static void errors_add(struct log *log, uint64_t bytes, uint64_t uncorrected)
{
    enum { BYTES_PROCESSED = 5, UNCORRECTED = 6 };
    for (unsigned corrected = 0; corrected < BYTES_PROCESSED; corrected++)
        counter_add(log, corrected, 4, 0);
    counter_add(log, BYTES_PROCESSED, 8, bytes);
    counter_add(log, UNCORRECTED, 4, uncorrected);
}

static void write_errors_add(struct emu *emu, struct log *log)
{
    errors_add(log, emu->drive->written, emu->drive->write_errors);
}

static void read_errors_add(struct emu *emu, struct log *log)
{
    errors_add(log, emu->drive->read, emu->drive->read_errors);
}

/* Capacities read as 0 with no cartridge. */
static uint64_t if_loaded(const struct emu *emu, uint64_t value)
{
    return emu->drive->place == EMU_EJECTED ? 0 : value;
}

/* Those of the sequential access page read as all ones. */
static void megabytes_add(const struct emu *emu, struct log *log, unsigned code, uint64_t bytes)
{
    counter_add(log, code, 4, emu->drive->place == EMU_EJECTED ? UINT32_MAX : bytes / MB);
}

static void sequential_add(struct emu *emu, struct log *log)
{
    enum {
        FROM_HOST,
        TO_TAPE,
        FROM_TAPE,
        TO_HOST,
        TO_END,
        TO_WARNING,
        AFTER_WARNING,
        TO_HERE,
        BUFFER
    };
    uint64_t warning = emu_stated_warning_point(emu);
    counter_add(log, FROM_HOST, 8, emu->drive->written);
    counter_add(log, TO_TAPE, 8, emu->drive->written);
    counter_add(log, FROM_TAPE, 8, emu->drive->read);
    counter_add(log, TO_HOST, 8, emu->drive->read);
    if (!emu_has(emu, EMU_LTO_5))
        return;
    megabytes_add(emu, log, TO_END, emu_used(emu));
    megabytes_add(emu, log, TO_WARNING, warning);
    megabytes_add(emu, log, AFTER_WARNING, emu_physical_end(emu) - emu_warning_point(emu));
    megabytes_add(emu, log, TO_HERE, emu_passed(emu));
    counter_add(log, BUFFER, 4, emu->model->buffer / MB);
}

static void alert_response_add(struct emu *emu, struct log *log)
{
    uint64_t first_on_top = 0;
    for (unsigned bit = 0; bit < EMU_ALERT_FLAGS; bit++)
        first_on_top = first_on_top << 1 | (emu->drive->alerts >> bit & 1);
    if (parameter_start(log, 0, BINARY_LIST, 8))
        buf_add_be(&log->bytes, 8, first_on_top);
}

static void alerts_add(struct emu *emu, struct log *log)
{
    for (unsigned flag = 1; flag <= EMU_ALERT_FLAGS; flag++)
        counter_add(log, flag, 1, emu->drive->alerts >> (flag - 1) & 1);
}

static void device_add(struct emu *emu, struct log *log)
{
    enum { LOADS, CLEANINGS, POWER_ON_HOURS, MOTION_HOURS };
    const struct emu_clock *clock = &emu->image.state.clock;
    counter_add(log, LOADS, 4, emu->cartridge->loads);
    counter_add(log, CLEANINGS, 4, 0);
    counter_add(log, POWER_ON_HOURS, 4, clock->now / NS_PER_HOUR);
    counter_add(log, MOTION_HOURS, 4, clock->moving / NS_PER_HOUR);
}

/* A list with a record for each partition. */
static void partitions_add(const struct emu *emu, struct log *log, unsigned code,
                           const uint64_t bytes[EMU_PARTITIONS])
{
    enum { RECORD_SIZE = 8 };
    size_t count = emu_partition_count(emu->cartridge);
    if (!parameter_start(log, code, BINARY_LIST, count * RECORD_SIZE))
        return;
    for (size_t partition = 0; partition < count; partition++) {
        buf_add_be(&log->bytes, 1, RECORD_SIZE - 1);
        buf_add_be(&log->bytes, 3, partition);
        buf_add_be(&log->bytes, 4, if_loaded(emu, bytes[partition] / MB));
    }
}

static void volume_add(struct emu *emu, struct log *log)
{
    enum { VALID, MOUNTS, CAPACITY = 0x202, USED, REMAINING };
    struct emu_space first = emu_space(emu, 0), second = emu_space(emu, 1);
    counter_add(log, VALID, 1, if_loaded(emu, 1));
    counter_add(log, MOUNTS, 4, if_loaded(emu, emu->cartridge->loads));
    partitions_add(emu, log, CAPACITY, (uint64_t[]){first.capacity, second.capacity});
    partitions_add(emu, log, USED, (uint64_t[]){first.used, second.used});
    if (!emu_has(emu, EMU_NO_REMAINING_LOG))
        partitions_add(emu, log, REMAINING, (uint64_t[]){first.remaining, second.remaining});
}

static void capacity_add(struct emu *emu, struct log *log)
{
    enum { REMAINING = 1, OTHER_REMAINING, MAXIMUM, OTHER_MAXIMUM };
    struct emu_space first = emu_space(emu, 0), second = emu_space(emu, 1);
    counter_add(log, REMAINING, 4, if_loaded(emu, first.remaining / MIB));
    counter_add(log, OTHER_REMAINING, 4, if_loaded(emu, second.remaining / MIB));
    counter_add(log, MAXIMUM, 4, if_loaded(emu, first.capacity / MIB));
    counter_add(log, OTHER_MAXIMUM, 4, if_loaded(emu, second.capacity / MIB));
}

static void compression_add(struct emu *emu, struct log *log)
{
    const struct emu_drive *drive = emu->drive;
    /* To the host, from the tape, from the host and to the tape: each as MB, then odd bytes. */
    const uint64_t totals[] = {drive->read, drive->read, drive->written, drive->written};
    unsigned code = 0;
    counter_add(log, code++, 2, drive->read ? NO_COMPRESSION_PERCENT : 0);
    counter_add(log, code++, 2, drive->written ? NO_COMPRESSION_PERCENT : 0);
    for (size_t i = 0; i < COUNT_OF(totals); i++) {
        counter_add(log, code++, 4, totals[i] / MB);
        counter_add(log, code++, 4, totals[i] % MB);
    }
}

static void performance_add(struct emu *emu, struct log *log)
{
    enum { REPOSITIONS_PER_100_MB };
    uint64_t hundreds = emu->drive->written / (100 * MB);
    counter_add(log, REPOSITIONS_PER_100_MB, 2, hundreds ? emu->drive->stops / hundreds : 0);
}

static void supported_add(struct emu *emu, struct log *log);

static const struct page {
    uint8_t code;
    unsigned traits;
    void (*add)(struct emu *emu, struct log *log);
} pages[] = {
    {LOG_SUPPORTED, 0, supported_add},
    {LOG_WRITE_ERRORS, 0, write_errors_add},
    {LOG_READ_ERRORS, 0, read_errors_add},
    {LOG_SEQUENTIAL, EMU_LTO, sequential_add},
    {LOG_ALERT_RESPONSE, EMU_LTO_5, alert_response_add},
    {LOG_DEVICE_STATISTICS, EMU_LTO_5, device_add},
    {LOG_VOLUME_STATISTICS, EMU_LTO_5, volume_add},
    {LOG_COMPRESSION, EMU_LTO_5, compression_add},
    {LOG_TAPE_ALERT, EMU_ALERTS, alerts_add},
    {LOG_TAPE_CAPACITY, EMU_LTO, capacity_add},
    {LOG_VENDOR_COMPRESSION, 0, compression_add},
    {LOG_HP_PERFORMANCE, EMU_HP, performance_add},
};

static void supported_add(struct emu *emu, struct log *log)
{
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (emu_has(emu, pages[i].traits))
            buf_add_be(&log->bytes, 1, pages[i].code);
    log->count = log->first == 0;
}

bool emu_cmd_log_sense(struct emu *emu)
{
    uint64_t code = emu_cdb(emu, 2, 1) & PAGE_CODE_BITS, allocation = emu_cdb(emu, 7, 2);
    const struct page *page = NULL;
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (pages[i].code == code && emu_has(emu, pages[i].traits))
            page = &pages[i];
    if (!page)
        return emu_bad_bits(emu, 2, PAGE_CODE_BITS);

    struct log log = {.first = emu_cdb(emu, 5, 2)};
    const uint8_t header[PAGE_HEADER] = {page->code};
    buf_add(&log.bytes, header, sizeof header);
    page->add(emu, &log);
    AUTO_BUF struct buf reply = log.bytes;
    if (log.count == 0)
        return emu_bad_field(emu, 5);
    /* A host that asks only for the length has not seen the flags. */
    if (code == LOG_TAPE_ALERT && allocation > PAGE_HEADER)
        emu->drive->alerts = 0;
    be_put(reply.data, reply.size, 2, 2, reply.size - PAGE_HEADER);
    return emu_reply(emu, reply.data, reply.size, allocation);
}

bool emu_cmd_log_select(struct emu *emu)
{
    enum { RESET_PARAMETERS = 0x02, DEFAULT_CUMULATIVE = 0xc0 };
    struct emu_drive *drive = emu->drive;
    if (emu_cdb(emu, 1, 1) & RESET_PARAMETERS || emu_cdb(emu, 2, 1) == DEFAULT_CUMULATIVE)
        drive->written = drive->read = drive->write_errors = drive->read_errors = drive->stops = 0;
    return true;
}
