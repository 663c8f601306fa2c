#include "tape/emu/image.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <string.h>
#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

static const char magic[16] = "mamfs cartridge\n";

enum {
    IMAGE_VERSION = 1,

    AT_VERSION = 16,
    AT_MODEL = 24,
    MODEL_SIZE = 16,
    AT_CAPACITY = 40,
    AT_SERIAL = 48,
    AT_CHECKSUM = 56,
    HEADER_SIZE = 4096,

    DURABLE_SLOT = 0,
    LIVE_SLOT = 2,
    SLOTS = 4,
    FRONT_SIZE = HEADER_SIZE + SLOTS * EMU_SLOT_SIZE,
};

static size_t slot_offset(unsigned slot)
{
    return HEADER_SIZE + (size_t)slot * EMU_SLOT_SIZE;
}

/* Tells this boot's page cache from another's; never 0. */
static uint64_t boot_identify(void)
{
    char id[64];
    AUTO_CLOSE int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : io_read(fd, id, sizeof id, IO_STREAM);
    return (size > 0 ? XXH3_64bits(id, (size_t)size) : io_now()) | 1;
}

static int image_fail(int code)
{
    return fail_code(code, "cannot write the image");
}

static int folder_sync(const char *path)
{
    AUTO_FREE char *copy = xstrdup(path);
    AUTO_CLOSE int fd = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* Some folders cannot be read, and some filesystems cannot sync one. */
    return fd >= 0 && fsync(fd) < 0 && errno != EINVAL ? -errno : 0;
}

int emu_image_create(struct emu_image *image, const char *path)
{
    if (getrandom(&image->serial, sizeof image->serial, 0) < 0)
        return fail_errno("cannot choose a serial number");
    AUTO_FREE uint8_t *front = xcalloc(1, FRONT_SIZE);
    memcpy(front, magic, sizeof magic);
    be_put(front, HEADER_SIZE, AT_VERSION, 8, IMAGE_VERSION);
    memcpy(front + AT_MODEL, image->model->name, strlen(image->model->name) + 1);
    be_put(front, HEADER_SIZE, AT_CAPACITY, 8, image->full_capacity);
    be_put(front, HEADER_SIZE, AT_SERIAL, 8, image->serial);
    be_put(front, HEADER_SIZE, AT_CHECKSUM, 8, XXH3_64bits(front, AT_CHECKSUM));
    for (unsigned slot = 0; slot < SLOTS; slot++)
        emu_state_encode(&image->state, front + slot_offset(slot));

    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return fail_errno("cannot create the image");
    int result = io_write(fd, front, FRONT_SIZE, 0);
    if (result == 0)
        result = fsync(fd) < 0 ? -errno : folder_sync(path);
    if (result == 0)
        return 0;
    unlink(path);
    return image_fail(result);
}

static int image_damaged(const char *part)
{
    return fail(-EBADMSG, "the image's %s is damaged; use another copy of it", part);
}

static int image_too_new(const char *what)
{
    return fail(-EPROTONOSUPPORT, "the image has a newer %s than this mamfs knows; upgrade mamfs",
                what);
}

static int header_parse(struct emu_image *image, const uint8_t *header)
{
    if (memcmp(header, magic, sizeof magic) != 0)
        return fail(-EMEDIUMTYPE, "not a tape drive or a cartridge image; "
                                  "'mamfs format NEWFILE --emulate MODEL' makes an image");
    uint64_t version = be_get(header, HEADER_SIZE, AT_VERSION, 8);
    if (version > IMAGE_VERSION)
        return image_too_new("format version");

    image->full_capacity = be_get(header, HEADER_SIZE, AT_CAPACITY, 8);
    image->serial = be_get(header, HEADER_SIZE, AT_SERIAL, 8);
    if (be_get(header, HEADER_SIZE, AT_CHECKSUM, 8) != XXH3_64bits(header, AT_CHECKSUM) ||
        version == 0 || header[AT_MODEL + MODEL_SIZE - 1] != '\0' ||
        image->full_capacity > EMU_CAPACITY_MAX)
        return image_damaged("header");
    if (emu_model_find((const char *)header + AT_MODEL, &image->model) < 0)
        return image_too_new("drive model");
    return 0;
}

