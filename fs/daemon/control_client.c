#include "fs/daemon/control_client.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/statvfs.h>

#include "fs/catalog/catalog.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/control_wire.h"
#include "fs/daemon/mount_table.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"

#define AWAIT_STEP_MICROSECONDS 20000
#define AWAIT_QUIETLY (200 * NS_PER_MS)

/* A connection to a daemon, and what it takes to find the right one. */
struct link {
    int fd;
    json_object *greeting;
    struct wire_key key;
    const char *state;               /* the one wanted */
    const struct mount_entry *mount; /* NULL when looking by device */
    const char *name;                /* of CHANGER:NAME; NULL for any of that library's daemons */
};

static void link_close(struct link *link)
{
    scope_close(&link->fd);
    json_object_put(link->greeting);
    *link = (struct link){.fd = -1};
}
#define AUTO_LINK __attribute__((cleanup(link_close)))

/* Only root can tell this of another user's process. */
static bool process_holds(pid_t process, const struct wire_key *device)
{
    AUTO_FREE char *folder = xasprintf("/proc/%d/fd", (int)process);
    DIR *descriptors = opendir(folder);
    if (!descriptors)
        return false;
    bool holds = false;
    for (struct dirent *entry; !holds && (entry = readdir(descriptors));) {
        AUTO_FREE char *path = xasprintf("%s/%s", folder, entry->d_name);
        holds = strcmp(wire_device_key(path).text, device->text) == 0;
    }
    closedir(descriptors);
    return holds;
}

static bool link_trusts(const struct link *link, const struct ucred *peer)
{
    if (link->mount)
        return peer->uid == link->mount->owner;
    return peer->uid == 0 || peer->uid == geteuid() || process_holds(peer->pid, &link->key);
}

static bool catalog_says(const char *name, const char *uuid)
{
    AUTO_FREE char *folder = catalog_folder();
    AUTO_CARTRIDGES struct catalog_cartridges all = catalog_glance(folder);
    const struct catalog_cartridge *meant;
    KEEP_ERROR_SCOPE();
    return catalog_pick(&all, name, &meant) == 0 && strcmp(meant->label, name) == 0 &&
           strcmp(meant->uuid, uuid) == 0;
}

/* Only the catalog can tell whether a label is this volume's alone. */
static bool goes_by(json_object *greeting, const char *name)
{
    const char *uuid = wire_text(greeting, "home_uuid");
    return *name &&
           (strcmp(name, wire_text(greeting, "name")) == 0 || strcasecmp(name, uuid) == 0 ||
            strcasecmp(name, wire_text(greeting, "home_barcode")) == 0 ||
            (*uuid && catalog_says(name, uuid)));
}

static bool link_take(void *context, int fd, const struct ucred *peer)
{
    struct link *link = context;
    if (!link_trusts(link, peer))
        return false;
    AUTO_JSON json_object *greeting = wire_receive(fd);
    if (strcmp(wire_text(greeting, "state"), link->state) != 0 ||
        (link->name && !goes_by(greeting, link->name)))
        return false;
    link->greeting = json_object_get(greeting);
    return true;
}

static bool link_to_device(struct link *link, const char *device, const char *state)
{
    struct library_word word;
    *link = (struct link){.key = wire_device_key(device), .state = state};
    /* Any daemon that is closing will leave a drive free. */
    if (strcmp(state, WIRE_CLOSING) != 0 && library_word_parse(device, &word))
        link->name = word.name;
    link->fd = wire_connect(&link->key, link_take, link);
    return link->fd >= 0;
}

/* Fills in `mount` unless it fails with -ESRCH or -EACCES. */
static int link_open(struct link *link, const char *path, struct mount_entry *mount)
{
    if (mount_table_find(path, mount) == 0) {
        if (mount->shelf)
            return fail(-EMEDIUMTYPE, "this is the shelf, which has no cartridge behind it");
        *link = (struct link){.key = wire_mount_key(mount->id), .state = WIRE_MOUNTED};
        link->mount = mount;
        link->fd = wire_connect(&link->key, link_take, link);
        if (link->fd < 0)
            return fail(-ENOTCONN, "the daemon behind this mount has ended; unmount it, and the "
                                   "next mount will recover what reached the tape");
    } else if (link_to_device(link, path, WIRE_MOUNTED)) {
        snprintf(mount->directory, sizeof mount->directory, "%s",
                 wire_text(link->greeting, "directory"));
    } else {
        return fail(-ESRCH, "no cartridge is mounted here");
    }
    if (!wire_flag(link->greeting, "allowed"))
        return fail(-EACCES, "another user has mounted this cartridge; ask them, or use sudo");
    return 0;
}

