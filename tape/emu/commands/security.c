/* SECURITY PROTOCOL IN and OUT, for tape data encryption. */
#include <string.h>

#include "tape/emu/target.h"

enum { AT_PROTOCOL = 1, AT_PAGE = 2, AT_LENGTH = 6, PAGE_HEADER = 4 };
enum { PROTOCOL_INFORMATION = 0x00, ALGORITHM_INDEX = 1, AES_256_GCM = 0x00010014 };

static void capabilities_add(struct buf *reply)
{
    /* Valid for this cartridge, with a MAC, tells encrypted blocks from others, works both ways. */
    enum { ABILITIES = 0x80 | 0x20 | 0x10 | 0x08 | 0x02, DRIVE_MAKES_NONCES = 0x10 };
    static const uint8_t algorithm[20] = {
        ALGORITHM_INDEX, 0, 0, 20, ABILITIES, DRIVE_MAKES_NONCES, [11] = EMU_KEY_SIZE};
    buf_add_zeros(reply, 16);
    buf_add(reply, algorithm, sizeof algorithm);
    buf_add_be(reply, 4, AES_256_GCM);
}

static void status_add(const struct emu_cipher *cipher, struct buf *reply)
{
    enum { SCOPE_ALL_HOSTS = 0x42 };
    bool keyed = cipher->encrypt != ENCRYPT_OFF || cipher->decrypt != DECRYPT_OFF;
    const uint8_t modes[] = {keyed ? SCOPE_ALL_HOSTS : 0, cipher->encrypt, cipher->decrypt,
                             keyed ? ALGORITHM_INDEX : 0};
    buf_add(reply, modes, sizeof modes);
    buf_add_be(reply, 4, cipher->changes);
    buf_add_zeros(reply, 12);
}

static void next_block_add(const struct emu *emu, struct buf *reply)
{
    enum { UNKNOWN = 1, NOT_A_BLOCK = 2, PLAIN = 3, DECRYPTABLE = 5, LOCKED = 6 };
    const struct emu_placed_run *placed = emu_track_find(emu->track, emu->drive->position);
    uint8_t status = placed ? PLAIN : UNKNOWN;
    if (placed && placed->run.kind == EMU_RUN_FILEMARKS)
        status = NOT_A_BLOCK;
    if (placed && placed->run.kind == EMU_RUN_ENCRYPTED) {
        bool fits = emu_cipher_check(emu->cipher.key, placed->run.nonce) == placed->run.key_check;
        status = fits && emu->cipher.decrypt != DECRYPT_OFF ? DECRYPTABLE : LOCKED;
    }
    const uint8_t fields[4] = {status, status >= DECRYPTABLE ? ALGORITHM_INDEX : 0};
    buf_add_be(reply, 8, emu->drive->position);
    buf_add(reply, fields, sizeof fields);
}

bool emu_cmd_security_in(struct emu *emu)
{
    static const uint8_t protocols[] = {[7] = 2, PROTOCOL_INFORMATION, SECURITY_TAPE_ENCRYPTION};
    static const uint16_t in_pages[] = {SECURITY_IN_SUPPORT, SECURITY_OUT_SUPPORT,
                                        SECURITY_CAPABILITIES, SECURITY_STATUS,
                                        SECURITY_NEXT_BLOCK};
    uint64_t protocol = emu_cdb(emu, AT_PROTOCOL, 1), page = emu_cdb(emu, AT_PAGE, 2);
    uint64_t allocation = emu_cdb(emu, AT_LENGTH, 4);
    if (protocol == PROTOCOL_INFORMATION)
        return page == 0 ? emu_reply(emu, protocols, sizeof protocols, allocation)
                         : emu_bad_field(emu, AT_PAGE);
    if (protocol != SECURITY_TAPE_ENCRYPTION || emu_has_quirk(emu, EMU_HIDES_ENCRYPTION))
        return emu_bad_field(emu, AT_PROTOCOL);

    AUTO_BUF struct buf reply = {0};
    buf_add_be(&reply, PAGE_HEADER, page << 16);
    switch (page) {
    case SECURITY_IN_SUPPORT:
        for (size_t i = 0; i < COUNT_OF(in_pages); i++)
            buf_add_be(&reply, 2, in_pages[i]);
        break;
    case SECURITY_OUT_SUPPORT:
        buf_add_be(&reply, 2, SECURITY_SET_ENCRYPTION);
        break;
    case SECURITY_CAPABILITIES:
        capabilities_add(&reply);
        break;
    case SECURITY_STATUS:
        status_add(&emu->cipher, &reply);
        break;
    case SECURITY_NEXT_BLOCK:
        next_block_add(emu, &reply);
        break;
    default:
        return emu_bad_field(emu, AT_PAGE);
    }
    be_put(reply.data, reply.size, 2, 2, reply.size - PAGE_HEADER);
    return emu_reply(emu, reply.data, reply.size, allocation);
}

bool emu_cmd_security_out(struct emu *emu)
{
    enum { AT_ENCRYPT = 6, AT_DECRYPT, AT_ALGORITHM, AT_KEY_FORMAT, AT_KEY_SIZE = 18, AT_KEY = 20 };
    size_t size = emu_cdb(emu, AT_LENGTH, 4);
    const uint8_t *page;
    if (emu_cdb(emu, AT_PROTOCOL, 1) != SECURITY_TAPE_ENCRYPTION)
        return emu_bad_field(emu, AT_PROTOCOL);
    if (emu_cdb(emu, AT_PAGE, 2) != SECURITY_SET_ENCRYPTION)
        return emu_bad_field(emu, AT_PAGE);
    if (!emu_receive(emu, size, &page))
        return false;
    uint64_t key_size = be_get(page, size, AT_KEY_SIZE, 2);
    if (!bytes_hold(size, AT_KEY, key_size) || be_get(page, size, 2, 2) > size - PAGE_HEADER)
        return emu_bad_length(emu);

    uint8_t encrypt = page[AT_ENCRYPT], decrypt = page[AT_DECRYPT];
    bool keyed = encrypt != ENCRYPT_OFF || decrypt != DECRYPT_OFF;
    if (be_get(page, size, 0, 2) != SECURITY_SET_ENCRYPTION)
        return emu_bad_parameter(emu, 0);
    if (encrypt != ENCRYPT_OFF && encrypt != ENCRYPT_ON)
        return emu_bad_parameter(emu, AT_ENCRYPT);
    if (decrypt != DECRYPT_OFF && decrypt != DECRYPT_ON && decrypt != DECRYPT_MIXED)
        return emu_bad_parameter(emu, AT_DECRYPT);
    if (keyed && page[AT_ALGORITHM] != ALGORITHM_INDEX)
        return emu_bad_parameter(emu, AT_ALGORITHM);
    if (page[AT_KEY_FORMAT] != 0)
        return emu_bad_parameter(emu, AT_KEY_FORMAT);
    if (keyed && key_size != EMU_KEY_SIZE)
        return emu_bad_parameter(emu, AT_KEY_SIZE);

    emu->cipher = (struct emu_cipher){encrypt, decrypt, .changes = emu->cipher.changes + 1};
    if (keyed)
        memcpy(emu->cipher.key, page + AT_KEY, EMU_KEY_SIZE);
    return true;
}
