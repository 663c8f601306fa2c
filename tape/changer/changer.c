#include "tape/changer/changer.h"

#include <errno.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/scsi/cdb.h"
#include "tape/scsi/reply.h"
#include "tape/scsi/sense.h"

enum {
    INQUIRY_SIZE = 36,
    MODE_SIZE = 255,
    STATUS_SIZE = 0xffff, /* some read only 16 bits of the allocation */
    ELEMENTS_AT_ONCE = 1000,
    ATTENTIONS_MOST = 32,
    NAP_FIRST_MS = 10,
    NAP_LONGEST_MS = 1000,
    QUIET_MS = 1000,
    READY_LIMIT_MS = 3600 * 1000, /* the longest that an inventory is given */
};

struct changer {
    struct transport *transport;
    struct changer_nap nap;
    struct changer_info info;
    struct sense sense; /* of the last command */
    struct element_range ranges[ELEMENT_KINDS];
    bool took_inventory; /* since the last change */
};

static void note_change(struct changer *changer)
{
    changer->info.changes++;
    changer->took_inventory = false;
}

static int send_once(struct changer *changer, struct scsi_command *command)
{
    changer->sense = (struct sense){0};
    command->status = SCSI_GOOD;
    command->sense_size = command->resid = 0;
    command->cause = NULL;
    if (command->direction == SCSI_DATA_IN)
        memset(command->data, 0, command->data_size);
    int result = changer->transport->execute(changer->transport, command);
    /* After a bus reset, say, a fresh status shows whether the command has run. */
    if (result < 0)
        return fail(result == -ENODEV || result == -ETIMEDOUT ? -ENODEV : -ESTALE,
                    "the library did not answer %s (%s); check its power and cable",
                    cdb_name(command->cdb[0]), strerror(-result));
    if (command->status == SCSI_CHECK_CONDITION)
        changer->sense = sense_parse(command->sense, min_u64(command->sense_size, SCSI_SENSE_MAX));
    return 0;
}

static bool is_occupied(const struct changer *changer, const struct scsi_command *command)
{
    return command->status == SCSI_BUSY || command->status == SCSI_TASK_SET_FULL ||
           (sense_is_becoming_ready(&changer->sense) &&
            changer->sense.code != ASC_CLEANING_CARTRIDGE);
}

static int explain(struct changer *changer, const struct scsi_command *command)
{
    const struct sense *sense = &changer->sense;
    if (command->status == SCSI_GOOD || (sense_is_no_error(sense) && !sense->deferred))
        return 0;
    if (command->status == SCSI_RESERVATION_CONFLICT)
        return fail(-EBUSY, "the library is reserved by another host; release it there");
    if (command->cause)
        return fail(-EIO, "%s", command->cause);

    struct sense_text words = sense_describe_result(command);
    if (sense->key == SENSE_UNIT_ATTENTION) {
        note_change(changer);
        return fail(-ESTALE, "the library keeps reporting changes: %s", words.text);
    }
    if (sense->key == SENSE_NOT_READY || sense->code == ASC_INTERVENTION_NEEDED) {
        note_change(changer);
        return fail(-EAGAIN,
                    "the library is not ready; close its door, magazines and mail slot, and look "
                    "at its panel: %s",
                    words.text);
    }
    return fail(sense_is_unsupported(sense) ? -EOPNOTSUPP : -EIO, "%s failed: %s",
                cdb_name(command->cdb[0]), words.text);
}

static int run(struct changer *changer, struct scsi_command *command)
{
    for (unsigned waited_ms = 0;;) {
        int result = send_once(changer, command);
        if (result < 0)
            return result;
        if (!is_occupied(changer, command) || waited_ms >= READY_LIMIT_MS)
            return explain(changer, command);
        unsigned ms = (unsigned)min_u64(NAP_FIRST_MS + waited_ms / 8, NAP_LONGEST_MS);
        if (waited_ms < QUIET_MS && waited_ms + ms >= QUIET_MS)
            notice("waiting for the library, which is busy or taking its inventory");
        waited_ms += ms;
        if ((result = changer->nap.sleep(changer->nap.context, ms)) < 0)
            return result;
        /* An inventory follows a change, and another process may be the one to hear of that. */
        if (command->cdb[0] == SCSI_MOVE_MEDIUM && changer->sense.present)
            return fail(-ESTALE, "the library keeps taking its inventory");
    }
}

static size_t received(const struct scsi_command *command)
{
    return minus_u64(command->data_size, command->resid);
}

static int read_identity(struct changer *changer)
{
    struct changer_info *info = &changer->info;
    uint8_t data[INQUIRY_SIZE];
    struct scsi_command command = cdb_in(SCSI_INQUIRY, data, sizeof data, 4, 1);
    int result = run(changer, &command);
    if (result < 0)
        return result;
    reply_text(data + 8, 8, info->vendor, sizeof info->vendor);
    reply_text(data + 16, 16, info->product, sizeof info->product);
    reply_text(data + 32, 4, info->revision, sizeof info->revision);
    if (data[0] != SCSI_TYPE_CHANGER)
        return fail(-ENOTTY, "%s %s is not a changer; `mamfs drives` lists them", info->vendor,
                    info->product);
    return 0;
}

