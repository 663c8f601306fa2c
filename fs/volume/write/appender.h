/*
 * The end of the tape: packs bytes into blocks, and sees to it that they go nowhere else. For the
 * drive thread, without the lock. Once a write has failed, every later one fails with -EIO.
 */
#pragma once

#include "fs/format/label.h"
#include "mam/mam.h"

/* What the appender is told. All of it must outlive it. */
struct appender_setting {
    struct drive *drive;
    const struct label *label;
    const struct mam_index *newest;   /* the index by which it knows the cartridge again */
    void (*will_mark)(void *context); /* called before MAM is marked as in use */
    void *context;
};

struct appender *appender_new(struct appender_setting setting);
void appender_free(struct appender *appender);
/* Makes it as new, for another cartridge. */
void appender_forget(struct appender *appender);

struct appender_status {
    struct tape_addr at; /* of the next block */
    uint64_t bytes;      /* of the open record; 0 if there is none */
    bool armed;          /* the drive is at `at`, and has confirmed it */
    bool unflushed;      /* the drive may hold what is not on the medium */
    bool marked;         /* MAM says that the volume is in use */
    int failure;         /* of the first write that failed; or 0 */
};

struct appender_status appender_status(const struct appender *appender);

/* The data has been found to end here. */
void appender_resume_at(struct appender *appender, struct tape_addr end);
/* The tape has just been looked at, and may be erased. */
void appender_note_look(struct appender *appender);
/* The first write is to erase the tape. Fails if the drive has been reset since that look. */
int appender_start_over(struct appender *appender) MUST_CHECK;
/* MAM no longer says that the volume is in use. */
void appender_note_unmarked(struct appender *appender);

/* Goes to the end of data and confirms it, if need be; ends a record that a crash left open. */
int appender_prepare(struct appender *appender) MUST_CHECK;
/* Adds bytes to the open record, or opens one. */
int appender_add(struct appender *appender, const void *data, size_t size) MUST_CHECK;
/* Writes the open record's last block, if it is a short one. */
int appender_end_data(struct appender *appender) MUST_CHECK;
/* One block as it is, or a filemark that does not stop the tape. No record may be open. */
int appender_add_object(struct appender *appender, enum drive_met what, const void *data,
                        size_t size) MUST_CHECK;
/* Returns once all that has been written is on the medium. */
int appender_flush(struct appender *appender) MUST_CHECK;
/* After a failure: the blocks below this number are on the medium. */
uint64_t appender_safe_blocks(const struct appender *appender);

/* These two write nothing, and their failures are not final. The first fails as drive_seek(). */
int appender_leave_for(struct appender *appender, struct tape_addr addr) MUST_CHECK;
/* Fails unless the cartridge in the drive is known to be this one still. */
int appender_confirm_cartridge(struct appender *appender) MUST_CHECK;
