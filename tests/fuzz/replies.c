/* What a device says: sense data, log pages and the rest, parser by parser and through the core. */
#include <errno.h>
#include <string.h>

#include "tape/changer/changer.h"
#include "tape/drive/health.h"
#include "tape/drive/manual_control.h"
#include "tape/drive/route/route.h"
#include "tape/emu/emu.h"
#include "tape/scsi/reply.h"
#include "tape/scsi/sense.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/scratch.h"

/* A transport that either records the emulator's replies, or plays an input as replies. */
static struct script {
    struct transport transport;
    struct transport *emu;
    bool seed_each;
    struct buf recording;
    const uint8_t *data;
    size_t size;
} script;

/* A reply is its status, the sizes of its sense (1 byte) and of its data (2), then those. */
enum { REPLY_HEADER = 4 };

static int record(struct transport *transport, struct scsi_command *command)
{
    (void)transport;
    int rc = script.emu->execute(script.emu, command);
    size_t size = command->direction == SCSI_DATA_IN ? command->data_size - command->resid : 0;
    buf_add_be(&script.recording, 1, command->status);
    buf_add_be(&script.recording, 1, command->sense_size);
    buf_add_be(&script.recording, 2, size);
    buf_add(&script.recording, command->sense, command->sense_size);
    buf_add(&script.recording, size ? command->data : "", size);
    if (script.seed_each && (size || command->sense_size))
        fuzz_seed(size ? command->data : command->sense, size ? size : command->sense_size);
    return rc;
}

static size_t take(void *out, size_t room, size_t size)
{
    size = min_u64(size, script.size);
    if (room && size)
        memcpy(out, script.data, min_u64(size, room));
    script.data += size;
    script.size -= size;
    return min_u64(size, room);
}

static int play(struct transport *transport, struct scsi_command *command)
{
    (void)transport;
    uint8_t header[REPLY_HEADER];
    if (take(header, sizeof header, sizeof header) < sizeof header)
        return fail(-ENODEV, "the input has ended");
    size_t room = command->direction == SCSI_DATA_IN ? command->data_size : 0;
    command->status = header[0];
    command->sense_size = take(command->sense, SCSI_SENSE_MAX, header[1]);
    command->resid = room - take(command->data, room, be_get(header, sizeof header, 2, 2));

    /* The core would sleep before it asks again. */
    struct sense sense = sense_parse(command->sense, command->sense_size);
    bool waits = command->status == SCSI_BUSY || sense_is_becoming_ready(&sense);
    return waits ? fail(-ENODEV, "the input asks for a wait") : 0;
}

static void close_nothing(struct transport *transport)
{
    (void)transport;
}

/* Whatever the drive says, each stop must still be there. */
static int plan_route(struct drive *drive)
{
    enum { STOPS = 4, APART = 100000 };
    struct route_stop stops[STOPS];
    for (size_t i = 0; i < STOPS; i++)
        stops[i] = (struct route_stop){i * APART, i * APART + i, i};
    int result = route_survey(drive, (uint64_t)STOPS * APART);
    if (result == 0)
        result = route_plan(drive, stops, STOPS);
    unsigned seen = 0;
    for (size_t i = 0; i < STOPS; i++)
        seen |= 1U << stops[i].tag;
    REQUIRE(seen == (1U << STOPS) - 1);
    return result;
}

/* Goes on after a failure, as a mount does. Returns how many there were. */
static int use_drive(void)
{
    static char block[8 * KIB];
    struct drive *drive;
    if (drive_attach(&script.transport, &drive) != 0)
        return 1;
    struct drive_status status;
    struct drive_space space;
    struct drive_health health = {0};
    struct mam_volume mam;
    size_t length;
    int failures = manual_status(drive, &status) < 0;
    if (drive_claim(drive, NULL) == 0) {
        failures += drive_health(drive, &health) < 0;
        failures += drive_space(drive, &space) < 0;
        if (mam_load(drive, &mam) == 0)
            mam_listing_free(&mam.listing);
        failures += plan_route(drive) < 0;
        failures += drive_start_over(drive) < 0;
        failures += drive_write(drive, block, 16) < 0;
        failures += drive_write_filemark(drive) < 0;
        failures += drive_flush(drive) < 0;
        failures += drive_seek_back(drive, 1) < 0;
        for (int i = 0; i < 3; i++)
            if (drive_read(drive, block, sizeof block, &length) == DRIVE_BLOCK)
                REQUIRE(length <= sizeof block);
        failures += drive_append_at(drive, (struct tape_addr){1, 2, 0}) < 0;
        failures += drive_blocks_on_medium(drive) != 2;
        drive_watch_health(drive, &health);
        failures += drive_release(drive, false) < 0;
    }
    drive_close(drive);
    return failures;
}

static void record_models(bool seed_each)
{
    static const char *const MODELS[] = {"dlt4000", "viper200", "lto4", "lto8"};
    for (size_t i = 0; i < COUNT_OF(MODELS); i++) {
        script = (struct script){{record, close_nothing, MIB, NULL}, .seed_each = seed_each};
        REQUIRE(emu_open(fuzz_blank(MODELS[i]), &script.emu) == 0);
        REQUIRE(use_drive() == 0);
        script.emu->close(script.emu);
        if (!seed_each)
            fuzz_seed(script.recording.data, script.recording.size);
        buf_free(&script.recording);
    }
}

