#include "tests/unit/rigs/emu.h"

#include <stdio.h>

#include "tape/base/text.h"

const char *const models[MODELS] = {"dlt4000", "dlt1", "viper200", "lto4", "lto5",
                                    "lto6",    "lto7", "lto8",     "lto9", "lto10"};
const char *image;
struct transport *drive;
struct scsi_command last;
uint8_t data[RIG_DATA_SIZE];

static struct buf words;

void rig_close(void)
{
    if (drive)
        drive->close(drive);
    drive = NULL;
}

void rig_reopen(void)
{
    rig_close();
    cr_assert_eq(emu_open(image, &drive), 0, "%s", error_text());
}

void rig_load(const char *model, uint64_t capacity)
{
    image = scratch_image(model, capacity);
    rig_reopen();
    emu_clear_faults(drive);
}

struct emu_report rig_report(void)
{
    struct emu_report report;
    emu_report(drive, &report);
    return report;
}

void rig_strike(enum emu_event event)
{
    cr_assert_eq(emu_strike(drive, event), 0, "%s", error_text());
}

static size_t hex_parse(const char *hex, uint8_t *bytes, size_t room)
{
    size_t size = 0;
    for (; *(hex += strspn(hex, " ")); hex += 2)
        cr_assert(size < room && text_parse_hex(hex, &bytes[size++], 1), "bad hex: %s", hex);
    return size;
}

static const char *outcome_describe(void)
{
    const uint8_t *sense = last.sense;
    if (last.status == 0)
        return "GOOD";
    if (last.status == 0x18)
        return "conflict";
    buf_resize(&words, 0);
    buf_printf(&words, "%02X/%02X/%02X%s%s%s%s", sense[2] & 0x0f, sense[12], sense[13],
               (sense[0] & 0x7f) == 0x71 ? " deferred" : "", sense[2] & 0x80 ? " FM" : "",
               sense[2] & 0x40 ? " EOM" : "", sense[2] & 0x20 ? " ILI" : "");
    if (sense[0] & 0x80)
        buf_printf(&words, " info=%d", (int32_t)be_get(sense, last.sense_size, 3, 4));
    if (sense[15] & 0x80)
        buf_printf(&words, " %s=%d", sense[15] & 0x40 ? "cdb" : "list", sense[16] << 8 | sense[17]);
    if (sense[15] & 0x08)
        buf_printf(&words, ".%d", sense[15] & 0x07);
    return words.data;
}

__attribute__((format(printf, 3, 0))) static const char *
command_run(enum scsi_direction direction, size_t size, const char *format, va_list args)
{
    char hex[80];
    vsnprintf(hex, sizeof hex, format, args);
    last = (struct scsi_command){.direction = direction, .data = data, .data_size = size};
    last.cdb_size = hex_parse(hex, last.cdb, sizeof last.cdb);
    return drive->execute(drive, &last) < 0 ? "no answer" : outcome_describe();
}

const char *run(const char *cdb, ...)
{
    va_list args;
    va_start(args, cdb);
    const char *outcome = command_run(SCSI_DATA_IN, sizeof data, cdb, args);
    va_end(args);
    return outcome;
}

const char *run_data(size_t size, const char *cdb, ...)
{
    va_list args;
    va_start(args, cdb);
    const char *outcome = command_run(SCSI_DATA_OUT, size, cdb, args);
    va_end(args);
    return outcome;
}

const char *run_list(const char *cdb, const char *list)
{
    size_t size = hex_parse(list, data, sizeof data);
    const char *mark = strchr(cdb, '#');
    cr_assert_not_null(mark);
    return run_data(size, "%.*s%02zx%s", (int)(mark - cdb), cdb, size, mark + 1);
}

const char *write_block(size_t size, uint8_t fill)
{
    memset(data, fill, size);
    return run_data(size, "0a 00 %06zx 00", size);
}

const char *read_block(size_t size)
{
    memset(data, 0xee, size);
    return run("08 00 %06zx 00", size);
}

const char *flush(void)
{
    return run("10 00 000000 00");
}

const char *write_attribute(unsigned id, size_t size)
{
    be_put(data, sizeof data, 0, 4, 5 + size);
    be_put(data, sizeof data, 4, 3, (uint64_t)id << 8);
    be_put(data, sizeof data, 7, 2, size);
    memset(data + 9, 0x5a, size);
    return run_data(9 + size, "8d 00 000000 00 00 00 0000 %08zx 00 00", 9 + size);
}

uint64_t read_attribute(unsigned id)
{
    GOOD(run("8c 00 000000 00 00 00 %04x 00001000 00 00", id));
    cr_assert_eq(field(4, 2), id);
    return field(9, min_u64(field(7, 2), 8));
}

void write_tape(const char *layout)
{
    for (; *layout; layout++)
        GOOD(*layout == '|' ? run("10 01 000001 00") : write_block(512, (uint8_t)*layout));
    GOOD(run("01 00 000000 00"));
}

const char *read_tape(void)
{
    static char layout[1024];
    size_t size = 0;
    GOOD(run("01 00 000000 00"));
    for (const char *outcome; strncmp(outcome = read_block(512), "08/", 3) != 0; size++) {
        cr_assert_lt(size, sizeof layout - 1);
        bool whole = strcmp(outcome, "GOOD") == 0 && memcmp(data, data + 1, 511) == 0;
        layout[size] = (char)(whole ? data[0] : strstr(outcome, "FM") ? '|' : '?');
    }
    layout[size] = '\0';
    return layout;
}

uint64_t position(void)
{
    GOOD(run("34 00 0000000000 0000 00"));
    return field(4, 4);
}

size_t received(void)
{
    return last.data_size - last.resid;
}

uint64_t field(size_t offset, size_t width)
{
    return be_get(data, received(), offset, width);
}

const char *data_hex(size_t offset, size_t size)
{
    buf_resize(&words, 0);
    text_add_hex(&words, data + offset, size);
    return words.data;
}
