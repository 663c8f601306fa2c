/* The inside of the emulator: the drive, and the helpers that its command handlers share. */
#pragma once

#include "tape/base/bytes.h"
#include "tape/emu/cipher.h"
#include "tape/emu/clock.h"
#include "tape/scsi/scsi.h"

struct emu_sense {
    uint8_t key, flags; /* flags: SENSE_FILEMARK, SENSE_EOM and SENSE_ILI */
    uint16_t code;
    bool deferred, has_information;
    int64_t information;
    uint32_t pointer; /* the three sense-key specific bytes */
};

/* What lasts only as long as the process. */
struct emu_cipher {
    uint8_t encrypt, decrypt; /* modes */
    uint8_t key[EMU_KEY_SIZE];
    uint64_t nonce;
    uint32_t changes;
};

/* So does the recommended access order. */
struct emu_access_order {
    uint8_t process; /* that made it; 0 if there is none */
    struct buf descriptors;
};

enum { EMU_SCRATCH_SIZE = 4096 };

/* A drive that calibrates a cartridge is not ready for this many commands. */
enum { EMU_CALIBRATION_POLLS = 2 };

struct emu;

/* What changes a drive's cartridges: a pair of hands, or a library's robot. */
struct emu_feeder {
    /* Brings the drive up to date before a command. If it fails, the command is not run. */
    int (*before)(struct emu *emu, const struct scsi_command *command);
    void (*after)(struct emu *emu);
    /* What the transport's image() gives. */
    const char *(*image)(struct emu *emu);
    /* Frees the feeder, as the transport closes. */
    void (*close)(struct emu *emu);
};

struct emu {
    struct transport transport;
    struct emu_image image;
    /* Short names for parts of `image`. */
    const struct emu_model *model;
    struct emu_track *track; /* of the partition that the tape is in */
    struct emu_cartridge *cartridge;
    struct emu_drive *drive;
    struct emu_counters *counters;
    struct emu_faults *faults;
    struct emu_mam *mam;

    struct emu_feeder *feeder;
    uint64_t serial;           /* of the drive */
    struct emu_sense obstacle; /* the answer of a drive that holds no image */
    bool threading;            /* not ready, until a command has waited for the tape */

    struct scsi_command *command; /* the one being run */
    struct emu_sense sense;       /* its sense, if it fails */
    struct emu_cipher cipher;
    struct emu_access_order order;
    uint8_t scratch[EMU_SCRATCH_SIZE]; /* of READ and WRITE BUFFER */
    uint64_t overdue_ns; /* real time that commands took beyond their simulated time */
    uint64_t idle_since; /* real time */
    bool powerless, told_host_error;
    char host_error[ERROR_TEXT_SIZE]; /* met during this command; else empty */
};

/* The emulator behind a transport from emu_open(). */
struct emu *emu_of(struct transport *transport);

/* Whether `image` only stands in for one, as in an empty drive. */
static inline bool emu_is_bare(const struct emu *emu)
{
    return emu->image.fd < 0;
}

static inline bool emu_has(const struct emu *emu, unsigned traits)
{
    return emu_model_has(emu->model, traits);
}

static inline bool emu_has_quirk(const struct emu *emu, enum emu_quirk quirk)
{
    return (emu->model->quirks | emu->faults->quirks) & quirk;
}

static inline struct emu_partition emu_this_partition(const struct emu *emu)
{
    return emu_partition(emu->model, emu->cartridge, emu->drive->partition);
}

static inline uint64_t emu_cdb(const struct emu *emu, size_t offset, size_t width)
{
    return be_get(emu->command->cdb, SCSI_CDB_MAX, offset, width);
}

/* dispatch.c */

/* Checks and runs emu->command. */
void emu_dispatch(struct emu *emu);
/* Whether the model has a command. Only those of MAINTENANCE IN and OUT count as having actions. */
enum { EMU_NO_ACTION = -1 };
bool emu_supports(const struct emu *emu, uint8_t opcode, int action);
size_t emu_cdb_size(uint8_t opcode);

/*
 * reply.c. Whatever ends a command with CHECK CONDITION returns false, as does every function
 * here that fails, so that a handler can say: if (bad) return emu_refuse(...);
 */

bool emu_check(struct emu *emu, struct emu_sense sense);
bool emu_refuse(struct emu *emu, enum sense_key key, enum sense_code code);
/* With a residue in the information field. */
bool emu_stop(struct emu *emu, enum sense_key key, enum sense_code code, uint8_t flags,
              int64_t residue);
/* ILLEGAL REQUEST, pointing at a field of the CDB, at the highest of `bits`, or into the list. */
bool emu_bad_field(struct emu *emu, size_t byte);
bool emu_bad_bits(struct emu *emu, size_t byte, uint8_t bits);
bool emu_bad_parameter(struct emu *emu, size_t byte);
bool emu_bad_length(struct emu *emu);
/* RESERVATION CONFLICT, which has no sense data. */
bool emu_conflict(struct emu *emu);

