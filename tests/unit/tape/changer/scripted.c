/* The changer against replies that are spelt out here, after SMC's layout. */
#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>

#include "tape/base/buf.h"
#include "tape/base/text.h"
#include "tape/changer/barcode.h"
#include "tape/changer/changer.h"

#define BYTES(text) text, sizeof(text) - 1

struct reply {
    const char *cdb; /* how the command must start, in hex */
    struct buf data;
    unsigned sense; /* key, ASC and ASCQ; or 0 */
    uint8_t status;
    int error;
};

enum { REPLIES_MOST = 80 };
static struct reply replies[REPLIES_MOST];
static size_t reply_count, replied;
static unsigned naps, naps_allowed = 100;
static struct changer *changer;
static struct elements all;

static struct reply *expect(const char *cdb)
{
    cr_assert_lt(reply_count, REPLIES_MOST);
    replies[reply_count].cdb = cdb;
    return &replies[reply_count++];
}

static int play(struct transport *self, struct scsi_command *command)
{
    (void)self;
    AUTO_BUF struct buf cdb = {0};
    text_add_hex(&cdb, command->cdb, command->cdb_size);
    cr_assert_lt(replied, reply_count, "unexpected command %s", cdb.data);
    const struct reply *reply = &replies[replied++];
    cr_assert_eq(strncmp(cdb.data, reply->cdb, strlen(reply->cdb)), 0, "%s came in place of %s",
                 cdb.data, reply->cdb);
    size_t size = min_u64(reply->data.size, command->data_size);
    if (size)
        memcpy(command->data, reply->data.data, size);
    command->resid = command->data_size - size;
    command->status = reply->sense ? 2 : reply->status;
    command->sense_size = reply->sense ? 18 : 0;
    memcpy(command->sense, (uint8_t[18]){0x70, 0, reply->sense >> 16, [7] = 10}, 18);
    be_put(command->sense, 18, 12, 2, reply->sense);
    return reply->error;
}

static void close_nothing(struct transport *self)
{
    (void)self;
}

static int nap(void *context, unsigned ms)
{
    (void)context;
    (void)ms;
    return ++naps > naps_allowed ? -ECANCELED : 0;
}

static void attach(void)
{
    static struct transport transport = {play, close_nothing, .max_transfer = MIB};
    buf_add(&expect("1200")->data, BYTES("\x08\x80\x05\x02\x1f\0\0\0ACME    ROBOT           0001"));
    expect("120180")->sense = 0x052400;
    cr_assert_eq(changer_attach(&transport, (struct changer_nap){nap, NULL}, &changer), 0);
}

static void finish(void)
{
    changer_close(changer);
    elements_free(&all);
    for (size_t i = 0; i < reply_count; i++)
        buf_free(&replies[i].data);
}

TestSuite(changer, .init = attach, .fini = finish);

/* A robot at 7, slots from 1000h, no mail slot, and drives from 100h; after a block descriptor. */
static void expect_layout(unsigned slots, unsigned drives)
{
    expect("00");
    struct buf *data = &expect("1a081d00ff00")->data;
    buf_add(data, BYTES("\x1f\0\0\x08\0\0\0\0\0\0\0\0\x9d\x12\0\x07\0\x01\x10\0"));
    buf_add_be(data, 2, slots);
    buf_add(data, BYTES("\0\0\0\0\x01\0"));
    buf_add_be(data, 2, drives);
    buf_add_zeros(data, 2);
}

enum { FULL = 0x01, EXCEPT = 0x04, ACCESS = 0x08, TAGS = 0x80 };

/* Starts a reply that says it has `count` descriptors of `length` bytes. */
static struct buf *expect_page(const char *cdb, unsigned type, unsigned flags, size_t length,
                               size_t count)
{
    struct buf *data = &expect(cdb)->data;
    buf_add_be(data, 4, count);
    buf_add_be(data, 4, 8 + count * length);
    buf_add_be(data, 2, type << 8 | flags);
    buf_add_be(data, 2, length);
    buf_add_be(data, 4, count * length);
    return data;
}

/* 12 bytes, and 36 more with a barcode. */
static void add(struct buf *data, unsigned address, unsigned flags, unsigned code, unsigned source,
                const char *barcode)
{
    buf_add_be(data, 2, address);
    buf_add_be(data, 2, flags << 8);
    buf_add_be(data, 2, code);
    buf_add_zeros(data, 3);
    buf_add_be(data, 3, source ? 0x800000 | source : 0);
    if (barcode) {
        buf_printf(data, "%-32s", barcode);
        buf_add_zeros(data, 4);
    }
}

