/*
 * The robot only changes the library's state, and the drive catches up at its next command. It
 * has the image open only while the cartridge is inside, so that one which it has ejected is free.
 */
#include "tape/emu/library/bay.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/robot.h"
#include "tape/scsi/reply.h"

enum { CLEANING_POLLS = 2 };

struct bay {
    struct emu_feeder feeder;
    char *folder;
    unsigned number;
    int fd;
    struct emu_mechanism mechanism;
    uint64_t mark; /* what the image's clock said at mechanism.now */

    /* The library as last read. Its file stays open, so that no later one gets the same inode. */
    int state_fd;
    uint64_t robot_now;
    struct emu_placing placing;
    char *image; /* NULL if the drive is empty */
};

static struct bay *bay_of(const struct emu *emu)
{
    return (struct bay *)emu->feeder;
}

static void clock_note(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    const struct emu_clock *clock = &emu->image.state.clock;
    bay->mechanism.now += minus_u64(clock->now, bay->mark);
    bay->mechanism.done_at = bay->mechanism.now + minus_u64(clock->done_at, clock->now);
    bay->mark = clock->now;
}

static void clock_catch_up(struct emu *emu, uint64_t now)
{
    clock_note(emu);
    emu_clock_pass(&emu->image, minus_u64(now, bay_of(emu)->mechanism.now));
    clock_note(emu);
}

static void library_note(struct bay *bay, const struct emu_library *library)
{
    const struct emu_element *element = emu_store_drive_of(library, bay->number);
    bool is_full = element && element->stock.name;
    free(bay->image);
    bay->image = is_full ? emu_store_image_path(library, &element->stock) : NULL;
    bay->placing = is_full ? element->stock.is : (struct emu_placing){0};
    bay->robot_now = library->robot.now;
}

static bool state_is_current(const struct bay *bay)
{
    AUTO_FREE char *path = xasprintf("%s/" EMU_STATE_FILE, bay->folder);
    struct stat held, named;
    return fstat(bay->state_fd, &held) == 0 && stat(path, &named) == 0 &&
           held.st_dev == named.st_dev && held.st_ino == named.st_ino;
}

static int library_follow(struct bay *bay)
{
    if (state_is_current(bay))
        return 0;
    struct emu_library *library;
    int fd = emu_store_open(bay->folder);
    int result = fd < 0 ? fd : emu_store_read(bay->folder, fd, &library);
    if (result < 0) {
        scope_close(&fd);
        return result;
    }
    library_note(bay, library);
    emu_library_end(library);
    scope_close(&bay->state_fd);
    bay->state_fd = fd;
    return 0;
}

static void obstacle_set(struct emu *emu, enum sense_key key, enum sense_code code)
{
    emu->obstacle = (struct emu_sense){.key = key, .code = code};
}

/* Returns as emu_take_image(). A failure becomes the drive's answer. */
static int image_take(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    clock_note(emu);
    int result = emu_take_image(emu, bay->image, true);
    bay->mark = emu->image.state.clock.now;
    if (result < 0 && result != -ENOENT) {
        obstacle_set(emu, SENSE_MEDIUM_ERROR,
                     result == -EBUSY ? ASC_LOAD_FAILED : ASC_INCOMPATIBLE_MEDIUM);
        snprintf(emu->host_error, sizeof emu->host_error, "%s", error_text());
    }
    return result;
}

/* The robot has charged the clock for the unloading, if it had to do that itself. */
static void cartridge_leave(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    clock_note(emu);
    if (emu_strike(&emu->transport, EMU_REWIND) < 0)
        emu_tell_host_error(emu);
    emu_clock_wait(&emu->image);
    bay->mark = emu->image.state.clock.now;
    emu_release_image(emu);
    emu->drive->place = EMU_EJECTED;
    emu->threading = false;
    bay->mechanism.arrival = bay->mechanism.cleaning_polls = 0;
}

static void cartridge_arrive(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    clock_catch_up(emu, bay->placing.arrived_at);
    bay->mechanism.arrival = bay->placing.arrival;
    bay->mechanism.cleaning_polls = bay->placing.cleaning ? CLEANING_POLLS : 0;
    bay->mechanism.unthreaded = !bay->placing.cleaning;
    emu->drive->place = EMU_THREADED;
    if (bay->placing.cleaning)
        emu_clock_work(&emu->image, EMU_CLEANING_NS);
    else if (!emu->drive->attention)
        emu->drive->attention = ASC_MEDIUM_CHANGED;
}

