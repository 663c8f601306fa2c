/* What the drive is: INQUIRY, REPORT LUNS, REPORT DENSITY SUPPORT and READ BLOCK LIMITS. */
#include <stdio.h>

#include "tape/emu/target.h"

#define REVISION "EMU1"
/* IBM's levels begin with a letter for the year, and LTFS refuses an LTO-8 drive before HB81. */
#define IBM_REVISION "Q3A0"

enum {
    REMOVABLE = 0x80,
    RESPONSE_FORMAT = 2,
    VERSION_SCSI_2 = 2,
    VERSION_SPC = 3,
    VERSION_SPC_3 = 5
};
enum { SERIAL_SIZE = 10, VPD_HEADER = 4 };
enum { VPD_FIRMWARE = 0xc0, VPD_SERVO_FIRMWARE = 0xc1, VPD_LAST_COMPONENT = 0xc6 };
enum { CODE_SET_ASCII = 2, DESIGNATOR_VENDOR_ID = 1 };

static void names_add(const struct emu *emu, struct buf *reply)
{
    emu_add_ascii(reply, emu->model->vendor, 8);
    emu_add_ascii(reply, emu->model->product, 16);
}

static void standard_add(const struct emu *emu, struct buf *reply)
{
    uint8_t version = emu_has(emu, EMU_LTO) ? VERSION_SPC : VERSION_SCSI_2;
    if (emu_has(emu, EMU_LTO_4))
        version = VERSION_SPC_3;
    const uint8_t header[8] = {SCSI_TYPE_TAPE, REMOVABLE, version, RESPONSE_FORMAT};
    buf_add(reply, header, sizeof header);
    names_add(emu, reply);
    emu_add_ascii(reply, emu_has(emu, EMU_IBM) ? IBM_REVISION : REVISION, 4);
    be_put(reply->data, reply->size, 4, 1, reply->size - 5);
}

static bool vpd_exists(const struct emu *emu, uint64_t page)
{
    if (page >= VPD_FIRMWARE && page <= VPD_LAST_COMPONENT)
        return emu_has(emu, EMU_VIPER);
    return page == VPD_SUPPORTED || page == VPD_SERIAL ||
           (page == VPD_IDENTIFICATION && emu_has(emu, EMU_ALERTS));
}

static void vpd_add(const struct emu *emu, struct buf *reply, uint8_t page)
{
    const uint8_t header[VPD_HEADER] = {SCSI_TYPE_TAPE, page};
    const uint8_t designator[] = {CODE_SET_ASCII, DESIGNATOR_VENDOR_ID, 0, 8 + 16 + SERIAL_SIZE};
    buf_add(reply, header, sizeof header);
    if (page == VPD_SUPPORTED) {
        for (unsigned other = 0; other <= UINT8_MAX; other++)
            if (vpd_exists(emu, other))
                buf_add_be(reply, 1, other);
    } else if (page == VPD_SERIAL) {
        emu_add_serial(emu->serial, reply, 'D', SERIAL_SIZE);
    } else if (page == VPD_IDENTIFICATION) {
        buf_add(reply, designator, sizeof designator);
        names_add(emu, reply);
        emu_add_serial(emu->serial, reply, 'D', SERIAL_SIZE);
    } else if (page <= VPD_SERVO_FIRMWARE) {
        emu_add_ascii(reply, REVISION, 12);
    } else {
        emu_add_serial(emu->serial, reply, 'P', 12);
    }
    be_put(reply->data, reply->size, 2, 2, reply->size - VPD_HEADER);
}

bool emu_cmd_inquiry(struct emu *emu)
{
    AUTO_BUF struct buf reply = {0};
    uint8_t page = (uint8_t)emu_cdb(emu, 2, 1);
    bool vpd = emu_cdb(emu, 1, 1) & CDB_EVPD;
    if (vpd ? !vpd_exists(emu, page) : page != 0)
        return emu_bad_field(emu, 2);
    if (vpd)
        vpd_add(emu, &reply, page);
    else
        standard_add(emu, &reply);
    return emu_reply(emu, reply.data, reply.size, emu_cdb(emu, 3, 2));
}

bool emu_cmd_report_luns(struct emu *emu)
{
    static const uint8_t only_lun_0[16] = {[3] = 8};
    if (emu_cdb(emu, 6, 4) < sizeof only_lun_0)
        return emu_bad_field(emu, 6);
    return emu_reply(emu, only_lun_0, sizeof only_lun_0, sizeof only_lun_0);
}

/* Only the model's own format has its true figures. */
static void density_add(const struct emu *emu, struct buf *reply, uint8_t density, uint64_t bytes)
{
    enum { WRITABLE = 0x80, DEFAULT = 0x20, WIDTH_TENTHS_MM = 127 };
    const struct emu_model *model = emu->model;
    bool own = density == model->density;
    const uint8_t start[] = {density, density, own ? WRITABLE | DEFAULT : 0, 0, 0};
    buf_add(reply, start, sizeof start);
    buf_add_be(reply, 3, model->bits_per_mm);
    buf_add_be(reply, 2, WIDTH_TENTHS_MM);
    buf_add_be(reply, 2, model->tracks);
    buf_add_be(reply, 4, bytes / MB);
    emu_add_ascii(reply, "LTO-CVE", 8);
    emu_add_ascii(reply, own ? model->density_name : "", 8);
    /* "U-416" is described as "Ultrium 4/16T". */
    char description[32];
    snprintf(description, sizeof description, "Ultrium %u/%sT", model->generation - (own ? 0 : 2),
             model->density_name + 3);
    emu_add_ascii(reply, description, 20);
}

/* A cartridge's nominal capacity lies before early warning. */
bool emu_cmd_report_density(struct emu *emu)
{
    enum { HEADER = 4 };
    const struct emu_model *model = emu->model;
    bool of_medium = emu_cdb(emu, 1, 1) & CDB_OF_MEDIUM;
    if (of_medium && emu->drive->place == EMU_EJECTED)
        return emu_refuse(emu, SENSE_NOT_READY, ASC_NO_MEDIUM);

    AUTO_BUF struct buf reply = {0};
    buf_add_zeros(&reply, HEADER);
    if (of_medium) {
        density_add(emu, &reply, emu_density(emu), emu_whole_warning_point(emu));
    } else {
        if (model->older_density)
            density_add(emu, &reply, model->older_density, model->capacity / 4);
        density_add(emu, &reply, model->density, model->capacity);
    }
    be_put(reply.data, reply.size, 0, 2, reply.size - 2);
    return emu_reply(emu, reply.data, reply.size, emu_cdb(emu, 7, 2));
}

bool emu_cmd_block_limits(struct emu *emu)
{
    uint8_t limits[6] = {0};
    be_put(limits, sizeof limits, 1, 3, EMU_BLOCK_MAX);
    be_put(limits, sizeof limits, 4, 2, 1);
    return emu_reply(emu, limits, sizeof limits, sizeof limits);
}