static void expect_robot(void)
{
    add(expect_page("b811", 1, TAGS, 48, 1), 7, 0, 0, 0, "");
}

static void expect_small_library(void)
{
    expect_layout(1, 1);
    add(expect_page("b814", 4, TAGS, 48, 1), 0x100, 0, 0, 0, "");
    add(expect_page("b812", 2, TAGS, 48, 1), 0x1000, FULL, 0, 0, "ABC123L8");
    expect_robot();
}

static void read_status(size_t count)
{
    cr_assert_eq(changer_status(changer, &all), 0, "%s", error_text());
    cr_assert_eq(replied, reply_count);
    cr_assert_eq(all.count, count);
}

Test(changer, each_kind_is_asked_for_alone_and_numbered_as_mtx_does)
{
    expect_layout(4, 1);
    struct buf *data = expect_page("b814010000010300ffff0000", 4, TAGS, 86, 1);
    add(data, 0x100, FULL, 0, 0x1001, "ABC123L8");
    buf_add(data, BYTES("\x02\x01\0\x22IBM     ULT3580-TD8     1068000073"));
    data = expect_page("b812100000040000ffff0000", 2, TAGS, 48, 4);
    add(data, 0x1000, FULL | ACCESS, 0, 0, "CLNU01L9");
    add(data, 0x1001, ACCESS, 0, 0, "STALE");
    add(data, 0x1002, FULL | EXCEPT | ACCESS, 0x3003, 0, "");
    add(data, 0x1003, FULL, 0, 0, "ODD\x1bL8");
    buf_add_zeros(data, 100);
    expect_robot();
    read_status(6);

    const struct element *drive = all.items, *slots = all.items + 1;
    cr_assert(drive->number == 0 && drive->usable && drive->has_source && drive->source == 0x1001);
    cr_assert_str_eq(drive->barcode, "ABC123L8");
    cr_assert_str_eq(drive->serial, "1068000073");
    cr_assert(slots[0].number == 1 && slots[0].cleaning && slots[2].cleaning && slots[2].usable);
    cr_assert(!slots[1].full && !*slots[1].barcode);
    cr_assert(slots[3].number == 4 && !slots[3].usable && !slots[3].cleaning);
    cr_assert_str_eq(slots[3].barcode, "ODD?L8");
}

Test(changer, a_short_last_descriptor_counts_and_access_that_is_never_set_does_not)
{
    expect_layout(1, 1);
    struct buf *data = expect_page("b814", 4, TAGS, 86, 1);
    add(data, 0x100, 0, 0, 0, "");
    buf_add(data, BYTES("\x02\x01\0\x22IET     VIRTUAL-TAPE        be"));
    data = expect_page("b812", 2, TAGS, 48, 1);
    add(data, 0x1000, FULL, 0, 0, "TAPE01");
    buf_resize(data, data->size - 8);
    buf_add(&expect("b811")->data, BYTES("\0\0\0\0\0\0\0\x08\0\0\0\0\0\0\0\0"));
    read_status(2);
    cr_assert_str_eq(all.items[0].serial, "be");
    cr_assert_str_eq(all.items[1].barcode, "TAPE01");
    cr_assert(all.items[1].usable);
}

Test(changer, options_that_are_refused_are_left_out)
{
    expect_layout(2, 1);
    expect("b81401000001")->sense = 0x052400;
    expect("b8140100000100")->sense = 0x052400;
    buf_add(expect_page("b8040100000100", 4, 0, 4, 1), BYTES("\x01\0\x01\0"));
    struct buf *data = expect_page("b8040100000101", 4, 0, 22, 1);
    add(data, 0x100, FULL, 0, 0, NULL);
    buf_add(data, BYTES("\x02\0\0\x06HU1234"));
    expect("b812")->sense = 0x052400;
    buf_add(expect_page("b802", 2, 0, 4, 2), BYTES("\x10\0\0\0\x10\x01\x01\0"));
    expect("b811")->sense = 0x052400;
    expect("b801")->sense = 0x052101;
    read_status(3);
    cr_assert_str_eq(all.items[0].serial, "HU1234");
    cr_assert(all.items[0].full && !all.items[1].full && all.items[2].full);
}