/* One that is not ready may refuse, and nothing depends on it. */
static int read_serial(struct changer *changer)
{
    uint8_t data[SCSI_VPD_HEADER + ELEMENT_SERIAL_MAX];
    struct scsi_command command = cdb_in(SCSI_INQUIRY, data, sizeof data, 4, 1);
    command.cdb[1] = CDB_EVPD;
    command.cdb[2] = VPD_SERIAL;
    int result = run(changer, &command);
    if (result == 0 && data[1] == VPD_SERIAL)
        reply_text(data + SCSI_VPD_HEADER, min_u64(data[3], ELEMENT_SERIAL_MAX),
                   changer->info.serial, sizeof changer->info.serial);
    return result == -ENODEV || result == -ECANCELED || result == -ESTALE ? result : 0;
}

int changer_attach(struct transport *transport, struct changer_nap nap, struct changer **out)
{
    struct changer *changer = xcalloc(1, sizeof *changer);
    changer->transport = transport;
    changer->nap = nap;
    int result = -ESTALE;
    for (unsigned tries = 0; result == -ESTALE && tries < ATTENTIONS_MOST; tries++)
        if ((result = read_identity(changer)) == 0)
            result = read_serial(changer);
    if (result < 0)
        changer_close(changer);
    else
        *out = changer;
    return result;
}

void changer_close(struct changer *changer)
{
    if (!changer)
        return;
    changer->transport->close(changer->transport);
    free(changer);
}

const struct changer_info *changer_info(const struct changer *changer)
{
    return &changer->info;
}

static int read_ranges(struct changer *changer)
{
    uint8_t data[MODE_SIZE];
    struct scsi_command command = cdb_in(SCSI_MODE_SENSE_6, data, sizeof data, 4, 1);
    command.cdb[1] = CDB_NO_DESCRIPTORS;
    command.cdb[2] = MODE_ELEMENT_ADDRESSES;
    int result = run(changer, &command);
    struct mode_reply mode;
    if (result == 0 &&
        (!reply_mode(data, received(&command), &mode) ||
         !element_parse_ranges(data + mode.page_offset, mode.page_size, changer->ranges)))
        return fail(-EPROTO, "the library's list of its slots makes no sense");
    return result;
}

/* What to ask for besides the elements themselves. */
enum { WITH_BARCODES = 1 << 0, WITH_SERIALS = 1 << 1, WITH_BOTH = WITH_BARCODES | WITH_SERIALS };

static int read_part(struct changer *changer, enum element_kind kind, unsigned with,
                     struct element_range wanted, struct elements *out)
{
    size_t size = min_u64(STATUS_SIZE, changer->transport->max_transfer);
    AUTO_FREE uint8_t *data = xmalloc(size);
    struct scsi_command command = cdb_in(SCSI_READ_ELEMENT_STATUS, data, size, 7, 3);
    command.cdb[1] = (uint8_t)(kind | (with & WITH_BARCODES ? CDB_VOLUME_TAGS : 0));
    cdb_put(&command, 2, 2, wanted.first);
    cdb_put(&command, 4, 2, min_u64(wanted.count, ELEMENTS_AT_ONCE));
    command.cdb[6] = with & WITH_SERIALS ? CDB_DEVICE_IDS : 0;
    /* That is how an HPE MSL3040 is known to give both. */
    command.cdb[6] |= with == WITH_BOTH ? CDB_CURRENT_DATA : 0;
    int result = run(changer, &command);
    if (result == 0)
        element_parse_status(data, received(&command), be_get(data, size, 5, 3) + 8 > size, kind,
                             wanted, out);
    return result;
}

/* Goes on from the last address, until the library has no more to tell. */
static int read_all(struct changer *changer, enum element_kind kind, unsigned with,
                    struct elements *out)
{
    struct element_range left = changer->ranges[kind];
    elements_free(out);
    while (left.count > 0 && left.first <= UINT16_MAX) {
        size_t before = out->count;
        int result = read_part(changer, kind, with, left, out);
        if (result == -EOPNOTSUPP && before > 0 && changer->sense.code == ASC_INVALID_ELEMENT)
            break;
        if (result < 0 || out->count == before)
            return result;
        left.first = out->items[out->count - 1].address + 1U;
        left.count -= (unsigned)(out->count - before);
    }
    return 0;
}

/* For a library that gives barcodes and serials, but not in one reply. */
static int add_serials(struct changer *changer, struct elements *drives)
{
    AUTO_ELEMENTS struct elements named = {0};
    int result = read_all(changer, ELEMENT_DRIVE, WITH_SERIALS, &named);
    for (size_t i = 0; result == 0 && i < min_u64(named.count, drives->count); i++)
        if (named.items[i].address == drives->items[i].address)
            memcpy(drives->items[i].serial, named.items[i].serial, sizeof named.items[i].serial);
    return result == -EOPNOTSUPP ? 0 : result;
}

