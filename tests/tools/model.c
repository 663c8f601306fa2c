/*
 * model SEED STEPS PLAIN MOUNT: makes the same random system calls in two folders, and stops at
 * the first whose outcome differs. The plain folder's filesystem is the model. It prints how many
 * of them succeeded.
 */
#include <dirent.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "tape/base/buf.h"
#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tests/support/random.h"

enum { SLOTS = 6, LONGEST_IO = 3 << 20, LONG_AGO = 1000000000 /* times that we set are earlier */ };

struct side {
    int root;
    int slots[SLOTS];
    struct buf seen; /* what the last step observed */
};

/* One step's arguments. Each operation uses those that it needs. */
struct step {
    char path[32], other[32];
    size_t slot, size;
    off_t offset;
    mode_t mode;
    uint64_t choice;
    const char *data;
};

static char scratch[LONGEST_IO];

static void see_bytes(struct side *side, const void *data, ssize_t size)
{
    if (size > 0)
        buf_printf(&side->seen, " bytes %016" PRIx64, XXH3_64bits(data, (size_t)size));
}

static long see_stat(struct side *side, int result, const struct stat *st)
{
    if (result != 0)
        return result;
    buf_printf(&side->seen, " mode %o owner %u:%u", st->st_mode, st->st_uid, st->st_gid);
    if (!S_ISDIR(st->st_mode))
        buf_printf(&side->seen, " links %ju size %jd", (uintmax_t)st->st_nlink,
                   (intmax_t)st->st_size);
    if (st->st_mtime < LONG_AGO)
        buf_printf(&side->seen, " mtime %jd.%09ld", (intmax_t)st->st_mtime, st->st_mtim.tv_nsec);
    return 0;
}

static long op_close(struct side *side, const struct step *step)
{
    int fd = side->slots[step->slot];
    side->slots[step->slot] = -1;
    return close(fd);
}

static long op_open(struct side *side, const struct step *step)
{
    static const int ways[] = {
        O_RDONLY,
        O_RDWR,
        O_WRONLY | O_CREAT,
        O_RDWR | O_CREAT,
        O_RDWR | O_CREAT,
        O_RDWR | O_TRUNC,
        O_WRONLY | O_CREAT | O_TRUNC,
        O_WRONLY | O_APPEND,
        O_RDWR | O_CREAT | O_EXCL,
    };
    int fd = open(step->path, ways[step->choice % COUNT_OF(ways)], step->mode);
    struct stat st;
    if (fd < 0 || fstat(fd, &st) != 0)
        return -1;
    if (!S_ISREG(st.st_mode))
        return close(fd);
    if (side->slots[step->slot] >= 0 && op_close(side, step) != 0)
        return -1;
    side->slots[step->slot] = fd;
    return 0;
}

static long op_write(struct side *side, const struct step *step)
{
    return write(side->slots[step->slot], step->data, step->size);
}

static long op_pwrite(struct side *side, const struct step *step)
{
    return pwrite(side->slots[step->slot], step->data, step->size, step->offset);
}

static long op_pread(struct side *side, const struct step *step)
{
    ssize_t got = pread(side->slots[step->slot], scratch, step->size, step->offset);
    see_bytes(side, scratch, got);
    return got;
}

static long op_read_file(struct side *side, const struct step *step)
{
    AUTO_CLOSE int fd = open(step->path, O_RDONLY);
    ssize_t got =
        fd < 0 ? -1 : io_read(fd, scratch, LONGEST_IO, step->choice % 2 ? 0 : step->offset);
    see_bytes(side, scratch, got);
    return got < 0 ? -1 : got;
}

/* Reads through a shared mapping, and stores through it if the handle allows. */
static long op_map(struct side *side, const struct step *step)
{
    int fd = side->slots[step->slot];
    struct stat st;
    if (fstat(fd, &st) != 0 || st.st_size == 0)
        return 0;
    bool stores = (fcntl(fd, F_GETFL) & O_ACCMODE) == O_RDWR;
    size_t length = (size_t)st.st_size, at = (size_t)step->offset % length;
    size_t size = min_u64(step->size, length - at);
    char *map = mmap(NULL, length, PROT_READ | (stores ? PROT_WRITE : 0), MAP_SHARED, fd, 0);
    if (map == MAP_FAILED)
        return -1;
    see_bytes(side, map + at, (ssize_t)size);
    if (stores)
        memcpy(map + at, step->data, size);
    /* When a mapping changes mtime is up to the filesystem. */
    return munmap(map, length) || (stores && futimens(fd, NULL)) ? -1 : 0;
}

static long op_ftruncate(struct side *side, const struct step *step)
{
    return ftruncate(side->slots[step->slot], step->offset);
}

static long op_fallocate(struct side *side, const struct step *step)
{
    int fd = side->slots[step->slot];
    int mode = step->choice % 2 ? FALLOC_FL_KEEP_SIZE : 0;
    return fallocate(fd, mode, step->offset, (off_t)step->size) || futimens(fd, NULL) ? -1 : 0;
}