static int never_nap(void *context, unsigned ms)
{
    (void)context;
    (void)ms;
    return fail(-ECANCELED, "the input asks for a wait");
}

static void check_element(const struct element *element)
{
    REQUIRE(element->kind >= ELEMENT_ROBOT && element->kind <= ELEMENT_DRIVE);
    REQUIRE(strlen(element->serial) <= ELEMENT_SERIAL_MAX);
    REQUIRE(element->full || !*element->barcode);
    for (const char *c = element->barcode; *c; c++)
        REQUIRE(*c >= ' ' && *c <= '~');
}

static int use_changer(void)
{
    struct changer *changer;
    AUTO_ELEMENTS struct elements all = {0};
    if (changer_attach(&script.transport, (struct changer_nap){never_nap, NULL}, &changer) != 0)
        return 1;
    int failures = changer_status(changer, &all) < 0;
    for (size_t i = 0; i < all.count; i++) {
        check_element(&all.items[i]);
        REQUIRE(i == 0 || all.items[i].address != all.items[i - 1].address);
    }
    if (all.count > 1)
        failures += changer_move(changer, &all.items[1], &all.items[0]) < 0;
    failures += changer_status(changer, &all) < 0;
    changer_close(changer);
    return failures;
}

static void record_library(bool seed_each)
{
    const char *folder = scratch_path("replies");
    script = (struct script){{record, close_nothing, MIB, NULL}, .seed_each = seed_each};
    REQUIRE(emu_library_create(folder, "lto8", 0, 3, 1) == 0);
    REQUIRE(emu_changer_open(folder, &script.emu) == 0);
    REQUIRE(use_changer() == 0);
    script.emu->close(script.emu);
    if (!seed_each)
        fuzz_seed(script.recording.data, script.recording.size);
    buf_free(&script.recording);
}

static void changer_seed(void)
{
    record_library(false);
}

static void changer_run(const uint8_t *data, size_t size)
{
    script = (struct script){{play, close_nothing, MIB, NULL}, .data = data, .size = size};
    use_changer();
}

const struct fuzz_target fuzz_changer = {"changer", changer_seed, changer_run};

static void drive_seed(void)
{
    record_models(false);
}

static void drive_run(const uint8_t *data, size_t size)
{
    script = (struct script){{play, close_nothing, MIB, NULL}, .data = data, .size = size};
    use_drive();
}

const struct fuzz_target fuzz_drive = {"drive", drive_seed, drive_run};

static void replies_seed(void)
{
    record_models(true);
    record_library(true);
}

static void parse_elements(const uint8_t *data, size_t size)
{
    struct element_range ranges[ELEMENT_KINDS], wanted = {(unsigned)size % 3, 5};
    AUTO_ELEMENTS struct elements all = {0};
    element_parse_ranges(data, size, ranges);
    element_parse_status(data, size, size % 2, be_get(data, size, 8, 1) % 4 ?: ELEMENT_DRIVE,
                         wanted, &all);
    REQUIRE(all.count <= wanted.count);
    for (size_t i = 0; i < all.count; i++)
        check_element(&all.items[i]);
}

static void replies_run(const uint8_t *data, size_t size)
{
    struct sense sense = sense_parse(data, size);
    struct sense_text text = sense_describe(&sense);
    REQUIRE(strlen(text.text) < sizeof text.text);
    sense_parse_dlt(data, size, &(struct dlt_sense){0});

    uint8_t page = be_get(data, size, 0, 1) & 0x3f;
    struct log_parameter parameter;
    for (size_t cursor = 0; reply_log_next(data, size, page, &cursor, &parameter);)
        REQUIRE(bytes_hold(size, (size_t)(parameter.value - data), parameter.size));
    reply_log_counter(data, size, page, 1);
    reply_log_pages(data, size);
    reply_log_alerts(data, size);

    struct mode_reply mode;
    if (reply_mode(data, size, &mode))
        REQUIRE(mode.page_size == 0 || bytes_hold(size, mode.page_offset, mode.page_size));
    for (unsigned form = 0; form <= 8; form++)
        reply_position(data, size, form, &(struct position_reply){0});
    for (size_t number = 0; reply_density(data, size, number, &(struct density_reply){0}); number++)
        REQUIRE(number < size);
    uint64_t ends[8];
    unsigned first;
    REQUIRE(reply_wrap_ends(data, size, size % 8 / 4, &first, ends, COUNT_OF(ends)) <=
            COUNT_OF(ends));
    REQUIRE(reply_attribute_size(data, size, 0) <= size);
    reply_attribute_number(data, size, (uint16_t)be_get(data, size, 0, 2));
    reply_algorithm(data, size, DRIVE_KEY_SIZE);
    parse_elements(data, size);
}

const struct fuzz_target fuzz_replies = {"replies", replies_seed, replies_run};