/* Takes the newest state whose blocks can be trusted to be in the file. */
static int state_choose(struct emu_image *image, const uint8_t *front, uint64_t trusted_boot)
{
    AUTO_FREE struct emu_state *state = xmalloc(sizeof *state);
    uint64_t sequences[SLOTS] = {0}, newest = 0;
    bool found = false;
    for (unsigned slot = 0; slot < SLOTS; slot++) {
        if (!emu_state_decode(state, front + slot_offset(slot)))
            continue;
        sequences[slot] = state->seal.sequence;
        newest = max_u64(newest, state->seal.sequence);
        bool trusted = state->seal.boot == 0 || state->seal.boot == trusted_boot;
        if (trusted && (!found || state->seal.sequence > image->state.seal.sequence)) {
            image->state = *state;
            found = true;
        }
    }
    if (!found)
        return image_damaged("state");
    image->crashed = newest > image->state.seal.sequence;
    image->state.seal.sequence = newest;
    image->saved = image->state;
    image->next_durable = sequences[DURABLE_SLOT] > sequences[DURABLE_SLOT + 1];
    image->next_live = sequences[LIVE_SLOT] > sequences[LIVE_SLOT + 1];
    return 0;
}

static int file_open(struct emu_image *image, enum emu_access access)
{
    /* O_NONBLOCK, so that a fifo is refused and not waited for. */
    const int flags = O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
    int fd = access == EMU_USE ? open(image->path, O_RDWR | flags) : -1;
    image->read_only = fd < 0;
    if (fd < 0 && (access == EMU_PEEK || errno == EACCES || errno == EPERM || errno == EROFS ||
                   errno == EISDIR || errno == ETXTBSY))
        fd = open(image->path, O_RDONLY | flags);
    image->track = (struct emu_track){.fd = fd, .origin = FRONT_SIZE};

    struct stat status;
    if (fd < 0 || fstat(fd, &status) < 0)
        return fail_errno("cannot open the image");
    if (!S_ISREG(status.st_mode))
        return fail(-EMEDIUMTYPE, "not a cartridge image, which is a regular file");
    /* root can write to a file of mode 0444, but whoever set that meant otherwise. */
    image->read_only |= !(status.st_mode & (S_IWUSR | S_IWGRP | S_IWOTH));

    if (access == EMU_PEEK ||
        flock(fd, (fcntl(fd, F_GETFL) & O_RDWR ? LOCK_EX : LOCK_SH) | LOCK_NB) == 0)
        return 0;
    if (errno == EWOULDBLOCK)
        return fail(-EBUSY, "the cartridge is in use; unmount it, or wait for the other command");
    return fail_errno("cannot lock the image");
}

static int contents_load(struct emu_image *image, const uint8_t *front)
{
    int result = state_choose(image, front, image->boot);
    if (result < 0)
        return result;
    result = emu_track_load(&image->track, &image->state.seal);
    if (result == -EBADMSG && image->state.seal.boot != 0) {
        /* Unsynced blocks can go missing within one boot too, as when a disk is unplugged. */
        emu_track_free(&image->track);
        if ((result = state_choose(image, front, 0)) < 0)
            return result;
        result = emu_track_load(&image->track, &image->state.seal);
    }
    if (result == -EBADMSG) {
        notice("%s: the image is damaged or cut short after %" PRIu64
               " blocks; those can be read, and nothing can be written",
               image->path, image->track.end.objects);
        image->read_only = true;
        image->state.cartridge.eod_missing = true;
    } else if (result < 0) {
        return fail_code(result, "cannot read the image");
    }
    image->synced_objects = image->track.end.objects;
    return 0;
}

