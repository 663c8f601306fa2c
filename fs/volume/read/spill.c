#include "fs/volume/read/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/vfs.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

#define USUAL_FOLDER "/var/tmp"
#define CONSEQUENCE "so reading out of tape order may be slow"

/* The files that are being restored may need the same disk. */
enum { FREE_SHARE = 2 };
enum { PAGE = 4096 };

struct spill {
    int fd;
    uint64_t size;
    uint64_t lap, next;            /* where the next block goes */
    TAILQ_HEAD(, spill_slot) ring; /* oldest first */
    size_t slots, most_slots;
    bool told;
};

static bool is_on_disk(const char *folder)
{
    struct statfs st;
    return statfs(folder, &st) == 0 && st.f_type != TMPFS_MAGIC && st.f_type != RAMFS_MAGIC;
}

static const char *usual_folder(void)
{
    const char *temporary = getenv("TMPDIR");
    if (temporary && *temporary == '/' && is_on_disk(temporary))
        return temporary;
    return is_on_disk(USUAL_FOLDER) ? USUAL_FOLDER : NULL;
}

struct spill *spill_open(const char *folder, uint64_t most, size_t most_slots)
{
    if (!folder && !(folder = usual_folder())) {
        notice("neither TMPDIR nor " USUAL_FOLDER " is a folder on a disk, " CONSEQUENCE);
        return NULL;
    }
    struct statfs st;
    int fd = open(folder, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
    if (fd < 0 || fstatfs(fd, &st) != 0) {
        notice("cannot keep a cache in %s (%s), " CONSEQUENCE, folder, strerror(errno));
        scope_close(&fd);
        return NULL;
    }
    struct spill *spill = xmalloc(sizeof *spill);
    *spill = (struct spill){.fd = fd,
                            .size = min_u64(most, st.f_bavail / FREE_SHARE * (uint64_t)st.f_bsize),
                            .most_slots = most_slots};
    TAILQ_INIT(&spill->ring);
    return spill;
}

void spill_close(struct spill *spill)
{
    if (spill)
        close(spill->fd);
    free(spill);
}

uint64_t spill_size(const struct spill *spill)
{
    return spill->size;
}

struct spill_slot *spill_in_the_way(struct spill *spill, size_t size)
{
    struct spill_slot *oldest = TAILQ_FIRST(&spill->ring);
    if (size > spill->size)
        return NULL;
    if (spill->next + size > spill->size) {
        spill->lap++;
        spill->next = 0;
    }
    if (!oldest || spill->slots >= spill->most_slots || oldest->lap + 1 < spill->lap)
        return oldest;
    return oldest->lap < spill->lap && oldest->offset < spill->next + size ? oldest : NULL;
}

bool spill_place(struct spill *spill, struct spill_slot *slot, size_t size)
{
    if (size == 0 || spill->next + size > spill->size)
        return false;
    *slot = (struct spill_slot){.lap = spill->lap, .offset = spill->next, .size = (uint32_t)size};
    TAILQ_INSERT_TAIL(&spill->ring, slot, ring);
    spill->slots++;
    spill->next += round_up(size, PAGE);
    return true;
}

void spill_release(struct spill *spill, struct spill_slot *slot)
{
    if (slot->size == 0)
        return;
    TAILQ_REMOVE(&spill->ring, slot, ring);
    spill->slots--;
    *slot = (struct spill_slot){0};
}

void spill_shrink(struct spill *spill, const struct spill_slot *slot, int cause)
{
    if (!spill->told)
        notice("the cache on disk cannot grow (%s), " CONSEQUENCE, strerror(-cause));
    spill->told = true;
    spill->size = min_u64(spill->size, slot->offset);
}

int spill_write(const struct spill *spill, struct spill_slot *copy, const void *data)
{
    copy->sum = XXH3_64bits(data, copy->size);
    return io_write(spill->fd, data, copy->size, (off_t)copy->offset);
}

bool spill_read(const struct spill *spill, const struct spill_slot *copy, void *data)
{
    return io_read(spill->fd, data, copy->size, (off_t)copy->offset) == copy->size &&
           XXH3_64bits(data, copy->size) == copy->sum;
}

/* Where holes cannot be made, the room comes back when the file is closed. */
void spill_erase(const struct spill *spill, const struct spill_slot *copy)
{
    (void)fallocate(spill->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)copy->offset,
                    (off_t)round_up(copy->size, PAGE));
}
