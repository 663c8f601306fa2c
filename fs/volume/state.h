/*
 * The inside of an open volume, shared by the files of this folder.
 *
 * One lock guards all of it, except the parts marked as the drive thread's, and is never held
 * while the drive works. Each header says which of its functions need it held.
 */
#pragma once

#include <errno.h>
#include <sys/queue.h>

#include "fs/format/heading.h"
#include "fs/tree/ledger.h"
#include "fs/volume/files.h"
#include "tape/drive/health.h"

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

/* The data of a piece that the drive has been given, and may yet lose. */
struct kept {
    struct piece piece;
    char *data;
    size_t capacity;
};

/* The memory that holds written data until the drive has it, and longer if there is room. */
struct buffer {
    size_t limit, used;
    size_t piece_size;
    char **spares; /* of piece_size bytes, whose pages are already mapped */
    size_t spare_count, spare_capacity;
    struct kept *kept; /* in tape order, from kept_head on */
    size_t kept_head, kept_count, kept_capacity, kept_bytes;
    unsigned waiting; /* writers that need room */
    bool gated;       /* a commit is emptying it */
};

struct schedule {
    bool bursting;
    uint64_t stream;         /* the file whose pieces are going out */
    uint64_t run;            /* bytes of it in a row */
    uint64_t patience_until; /* how long to wait for its next piece */
    uint64_t since_motion;   /* bytes written while a read has waited */
};

struct space {
    uint64_t capacity;
    uint64_t remaining; /* after what the drive has been given */
    uint64_t overdrawn; /* written since that ran out */
    uint64_t owed;      /* at least what accepted changes will take */
    uint64_t paths;     /* the part of that which is for long paths in tar headers */
    uint64_t index;     /* at least the size of a full index */
    uint64_t measured;  /* what `index` was when that size was last known */
    uint64_t delta;     /* at least the size of a delta index */
    uint64_t unasked;   /* written since the drive last said */
    uint64_t written;   /* in all, for a drive that does not say */
    bool to_the_brim;   /* as in struct volume_options */
    bool refused;       /* a change did not fit */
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
    struct in_flight *members; /* after a failure, those that never landed */
    size_t count, capacity;
    size_t placed;      /* the others wait for the member that will state them */
    struct buf removed; /* paths that have gone since the last flush, each with its NUL */
};

/* What has been found wrong with the tape since it was opened. */
struct findings {
    bool shrunk, damaged, checked; /* as in struct volume_info */
    struct ids files;              /* that are damaged; sorted */
};

/* The drive thread's: the end of the tape. */
struct appender {
    struct tape_addr at;
    char *block;
    size_t fill;
    uint64_t bytes; /* of the open record; 0 if there is none */
    uint64_t owner; /* the large file whose data has this record to itself, or 0 */
    bool has_pieces;
    bool erase;       /* the first write starts the tape over */
    bool looked;      /* and the drive has to be where it was when the tape was looked at */
    bool armed;       /* the drive is at `at`, and has confirmed it */
    bool unflushed;   /* the drive may hold what is not on the medium */
    bool doubted;     /* the cartridge may have been changed */
    bool marked;      /* MAM says that the volume is in use */
    struct buf frame; /* scratch for compression */
};

enum { CACHE_BUCKETS = 4096 };

struct cache {
    size_t limit, used;
    LIST_HEAD(, block) buckets[CACHE_BUCKETS];
    TAILQ_HEAD(, block) unpinned;           /* least recently used first */
    TAILQ_HEAD(loaded_list, loaded) pieces; /* most recently used first */
    size_t piece_count, piece_bytes;
    struct piece ahead; /* what a reader will want next; `raw` is 0 for nothing */
    struct piece last_ahead;
    struct {
        uint64_t block, until; /* by io_now() */
        unsigned count;
    } failure;              /* the last place that could not be read */
    uint64_t complained_of; /* the last file that could not be read */
};

struct worker {
    pthread_t thread;
    bool running, stopping;
    uint64_t health_due; /* by io_now(); 0 if the drive has been idle since the last look */
    TAILQ_HEAD(, job) jobs;
};

struct volume {
    pthread_mutex_t lock;
    pthread_cond_t work;     /* wakes the drive thread */
    pthread_cond_t progress; /* wakes those who wait for it */

    /* Constant once open. */
    struct volume_options options;
    struct label label;
    struct drive_info drive_info;
    struct mam_volume mam; /* as found, without the listing */
    uint8_t replaced_uuid[MAM_UUID_SIZE];
    bool compress, recovered;

    struct ledger ledger;
    struct mam_index newest, base; /* the indexes that the ledger grew from */
    struct heading heading;        /* the newest one's */
    uint64_t next_generation, base_next_node;
    uint64_t reach; /* as in struct volume_info */
    bool wants_full_index;
    bool indexing; /* an index has been made, and is not on tape yet */

    bool read_only, failed, eject;
    char trouble[ERROR_TEXT_SIZE];

    struct findings findings;
    struct flight flight;
    struct changes changes;
    struct buffer buffer;
    struct schedule schedule;
    struct space space;
    struct cache cache;
    struct worker worker;

    /* The drive thread's. */
    struct drive *drive;
    struct drive_health health;
    struct appender appender;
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

/* The label, or NULL while an open has yet to learn it. */
static inline const struct label *state_label(const struct volume *volume)
{
    return volume->label.block_size ? &volume->label : NULL;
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
/* Tells the host that the volume which this cartridge held is gone. `uuid` may be all zeros. */
void state_tell_overwritten(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE]);

/* With the lock held: finds a node, or fails with -ENOENT. */
int state_node(struct volume *volume, uint64_t id, struct node **node) MUST_CHECK;
/* With the lock held: frees the node if nothing names, holds or writes it. */
void state_release(struct volume *volume, struct node *node);

/*
 * Without the lock: sorts the nodes, and calls `each`, unless it is NULL, with every name that
 * they have. Returns how many names that is.
 */
uint64_t state_each_path(struct volume *volume, struct ids *nodes,
                         void (*each)(void *context, const char *path), void *context);

/* With the lock held: waits until the drive thread has done something. */
void state_wait(struct volume *volume);

/* On the drive thread: writing has failed for the reason in error_text(). Returns -EIO. */
int state_fail(struct volume *volume);
/* With the lock held: fails with -EIO, and that reason, if it has. */
int state_check(struct volume *volume) MUST_CHECK;
/* The same, or with -EROFS. */
int state_check_writable(struct volume *volume) MUST_CHECK;