Test(changer, a_long_list_is_read_in_parts_and_a_descriptor_cut_by_the_buffer_again)
{
    enum { SLOTS = 1500, FITTING = (0xffff - 16) / 48 };
    expect_layout(SLOTS, 0);
    struct buf *data = expect_page("b812100003e8", 2, TAGS, 48, SLOTS);
    for (unsigned i = 0; i < SLOTS; i++)
        add(data, 0x1000 + i, FULL, 0, 0, "A-BARCODE-OF-SOME-LENGTH-L8");
    data = expect_page("b81215540088", 2, TAGS, 48, SLOTS - FITTING);
    for (unsigned i = FITTING; i < SLOTS; i++)
        add(data, 0x1000 + i, FULL, 0, 0, "A-BARCODE-OF-SOME-LENGTH-L8");
    expect_robot();
    read_status(SLOTS + 1);
    for (unsigned i = 0; i < SLOTS; i++)
        cr_assert(all.items[i].address == 0x1000 + i && strlen(all.items[i].barcode) == 27);
}

Test(changer, a_change_in_the_middle_starts_the_status_again)
{
    expect_layout(1, 1);
    add(expect_page("b814", 4, TAGS, 48, 1), 0x100, FULL, 0, 0, "OLD");
    expect("b812")->sense = 0x062800;
    expect("00")->sense = 0x020401;
    expect("00")->status = 0x08;
    expect("00")->error = -EIO;
    expect_small_library();
    read_status(3);
    cr_assert(!all.items[0].full);
    cr_assert_eq(naps, 2);
    cr_assert_gt(changer_info(changer)->changes, 0);
}

Test(changer, slots_that_are_not_scanned_get_one_inventory)
{
    for (int pass = 0; pass < 2; pass++) {
        expect_layout(1, 0);
        add(expect_page("b812", 2, TAGS, 48, 1), 0x1000, EXCEPT, 0x8300, 0, "");
        expect_robot();
        if (pass == 0)
            expect("070000000000");
    }
    read_status(2);
}

Test(changer, what_keeps_it_from_answering_has_an_error_of_its_own)
{
    expect("00")->sense = 0x023a02;
    cr_assert_eq(changer_status(changer, &all), -EAGAIN);
    expect("00")->sense = 0x040403;
    cr_assert_eq(changer_status(changer, &all), -EAGAIN);
    expect("00")->status = 0x18;
    cr_assert_eq(changer_status(changer, &all), -EBUSY);
    expect("00")->error = -ETIMEDOUT;
    cr_assert_eq(changer_status(changer, &all), -ENODEV);
    naps_allowed = 0;
    expect("00")->sense = 0x020401;
    cr_assert_eq(changer_status(changer, &all), -ECANCELED);
    for (int i = 0; i < 32; i++)
        expect("00")->sense = 0x062900;
    cr_assert_eq(changer_status(changer, &all), -EIO);
}

Test(changer, a_status_that_makes_no_sense_is_not_an_empty_library)
{
    expect_layout(1, 0);
    expect_page("b812", 2, TAGS, 0, 1);
    cr_assert_eq(changer_status(changer, &all), -EPROTO);

    expect_layout(1, 1);
    add(expect_page("b814", 4, TAGS, 48, 1), 0x1000, 0, 0, 0, "");
    add(expect_page("b812", 2, TAGS, 48, 1), 0x1000, 0, 0, 0, "");
    cr_assert_eq(changer_status(changer, &all), -EPROTO);
    cr_assert_eq(all.count, 0);
}

Test(changer, a_move_is_never_repeated_on_a_library_that_may_have_changed)
{
    static const struct {
        unsigned sense;
        int result;
    } cases[] = {{0, 0},
                 {0x062801, -ESTALE},
                 {0x020401, -ESTALE},
                 {0x053b0d, -ESTALE},
                 {0x053b0e, -ESTALE},
                 {0x053b90, -EIO},
                 {0x041501, -EIO},
                 {0x053b87, -EIO}};
    expect_small_library();
    read_status(3);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect("a50000071000010000000000")->sense = cases[i].sense;
        cr_assert_eq(changer_move(changer, &all.items[1], &all.items[0]), cases[i].result);
    }
    cr_assert_str_eq(error_text(), "MOVE MEDIUM failed: illegal request: the cartridge is stuck in "
                                   "the drive (05/3B/87)");
}

Test(barcode, its_ends_say_what_the_cartridge_is)
{
    cr_assert(barcode_is_cleaning("CLN001CU") && !barcode_is_cleaning("ACLN01L8"));
    cr_assert(barcode_is_diagnostic("DG 001L8") && !barcode_is_diagnostic(""));
    cr_assert(barcode_medium("ABC123L8").density == 0x5e && !barcode_medium("ABC123L8").worm);
    cr_assert(barcode_medium("ABC123LY").density == 0x5e && barcode_medium("ABC123LY").worm);
    cr_assert_eq(barcode_medium("ABC123M8").density, 0x5d);
    cr_assert_eq(barcode_medium("ABCDL8").density, 0);
    cr_assert_eq(barcode_medium("TAPE0001").density, 0);
}
