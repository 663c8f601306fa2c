/* Sense data and replies, as bytes. */
#include "tape/scsi/reply.h"
#include "tape/scsi/sense.h"
#include "tests/unit/rigs/drive.h"

#define BYTES(text) text, sizeof(text) - 1

static void expect_words(const char *data, size_t size, const char *words)
{
    struct sense sense = sense_parse(data, size);
    struct sense_text text = sense_describe(&sense);
    cr_assert_str_eq(text.text, words);
}

Test(sense, both_formats_are_put_into_words)
{
    expect_words(BYTES("\x71\0\x03\0\0\0\0\x0a\0\0\0\0\x0c\0\0\0\0\0"),
                 "deferred medium error: write error (03/0C/00)");
    expect_words(BYTES("\x70\0\x05\0\0\0\0\x0a\0\0\0\0\x24\0\0\xc0\0\x01"),
                 "illegal request: invalid field in CDB (05/24/00, CDB byte 1)");
    expect_words(BYTES("\xf0\0\x20\xff\xff\xff\xfe\x0a"), "no sense (00/00/00, ILI, residue -2)");
    expect_words(BYTES("\x72\x06\x29\x03\0\0\0\0"),
                 "unit attention: power on or reset occurred (06/29/03)");
    expect_words(BYTES("\x73\x0d\0\x02\0\0\0\x04\x04\x02\0\x40"),
                 "deferred volume overflow: end of medium detected (0D/00/02, EOM)");
    expect_words(BYTES("\0\0\x03"), "check condition without sense data");
}

Test(sense, bytes_past_its_own_length_are_ignored)
{
    expect_words(BYTES("\x70\0\x02\0\0\0\0\0\0\0\0\0\x3a\0"), "not ready (02/00/00)");
}

Test(reply, both_alert_pages_give_the_same_flags)
{
    uint64_t flags = 1 | UINT64_C(1) << 19 | UINT64_C(1) << 63;
    cr_assert_eq(reply_log_alerts(BYTES("\x12\0\0\x0c\0\0\x63\x08\x80\0\x10\0\0\0\0\x01")), flags);
    cr_assert_eq(reply_log_alerts(BYTES("\x2e\0\0\x19\0\x01\x60\x01\x01\0\x02\x60\x01\0"
                                        "\0\x14\x60\x01\x01\0\x40\x60\x01\x01\0\x41\x60\x01\x01")),
                 flags);
}

Test(reply, a_counter_must_be_whole_and_on_the_page_asked_for)
{
    static const char page[] = "\x03\0\0\x0e\0\x03\x60\x02\x01\x02\0\x06\x60\x04\0\0\0\x09";
    cr_assert_eq(reply_log_counter(BYTES(page), LOG_READ_ERRORS, 3), 0x102);
    cr_assert_eq(reply_log_counter(BYTES(page), LOG_READ_ERRORS, 6), 9);
    cr_assert_eq(reply_log_counter(page, sizeof page - 2, LOG_READ_ERRORS, 6), UINT64_MAX);
    cr_assert_eq(reply_log_counter(BYTES(page), LOG_WRITE_ERRORS, 3), UINT64_MAX);
}

Test(reply, position_zero_counts_only_at_the_beginning)
{
    struct position_reply reply;
    cr_assert(reply_position((uint8_t[20]){0x80}, 20, POSITION_SHORT, &reply));
    cr_assert(!reply_position((uint8_t[20]){0x14}, 20, POSITION_SHORT, &reply));
    cr_assert(!reply_position((uint8_t[32]){0x20}, 32, POSITION_LONG, &reply));
}

Test(reply, names_are_trimmed_and_safe_to_print)
{
    char text[8];
    reply_text(BYTES("  A\x1b\xff B \0"), text, sizeof text);
    cr_assert_str_eq(text, "A?? B");
}
