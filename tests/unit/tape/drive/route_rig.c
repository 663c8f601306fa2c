#include "tests/unit/tape/drive/route_rig.h"

#include "tape/base/text.h"

struct rig route_rig;
struct exchange exchanges[QUESTIONS];

static enum question question_of(const uint8_t *cdb)
{
    if (cdb[0] == 0xa4)
        return ASK_GENERATE;
    return cdb[1] == 0x1f ? ASK_WRAPS : cdb[1] == 0x9d ? ASK_LIMITS : ASK_RECEIVE;
}

static void keep(struct buf *buf, const void *data, size_t size)
{
    buf_free(buf);
    buf_add(buf, data, size);
}

static bool meddle(struct rig *rig, struct scsi_command *command)
{
    (void)rig;
    if (command->cdb[0] != 0xa3 && command->cdb[0] != 0xa4)
        return false;
    struct exchange *exchange = &exchanges[question_of(command->cdb)];
    exchange->count++;
    keep(&exchange->cdb, command->cdb, command->cdb_size);
    if (exchange->sense_key) {
        rig_refuse(command, exchange->sense_key, exchange->sense_code);
        command->sense[0] |= exchange->deferred;
        if (exchange->deferred || exchange->sense_key == SENSE_UNIT_ATTENTION)
            exchange->sense_key = 0;
    } else if (command->direction == SCSI_DATA_OUT) {
        keep(&exchange->data, command->data, command->data_size);
    } else {
        size_t size = min_u64(exchange->reply.size, command->data_size);
        memcpy(command->data, buf_text(&exchange->reply), size);
        command->resid = command->data_size - size;
    }
    return true;
}

void route_rig_start(const char *model)
{
    rig_start(&route_rig, model);
    route_rig.meddle = meddle;
    for (enum question question = 0; question < QUESTIONS; question++)
        refuse(question, SENSE_ILLEGAL_REQUEST, 0x2400);
    claim_again();
}

void route_rig_stop(void)
{
    rig_close(&route_rig);
    for (struct exchange *exchange = exchanges; exchange < exchanges + QUESTIONS; exchange++) {
        buf_free(&exchange->reply);
        buf_free(&exchange->cdb);
        buf_free(&exchange->data);
    }
}

void claim_again(void)
{
    assert_ok(drive_release(route_rig.drive, false));
    assert_ok(drive_claim(route_rig.drive, NULL));
    rig_forget_commands(&route_rig);
    for (enum question question = 0; question < QUESTIONS; question++)
        exchanges[question].count = 0;
}

static void add_hex(struct buf *buf, const char *hex)
{
    for (uint8_t byte; *hex; hex += *hex == ' ' ? 1 : 2)
        if (*hex != ' ') {
            cr_assert(text_parse_hex(hex, &byte, 1));
            buf_add(buf, &byte, 1);
        }
}

void answer(enum question question, const char *hex)
{
    exchanges[question].sense_key = 0;
    buf_free(&exchanges[question].reply);
    add_hex(&exchanges[question].reply, hex);
}

void refuse(enum question question, uint8_t sense_key, uint16_t sense_code)
{
    exchanges[question].sense_key = sense_key;
    exchanges[question].sense_code = sense_code;
}

void assert_bytes(const struct buf *bytes, const char *hex)
{
    AUTO_BUF struct buf expected = {0}, found_hex = {0}, expected_hex = {0};
    add_hex(&expected, hex);
    text_add_hex(&expected_hex, expected.data, expected.size);
    text_add_hex(&found_hex, bytes->data, bytes->size);
    cr_assert_str_eq(buf_text(&found_hex), buf_text(&expected_hex));
}

void answer_wraps(const uint64_t *ends, size_t count)
{
    answer(ASK_WRAPS, "");
    struct buf *reply = &exchanges[ASK_WRAPS].reply;
    buf_add_be(reply, 2, 2 + 12 * count);
    buf_add_zeros(reply, 2);
    for (size_t wrap = 0; wrap < count; wrap++) {
        buf_add_be(reply, 2, wrap);
        buf_add_zeros(reply, 4);
        buf_add_be(reply, 6, ends[wrap]);
    }
}

void survey_equal_wraps(size_t count)
{
    uint64_t ends[WRAPS_MOST];
    for (size_t wrap = 0; wrap < count; wrap++)
        ends[wrap] = (wrap + 1) * FULL_WRAP - 1;
    answer_wraps(ends, count);
    assert_ok(route_survey(route_rig.drive, count * FULL_WRAP));
}

uint64_t block_at(unsigned wrap, unsigned percent)
{
    return (uint64_t)wrap * FULL_WRAP + (uint64_t)percent * FULL_WRAP / 100;
}

struct route_stop stop_at(unsigned wrap, unsigned percent, size_t tag)
{
    return (struct route_stop){block_at(wrap, percent), block_at(wrap, percent) + 9, tag};
}

void assert_plan(struct route_stop *stops, size_t count, const char *tags)
{
    assert_ok(route_plan(route_rig.drive, stops, count));
    AUTO_BUF struct buf found = {0};
    for (size_t i = 0; i < count; i++)
        buf_printf(&found, "%zu", stops[i].tag);
    cr_assert_str_eq(buf_text(&found), tags, "the order is %s, not %s", buf_text(&found), tags);
    cr_assert_eq(rig_motions(&route_rig), 0);
}
