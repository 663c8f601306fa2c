/*
 * The inside of an open volume, shared by this folder and those below it.
 *
 * One lock guards all of it, the buffer, the space account and the waiting reads included, except
 * what is marked otherwise. It is never held while the drive works. Each header says which of its
 * functions need it held.
 */
#pragma once

#include <errno.h>
#include <sys/queue.h>

#include "fs/format/index_heading.h"
#include "fs/tree/ledger.h"
#include "fs/volume/files.h"
#include "tape/drive/health.h"

/* How often a waiting thread is asked whether it still wants to. */
#define ASK_EVERY_NS (50 * NS_PER_MS)

/* What the tape has not been told yet. */
struct changes {
    struct ids changed, moved, removed;
    struct buf links; /* statements of new names for files that have others */
    struct ids queue; /* nodes that wait for a member, from `head` on */
    size_t head;
    TAILQ_HEAD(, draft) open;
    bool incomplete; /* the ledger's reason has changed */
    bool unflushed, unindexed;
    uint64_t checkpoint_due; /* by io_now(); 0 for never */
};

struct schedule {
    bool bursting;
    uint64_t stream;         /* the file whose pieces are going out */
    uint64_t run;            /* bytes of it in a row */
    uint64_t patience_until; /* how long to wait for its next piece */
    uint64_t since_motion;   /* bytes written while a read has waited */
};

/* What a member says of a node. */
enum news { NEWS_OF_CONTENT, NEWS_OF_ATTRIBUTES, NEWS_OF_NAMES };

/* A member that may still be in the drive's buffer. */
struct in_flight {
    uint64_t node, last_block;
    enum news news;
};

/* What a failure to write would take, or has taken. */
struct flight {
    ARRAY(struct in_flight) members; /* after a failure, those that never landed */
    size_t placed;                   /* the others wait for the member that will state them */
    struct buf removed; /* paths that have gone since the last flush, each with its NUL */
};

/* What has been found wrong with the tape since it was opened. */
struct findings {
    bool shrunk, damaged, checked; /* as in struct volume_info */
    struct ids files;              /* that are damaged; sorted */
    uint64_t complained_of;        /* the last file that could not be read */
};

/* The last place that could not be read. */
struct read_failure {
    uint64_t block, until; /* by io_now() */
    unsigned count;
};

/* A cartridge that could not be had. */
struct absence {
    uint64_t place, until; /* by io_now() */
    char *reason;
};

/* What the open record holds. */
struct packing {
    uint64_t owner; /* the large file whose data has it to itself, or 0 */
    bool has_pieces;
};

/* Where the volume stands among its cartridges. Its *home* is the one that the label describes. */
struct row {
    bool goes_on;                  /* the home takes no more */
    struct volume_cartridge later; /* as in struct volume_witness */
    char waits_for[VOLUME_WORDS_SIZE];
    bool met_copy; /* one has stood in for an earlier cartridge */

    bool wants_next;  /* nothing is admitted until the volume has gone on to another cartridge */
    unsigned waiters; /* for that */
    bool caught_out;  /* the tape has run out before changes that were admitted for it */
    bool joining;     /* the home is a new one, and has no index yet */
    bool fresh;       /* it has that, and no member since */

    /* The drive thread's. */
    bool away;          /* the drive does not hold the home, but: */
    uint64_t visited;   /* the cartridge with this place; 0 if it is none of the volume's */
    uint64_t change_ns; /* what the last change of cartridge took */
    bool closing;       /* a failure to write is for the join to judge */
    ARRAY(struct absence) absences;
    bool has_key;
    uint8_t key[DRIVE_KEY_SIZE];
};

struct drive_thread {
    pthread_t id;
    bool running, stopping;
    uint64_t health_due;    /* by io_now(); 0 if the drive has been idle since the last look */
    uint64_t writers_since; /* when data began to wait for readers to leave the tape; or 0 */
    TAILQ_HEAD(, job) jobs;
};

struct volume {
    pthread_mutex_t lock;
    pthread_cond_t work;     /* wakes the drive thread */
    pthread_cond_t progress; /* wakes those who wait for it */

    /* Constant once open, but for what tells one cartridge from the next. */
    struct volume_options options;
    struct label label;
    struct drive_info drive_info;
    struct mam_volume mam; /* as found, without the listing */
    uint8_t replaced_uuid[MAM_UUID_SIZE];
    bool compress, recovered;
    struct buf first_block; /* as state_identify() read it */
    uint64_t first_sum;     /* by identify_sum() */
    struct bare *bare;      /* NULL unless a loader has built the tree */