/* What the image has been through on its own does not count as the library's time. */
static int tape_thread(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    uint64_t attention = emu->drive->attention;
    emu_clock_flush(&emu->image);
    emu_clock_wait(&emu->image);
    bay->mark = emu->image.state.clock.now;
    int result = emu_strike(&emu->transport, EMU_RELOAD);
    emu->drive->attention = attention;
    emu->threading = true;
    bay->mechanism.unthreaded = false;
    return result;
}

static int cartridge_hold(struct emu *emu)
{
    int was_reset = image_take(emu);
    if (was_reset < 0)
        return 0;
    if (bay_of(emu)->mechanism.unthreaded && emu->drive->place != EMU_EJECTED)
        return tape_thread(emu);
    if (was_reset && emu->drive->place != EMU_EJECTED)
        emu_power_on(emu);
    return 0;
}

/* A LOAD wants even a cartridge that has been ejected. */
static int drive_update(struct emu *emu, bool is_load)
{
    struct bay *bay = bay_of(emu);
    struct emu_mechanism *mechanism = &bay->mechanism;
    int result = library_follow(bay);
    if (result < 0)
        return result;
    if (mechanism->arrival && mechanism->arrival != bay->placing.arrival)
        cartridge_leave(emu);
    if (bay->image && mechanism->arrival != bay->placing.arrival)
        cartridge_arrive(emu);

    obstacle_set(emu, SENSE_NOT_READY, ASC_NO_MEDIUM);
    if (mechanism->cleaning_polls)
        obstacle_set(emu, SENSE_NOT_READY, ASC_CLEANING_CARTRIDGE);
    else if (bay->image && !bay->placing.cleaning && emu_is_bare(emu) &&
             (is_load || emu->drive->place != EMU_EJECTED))
        result = cartridge_hold(emu);
    /* A drive that is streaming goes at its own pace, beside the robot and the other drives. */
    if (emu->image.state.clock.motion == EMU_STOPPED)
        clock_catch_up(emu, bay->robot_now);
    return result;
}

/* A cleaning cartridge comes out by itself. */
static void cleaning_go_on(struct emu *emu)
{
    uint64_t *polls = &bay_of(emu)->mechanism.cleaning_polls;
    if (*polls > 0 && (--*polls == 0 || emu->drive->place == EMU_EJECTED)) {
        *polls = 0;
        emu_clock_wait(&emu->image);
        emu->drive->place = EMU_EJECTED;
    }
}

static void node_save(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    KEEP_ERROR_SCOPE();
    if (emu->drive->place == EMU_EJECTED) {
        emu_release_image(emu);
        bay->mechanism.unthreaded = false;
    }
    clock_note(emu);
    bay->mechanism.threading = emu->threading;
    struct emu_node node = {.mechanism = bay->mechanism};
    emu_drive_copy_own(&node.drive, emu->drive);
    int result = emu_node_write(bay->fd, &node);
    if (result < 0 && !emu->told_host_error)
        notice("%s: cannot save the state of drive%u: %s", bay->folder, bay->number,
               strerror(-result));
    emu->told_host_error |= result < 0;
}

static int bay_before(struct emu *emu, const struct scsi_command *command)
{
    struct bay *bay = bay_of(emu);
    bool is_load = command && command->cdb[0] == SCSI_LOAD_UNLOAD && command->cdb[4] & CDB_LOAD;
    int result = emu_lock(bay->fd);
    if (result < 0)
        return fail_code(result, "cannot lock the drive");
    if (!emu->powerless && (result = drive_update(emu, is_load)) < 0)
        emu_unlock(bay->fd);
    return result;
}

static void bay_after(struct emu *emu)
{
    if (emu->sense.code == ASC_CLEANING_CARTRIDGE || emu->drive->place == EMU_EJECTED)
        cleaning_go_on(emu);
    emu->sense.code = ASC_NONE;
    node_save(emu);
    emu_unlock(bay_of(emu)->fd);
}

static const char *bay_image(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    KEEP_ERROR_SCOPE();
    return library_follow(bay) < 0 ? emu->image.path : bay->image;
}