static int read_kind(struct changer *changer, enum element_kind kind, struct elements *out)
{
    int result = -EOPNOTSUPP;
    if (kind == ELEMENT_DRIVE && (result = read_all(changer, kind, WITH_BOTH, out)) != -EOPNOTSUPP)
        return result;
    result = read_all(changer, kind, WITH_BARCODES, out);
    if (result == -EOPNOTSUPP)
        result = read_all(changer, kind, 0, out);
    return result == 0 && kind == ELEMENT_DRIVE ? add_serials(changer, out) : result;
}

static bool is_slot(const struct element *element)
{
    return element->kind == ELEMENT_SLOT || element->kind == ELEMENT_MAIL_SLOT;
}

/* A drive has no access while its tape is threaded, and some libraries never set the flag. */
static void number_and_judge(struct elements *all)
{
    bool tells_access = false;
    for (size_t i = 0; i < all->count; i++)
        tells_access |= is_slot(&all->items[i]) && all->items[i].has_access;
    unsigned next[ELEMENT_KINDS] = {[ELEMENT_SLOT] = 1};
    for (size_t i = 0; i < all->count; i++) {
        struct element *element = &all->items[i];
        element->number = next[is_slot(element) ? ELEMENT_SLOT : element->kind]++;
        if (is_slot(element) && tells_access && !element->has_access)
            element->usable = false;
    }
}

/* Two elements with one address would send a cartridge to the wrong one. */
static int add_distinct(struct elements *all, const struct elements *more, bool *taken)
{
    for (size_t i = 0; i < more->count; i++) {
        const struct element *element = &more->items[i];
        if (taken[element->address] && element->kind != ELEMENT_ROBOT)
            return fail(-EPROTO, "the library gives the address %u to two of its places",
                        element->address);
        if (!taken[element->address])
            ARRAY_ADD(all, *element);
        taken[element->address] = true;
    }
    return 0;
}

static int read_elements(struct changer *changer, struct elements *out)
{
    static const enum element_kind order[] = {ELEMENT_DRIVE, ELEMENT_SLOT, ELEMENT_MAIL_SLOT,
                                              ELEMENT_ROBOT};
    AUTO_FREE bool *taken = xcalloc(UINT16_MAX + 1, sizeof *taken);
    elements_free(out);
    /* Some answer the rest from memory while their door is open. */
    struct scsi_command ready = cdb_new(SCSI_TEST_UNIT_READY);
    int result = run(changer, &ready);
    if (result == 0)
        result = read_ranges(changer);
    for (size_t i = 0; result == 0 && i < COUNT_OF(order); i++) {
        AUTO_ELEMENTS struct elements some = {0};
        result = read_kind(changer, order[i], &some);
        bool is_vital = order[i] == ELEMENT_DRIVE || order[i] == ELEMENT_SLOT;
        if (result == -EOPNOTSUPP && !is_vital)
            result = 0;
        if (result == 0 && is_vital && some.count == 0 && changer->ranges[order[i]].count > 0)
            result = fail(-EPROTO, "the library does not tell what its slots and drives hold");
        if (result == 0)
            result = add_distinct(out, &some, taken);
    }
    number_and_judge(out);
    return result;
}

static bool needs_inventory(const struct changer *changer, const struct elements *all)
{
    for (size_t i = 0; !changer->took_inventory && i < all->count; i++)
        if (all->items[i].unscanned)
            return true;
    return false;
}

static int take_inventory(struct changer *changer)
{
    struct scsi_command command = cdb_new(SCSI_INITIALIZE_ELEMENTS);
    changer->took_inventory = true;
    int result = run(changer, &command);
    return result < 0 && result != -EOPNOTSUPP ? result : -ESTALE;
}

int changer_status(struct changer *changer, struct elements *out)
{
    int result = -ESTALE;
    for (unsigned tries = 0; result == -ESTALE && tries < ATTENTIONS_MOST; tries++) {
        result = read_elements(changer, out);
        if (result == 0 && needs_inventory(changer, out))
            result = take_inventory(changer);
    }
    if (result < 0)
        elements_free(out);
    return result == -ESTALE ? -EIO : result;
}

int changer_move(struct changer *changer, const struct element *from, const struct element *to)
{
    const struct element_range *robots = &changer->ranges[ELEMENT_ROBOT];
    struct scsi_command command = cdb_new(SCSI_MOVE_MEDIUM);
    cdb_put(&command, 2, 2, robots->count > 0 ? robots->first : 0);
    cdb_put(&command, 4, 2, from->address);
    cdb_put(&command, 6, 2, to->address);
    int result = run(changer, &command);
    uint16_t code = changer->sense.code;
    if (result == -EOPNOTSUPP)
        return code == ASC_SOURCE_EMPTY || code == ASC_DESTINATION_FULL ? -ESTALE : -EIO;
    return result;
}