    struct ledger ledger;
    struct mam_index newest, base; /* the indexes that the ledger grew from */
    struct heading heading;        /* the newest one's */
    uint64_t next_generation, base_next_node;
    uint64_t reach; /* as in struct volume_info */
    bool wants_full_index;
    bool indexing; /* an index has been made, and is not on tape yet */

    bool read_only, failed, eject;
    char trouble[ERROR_TEXT_SIZE];

    struct row row;
    struct findings findings;
    struct flight flight;
    struct changes changes;
    struct schedule schedule;
    struct drive_thread thread;
    struct buffer *buffer;
    struct space *space;
    struct reads *reads;
    struct cache *cache; /* which has a lock of its own */

    /* The drive thread's. */
    struct drive *drive;
    struct drive_health health;
    struct appender *appender;
    struct packing packing;
    struct read_failure read_failure;
    struct ids bad_blocks; /* of file data, which reads have met; sorted */
    struct buf frame;      /* scratch for compression, or for a batch of bare blocks */
};

/* Closes a drive that no volume has taken. Returns `rc`, and keeps its reason. */
static inline int state_refuse_drive(struct drive *drive, int rc)
{
    KEEP_ERROR_SCOPE();
    drive_close(drive);
    return rc;
}

/* Takes the drive, claims it and reads its MAM. Frees all on failure. */
int state_new(struct drive *drive, const struct volume_options *options, const uint8_t *key,
              struct volume **out) MUST_CHECK;

/* The same for a drive that has been claimed. */
struct volume *state_around(struct drive *drive, const struct volume_options *options);

/* As identify_tape(), for the volume's label. Its read also finds the adapter's true limit. */
int state_identify(struct volume *volume) MUST_CHECK;

/* The label, or NULL while an open has yet to learn it. */
static inline const struct label *state_label(const struct volume *volume)
{
    return volume->label.block_size ? &volume->label : NULL;
}

/* The numbers in the volume of a block and a record of the home. */
static inline uint64_t state_block(const struct volume *volume, uint64_t block)
{
    return format_first_block(label_place(&volume->label)) + block;
}

static inline uint64_t state_record(const struct volume *volume, uint64_t record)
{
    return volume->label.first_record + record;
}

/* This generation has been written, so no later index may take its number. */
static inline void state_pass_generation(struct volume *volume, uint64_t generation)
{
    volume->next_generation = max_u64(volume->next_generation, generation + 1);
}

/* Whether MAM had an anchor, and it is this volume's for all that is known. */
bool state_has_anchor(const struct volume *volume);

/* With the lock held: the tape is damaged, in this file's data unless `node` is 0. */
void state_note_damage(struct volume *volume, uint64_t node);
/*
 * On the drive thread: the data has ended too soon. An open that took the index from the
 * host's copy could not see that, and the next one will look.
 */
void state_note_early_end(struct volume *volume);
/* The same for any way in which the tape is not as the tree has it. */
void state_note_misread(struct volume *volume, const char *reason);
/* Tells the host that the volume which this cartridge held is gone. `uuid` may be all zeros. */
void state_tell_overwritten(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE]);

/* With the lock held: these find the node that a caller names, failing as a system call would. */
int state_node(struct volume *volume, uint64_t id, struct node **node) MUST_CHECK;
int state_folder(struct volume *volume, uint64_t id, struct node **folder) MUST_CHECK;
int state_file(struct volume *volume, uint64_t id, struct node **file) MUST_CHECK;
int state_check_name(const char *name) MUST_CHECK;
/* With the lock held: frees the node if nothing names, holds or writes it. */
void state_release(struct volume *volume, struct node *node);

/*
 * Without the lock: sorts the nodes, and calls `each`, unless it is NULL, with every name that
 * they have. Returns how many names that is.
 */
uint64_t state_each_path(struct volume *volume, struct ids *nodes,
                         void (*each)(void *context, const char *path), void *context);

/* Without the lock: what has been written is read from the tape from now on. */
void state_forget_written(struct volume *volume);

/* Tells whoever opened the volume that this thread is about to wait. */
void state_will_wait(const struct volume *volume);
/* With the lock held: waits until the drive thread has done something. */
void state_wait(struct volume *volume);

/*
 * The same, for a wait on a cartridge, which may take days. It returns now and then, having let go
 * of the lock, and fails with -ECANCELED if the caller has given up.
 */
int state_wait_or_give_up(struct volume *volume) MUST_CHECK;

/* On the drive thread: writing has failed for the reason in error_text(). Returns -EIO. */
int state_fail(struct volume *volume);
/* With the lock held: fails with -EIO, and that reason, if it has. */
int state_check(struct volume *volume) MUST_CHECK;
/* The same, or with -EROFS. */
int state_check_writable(struct volume *volume) MUST_CHECK;
