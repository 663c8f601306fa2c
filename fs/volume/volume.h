/*
 * A mamfs volume: the cartridge as a tree of files, with no knowledge of FUSE or argv.
 *
 * This header opens, commits and closes a volume; files.h works on what is in it. An open volume
 * has one thread that owns the drive. Any other thread may call any function, except that
 * volume_finish() and volume_close() must not overlap with other calls.
 */
#pragma once

#include "fs/format/format.h"
#include "fs/volume/exchange.h"
#include "mam/mam.h"
#include "tape/base/ids.h"
#include "tape/drive/drive.h"

struct volume;
struct loading;

#define VOLUME_DEFAULT_BUFFER (256 * MIB)
#define VOLUME_DEFAULT_CACHE (128 * MIB)
#define VOLUME_LEAST_MEMORY (1 * MIB) /* for either */
#define VOLUME_USUAL_DISK_CACHE (16 * GIB)
enum { VOLUME_DEFAULT_COMMIT_SECONDS = 300, VOLUME_FORMAT_SIZE = 16 };
#define VOLUME_FORMAT_LTFS "ltfs"
enum { VOLUME_REASON_SIZE = FORMAT_REASON_MAX + 1 };

/* Reports long work; `total` is 0 if unknown. Returning false cancels it with -ECANCELED. */
struct volume_progress {
    bool (*step)(void *context, uint64_t done, uint64_t total);
    void *context;
};

/* Reports to `progress`, which may be NULL or {0}. Fails with -ECANCELED. */
int volume_progress_step(const struct volume_progress *progress, uint64_t done, uint64_t total)
    MUST_CHECK;

struct volume_format_options {
    const char *label, *barcode; /* NULL for none */
    bool compress;
    bool force; /* erase whatever the tape holds */
    /* Also take a volume that is just as it was formatted. It supplies a name that is NULL. */
    bool over_unused;
    const char *fallback_label; /* if neither gives a label; or NULL */
    const char *incomplete;     /* start as after volume_set_incomplete(); or NULL */
    const uint8_t *key;         /* as for drive_claim() */
    size_t block_size;          /* 0 for the usual; else a power of two from 4 KiB to 1 MiB */
};

/* Checks label, barcode and block size, before anything is created. Fails with -EINVAL. */
int volume_check_format_options(const struct volume_format_options *options) MUST_CHECK;

enum volume_compress { VOLUME_COMPRESS_AS_LABEL, VOLUME_COMPRESS_NONE, VOLUME_COMPRESS_LZ4 };

/* A generation that is known, from elsewhere than the tape, to have been written. */
struct volume_witness {
    uint64_t generation; /* 0 if none is known */
    uint64_t index_checksum;
    uint64_t files; /* or TAPE_UNKNOWN */
    uint64_t reach; /* as in struct volume_info */
    int64_t written;
    char serial[33];       /* of the cartridge that it was seen on; or empty */
    bool of_another_image; /* it was seen in another file, of which this one may be a backup */
    /* The volume is known to continue on this later cartridge; its place is 0 if none is known. */
    struct volume_cartridge later;
};

/* How to open a tape that other software wrote. Such a volume is always read-only. */
struct volume_foreign {
    int (*load)(struct loading *loading); /* see loader.h; NULL refuses those tapes */
    bool as_records;                      /* a file for each record, even of a mamfs volume */
    bool thorough;       /* read every block of a tape that has no index, and trust no listing */
    bool ignores_hashes; /* give data that differs from the hashes that its writer stated */
    const char *image;   /* tells an image file from its copies, which share a serial; or NULL */
};

/* {0} gives the defaults. The strings and the key need not outlive the call. */
struct volume_options {
    bool read_only;
    bool repair; /* trust neither MAM nor index copies; mend what is wrong, and accept losses */
    bool to_the_brim;         /* keep no slack: it must take all that another of its size took */
    bool log_damage;          /* give notice of failed reads, for callers that can only say EIO */
    uint64_t generation;      /* an earlier one, read-only; 0 for the newest */
    size_t buffer;            /* bytes of unwritten data */
    size_t cache;             /* bytes of data read */
    uint64_t disk_cache;      /* bytes of that which may overflow to an unnamed file */
    const char *cache_folder; /* for that file; NULL for TMPDIR or /var/tmp */
    bool shared;              /* other programs read through it, and a pause may save them a seek */
    unsigned commit_seconds;
    enum volume_compress compress;
    const uint8_t *key; /* as for drive_claim() */
    struct volume_foreign foreign;
    bool span;                       /* go on to a blank cartridge when this one fills */
    struct volume_exchange exchange; /* brings that, and the earlier ones to be read */
    /*
     * A folder for copies of indexes, which spare the next open its seeks; or NULL. Each volume
     * gets a subfolder named by its UUID, which may be deleted at any time.
     */
    const char *index_copies;
    struct volume_progress scan; /* for the scan that a recovery or a foreign tape needs */
    /* Called by a thread that is about to wait for the tape. It must not call the volume. */
    void (*will_wait)(void);
    /* Asked now and then, by a thread whose read waits for the tape, whether to fail it. */
    bool (*gave_up)(void);
    /* Asked by any thread while a cartridge is awaited: whether the program is to end instead. */
    bool (*must_stop)(void);