/* Sense data in the model's format, or a changer's if `emu` is NULL. Returns its size. */
size_t emu_sense_encode(const struct emu *emu, const struct emu_sense *sense, bool descriptor,
                        uint8_t out[SCSI_SENSE_MAX]);

/* Sends as much of a reply as the allocation length and the host's buffer allow. */
bool emu_reply(struct emu *emu, const void *data, size_t size, uint64_t allocation);
void emu_send(struct scsi_command *command, const void *data, size_t size);
/* Takes `size` bytes from the host, or fails if it has fewer. */
bool emu_receive(struct emu *emu, size_t size, const uint8_t **data);
/* Appends `text`, padded with spaces to `width`. */
void emu_add_ascii(struct buf *out, const char *text, int width);
/* Appends a serial number of 10 characters, the first of them `prefix`, padded to `width`. */
void emu_add_serial(uint64_t serial, struct buf *out, char prefix, int width);

/* medium.c: the tape and the write buffer */

enum emu_alert {
    ALERT_HARD_ERROR = 0x03,
    ALERT_READ_FAILURE = 0x05,
    ALERT_WRITE_FAILURE = 0x06,
    ALERT_WRITE_PROTECT = 0x09,
    ALERT_CHIP_FAILURE = 0x0f,
    ALERT_READ_ONLY_FORMAT = 0x11,
    ALERT_DIRECTORY_CORRUPTED = 0x12,
    ALERT_WORM_OVERWRITE = 0x3c,
};

/* In bytes of this partition: where early warning lies, where it ends, and where the data does. */
uint64_t emu_warning_point(const struct emu *emu);
uint64_t emu_physical_end(const struct emu *emu);
uint64_t emu_used(const struct emu *emu);
/* Where the drive says that early warning lies, which a fault can make untrue. */
uint64_t emu_stated_warning_point(const struct emu *emu);
/* Where early warning would lie if the cartridge were one partition. */
uint64_t emu_whole_warning_point(const struct emu *emu);

/* What the drive states of a partition; zeros if there is none of that number. */
struct emu_space {
    uint64_t capacity, used, remaining;
};
struct emu_space emu_space(const struct emu *emu, unsigned partition);

/* The part of this partition that lies before the position. */
uint64_t emu_passed(const struct emu *emu);
/* The density code of the cartridge. */
uint8_t emu_density(const struct emu *emu);
struct emu_spot emu_here(const struct emu *emu);
bool emu_protected(const struct emu *emu);

/* Moves to the tape what the clock says has got there. */
void emu_drain(struct emu *emu);
/* Empties the buffer onto the tape, and the image onto the disk. */
bool emu_flush(struct emu *emu);
/* Drops the buffer from its failed block on, and reports that. */
bool emu_report_deferred(struct emu *emu);
/* Discards this partition from `object` on. Returns 0 or -errno. */
int emu_discard(struct emu *emu, uint64_t object) MUST_CHECK;
/* Tells the user error_text(), once, since sense data cannot say that a disk is full. */
void emu_tell_host_error(struct emu *emu);
/* Reports a write error. */
bool emu_write_error(struct emu *emu, int64_t residue);

/* Starts moving to an object; emu_clock_wait() sees it out. */
void emu_seek(struct emu *emu, uint64_t object);
void emu_seek_in(struct emu *emu, unsigned partition, uint64_t object);
/* To the start of this partition; of partition 0. */
void emu_rewind(struct emu *emu);
void emu_rewind_fully(struct emu *emu);
/* Puts the drive at the start of a partition in no time. Its buffer is empty, or lost. */
void emu_enter(struct emu *emu, unsigned partition);
/* Sleeps, for the faults that take real time. */
void emu_delay(uint64_t ms);
void emu_sleep(uint64_t ns);

/* What stops a command at the end of data: 00/05, or 14/03 where there is no such mark. */
bool emu_stop_at_end(struct emu *emu, uint8_t flags, int64_t residue);

/* The blocks that a READ, VERIFY or WRITE names. */
struct emu_transfer {
    bool fixed;
    uint64_t length, count;
};
bool emu_transfer_parse(struct emu *emu, struct emu_transfer *transfer);
/* The residue when `done` blocks have been moved: blocks if fixed, else bytes. */
int64_t emu_transfer_residue(const struct emu_transfer *transfer, uint64_t done);

/* event.c: what happens to a drive */

void emu_default_modes(const struct emu_model *model, struct emu_drive *drive);
void emu_power_on(struct emu *emu);
void emu_thread(struct emu *emu);

static inline bool emu_countdown_ends(uint64_t *left)
{
    return *left > 0 && --*left == 0;
}

/* Counts down to the faults that strike before a command. Fails if the drive has no power. */
int emu_count_down(struct emu *emu) MUST_CHECK;

/* emu.c */