static int image_load(struct emu_image *image, enum emu_access access)
{
    int result = file_open(image, access);
    if (result < 0)
        return result;
    AUTO_FREE uint8_t *front = xcalloc(1, FRONT_SIZE);
    ssize_t size = io_read(image->track.fd, front, FRONT_SIZE, 0);
    if (size < 0)
        return fail_code((int)size, "cannot read the image");
    if ((result = header_parse(image, front)) < 0 || (result = contents_load(image, front)) < 0)
        return result;

    /* Settle what the last user left, so that `synced_objects` is true and no stale slot wins. */
    if ((image->state.seal.boot != 0 || image->crashed) && emu_image_sync(image) < 0) {
        notice("%s: %s; it can only be read", image->path, error_text());
        image->read_only = true;
    }
    return 0;
}

int emu_image_open(struct emu_image *image, const char *path, enum emu_access access)
{
    *image = (struct emu_image){.boot = boot_identify()};
    /* Absolute, because a mount changes its directory. */
    image->path = realpath(path, NULL);
    if (!image->path)
        image->path = xstrdup(path);
    int result = image_load(image, access);
    if (result < 0)
        emu_image_close(image);
    return result;
}

void emu_image_close(struct emu_image *image)
{
    /* No LOCK_UN: a child that went to the background shares the lock. */
    scope_close(&image->track.fd);
    emu_track_free(&image->track);
    free(image->path);
}

static int slot_write(struct emu_image *image, unsigned slot, uint64_t boot)
{
    uint8_t bytes[EMU_SLOT_SIZE];
    image->state.seal.sequence++;
    image->state.seal.boot = boot;
    emu_track_seal(&image->track, &image->state.seal);
    size_t size = emu_state_encode(&image->state, bytes);
    int result = io_write(image->track.fd, bytes, size, (off_t)slot_offset(slot));
    if (result == 0)
        image->saved = image->state;
    return result;
}

int emu_image_save(struct emu_image *image)
{
    emu_track_seal(&image->track, &image->state.seal);
    if (image->read_only || memcmp(&image->state, &image->saved, sizeof image->state) == 0)
        return 0;
    bool on_disk = emu_image_on_disk(image);
    int result = slot_write(image, LIVE_SLOT + image->next_live, on_disk ? 0 : image->boot);
    if (result < 0)
        return image_fail(result);
    image->next_live ^= 1;
    return 0;
}

static int file_sync(const struct emu_image *image)
{
    return fdatasync(image->track.fd) < 0 ? -errno : 0;
}

int emu_image_sync(struct emu_image *image)
{
    if (image->read_only)
        return 0;
    int result = file_sync(image);
    if (result == 0)
        result = slot_write(image, DURABLE_SLOT + image->next_durable, 0);
    if (result == 0)
        result = file_sync(image);
    if (result < 0) {
        /* The kernel has given up on those pages, and would not say so a second time. */
        emu_track_cut(&image->track, image->synced_objects);
        return image_fail(result);
    }
    image->synced_objects = image->track.end.objects;
    image->next_durable ^= 1;
    return 0;
}

int emu_image_cut(struct emu_image *image, uint64_t object)
{
    if (object >= image->track.end.objects)
        return 0;
    emu_track_cut(&image->track, object);
    image->synced_objects = min_u64(image->synced_objects, object);
    if (image->read_only)
        return 0;

    /* No slot may go on describing bytes that are about to be overwritten. */
    int result = 0;
    for (unsigned pass = 0; pass < 2 && result == 0; pass++)
        if ((result = emu_image_sync(image)) == 0)
            result = slot_write(image, LIVE_SLOT + pass, 0);
    if (result == 0)
        result = file_sync(image);
    if (result < 0) {
        image->read_only = true;
        return image_fail(result);
    }
    result = emu_track_trim(&image->track);
    return result < 0 ? image_fail(result) : 0;
}
