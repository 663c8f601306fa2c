/* What the changer is: INQUIRY and MODE SENSE. */
#include "tape/emu/library/changer.h"

enum { REMOVABLE = 0x80, VERSION_SPC_3 = 5, RESPONSE_FORMAT = 2, SERIAL_SIZE = 10 };
enum { PAGE_CAPABILITIES = 0x1f, PAGE_SIZE = 20, PAGE_BITS = 0x3f };
enum { CONTROL_SHIFT = 6, CONTROL_CHANGEABLE = 1, CONTROL_SAVED = 3 };

static void standard_add(struct buf *reply)
{
    const uint8_t header[8] = {SCSI_TYPE_CHANGER, REMOVABLE, VERSION_SPC_3, RESPONSE_FORMAT, 31};
    buf_add(reply, header, sizeof header);
    emu_add_ascii(reply, "EMULATED", 8);
    emu_add_ascii(reply, "LIBRARY", 16);
    emu_add_ascii(reply, "EMU1", 4);
}

bool emu_changer_inquiry(struct emu_request *request)
{
    static const uint8_t supported[] = {SCSI_TYPE_CHANGER, VPD_SUPPORTED, 0, 2,
                                        VPD_SUPPORTED,     VPD_SERIAL};
    static const uint8_t serial_header[] = {SCSI_TYPE_CHANGER, VPD_SERIAL, 0, SERIAL_SIZE};
    AUTO_BUF struct buf reply = {0};
    uint64_t page = emu_request_field(request, 2, 1);
    bool vpd = emu_request_field(request, 1, 1) & CDB_EVPD;
    if (!vpd && page == 0) {
        standard_add(&reply);
    } else if (vpd && page == VPD_SUPPORTED) {
        buf_add(&reply, supported, sizeof supported);
    } else if (vpd && page == VPD_SERIAL) {
        buf_add(&reply, serial_header, sizeof serial_header);
        emu_add_serial(request->library->layout.serial, &reply, 'L', SERIAL_SIZE);
    } else {
        return emu_request_bad_field(request, 2);
    }
    return emu_request_reply(request, &reply, emu_request_field(request, 3, 2));
}

static uint64_t mail_slots(const struct emu_library *library)
{
    return emu_store_has_quirk(library, EMU_NO_MAIL_SLOT) ? 0 : library->layout.mail_slots;
}

static void addresses_fill(const struct emu_library *library, uint8_t page[PAGE_SIZE])
{
    const uint64_t fields[] = {0,
                               1,
                               EMU_FIRST_SLOT,
                               library->layout.slots,
                               mail_slots(library) ? EMU_FIRST_MAIL_SLOT : 0,
                               mail_slots(library),
                               EMU_FIRST_DRIVE,
                               library->layout.drives};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        be_put(page, PAGE_SIZE, 2 + 2 * i, 2, fields[i]);
}

/* Byte 2 has the types that store a cartridge, and each from 4 on where one can go from a type. */
static void capabilities_fill(const struct emu_library *library, uint8_t page[PAGE_SIZE])
{
    enum { SLOT = 0x02, MAIL_SLOT = 0x04, DRIVE = 0x08, HAS_READER = 0x02 };
    uint8_t holders = SLOT | DRIVE | (mail_slots(library) ? MAIL_SLOT : 0);
    page[2] = page[5] = page[7] = holders;
    page[3] = emu_store_has_quirk(library, EMU_NO_READER) ? 0 : HAS_READER;
    if (mail_slots(library))
        page[6] = emu_store_has_quirk(library, EMU_NO_MAIL_TO_DRIVE) ? holders & ~DRIVE : holders;
}

static void page_add(const struct emu_library *library, struct buf *reply, uint8_t code,
                     bool with_values)
{
    uint8_t page[PAGE_SIZE] = {code, PAGE_SIZE - 2};
    if (with_values)
        (code == MODE_ELEMENT_ADDRESSES ? addresses_fill : capabilities_fill)(library, page);
    buf_add(reply, page, sizeof page);
}

bool emu_changer_mode_sense(struct emu_request *request)
{
    static const uint8_t pages[] = {MODE_ELEMENT_ADDRESSES, PAGE_CAPABILITIES};
    bool is_long = request->command->cdb[0] == SCSI_MODE_SENSE_10;
    size_t width = is_long ? 2 : 1, header = SCSI_MODE_HEADER * width;
    uint64_t wanted = emu_request_field(request, 2, 1) & PAGE_BITS;
    uint64_t control = emu_request_field(request, 2, 1) >> CONTROL_SHIFT;
    if (control == CONTROL_SAVED)
        return emu_request_refuse(request, SENSE_ILLEGAL_REQUEST, ASC_SAVING_NOT_SUPPORTED);

    AUTO_BUF struct buf reply = {0};
    buf_add_zeros(&reply, header);
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (wanted == pages[i] || wanted == MODE_ALL_PAGES)
            page_add(request->library, &reply, pages[i], control != CONTROL_CHANGEABLE);
    if (reply.size == header)
        return emu_request_bad_field(request, 2);
    be_put(reply.data, reply.size, 0, width, reply.size - width);
    return emu_request_reply(request, &reply, emu_request_field(request, is_long ? 7 : 4, width));
}
