/* RESERVE and RELEASE, and their persistent successors. The two kinds do not mix. */
#include "tape/emu/target.h"

enum { AT_ACTION = 1, AT_TYPE = 2, ACTION_BITS = 0x1f, KEY_SIZE = 8 };

static bool reserve_set(struct emu *emu, bool reserved)
{
    if (emu_any_registered(&emu->drive->hosts))
        return emu_conflict(emu);
    emu->drive->reserved = reserved;
    return true;
}

bool emu_cmd_reserve(struct emu *emu)
{
    return reserve_set(emu, true);
}

/* Another host's reservation stays, and that is no error. */
bool emu_cmd_release(struct emu *emu)
{
    return reserve_set(emu, false);
}

static bool persistence_check(struct emu *emu)
{
    return !(emu->drive->reserved || emu->drive->hosts.other_reserved) || emu_conflict(emu);
}

bool emu_cmd_persistent_in(struct emu *emu)
{
    enum { HEADER = 8, AT_LENGTH = 4 };
    const struct emu_hosts *hosts = &emu->drive->hosts;
    uint64_t action = emu_cdb(emu, AT_ACTION, 1);
    if (!persistence_check(emu))
        return false;
    if (action > PERSISTENT_READ_RESERVATION)
        return emu_bad_bits(emu, AT_ACTION, ACTION_BITS);

    AUTO_BUF struct buf reply = {0};
    buf_add_zeros(&reply, HEADER);
    if (action == PERSISTENT_READ_KEYS) {
        if (hosts->own_key)
            buf_add_be(&reply, KEY_SIZE, hosts->own_key);
        if (hosts->other_key)
            buf_add_be(&reply, KEY_SIZE, hosts->other_key);
    } else if (hosts->holder) {
        const uint8_t rest[8] = {[5] = PERSISTENT_EXCLUSIVE_ACCESS};
        buf_add_be(&reply, KEY_SIZE,
                   hosts->holder == EMU_THIS_HOST ? hosts->own_key : hosts->other_key);
        buf_add(&reply, rest, sizeof rest);
    }
    be_put(reply.data, reply.size, AT_LENGTH, 4, reply.size - HEADER);
    return emu_reply(emu, reply.data, reply.size, emu_cdb(emu, 7, 2));
}

static void own_release(struct emu_hosts *hosts)
{
    if (hosts->holder == EMU_THIS_HOST)
        hosts->holder = EMU_NO_HOST;
}

/* A key of 0 ends the registration, and any reservation with it. */
static bool own_register(struct emu_hosts *hosts, uint64_t key)
{
    hosts->own_key = key;
    if (!key)
        own_release(hosts);
    return true;
}

bool emu_cmd_persistent_out(struct emu *emu)
{
    struct emu_hosts *hosts = &emu->drive->hosts;
    uint64_t action = emu_cdb(emu, AT_ACTION, 1);
    const uint8_t *list;
    if (!persistence_check(emu))
        return false;
    if (action > PERSISTENT_CLEAR && action != PERSISTENT_REGISTER_ANYWAY)
        return emu_bad_bits(emu, AT_ACTION, ACTION_BITS);
    if (emu_cdb(emu, 5, 4) != PERSISTENT_LIST_SIZE)
        return emu_bad_length(emu);
    if (!emu_receive(emu, PERSISTENT_LIST_SIZE, &list))
        return false;

    uint64_t key = be_get(list, PERSISTENT_LIST_SIZE, 0, KEY_SIZE);
    if (action == PERSISTENT_REGISTER_ANYWAY ||
        (action == PERSISTENT_REGISTER && key == hosts->own_key))
        return own_register(hosts, be_get(list, PERSISTENT_LIST_SIZE, KEY_SIZE, KEY_SIZE));
    if (!hosts->own_key || key != hosts->own_key)
        return emu_conflict(emu);

    if (action == PERSISTENT_CLEAR)
        *hosts = (struct emu_hosts){0};
    else if (emu_cdb(emu, AT_TYPE, 1) != PERSISTENT_EXCLUSIVE_ACCESS)
        return emu_bad_field(emu, AT_TYPE);
    else if (action == PERSISTENT_RELEASE)
        own_release(hosts);
    else if (hosts->holder == EMU_OTHER_HOST)
        return emu_conflict(emu);
    else
        hosts->holder = EMU_THIS_HOST;
    return true;
}