static json_object *request_new(const char *request)
{
    json_object *message = xcheck(json_object_new_object());
    wire_add_text(message, "request", request);
    return message;
}

/* Frees `message`. */
static int link_exchange(struct link *link, json_object *message, json_object **result)
{
    AUTO_JSON json_object *reply = wire_send(link->fd, message) ? wire_receive(link->fd) : NULL;
    if (!reply)
        return fail(-ENOTCONN, "the daemon ended before it answered; the next mount will recover "
                               "what reached the tape");

    json_object *notices = json_object_object_get(reply, "notices");
    if (json_object_is_type(notices, json_type_array))
        for (size_t i = 0; i < json_object_array_length(notices); i++)
            notice("%s", json_object_get_string(json_object_array_get_idx(notices, i)));
    int error = json_object_get_int(json_object_object_get(reply, "error"));
    if (error != 0)
        return fail(error > 0 ? -error : -EIO, "%s", wire_text(reply, "reason"));
    if (result)
        *result = json_object_get(json_object_object_get(reply, "result"));
    return 0;
}

static int link_call(struct link *link, const char *request, json_object **result)
{
    return link_exchange(link, request_new(request), result);
}

int control_find(const char *path, struct control_mount *mount)
{
    AUTO_LINK struct link link = {.fd = -1};
    struct mount_entry entry;
    int result = link_open(&link, path, &entry);
    if (result < 0)
        return result;
    snprintf(mount->directory, sizeof mount->directory, "%s", entry.directory);
    snprintf(mount->uuid, sizeof mount->uuid, "%s", wire_text(link.greeting, "uuid"));
    snprintf(mount->incomplete, sizeof mount->incomplete, "%s",
             wire_text(link.greeting, "incomplete"));
    snprintf(mount->foreign_format, sizeof mount->foreign_format, "%s",
             wire_text(link.greeting, "foreign_format"));
    snprintf(mount->next, sizeof mount->next, "%s", wire_text(link.greeting, "next"));
    snprintf(mount->changer, sizeof mount->changer, "%s", wire_text(link.greeting, "changer"));
    return *mount->changer ? fail(-EMEDIUMTYPE, CONTROL_NO_ONE_CARTRIDGE) : 0;
}

int control_call(const char *path, const char *request, json_object **result)
{
    AUTO_LINK struct link link = {.fd = -1};
    struct mount_entry entry;
    int opened = link_open(&link, path, &entry);
    return opened < 0 ? opened : link_call(&link, request, result);
}

int control_read_attributes(const char *path, struct buf *list)
{
    AUTO_JSON json_object *reply = NULL;
    int result = control_call(path, REQUEST_ATTRIBUTES, &reply);
    if (result < 0)
        return result;
    const char *digits = wire_text(reply, "list");
    size_t size = strlen(digits) / 2;
    if (!text_parse_hex(digits, buf_room(list, size), size))
        return fail(-EPROTO, "the daemon's answer makes no sense");
    buf_resize(list, list->size + size);
    return 0;
}

int control_order_stops(const char *path, struct route_stop *stops, size_t count)
{
    AUTO_LINK struct link link = {.fd = -1};
    AUTO_JSON json_object *reply = NULL;
    struct mount_entry entry;
    int result = link_open(&link, path, &entry);
    if (result < 0)
        return result;
    json_object *request = request_new(REQUEST_ORDER);
    wire_add_stops(request, stops, count);
    result = link_exchange(&link, request, &reply);
    if (result < 0)
        return result;
    size_t given = 0;
    AUTO_FREE struct route_stop *ordered = wire_stops(reply, &given);
    if (!ordered || given != count)
        return fail(-EPROTO, "the daemon's answer makes no sense");
    memcpy(stops, ordered, count * sizeof *stops);
    return 0;
}

static void await_closing(const char *device)
{
    uint64_t start = io_now();
    for (bool told = false;; usleep(AWAIT_STEP_MICROSECONDS)) {
        AUTO_LINK struct link link = {.fd = -1};
        if (!link_to_device(&link, device, WIRE_CLOSING))
            return;
        if (!told && io_now() - start > AWAIT_QUIETLY) {
            notice("%s: waiting for the last mount to finish writing", device);
            told = true;
        }
    }
}

void control_await(const char *device)
{
    /* A library may have another drive. */
    if (!library_word_parse(device, NULL))
        await_closing(device);
}

