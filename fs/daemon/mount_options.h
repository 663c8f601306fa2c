/* What follows -o, on the command line or in fstab. */
#pragma once

#include "fs/daemon/session.h"
#include "fs/fuse/adapter.h"

enum mount_flag {
    MOUNT_READ_ONLY = 1 << 0,
    MOUNT_ALLOW_OTHER = 1 << 1,
    MOUNT_SUID = 1 << 2,
    MOUNT_DEV = 1 << 3,
    MOUNT_NO_EXEC = 1 << 4,
    MOUNT_SYNC = 1 << 5,
    MOUNT_BUFFER_MAM = 1 << 6,
    MOUNT_RECORDS = 1 << 7,
    MOUNT_IGNORE_HASHES = 1 << 8,
    MOUNT_SPAN = 1 << 9,
};

struct mount_options {
    unsigned flags;
    char *key_file;
    char *salvage, *cache_folder; /* absolute paths, or NULL */
    bool has_disk_cache;          /* its size was given */
    unsigned idle_seconds;        /* see struct pool_options */
    struct volume_options volume;
    struct adapter_options owner;
    /* Shows a scan before the mount, and takes that away. Both may be NULL. */
    void (*show_scan)(uint64_t done, uint64_t total);
    void (*hide_scan)(void);
    bool sloppy; /* set beforehand, to pass over unknown options */
};

enum { MOUNT_DEFAULT_IDLE_SECONDS = 30 };

#define MOUNT_OPTIONS_DEFAULT                                                                      \
    {                                                                                              \
        .idle_seconds = MOUNT_DEFAULT_IDLE_SECONDS, .owner = {                                     \
            ADAPTER_AS_STORED,                                                                     \
            ADAPTER_AS_STORED                                                                      \
        }                                                                                          \
    }

/*
 * Applies a list such as `ro,buffer=1G,key-file="a,b"`; later options override earlier ones.
 * Fails with -EINVAL.
 */
int mount_options_parse(struct mount_options *options, const char *list) MUST_CHECK;
void mount_options_free(struct mount_options *options);
#define AUTO_MOUNT_OPTIONS __attribute__((cleanup(mount_options_free)))

/* The size of the cache on disk. Encrypted data goes there only if that was asked for. */
uint64_t mount_options_disk_cache(const struct mount_options *options);

/* Appends the options that the kernel enforces, for channel_open(). */
void mount_options_for_kernel(unsigned flags, struct buf *list);
