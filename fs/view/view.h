/*
 * A view: the one way to read a tree of files, wherever it is kept.
 *
 * A volume, a MAM listing, the catalog and a host folder each give one, and ls, get, put, copy and
 * FUSE take any. Errors are those of the matching system calls, and their reasons do not name the
 * file. Only a volume's view may be used by several threads at once.
 */
#pragma once

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/uio.h>

#include "fs/format/format.h"
#include "tape/base/buf.h"
#include "tape/base/error.h"
#include "tape/drive/route/route.h"

/* The xattrs by which a mount shows a file's hash, and its first extent as "RECORD BLOCK BYTE". */
#define VIEW_XATTR_HASH "user.mamfs.xxh128"
#define VIEW_XATTR_POSITION "user.mamfs.position"
/*
 * A stored xattr, on a file that had taken some of what its writer meant for it when the cartridge
 * refused the rest. It goes when that writer tries again with success or truncates the file, and
 * when anyone empties the file.
 */
#define VIEW_XATTR_CUT_SHORT "user.mamfs.cut-short"

/* The most that one read() takes. */
#define VIEW_CHUNK (1 * MIB)

/* How long what a view has said is trusted, if it can change by itself. */
#define VIEW_FRESH_SECONDS 1

/* The failures that are no fault of the file. */
enum {
    VIEW_ABSENT = -ENOMEDIUM, /* its data is on a cartridge that is not here; other files may be */
    VIEW_GONE = -ENODEV,      /* the drive is gone, or the cartridge has left it */
};

/* What is known against a file, from the mildest to the worst. */
enum view_condition {
    VIEW_SOUND,
    VIEW_CUT_SHORT,
    VIEW_DAMAGED,
    VIEW_LOST, /* the cartridge no longer has it, and may have an older file of that name */
    VIEW_OVERWRITTEN,
};

/* The least that a listing must give: names, `node` and `st` too, or all that the view knows. */
enum view_detail { VIEW_NAMES, VIEW_ATTRIBUTES, VIEW_EVERYTHING };
enum view_follow { VIEW_NO_FOLLOW, VIEW_FOLLOW };

/* One name in a folder. What it points to lasts until the view is next used. */
struct view_entry {
    const char *name;
    uint64_t node;   /* the view's own number for it, which is mostly st_ino */
    uint64_t cookie; /* see list() */
    struct stat st;
    const char *target;  /* of a symlink; or NULL */
    const uint8_t *hash; /* FORMAT_HASH_SIZE bytes of XXH128; or NULL */
    enum view_condition condition;
    /*
     * Of a file on a volume that spans cartridges: the places of those that hold its data, counted
     * from 1 and rising, as in "2" or "1-3,7". NULL for any other, and for a file with no data.
     */
    const char *places;

    bool from_mam;     /* only the mode, the size and whole seconds are known, and: */
    bool partial;      /* folders: something below is not listed */
    uint64_t files;    /* folders: all below; the size is then theirs too */
    uint64_t position; /* files: the first block, or 0 */
};

/* How a caller names what it has found. Some views go by the number, and others by the path. */
struct view_node {
    const struct view_node *parent; /* NULL for a top */
    const char *name;
    uint64_t number; /* the entry's `node`; FORMAT_ROOT for the top of a cartridge */
    uint64_t serial; /* no other's */
    mode_t mode;
    bool follow; /* a folder whose name is a symlink to it */
};

/* An open node of any type. Starts as VIEW_FILE_CLOSED. */
struct view_file {
    struct stat st; /* as it was when opened */
    int fd;         /* see host_file.h; -1 unless it is on the host */
    void *details;  /* what else the view keeps of it, in one allocation; or NULL */
};
#define VIEW_FILE_CLOSED ((struct view_file){.fd = -1})

/* A stretch of a file that is not a hole. */
struct view_extent {
    uint64_t offset, length;
    /* Where it lies: sort by block, then by byte. Both are TAPE_UNKNOWN unless it is on tape. */
    uint64_t block, byte;
    uint64_t last_block; /* that must be read for it */
    uint64_t record;
    bool held; /* it is in memory: not written yet, or kept since a write failed */
};

/* Returns whether to go on. It must not use the view. */
typedef bool view_entry_fn(void *context, const struct view_entry *entry);
typedef int view_sink_fn(void *context, const struct iovec *parts, size_t count);

struct view {
    /* With no folder it finds a top: ".", or for the host any path. It may leave out details. */
    int (*lookup)(struct view *self, const struct view_node *folder, const char *name,
                  enum view_follow follow, struct view_entry *found);
    /*
     * Calls `each` for all entries but "." and "..", in no set order. `cookie` is 0, except that
     * a volume's view takes an entry's, as volume_list() does.
     */
    int (*list)(struct view *self, const struct view_node *folder, uint64_t cookie,
                enum view_detail detail, view_entry_fn *each, void *context);
    /* Opens what has the node's name now. Fails if that is a file of another type. */
    int (*open)(struct view *self, const struct view_node *node, struct view_file *file);

    /* A view that knows only names has none of these, and its open() fails with VIEW_ABSENT. */

