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
#include "tape/emu/target.h"

static const char magic[16] = "mamfs cartridge\n";

enum {
    VERSION_WHOLE = 1,
    VERSION_DIVIDED = 2, /* so that a mamfs that knows of one track refuses it */

    AT_VERSION = 16,
    AT_MODEL = 24,
    MODEL_SIZE = 16,
    AT_CAPACITY = 40,
    AT_SERIAL = 48,
    AT_CHECKSUM = 56,
    HEADER_USED = 64,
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

static void header_encode(const struct emu_image *image, unsigned version,
                          uint8_t header[HEADER_USED])
{
    memset(header, 0, HEADER_USED);
    memcpy(header, magic, sizeof magic);
    be_put(header, HEADER_USED, AT_VERSION, 8, version);
    memcpy(header + AT_MODEL, image->model->name, strlen(image->model->name) + 1);
    be_put(header, HEADER_USED, AT_CAPACITY, 8, image->full_capacity);
    be_put(header, HEADER_USED, AT_SERIAL, 8, image->serial);
    be_put(header, HEADER_USED, AT_CHECKSUM, 8, XXH3_64bits(header, AT_CHECKSUM));
}

int emu_image_create(struct emu_image *image, const char *path, enum emu_durability durability)
{
    if (getrandom(&image->serial, sizeof image->serial, 0) < 0)
        return fail_errno("cannot choose a serial number");
    AUTO_FREE uint8_t *front = xcalloc(1, FRONT_SIZE);
    header_encode(image, VERSION_WHOLE, front);
    for (unsigned slot = 0; slot < SLOTS; slot++)
        emu_state_encode(&image->state, front + slot_offset(slot));

    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return fail_errno("cannot create the image");
    int result = io_write(fd, front, FRONT_SIZE, 0);
    if (result == 0 && durability == EMU_SYNC_NOW)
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
    if (version > VERSION_DIVIDED)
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
    if (!found || !emu_division_valid(image->model, &image->state.cartridge.division))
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
    image->fd = fd;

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

/* Empties the tracks, and gives each its lane in the file. */
static void tracks_lay_out(struct emu_image *image)
{
    unsigned count = emu_partition_count(&image->state.cartridge);
    for (unsigned i = 0; i < EMU_PARTITIONS; i++) {
        emu_track_free(&image->tracks[i]);
        image->tracks[i].lane = (struct emu_lane){image->fd, FRONT_SIZE, i, count};
    }
}

static void tracks_note_synced(struct emu_image *image)
{
    for (unsigned i = 0; i < EMU_PARTITIONS; i++)
        image->synced_objects[i] = image->tracks[i].end.objects;
}

static void tracks_seal(struct emu_image *image)
{
    for (unsigned i = 0; i < EMU_PARTITIONS; i++)
        emu_track_seal(&image->tracks[i], &image->state.seal.tracks[i]);
}

/* A damaged track loses its end-of-data mark, and does not keep the other from loading. */
static int tracks_load(struct emu_image *image)
{
    struct emu_state *state = &image->state;
    int damage = 0;
    tracks_lay_out(image);
    for (unsigned i = 0; i < emu_partition_count(&state->cartridge); i++) {
        int result = emu_track_load(&image->tracks[i], &state->seal.tracks[i]);
        if (result == -EBADMSG) {
            emu_set_eod_missing(&state->cartridge, i, true);
            damage = result;
        } else if (result < 0) {
            return result;
        }
    }
    return damage;
}

static int contents_load(struct emu_image *image, const uint8_t *front)
{
    int result = state_choose(image, front, image->boot);
    if (result < 0)
        return result;
    result = tracks_load(image);
    if (result == -EBADMSG && image->state.seal.boot != 0) {
        /* Unsynced blocks can go missing within one boot too, as when a disk is unplugged. */
        if ((result = state_choose(image, front, 0)) < 0)
            return result;
        result = tracks_load(image);
    }
    if (result == -EBADMSG) {
        notice("%s: the image is damaged or cut short after %" PRIu64
               " blocks; those can be read, and nothing can be written",
               image->path, image->tracks[0].end.objects + image->tracks[1].end.objects);
        image->read_only = true;
    } else if (result < 0) {
        return fail_code(result, "cannot read the image");
    }
    tracks_note_synced(image);

    /* What the rest of the emulator finds its way by. */
    struct emu_state *state = &image->state;
    state->cartridge.capacity = min_u64(state->cartridge.capacity, image->full_capacity);
    if (state->drive.partition >= emu_partition_count(&state->cartridge))
        state->drive.partition = 0;
    return 0;
}

static int image_load(struct emu_image *image, enum emu_access access)
{
    int result = file_open(image, access);
    if (result < 0)
        return result;
    AUTO_FREE uint8_t *front = xcalloc(1, FRONT_SIZE);
    ssize_t size = io_read(image->fd, front, FRONT_SIZE, 0);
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
    scope_close(&image->fd);
    for (unsigned i = 0; i < EMU_PARTITIONS; i++)
        emu_track_free(&image->tracks[i]);
    free(image->path);
}

bool emu_image_on_disk(const struct emu_image *image)
{
    for (unsigned i = 0; i < EMU_PARTITIONS; i++)
        if (image->synced_objects[i] != image->tracks[i].end.objects)
            return false;
    return true;
}

static size_t lent_state_encode(const struct emu_image *image, uint8_t slot[EMU_SLOT_SIZE])
{
    struct emu_state state = image->state;
    struct emu_drive idle = {.place = EMU_THREADED};
    emu_default_modes(image->model, &idle);
    emu_drive_copy_own(&state.drive, &idle);
    return emu_state_encode(&state, slot);
}

static int slot_write(struct emu_image *image, unsigned slot, uint64_t boot)
{
    uint8_t bytes[EMU_SLOT_SIZE];
    image->state.seal.sequence++;
    image->state.seal.boot = boot;
    tracks_seal(image);
    size_t size =
        image->lent ? lent_state_encode(image, bytes) : emu_state_encode(&image->state, bytes);
    int result = io_write(image->fd, bytes, size, (off_t)slot_offset(slot));
    if (result == 0)
        image->saved = image->state;
    return result;
}

int emu_image_save(struct emu_image *image)
{
    tracks_seal(image);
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
    return fdatasync(image->fd) < 0 ? -errno : 0;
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
        for (unsigned i = 0; i < EMU_PARTITIONS; i++)
            emu_track_cut(&image->tracks[i], image->synced_objects[i]);
        return image_fail(result);
    }
    tracks_note_synced(image);
    image->next_durable ^= 1;
    return 0;
}

/* Puts the state in every slot, so that none goes on describing bytes that are to be replaced. */
static int slots_renew(struct emu_image *image)
{
    int result = 0;
    for (unsigned pass = 0; pass < 2 && result == 0; pass++)
        if ((result = emu_image_sync(image)) == 0)
            result = slot_write(image, LIVE_SLOT + pass, 0);
    if (result == 0)
        result = file_sync(image);
    if (result == 0)
        return 0;
    image->read_only = true;
    return image_fail(result);
}

/* Ends the file where the last of its tracks does. */
static int file_trim(const struct emu_image *image)
{
    uint64_t size = 0;
    for (unsigned i = 0; i < EMU_PARTITIONS; i++)
        size = max_u64(size, emu_track_file_size(&image->tracks[i]));
    return ftruncate(image->fd, (off_t)size) < 0 ? -errno : 0;
}

int emu_image_cut(struct emu_image *image, unsigned partition, uint64_t object)
{
    struct emu_track *track = &image->tracks[partition];
    if (object >= track->end.objects)
        return 0;
    emu_track_cut(track, object);
    image->synced_objects[partition] = min_u64(image->synced_objects[partition], object);
    if (image->read_only)
        return 0;

    int result = slots_renew(image);
    if (result < 0)
        return result;
    if ((result = emu_track_trim(track)) == 0 && track->lane.count > 1)
        result = file_trim(image);
    return result < 0 ? image_fail(result) : 0;
}

/* The header lies within one sector, so a crash leaves the old one or the new. */
static int version_write(const struct emu_image *image, unsigned version)
{
    uint8_t header[HEADER_USED];
    header_encode(image, version, header);
    int result = io_write(image->fd, header, sizeof header, 0);
    if (result == 0)
        result = file_sync(image);
    return result < 0 ? image_fail(result) : 0;
}

/* The header has the later version for as long as any slot describes two tracks. */
int emu_image_divide(struct emu_image *image, struct emu_division division)
{
    struct emu_cartridge *cartridge = &image->state.cartridge;
    bool divided = division.pairs[0] > 0;
    assert(!image->read_only && image->state.drive.partition == 0);
    int result = divided ? version_write(image, VERSION_DIVIDED) : 0;
    if (result < 0)
        return result;

    cartridge->division = division;
    cartridge->further_partitions = divided;
    cartridge->gaps = cartridge->second_gaps = cartridge->eod_missing = 0;
    tracks_lay_out(image);
    tracks_note_synced(image);
    if ((result = slots_renew(image)) < 0)
        return result;
    if ((result = file_trim(image)) < 0)
        return image_fail(result);
    return divided ? 0 : version_write(image, VERSION_WHOLE);
}