    /* For a host that remembers cartridges. Any may be NULL, and none may call the volume. */
    /* The last that it saw of this volume. */
    struct volume_witness (*recall)(void *context, const char *uuid);
    /*
     * The cartridge is about to lose its volume, or has lost it. Either text may be empty. If it
     * now holds what other software wrote, `first_block` is as in struct volume_info; else 0.
     */
    void (*overwritten)(void *context, const char *uuid, const char *serial, uint64_t first_block);
    /*
     * The volume has labelled the cartridge `uuid` to continue on, which the file `image` holds
     * unless NULL. Once that has its first index, volume_info() describes it, and there is news.
     */
    void (*goes_on)(void *context, const char *uuid, const char *image);
    /* There has been a checkpoint, or damage was met. It must be quick. */
    void (*has_news)(void *context);
    void *context;
};

/*
 * Both take a drive from drive_open(), unclaimed, and own it from then on even if they fail.
 *
 * volume_format() starts an empty volume and leaves it open. Without `force` it fails with
 * -EEXIST, saying what the tape holds, unless it has been seen to be blank.
 *
 * volume_open() recovers from any interruption or lost index, with notices that say what it did,
 * and falls back to read-only where it cannot write. It fails with -EMEDIUMTYPE for a blank tape,
 * or a foreign one that it may not load, and -EPROTONOSUPPORT for a newer format. A volume can open
 * with less than it once held: see `incomplete` in struct volume_info.
 */
int volume_format(struct drive *drive, const struct volume_format_options *format,
                  const struct volume_options *options, struct volume **out) MUST_CHECK;
int volume_open(struct drive *drive, const struct volume_options *options, struct volume **out)
    MUST_CHECK;

/*
 * Puts everything on the medium, open files too, with an index and MAM: a checkpoint. To read any
 * of it afterwards is to read the tape.
 */
int volume_sync(struct volume *volume) MUST_CHECK;
/* The same, but a file that is still being written does not become whole by it. */
int volume_checkpoint(struct volume *volume) MUST_CHECK;

#define VOLUME_UNFINISHED_COPY "it is a copy that was not finished"
/* How the reason starts for a copy of an incomplete volume. The original's own follows. */
#define VOLUME_COPY_OF_INCOMPLETE "it is a copy, and its original had this fault: "

/* Says that the volume may lack files, and why; "" takes that back. The next commit stores it. */
void volume_set_incomplete(struct volume *volume, const char *reason);

/*
 * The last commit. A file that is still being written counts as cut off: the next open moves it to
 * lost+found. If this fails, files can still be read, those that are only in memory too.
 */
int volume_commit_last(struct volume *volume) MUST_CHECK;
/* The same, and then releases and closes the drive. The tree can still be listed afterwards. */
int volume_finish(struct volume *volume) MUST_CHECK;
/* Makes volume_finish() eject the cartridge, provided that nothing was lost. */
void volume_eject_at_finish(struct volume *volume);

/* Sets of paths that the user must be told of. The first four are empty until a write fails. */
enum volume_paths {
    VOLUME_LOST,           /* not on the tape as they are in the tree, if only in name or mode */
    VOLUME_UNSAVED,        /* those of them that were whole, and whose content is not on tape */
    VOLUME_UNSAVED_HALVES, /* the same, but their writers never got to the end */
    VOLUME_UNREMOVED,      /* gone from the tree, but perhaps not from the tape */
    VOLUME_UNFINISHED,     /* changed, and still open for writing */
    VOLUME_CUT_SHORT,      /* see VIEW_XATTR_CUT_SHORT */
    VOLUME_DAMAGED,        /* found so since the open */
};

/* Calls `each` with every path of the set. */
void volume_each_path(struct volume *volume, enum volume_paths which,
                      void (*each)(void *context, const char *path), void *context);

/* Frees the volume. Without volume_finish() first, it writes nothing more. Takes NULL. */
void volume_close(struct volume *volume);

struct volume_info {
    char uuid[VOLUME_UUID_TEXT];
    char replaced_uuid[VOLUME_UUID_TEXT]; /* of a volume that volume_format() erased; or empty */
    char label[MAM_LABEL_MAX + 2];
    char barcode[MAM_BARCODE_MAX + 1];
    char serial[33]; /* the cartridge's, from MAM; may be empty */
    struct drive_info drive;
    unsigned format_version;
    size_t block_size; /* of a foreign tape, that of most of its data */
    bool compress, encrypted;
    int64_t created, written; /* 0 if unknown */