/* For a device that is busy: fails if it is mounted, and else waits for a daemon to let go. */
static int await_release(const char *device)
{
    AUTO_LINK struct link link = {.fd = -1};
    if (link_to_device(&link, device, WIRE_MOUNTED) && !wire_flag(link.greeting, "detached"))
        return fail(-EBUSY, "the cartridge is in use, mounted on %s; unmount it first",
                    wire_text(link.greeting, "directory"));
    /* After fusermount3 -u, an idle copy of the mount may be all that keeps the daemon going. */
    int result = link.fd >= 0 ? link_call(&link, REQUEST_RELEASE, NULL) : 0;
    link_close(&link);
    if (result == 0)
        await_closing(device); /* it may have been unmounted just now */
    return result;
}

static char *mounted_on(const char *drive)
{
    AUTO_LINK struct link link = {.fd = -1};
    if (!link_to_device(&link, drive, WIRE_MOUNTED))
        return NULL;
    return xstrdup(wire_text(link.greeting, "directory"));
}

int control_open_library(const char *changer, bool (*gave_up)(void), struct library **out)
{
    return library_open(changer, &(struct library_options){gave_up, mounted_on, false}, out);
}

int control_load(struct library *library, const char *device, const struct library_request *request,
                 struct drive **out)
{
    int result = library_load(library, request, out);
    if (result != -EBUSY || (result = await_release(device)) < 0)
        return result;
    return library_load(library, request, out);
}

static int open_drive(const char *device, bool or_earlier, struct drive **out)
{
    struct library_word word;
    struct library *library = NULL;
    int result;
    if (library_word_parse(device, &word)) {
        const struct library_request request = {.name = word.name, .or_earlier = or_earlier};
        if ((result = control_open_library(word.changer, NULL, &library)) == 0)
            result = control_load(library, device, &request, out);
        library_close(library);
        return result;
    }
    control_await(device);
    result = drive_open(device, out);
    if (result != -EBUSY || (result = await_release(device)) < 0)
        return result;
    return drive_open(device, out);
}

int control_open_drive(const char *device, struct drive **out)
{
    return open_drive(device, false, out);
}

int control_open_drive_to_look(const char *device, struct drive **out)
{
    return open_drive(device, true, out);
}

/* Connects by mount point, so that what is unmounted is surely what this daemon serves. */
static int link_open_to_unmount(struct link *link, const char *path, struct mount_entry *mount)
{
    int result = link_open(link, path, mount);
    if (result < 0 || link->mount)
        return result;
    AUTO_FREE char *directory = xstrdup(mount->directory);
    AUTO_FREE char *uuid = xstrdup(wire_text(link->greeting, "uuid"));
    link_close(link);
    if (link_open(link, directory, mount) < 0 ||
        strcmp(uuid, wire_text(link->greeting, "uuid")) != 0)
        return fail(-EBUSY, "its mount on %s is detached or covered, but still in use", directory);
    return 0;
}

/* An unmount drops what the kernel has not yet sent of files just closed. This queues behind it. */
static void await_releases(const char *directory)
{
    struct statvfs st;
    (void)statvfs(directory, &st);
}

int control_unmount(const char *path, unsigned flags)
{
    enum mount_removal how = flags & CONTROL_LAZY ? MOUNT_REMOVE_LAZILY : MOUNT_REMOVE_IF_IDLE;
    AUTO_LINK struct link link = {.fd = -1};
    struct mount_entry mount;
    int result = link_open_to_unmount(&link, path, &mount);
    if (result == -EMEDIUMTYPE)
        return mount_table_remove(mount.directory, how);
    if (result == -ENOTCONN) {
        result = mount_table_remove(mount.directory, how);
        return result < 0 ? result
                          : fail(-ENOTCONN, "unmounted, but its daemon had ended without a commit; "
                                            "the next mount will recover what reached the tape");
    }
    /* Asked first: the daemon starts to close as soon as the kernel lets go. */
    if (result == 0 && flags & CONTROL_EJECT)
        result = link_call(&link, REQUEST_EJECT, NULL);
    /* An older daemon does not know the request, and never keeps its mount. */
    if (result == 0 && flags & CONTROL_FORCE &&
        (result = link_call(&link, REQUEST_FORCE, NULL)) == -EOPNOTSUPP)
        result = 0;
    if (result == 0) {
        (void)!link_call(&link, REQUEST_AWAITED, NULL); /* only a courtesy */
        await_releases(mount.directory);
        result = mount_table_remove(mount.directory, how);
    }
    if (result < 0)
        return result;
    return link_call(&link, flags & CONTROL_LAZY ? REQUEST_DETACHED : REQUEST_FINISH, NULL);
}