/* A drive that is empty and has no feeder yet. */
struct emu *emu_new(const struct emu_model *model);
/* Takes up emu->image, whose state may hold anything. */
void emu_adopt_image(struct emu *emu);
/* Saves it and closes it. */
void emu_finish_image(struct emu *emu);
/* As emu_create(). */
int emu_create_blank(const char *path, const char *model, uint64_t capacity,
                     enum emu_durability durability) MUST_CHECK;

/* swap.c: cartridges that come and go, while the drive keeps its own state */

/*
 * Makes a bare drive hold an image, with its tape where it was left. `lent` is as in emu_image.
 * Returns 1 if the image's own drive has been reset since it was last used, else 0 or -errno.
 */
int emu_take_image(struct emu *emu, const char *path, bool lent) MUST_CHECK;
/* Makes the drive bare, and leaves its image loaded in that image's own drive. */
void emu_release_image(struct emu *emu);
/* Puts the cartridge of another image into the drive. */
int emu_change_image(struct emu *emu, const char *path) MUST_CHECK;

/* hands.c */

/* Gives the drive a feeder that inserts whatever is put at `path` after an eject. */
void emu_hands_attach(struct emu *emu, const char *path);

/* chip.c: the cartridge memory, however it is reached */

enum { EMU_ATTRIBUTE_HEADER = 5, EMU_VIPER_PAGE_HEADER = 10 };

/* The size of the attribute at `offset`, header included; 0 if the list cuts it short. */
size_t emu_attribute_size(const uint8_t *list, size_t size, size_t offset);
/* Whether stored contents are well formed for the model. */
bool emu_chip_valid(const struct emu_model *model, const struct emu_mam *mam);
/* Appends the attributes that hosts have stored for a partition. */
void emu_chip_list(const struct emu *emu, unsigned partition, struct buf *list);
/* Replaces those. */
bool emu_chip_store(struct emu *emu, unsigned partition, const struct buf *list);
/* Drops the attributes of every partition but the first. */
void emu_chip_join(struct emu *emu);
uint64_t emu_chip_space(const struct emu *emu);
bool emu_chip_read(struct emu *emu);
/* Whether a write may be tried. */
bool emu_chip_writable(struct emu *emu);
/* Refuses one for want of room. */
bool emu_chip_full(struct emu *emu);
bool emu_chip_write(struct emu *emu, const void *contents, size_t size);
void emu_chip_garble(struct emu *emu);

/* commands/partition_page.c */

enum { EMU_PARTITION_PAGE_SIZE = 12 };

/* These fill in the fields that hosts can change: with their values, and with ones. */
void emu_partition_page_build(const struct emu *emu, uint8_t page[EMU_PARTITION_PAGE_SIZE]);
void emu_partition_page_changeable(uint8_t page[EMU_PARTITION_PAGE_SIZE]);
/* Takes a page, which lies at `offset` of the host's list, into `modes`. */
bool emu_partition_page_select(struct emu *emu, const uint8_t page[EMU_PARTITION_PAGE_SIZE],
                               size_t offset, struct emu_drive *modes);
/* What the page describes: the division that was asked for, or else the cartridge's. */
struct emu_division emu_division_wanted(const struct emu *emu);
void emu_division_forget(struct emu_drive *drive);

/* commands/wrap_ends.c */

/* Brings the table of wrap ends up to date, as a load does. */
void emu_wrap_table_take(struct emu *emu);
/* Call it before the tape changes at the position. */
void emu_wrap_table_outdate(struct emu *emu);

/* commands/access_order.c */

void emu_access_order_forget(struct emu *emu);

/* commands/: one handler for each command. They return whether the status is GOOD. */

typedef bool emu_handler(struct emu *emu);
emu_handler emu_cmd_inquiry, emu_cmd_report_luns, emu_cmd_report_density, emu_cmd_block_limits;
emu_handler emu_cmd_supported;
emu_handler emu_cmd_nothing, emu_cmd_request_sense, emu_cmd_load, emu_cmd_prevent, emu_cmd_park,
    emu_cmd_diagnostic, emu_cmd_diagnostic_results;
emu_handler emu_cmd_reserve, emu_cmd_release, emu_cmd_persistent_in, emu_cmd_persistent_out;
emu_handler emu_cmd_mode_sense, emu_cmd_mode_select, emu_cmd_log_sense, emu_cmd_log_select;
emu_handler emu_cmd_read, emu_cmd_verify;
emu_handler emu_cmd_write, emu_cmd_write_filemarks, emu_cmd_erase, emu_cmd_set_capacity,
    emu_cmd_format_medium, emu_cmd_allow_overwrite;
emu_handler emu_cmd_rewind, emu_cmd_space, emu_cmd_locate, emu_cmd_read_position;
emu_handler emu_cmd_wrap_ends, emu_cmd_generate_order, emu_cmd_receive_order;
emu_handler emu_cmd_read_attribute, emu_cmd_write_attribute;
emu_handler emu_cmd_read_buffer, emu_cmd_write_buffer;
emu_handler emu_cmd_security_in, emu_cmd_security_out;