    /* These three append: the target, each name with its NUL, and the value. */
    int (*readlink)(struct view *self, const struct view_file *file, struct buf *target);
    int (*listxattr)(struct view *self, const struct view_file *file, struct buf *names);
    int (*getxattr)(struct view *self, const struct view_file *file, const char *name,
                    struct buf *value);
    /* The first that ends after `offset`, cut to start no sooner. -ENXIO if there is none. */
    int (*next_extent)(struct view *self, const struct view_file *file, uint64_t offset,
                       struct view_extent *extent);
    /* The stored XXH128, as xxh128sum prints it. -ENODATA if there is none. */
    int (*hash)(struct view *self, const struct view_file *file, uint8_t hash[FORMAT_HASH_SIZE]);
    /* Passes up to `size` bytes to `sink` in one call, and returns what that does. */
    int (*read)(struct view *self, const struct view_file *file, uint64_t offset, size_t size,
                view_sink_fn *sink, void *context);
    /* After read() has failed with -EIO: fails again, saying whose fault that is. */
    int (*blame)(struct view *self);

    /* The rest may be NULL. */

    /*
     * Once a regular file has been read: compares it with the hashes that other software stated.
     * Returns 1 if they agree, and 0 if there are none. Fails as read() does.
     */
    int (*check_hashes)(struct view *self, const struct view_file *file);
    /* As route_plan(), for the blocks of its extents. */
    int (*order)(struct view *self, struct route_stop *stops, size_t count);
    /* Counts in units of f_frsize. */
    void (*statfs)(struct view *self, struct statvfs *st);
    /* Comes before free(). */
    void (*close)(struct view *self);
};

/* The views that this folder gives. fs/volume/files.h and fs/catalog/catalog.h have the others. */
struct mam_listing;
/* The listing, which may be empty, must outlive it. */
struct view *view_of_mam(const struct mam_listing *listing);
/* Its tops are paths as for open(2), of any length. */
struct view *view_of_host(void);
/*
 * A mounted cartridge, which it keeps busy. Its one top is `folder`. With `order` NULL, any folder
 * will do.
 */
typedef int view_mount_order_fn(const char *folder, struct route_stop *stops, size_t count);
int view_of_mount(const char *folder, view_mount_order_fn *order, struct view **out) MUST_CHECK;

/* Takes a pointer to NULL. */
void view_free(struct view **view);
#define AUTO_VIEW __attribute__((cleanup(view_free)))
void view_file_close(struct view_file *file);
#define AUTO_VIEW_FILE __attribute__((cleanup(view_file_close)))

/* A top of which nothing is known but that it is a folder. */
#define VIEW_TOP ((struct view_entry){.name = ".", .node = FORMAT_ROOT, .st.st_mode = S_IFDIR})

/* The node of an entry of `folder`. The folder and the entry's name must outlive it. */
struct view_node view_node_of(const struct view_node *folder, const struct view_entry *entry);
/* The path below its top, which is empty for a top. The caller frees it. */
char *view_path(const struct view_node *node);

/* In words, as "cut short"; NULL for a file that is sound. */
const char *view_condition_text(enum view_condition condition);

/*
 * Steps *place, which starts as 0, through an entry's `places`, which may be NULL. False past the
 * last, or where the text makes no sense.
 */
bool view_next_place(const char *places, uint64_t *place);
bool view_has_place(const char *places, uint64_t place);

/* Copies of entries. Starts as {0}. */
struct view_folder {
    struct view_entry *items;
    size_t count, capacity;
};

void view_folder_free(struct view_folder *folder);
#define AUTO_VIEW_FOLDER __attribute__((cleanup(view_folder_free)))
/* A view_entry_fn. */
bool view_folder_add(void *folder, const struct view_entry *entry);
void view_folder_sort(struct view_folder *folder);
/* In a sorted one: the first entry of that name, or NULL. */
const struct view_entry *view_folder_find(const struct view_folder *folder, const char *name);
/* Replaces *out with the folder's entries, sorted by name. After a failure it may have some. */
int view_read_folder(struct view *view, const struct view_node *folder, struct view_folder *out)
    MUST_CHECK;

/* read(), a part at a time, with a reason for each failure. To find too few bytes is one. */
typedef int view_part_fn(void *context, const void *data, size_t size);
int view_read_exactly(struct view *view, const struct view_file *file, uint64_t offset, size_t size,
                      view_part_fn *take, void *context) MUST_CHECK;
/* check_hashes() for any file of any view, with a reason for each failure. */
int view_check_hashes(struct view *view, const struct view_file *file) MUST_CHECK;
/* Fails as view_fail_changed() does if the file has changed since it was opened. */
int view_check_unchanged(const struct view_file *file) MUST_CHECK;

/* Fails with -ESTALE, saying that the file changed. */
int view_fail_changed(void);
/* Fails with -EIO, saying that the cartridge is at fault. */
int view_fail_damaged(const char *cause);
/* The open() of a view that knows only names. */
int view_open_nothing(struct view *self, const struct view_node *node, struct view_file *file);