static void bay_close(struct emu *emu)
{
    struct bay *bay = bay_of(emu);
    if (emu_lock(bay->fd) == 0) {
        node_save(emu);
        emu_unlock(bay->fd);
    }
    /* Whoever gets the drive next must find its image free. */
    emu_release_image(emu);
    scope_close(&bay->state_fd);
    close(bay->fd);
    free(bay->image);
    free(bay->folder);
    free(bay);
}

bool emu_is_node(const char *path)
{
    struct stat st;
    if (stat(path, &st) != 0 || st.st_size > EMU_NODE_SIZE_MAX)
        return false;
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    return fd >= 0 && emu_node_recognize(fd);
}

/* Cuts `path` down to its folder. */
static int node_locate(char *path, unsigned *number)
{
    static const char prefix[] = "/drive";
    char *name = strrchr(path, '/');
    uint64_t value;
    if (strncmp(name, prefix, strlen(prefix)) != 0 ||
        text_parse_number(name + strlen(prefix), EMU_DRIVES_MAX, &value) < 0)
        return fail(-ENODEV, "an emulated library's drive works only under its own name, driveN");
    *name = '\0';
    *number = (unsigned)value;
    return 0;
}

static int node_claim(const struct emu_library *library, unsigned number)
{
    if (!emu_store_drive_of(library, number))
        return fail(-ENODEV, "the library has no drive%u", number);
    int fd = emu_node_open(library->folder, number);
    if (fd < 0)
        return fail_code(fd, "cannot open the drive");
    if (flock(fd, LOCK_EX | LOCK_NB) == 0)
        return fd;
    int result =
        errno == EWOULDBLOCK
            ? fail(-EBUSY, "the drive is in use; unmount it, or wait for the other command")
            : fail_errno("cannot lock the drive");
    close(fd);
    return result;
}

static struct emu *drive_new(const struct emu_library *library, unsigned number, int fd)
{
    struct emu_node node = emu_node_read(fd, library->model);
    struct bay *bay = xmalloc(sizeof *bay);
    *bay = (struct bay){.feeder = {bay_before, bay_after, bay_image, bay_close},
                        .folder = xstrdup(library->folder),
                        .number = number,
                        .fd = fd,
                        .mechanism = node.mechanism,
                        .state_fd = -1};
    struct emu *emu = emu_new(library->model);
    emu->feeder = &bay->feeder;
    emu->serial = emu_store_drive_serial(library, number);
    emu->threading = node.mechanism.threading;
    emu_drive_copy_own(emu->drive, &node.drive);
    emu_clock_work(&emu->image, minus_u64(node.mechanism.done_at, node.mechanism.now));
    return emu;
}

static int drive_start(struct emu *emu, uint64_t now)
{
    int result = bay_before(emu, NULL);
    if (result < 0)
        return result;
    clock_catch_up(emu, now);
    bay_after(emu);
    return emu->obstacle.code == ASC_LOAD_FAILED ? fail(-EBUSY, "%s", emu->host_error) : 0;
}

bool emu_drive_serial(const char *path, char *serial, size_t size)
{
    AUTO_FREE char *folder = realpath(path, NULL);
    AUTO_BUF struct buf text = {0};
    struct emu_library *library;
    unsigned number = 0;
    if (!folder || node_locate(folder, &number) < 0 || emu_store_load(folder, &library) < 0)
        return false;
    emu_add_serial(emu_store_drive_serial(library, number), &text, 'D', (int)size);
    emu_library_end(library);
    reply_text(text.data, text.size, serial, size);
    return true;
}

int emu_bay_open(const char *path, struct emu **out)
{
    AUTO_FREE char *folder = realpath(path, NULL);
    struct emu_library *library;
    unsigned number = 0;
    int result = folder ? node_locate(folder, &number) : fail_errno("cannot reach the drive");
    if (result < 0 || (result = emu_store_load(folder, &library)) < 0)
        return result;
    int fd = node_claim(library, number);
    struct emu *emu = fd < 0 ? NULL : drive_new(library, number, fd);
    result = emu ? drive_start(emu, emu_robot_now(library)) : fd;
    emu_library_end(library);
    if (result < 0 && emu) {
        KEEP_ERROR_SCOPE();
        emu->transport.close(&emu->transport);
    }
    *out = emu;
    return result;
}
