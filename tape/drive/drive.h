/*
 * The tape-access core: blocks, filemarks and positions on any SCSI tape drive.
 *
 * One thread at a time may use a drive. Besides the errors named at each function:
 *   -ESTALE     the drive was reset, reloaded or moved by someone else. The command did not run.
 *               Modes, key and locks are restored, the position is unknown, writing is disarmed,
 *               and the cartridge may be another. Reported once.
 *   -ENOMEDIUM  no cartridge.
 *   -ENODEV     the drive no longer answers.
 *   -ECANCELED  a signal handler ran in this thread while it waited for the drive to become ready.
 */
#pragma once

#include <stdbool.h>

#include "tape/base/buf.h"
#include "tape/scsi/transport.h"

struct drive;

enum { DRIVE_KEY_SIZE = 32, DRIVE_UNCHECKED_MOST = 64 };

#define TAPE_UNKNOWN UINT64_MAX

/*
 * Blocks and records are numbered through the whole cartridge: those of each partition count from
 * its base. A volume has only partition 0.
 */
enum { TAPE_PARTITION_SHIFT = 48, TAPE_PARTITIONS_MOST = 256 };

static inline uint64_t tape_partition_base(unsigned partition)
{
    return (uint64_t)partition << TAPE_PARTITION_SHIFT;
}

static inline unsigned tape_partition_of(uint64_t number)
{
    return (unsigned)(number >> TAPE_PARTITION_SHIFT);
}

static inline uint64_t tape_within_partition(uint64_t number)
{
    return number - tape_partition_base(tape_partition_of(number));
}

/* A place on tape, in terms that serve both LOCATE and SPACE. Block numbers count filemarks. */
struct tape_addr {
    uint64_t record; /* filemarks before it */
    uint64_t start;  /* block number at which that record starts */
    uint64_t offset; /* blocks into the record */
};

struct drive_info {
    char vendor[9], product[17], revision[5], serial[33];
    char medium[16];  /* the kind of cartridge, such as "LTO-8"; empty if unknown */
    size_t max_block; /* the drive's or the adapter's limit; a read may find that it is lower */
    unsigned reloads; /* how often the drive has said that the cartridge may be another */
    /* Set by drive_claim(). */
    bool write_protected, worm, encrypting;
    bool too_old; /* the drive reads this kind of cartridge, and cannot write it */
};

/* Fails with -EROFS, and the reason, unless the drive can write to its cartridge. */
int drive_check_writable(const struct drive_info *info) MUST_CHECK;

/*
 * Identifies the drive behind a transport, which it owns from then on, even if it fails. Needs no
 * cartridge and moves no tape.
 */
int drive_attach(struct transport *transport, struct drive **out) MUST_CHECK;
/* Undoes drive_claim(), if need be, and frees the drive. Takes NULL. */
void drive_close(struct drive *drive);

const struct drive_info *drive_info(const struct drive *drive);
/* The file that holds the cartridge, if the drive is an emulated one that has one; else NULL. */
const char *drive_image(const struct drive *drive);

enum drive_use { DRIVE_REFUSES, DRIVE_READS, DRIVE_WRITES };
/* What it can do with LTO cartridges of a density code. In any doubt, that is DRIVE_WRITES. */
enum drive_use drive_use_of(struct drive *drive, uint8_t density);

/*
 * Gets ready to read and write: waits for the cartridge, loading it if it is only seated, sets
 * variable blocks and buffered mode, locks the cartridge in and reserves the drive. `key` is
 * DRIVE_KEY_SIZE bytes, or NULL for no encryption; a drive without it fails with -EOPNOTSUPP.
 */
int drive_claim(struct drive *drive, const uint8_t *key) MUST_CHECK;
/* Clears the key, unlocks and releases, then ejects or starts a rewind without waiting for it. */
int drive_release(struct drive *drive, bool eject) MUST_CHECK;

/* Where the next read or write happens. Any field may be TAPE_UNKNOWN. Sends nothing. */
struct tape_addr drive_tell(const struct drive *drive);
/* The same as a block number, which may be known when its parts are not. */
uint64_t drive_block(const struct drive *drive);
/* Asks the drive, if it can tell, whether the tape is still there. Fails with -ESTALE if not. */
int drive_confirm(struct drive *drive) MUST_CHECK;
/* Supplies the numbers of the current record, as learnt from what it holds. */
void drive_learn(struct drive *drive, uint64_t record, uint64_t start);

/*
 * Goes to `addr`, in any partition, by LOCATE or else by REWIND and SPACE; sends nothing if already
 * there. Fails with -ENODATA if the data ends before it, or the cartridge has no such partition.
 */
int drive_seek(struct drive *drive, struct tape_addr addr) MUST_CHECK;
/* Goes forward within the record. Fails with -ENODATA, and loses its place, if that ends first. */
int drive_pass_blocks(struct drive *drive, uint64_t count) MUST_CHECK;
/*
 * Goes to the start of a record counted from the end of data: `back` 0 is whatever follows the
 * last filemark, which is usually nothing; 1 is the record that the last filemark ends, and so
 * on. A call that follows one for `back` - 1, with only reads within that record between them,
 * steps back from there. Fails with -ENODATA if the tape has too few records.
 */