    /* Empty or 0, unless a loader has built the tree. */
    char foreign_format[VOLUME_FORMAT_SIZE], foreign_version[VOLUME_FORMAT_SIZE];
    uint64_t first_block; /* a checksum of it; 0 if it is unreadable */
    uint64_t faults;      /* places that the loader could not read, or make sense of */

    /*
     * A volume can span cartridges. The tree is the whole volume's, up to this one. The UUID, the
     * barcode, the serial and the figures of space are this one's, whichever is in the drive.
     */
    char volume_uuid[VOLUME_UUID_TEXT]; /* that of the first */
    uint64_t place;                     /* from 1 */
    bool goes_on;                       /* this one is closed, and is not meant to be the last */
    bool spans;                         /* it will take another cartridge, and never be full */
    char next[VOLUME_WORDS_SIZE];       /* if it goes on: on what, in words; else empty */
    char waits_for[VOLUME_WORDS_SIZE];  /* the cartridge that is being brought; else empty */

    uint64_t generation;
    uint64_t index_checksum; /* with the UUID, names this generation's tree */
    uint64_t reach; /* the block number up to which the open found changes after it; or 0 */
    bool newest;    /* not opened at an earlier generation, or as records */
    bool changed;   /* the tree differs from that generation's */
    bool recovered; /* the open had to recover or repair something */
    bool read_only;
    char trouble[ERROR_TEXT_SIZE]; /* why writing failed or is impossible; else empty */
    bool filled;                   /* it has refused a change for lack of tape */

    /* Why it may lack files that it once held, or was meant to hold; else empty. */
    char incomplete[VOLUME_REASON_SIZE];
    bool shrunk;  /* this open found such a loss, or a history with a gap, even if it accepted it */
    bool damaged; /* something on the tape could not be read, or failed its checksum */
    bool checked; /* all of it has been read, so all damage is known */

    uint64_t files, folders; /* files: every name that is not a folder's; the root is not counted */
    uint64_t bytes;          /* the sum of the sizes, each hard-linked file once */
    uint64_t capacity;       /* TAPE_UNKNOWN if the drive does not say; so then is `free` */
    uint64_t used;           /* written to tape, or waiting to be */
    uint64_t free;           /* what files can still have, the index's reserve taken off */
};

/* Never waits for the tape. */
struct volume_info volume_info(struct volume *volume);

/* The files that have been found damaged since the open, sorted. The caller frees them. */
struct ids volume_damaged_nodes(struct volume *volume);

/* The bytes of tape that hold deleted and replaced data. Visits the whole tree. */
uint64_t volume_dead_bytes(struct volume *volume);

/* The tape that a file of `size` bytes takes at most, headers and index included. */
uint64_t volume_cost(uint64_t size, size_t path_length);

/* Every generation, oldest first, in an array that the caller frees. Moves no tape. */
size_t volume_generations(struct volume *volume, struct generation **out);

/* For people, as in "cartridge 2 of 'Photos' (barcode ABC124L8)". */
struct volume_words {
    char text[VOLUME_WORDS_SIZE];
};
struct volume_words volume_cartridge_words(const struct volume_cartridge *cartridge,
                                           const char *label);

/* As volume_generations(), for the cartridges up to the one that volume_info() describes. */
size_t volume_cartridges(struct volume *volume, struct volume_cartridge **out);

/*
 * Runs `job` on the drive thread, between other work, and returns its result. No motion. Fails with
 * -EAGAIN while the drive waits for a cartridge.
 */
int volume_with_drive(struct volume *volume, int (*job)(struct drive *drive, void *context),
                      void *context) MUST_CHECK;

struct volume_damage {
    /* Called once for each damaged file, after the pass. */
    void (*file)(void *context, const char *path);
    /* Called for each earlier cartridge that cannot be had. With NULL, none is asked for. */
    void (*absent)(void *context, const struct volume_cartridge *cartridge, const char *reason);
    void *context;
    /* Results. */
    uint64_t unchecked; /* files with data on cartridges that were not read */
    uint64_t bytes_read;
    uint64_t files;  /* damaged files of the open generation */
    uint64_t hashed; /* files that agree with the hashes that other software stated */
    uint64_t other;  /* damaged headers, indexes and dead data, each told in a notice */
};

/*
 * Reads the whole tape in one pass and checks every checksum. Damage alone is no failure. This and
 * the next are not for a foreign tape.
 */
int volume_verify(struct volume *volume, const struct volume_progress *progress,
                  struct volume_damage *damage) MUST_CHECK;

/*
 * The same pass, which also copies every record to `target`, old generations included, under a
 * new UUID. It takes `target` as volume_format() does, and returns the copy open. A NULL label
 * keeps the source's. The copy is incomplete if the source is, or if damage has kept files from
 * it. Fails with -EFBIG, before it writes, if `target` lacks the room or cannot
 * take the source's block size.
 */
int volume_clone(struct volume *source, struct drive *target,
                 const struct volume_format_options *format, const struct volume_options *options,
                 const struct volume_progress *progress, struct volume_damage *damage,
                 struct volume **out) MUST_CHECK;