static long op_fsync(struct side *side, const struct step *step)
{
    return fsync(side->slots[step->slot]);
}

static long op_fstat(struct side *side, const struct step *step)
{
    struct stat st;
    return see_stat(side, fstat(side->slots[step->slot], &st), &st);
}

static long op_lstat(struct side *side, const struct step *step)
{
    struct stat st;
    return see_stat(side, lstat(step->path, &st), &st);
}

static long op_readlink(struct side *side, const struct step *step)
{
    ssize_t got = readlink(step->path, scratch, sizeof scratch);
    see_bytes(side, scratch, got);
    return got;
}

static long op_list(struct side *side, const struct step *step)
{
    struct dirent **entries = NULL;
    int count = scandir(step->choice % 4 ? step->path : ".", &entries, NULL, alphasort);
    for (int i = 0; i < count; i++) {
        buf_printf(&side->seen, " %s/%d", entries[i]->d_name, entries[i]->d_type);
        free(entries[i]);
    }
    free(entries);
    return count;
}

static const char *xattr_name(const struct step *step)
{
    static const char *const names[] = {"system.posix_acl_access", "system.posix_acl_default",
                                        "user.a", "user.b =\n\xff"};
    return names[step->choice % COUNT_OF(names)];
}

static long op_getxattr(struct side *side, const struct step *step)
{
    ssize_t got = getxattr(step->path, xattr_name(step), scratch, 4 * KIB);
    see_bytes(side, scratch, got);
    return got;
}

static long acl_set(const struct step *step)
{
    const uint16_t bits = (uint16_t)(step->choice >> 8), all = S_IRWXO;
    const uint32_t none = (uint32_t)ACL_UNDEFINED_ID;
    struct {
        struct posix_acl_xattr_header header;
        struct posix_acl_xattr_entry entries[5];
    } acl = {{htole32(POSIX_ACL_XATTR_VERSION)},
             {{htole16(ACL_USER_OBJ), htole16(all), none},
              {htole16(ACL_USER), htole16(bits & all), htole32(1234)},
              {htole16(ACL_GROUP_OBJ), htole16(bits >> 3 & all), none},
              {htole16(ACL_MASK), htole16(bits >> 6 & all), none},
              {htole16(ACL_OTHER), htole16(bits >> 9 & all), none}}};
    size_t size = sizeof acl;
    if (step->slot % 2) { /* one that says no more than a mode */
        acl.entries[1] = acl.entries[2];
        acl.entries[2] = acl.entries[4];
        size -= 2 * sizeof *acl.entries;
    }
    return setxattr(step->path, xattr_name(step), &acl, size, 0);
}

/* The operations that observe nothing but their result. */
#define BLIND(name, call)                                                                          \
    static long op_##name(struct side *side, const struct step *step)                              \
    {                                                                                              \
        (void)side;                                                                                \
        return (call);                                                                             \
    }
BLIND(mkdir, mkdir(step->path, step->mode))
BLIND(rmdir, rmdir(step->path))
BLIND(unlink, unlink(step->path))
BLIND(link, link(step->path, step->other))
BLIND(symlink, symlink(step->other, step->path))
BLIND(rename, rename(step->path, step->other))
BLIND(rename2, renameat2(AT_FDCWD, step->path, AT_FDCWD, step->other,
                         step->choice % 2 ? RENAME_NOREPLACE : RENAME_EXCHANGE))
BLIND(chmod, chmod(step->path, step->mode))
BLIND(chown, geteuid() == 0 ? lchown(step->path, step->choice % 3, step->choice % 5) : 0)
BLIND(removexattr, removexattr(step->path, xattr_name(step)))
BLIND(setxattr, xattr_name(step)[0] == 's' ? acl_set(step)
                                           : setxattr(step->path, xattr_name(step), step->data,
                                                      step->size % 500, (int)step->slot % 3))
BLIND(utimens, utimensat(AT_FDCWD, step->path,
                         (struct timespec[]){{.tv_nsec = UTIME_OMIT},
                                             {(time_t)(step->choice % LONG_AGO), step->offset}},
                         AT_SYMLINK_NOFOLLOW))

static const struct operation {
    const char *name;
    long (*run)(struct side *side, const struct step *step);
    unsigned weight;
} operations[] = {
    {"open", op_open, 16},        {"close", op_close, 2},
    {"write", op_write, 8},       {"pwrite", op_pwrite, 8},
    {"pread", op_pread, 8},       {"read file", op_read_file, 8},
    {"map", op_map, 4},           {"ftruncate", op_ftruncate, 3},
    {"fsync", op_fsync, 1},       {"fallocate", op_fallocate, 1},
    {"fstat", op_fstat, 3},       {"lstat", op_lstat, 8},
    {"readlink", op_readlink, 2}, {"list", op_list, 3},
    {"mkdir", op_mkdir, 6},       {"rmdir", op_rmdir, 3},
    {"unlink", op_unlink, 6},     {"link", op_link, 3},
    {"symlink", op_symlink, 1},   {"rename", op_rename, 6},
    {"rename2", op_rename2, 4},   {"chmod", op_chmod, 3},
    {"chown", op_chown, 2},       {"utimens", op_utimens, 5},
    {"setxattr", op_setxattr, 6}, {"removexattr", op_removexattr, 2},
    {"getxattr", op_getxattr, 4},
};