int drive_seek_back(struct drive *drive, uint64_t back) MUST_CHECK;
/* The same in any partition, where that is for partition 0. */
int drive_seek_back_in(struct drive *drive, unsigned partition, uint64_t back) MUST_CHECK;
/* Goes to the end of a partition's data. drive_seek_back_in() steps back from there. */
int drive_seek_end(struct drive *drive, unsigned partition) MUST_CHECK;

enum drive_met { DRIVE_BLOCK, DRIVE_FILEMARK, DRIVE_END };

/*
 * Reads the next object, asking for `size` bytes, and returns an enum drive_met; a blank tape
 * and a missing end-of-data mark are DRIVE_END too. `size` is cut to max_block. Pass the exact
 * length when it is known and twice the longest otherwise: some targets garble a block that
 * fills over half of a longer request. *length gets the block's true length. Fails with
 *   -EOVERFLOW     the block is longer than `size`; *length says how long, and it was passed
 *   -EBADMSG       the block is unreadable, and was passed
 *   -EIO           reading cannot go on from here
 *   -ENOKEY        the block is encrypted and no key is set
 *   -EKEYREJECTED  it is encrypted with another key
 */
int drive_read(struct drive *drive, void *data, size_t size, size_t *length) MUST_CHECK;

/*
 * Reads up to `count` blocks of just `size` bytes with one command, and returns how many. That is 0
 * if the drive cannot, or meets anything else; the tape is then where it was, which costs a step
 * back, and drive_read() will tell what is there.
 */
int drive_read_many(struct drive *drive, void *data, size_t size, size_t count) MUST_CHECK;

/*
 * Writing must be armed by one of these two, and any read, seek or failure disarms it.
 * drive_append_at() goes to `end` and confirms that the data ends exactly there, or fails with
 * -EEXIST (it goes on) or -ENODATA (it ends sooner). drive_start_over() rewinds, so that the
 * next write discards all that the tape holds. Only partition 0 is ever written.
 */
int drive_append_at(struct drive *drive, struct tape_addr end) MUST_CHECK;
int drive_start_over(struct drive *drive) MUST_CHECK;
/* Returns 1 if the cartridge has partitions besides the first, which starting over erases too. */
int drive_is_partitioned(struct drive *drive) MUST_CHECK;

/*
 * Success means only that the drive's buffer has the block or the mark. Early warning is no
 * failure: see drive_past_warning(). Fails with -ENOSPC at the physical end, -EROFS if protected,
 * and -EIO for a write error, which may be a deferred one. The position is confirmed before a
 * write unless it follows closely on another, and then before every DRIVE_UNCHECKED_MOST.
 */
int drive_write(struct drive *drive, const void *data, size_t size) MUST_CHECK;
int drive_write_filemark(struct drive *drive) MUST_CHECK;
/*
 * Returns 0 once all that was written is on the medium. A deferred error, whichever command
 * reported it, fails the next write or flush.
 */
int drive_flush(struct drive *drive) MUST_CHECK;
/* After a write error: whether another program moved the tape, and writes went astray. */
bool drive_has_overwritten(const struct drive *drive);
/* Whether the data is known to reach beyond early warning. Sends nothing. */
bool drive_past_warning(const struct drive *drive);
/*
 * After a write error: blocks below this number are on the medium, as a flush or reading back has
 * shown. It may move the tape.
 */
uint64_t drive_blocks_on_medium(struct drive *drive);

/* In bytes, up to early warning; TAPE_UNKNOWN where the drive does not say. */
struct drive_space {
    uint64_t capacity;
    uint64_t remaining; /* after the end of data; may ignore what the drive still buffers */
    uint64_t overrun;   /* the tape used beyond early warning; 0 if the drive does not say */
};
#define DRIVE_SPACE_UNKNOWN ((struct drive_space){TAPE_UNKNOWN, TAPE_UNKNOWN, 0})
/* Moves no tape, flushes nothing and leaves writing armed. */
int drive_space(struct drive *drive, struct drive_space *space) MUST_CHECK;

/*
 * Cartridge memory. Lists are attributes in wire form (ID, flags, length, value) in ascending
 * order, without the 4-byte list header. These need no drive_claim(), move no tape and leave
 * writing armed. They fail with -EOPNOTSUPP if the drive or the cartridge has no MAM, or none
 * that may be written, and with -ENOSPC if it is full.
 */
int drive_read_attributes(struct drive *drive, struct buf *list) MUST_CHECK;
/* Each partition has attributes of its own. The two others are for those of partition 0. */
int drive_read_attributes_in(struct drive *drive, unsigned partition, struct buf *list) MUST_CHECK;
int drive_write_attributes(struct drive *drive, const void *list, size_t size) MUST_CHECK;
/* Lets a Viper 200 write its MAM through WRITE BUFFER, whose layout is unconfirmed. */
void drive_allow_buffer_mam(struct drive *drive);