static const struct operation *operation_pick(struct random *random)
{
    for (;;) {
        const struct operation *operation = &operations[random_below(random, COUNT_OF(operations))];
        if (random_below(random, 16) < operation->weight)
            return operation;
    }
}

/* Few names, so that steps meet. None is "..", so that no symlink leads outside. */
static void path_pick(struct random *random, char *path, size_t size, bool folder)
{
    static const char *const parents[] = {"", "", "d/", "d/", "e/", "d/e/"};
    static const char *const names[] = {"d", "e", "a", "b", "c c", "\xfe\n", "f", "g"};
    size_t name = folder ? random_below(random, 2) : 2 + random_below(random, COUNT_OF(names) - 2);
    snprintf(path, size, "%s%s", parents[random_below(random, COUNT_OF(parents))], names[name]);
}

static size_t size_pick(struct random *random)
{
    static const size_t limits[] = {10, 600, 5000, 5000, 70000, 70000, 600000, LONGEST_IO};
    size_t size = random_below(random, limits[random_below(random, COUNT_OF(limits))]);
    return random_below(random, 4) ? size : size / (4 * KIB) * (4 * KIB);
}

static struct step step_pick(struct random *random, const struct operation *operation,
                             const char *pool)
{
    struct step step = {0};
    bool folder = operation->run == op_mkdir || operation->run == op_rmdir ||
                  operation->run == op_list ||
                  (operation->run != op_open && !random_below(random, 8));
    bool moves = operation->run == op_rename || operation->run == op_rename2;
    path_pick(random, step.path, sizeof step.path, folder && operation->run != op_symlink);
    path_pick(random, step.other, sizeof step.other, moves && folder);
    step.slot = random_below(random, SLOTS);
    step.size = size_pick(random);
    step.offset = (off_t)size_pick(random);
    step.mode = (mode_t)random_below(random, ALLPERMS + 1) | S_IRWXU;
    step.choice = random_next(random);
    step.data = pool + random_below(random, LONGEST_IO);
    return step;
}

/* Returns 0 or the errno. */
static int side_take(struct side *side, const struct operation *operation, const struct step *step)
{
    buf_resize(&side->seen, 0);
    if (fchdir(side->root) != 0)
        abort();
    long result = operation->run(side, step);
    int error = result < 0 ? errno : 0;
    buf_printf(&side->seen, " -> %ld %s", result, error ? strerror(error) : "");
    return error;
}

/* Half of it is noise and half compresses, so that both ways of storing are used. */
static const char *pool_make(struct random *random)
{
    static char pool[2 * LONGEST_IO];
    random_fill(random, pool, LONGEST_IO);
    for (size_t i = LONGEST_IO; i < sizeof pool; i++)
        pool[i] = pool[i % 251 + i / 4099];
    return pool;
}

static bool sides_agree(struct side sides[2], uint64_t seed, unsigned long steps)
{
    struct random random = {seed};
    const char *pool = pool_make(&random);
    unsigned long succeeded = 0;
    for (unsigned long n = 0; n < steps; n++) {
        const struct operation *operation = operation_pick(&random);
        struct step step = step_pick(&random, operation, pool);
        int error = side_take(&sides[0], operation, &step);
        if (error == EOPNOTSUPP)
            continue;
        side_take(&sides[1], operation, &step);
        succeeded += error == 0;
        if (strcmp(sides[0].seen.data, sides[1].seen.data) == 0)
            continue;
        notice("seed %" PRIu64 ", step %lu: %s '%s' '%s' slot %zu offset %jd size %zu", seed, n,
               operation->name, step.path, step.other, step.slot, (intmax_t)step.offset, step.size);
        notice("plain:%s", sides[0].seen.data);
        notice("mount:%s", sides[1].seen.data);
        return false;
    }
    printf("%lu\n", succeeded);
    return true;
}

int main(int argc, char **argv)
{
    if (argc != 5) {
        fputs("usage: model SEED STEPS PLAIN MOUNT\n", stderr);
        return 2;
    }
    static struct side sides[2];
    for (size_t i = 0; i < COUNT_OF(sides); i++) {
        memset(sides[i].slots, -1, sizeof sides[i].slots);
        sides[i].root = open(argv[3 + i], O_RDONLY | O_DIRECTORY);
        if (sides[i].root < 0) {
            perror(argv[3 + i]);
            return 2;
        }
    }
    return sides_agree(sides, strtoull(argv[1], NULL, 10), strtoul(argv[2], NULL, 10)) ? 0 : 1;
}
