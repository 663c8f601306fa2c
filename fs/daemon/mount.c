#include "fs/daemon/mount.h"

#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>

#include "fs/catalog/catalog.h"
#include "fs/daemon/control_server.h"
#include "fs/daemon/hands.h"
#include "fs/daemon/mount_end.h"
#include "fs/daemon/mount_table.h"
#include "fs/daemon/shelf/shelf_service.h"
#include "fs/fuse/channel.h"
#include "fs/fuse/interrupt.h"
#include "fs/fuse/loop.h"
#include "tape/base/memory.h"
#include "tape/device.h"

struct mounting {
    const char *device; /* as typed; NULL for the shelf */
    const char *drive;  /* as in struct session */
    const struct mount_options *options;
    struct channel_options channel;
    struct pool *pool; /* if the device is a changer */
    struct fuse_session *session;
    struct mount_entry entry;
};

static int mounting_attach(struct mounting *mounting, unsigned flags, struct adapter *adapter)
{
    AUTO_BUF struct buf list = {0};
    mount_options_for_kernel(flags, &list);
    /* The owners that the shelf shows may be those of another host. */
    if (mounting->device)
        buf_add_text(&list, ",default_permissions");
    struct channel_options channel = mounting->channel;
    channel.flags = list.data;
    int result = channel_open(&channel, adapter, &mounting->session);
    if (result == 0 && mount_table_find(channel.directory, &mounting->entry) < 0) {
        channel_close(mounting->session, CHANNEL_UNMOUNT);
        return fail(-ENOENT, "the mount does not show in /proc/self/mountinfo; is /proc mounted?");
    }
    return result;
}

/* Takes the mount away, unless it is gone already and another stands in its place. */
static void mounting_detach(struct mounting *mounting)
{
    const char *directory = mounting->channel.directory;
    struct mount_entry now;
    bool ours = channel_connected(channel_fd(mounting->session)) &&
                mount_table_find(directory, &now) == 0 && now.id == mounting->entry.id;
    if (ours)
        mount_table_drop_helper(directory);
    channel_close(mounting->session, ours ? CHANNEL_UNMOUNT : CHANNEL_ABANDON);
}

static int serve_shelf(void *context)
{
    struct mounting *mounting = context;
    struct view *shelf;
    if (view_of_shelf(&shelf) < 0)
        return error_report(mounting->channel.directory);
    struct adapter *adapter =
        adapter_new(shelf, NULL, &(struct adapter_options){ADAPTER_AS_STORED, ADAPTER_AS_STORED});
    int result = mounting_attach(mounting, mounting->options->flags | MOUNT_READ_ONLY, adapter);
    if (result == 0) {
        daemon_ready();
        loop_run(mounting->session, daemon_stop_fd());
        mounting_detach(mounting);
    }
    adapter_free(adapter);
    return result < 0 ? error_report(mounting->channel.directory) : EXIT_SUCCESS;
}

static bool scan_step(void *context, uint64_t done, uint64_t total)
{
    const struct mount_options *options = context;
    if (options->show_scan)
        options->show_scan(done, total);
    return !daemon_stop_asked();
}

static atomic_bool forced;

static bool must_stop(void)
{
    return forced || daemon_stop_asked();
}

static struct session_options session_options_of(const struct mount_options *options)
{
    struct session_options wanted = {.key_file = options->key_file,
                                     .buffer_mam = options->flags & MOUNT_BUFFER_MAM,
                                     .volume = options->volume};
    wanted.any_tape = options->flags & (MOUNT_READ_ONLY | MOUNT_RECORDS);
    wanted.volume.read_only = wanted.any_tape || options->volume.generation != 0;
    wanted.volume.foreign.as_records = options->flags & MOUNT_RECORDS;
    wanted.volume.foreign.ignores_hashes = options->flags & MOUNT_IGNORE_HASHES;
    wanted.volume.will_wait = loop_will_wait;
    wanted.volume.gave_up = interrupt_has_come;
    wanted.volume.must_stop = must_stop;
    wanted.volume.span = options->flags & MOUNT_SPAN;
    if (wanted.volume.span)
        wanted.volume.exchange = hands_exchange();
    wanted.volume.shared = true;
    wanted.volume.cache_folder = options->cache_folder;
    wanted.volume.disk_cache = mount_options_disk_cache(options);
    wanted.volume.log_damage = true;
    return wanted;
}

static int open_session(const struct mounting *mounting, struct session *session)
{
    const struct mount_options *options = mounting->options;
    struct session_options wanted = session_options_of(options);
    wanted.volume.scan = (struct volume_progress){scan_step, (void *)options};
    int result = session_open(session, mounting->device, &wanted);
    if (options->hide_scan)
        options->hide_scan();
    return result;
}

/* One mount of the volume. Another follows only if it holds data that has nowhere to go. */
struct stint {
    struct adapter *adapter;
    struct control_server *control; /* NULL if it could not be mounted */
    struct buf notices;             /* from its end on, for those who unmounted it */
};

static void stint_end(struct stint *stint, int result)
{
    if (stint->control)
        control_server_finish(stint->control, result, buf_text(&stint->notices));
    if (stint->adapter)
        adapter_free(stint->adapter);
    buf_free(&stint->notices);
    *stint = (struct stint){0};
}

/* Mounts the view and serves it until it is unmounted. It ends `last` once it has its place. */
static int serve_stint(struct mounting *mounting, struct view *view, struct volume *volume,
                       struct stint *stint, struct stint *last)
{
    if (daemon_stop_asked()) {
        view_free(&view);
        return fail(-EINTR, "interrupted; nothing was mounted");
    }
    bool read_only = !volume || volume_info(volume).read_only;
    unsigned flags = mounting->options->flags | (read_only ? MOUNT_READ_ONLY : 0);
    stint->adapter = adapter_new(view, volume, &mounting->options->owner);
    int result = mounting_attach(mounting, flags, stint->adapter);
    if (result < 0)
        return result;

    struct control_served served = {.volume = volume,
                                    .pool = mounting->pool,
                                    .adapter = stint->adapter,
                                    .device = mounting->channel.source,
                                    .directory = mounting->channel.directory,
                                    .drive = mounting->drive,
                                    .mount_id = mounting->entry.id,
                                    .fuse_fd = channel_fd(mounting->session)};
    result = control_server_start(&served, &stint->control);
    if (result == 0) {
        channel_widen_read_ahead(served.mount_id);
        mount_table_add_helper(served.device, served.directory);
        daemon_ready();
        daemon_record("%s: mounted on %s", served.device, served.directory);
        stint_end(last, CONTROL_KEPT);
        loop_run(mounting->session, daemon_stop_fd());
        control_server_closing(stint->control);
        /* A forced unmount cuts the kernel off, and leaves a mount that has open files listed. */
        if (!channel_connected(served.fuse_fd) && !mount_table_lists(served.mount_id))
            adapter_unmounted(stint->adapter);
    }
    mounting_detach(mounting);
    return result;
}

/* Makes the last commit, or saves what that could not write. False if the volume must stay open. */
static bool let_volume_go(const struct mounting *mounting, struct session *session,
                          struct salvage_site *site, bool force)
{
    if (session_commit(session) == 0) {
        mount_end_tell(session);
        return true;
    }
    AUTO_FREE char *cause = xstrdup(error_text());
    if (mount_end_salvage(session, site) == 0)
        return true;
    notice("%s: the files that are only in memory %s saved: %s", session->device,
           force ? "are given up, and were not all" : "cannot be", error_text());
    if (force)
        return true;
    notice("%s: %s", session->device, cause);
    session_tell_losses(session);
    notice("%s: copy those files from %s, and then run 'mamfs umount --force'", session->device,
           mounting->channel.directory);
    return false;
}

/* Returns an exit status, and leaves the last stint for the caller to end. */
static int keep_mounted(struct mounting *mounting, struct session *session,
                        struct salvage_site *site, struct stint *stint)
{
    enum { RETRY_MS = 60000 };
    for (unsigned signals_before = 0;;) {
        struct stint last = *stint;
        *stint = (struct stint){0};
        struct view *view = view_of_volume(session->volume);
        int status = serve_stint(mounting, view, session->volume, stint, &last) < 0
                         ? error_report(mounting->channel.directory)
                         : EXIT_SUCCESS;
        /* It could not come back, and still has data to lose. */
        if (last.adapter) {
            stint_end(&last, -EIO);
            poll(&(struct pollfd){.fd = daemon_stop_fd(), .events = POLLIN}, 1, RETRY_MS);
        }
        struct control_wishes wishes =
            stint->control ? control_server_retire(stint->control) : (struct control_wishes){0};
        if (wishes.eject)
            session_eject_at_finish(session);

        /* One signal may be a shutdown's. A second, once the daemon has said why, insists. */
        bool force = wishes.force || (signals_before && daemon_stop_asked());
        forced = force;
        daemon_copy_notices(&stint->notices);
        if (let_volume_go(mounting, session, site, force))
            return status;
        daemon_copy_notices(NULL);
        signals_before = daemon_carry_on();
    }
}

static int serve_volume(void *context)
{
    struct mounting *mounting = context;
    struct session session;
    if (open_session(mounting, &session) < 0)
        return error_report(mounting->device);

    AUTO_FREE char *drive = session.drive ? xstrdup(session.drive) : NULL;
    mounting->drive = drive;
    AUTO_FREE char *catalog = catalog_folder();
    struct salvage_site site = {.place = mounting->options->salvage, .catalog = catalog};
    struct stint stint = {0};
    int status = keep_mounted(mounting, &session, &site, &stint);
    int result = session_close(&session);
    daemon_copy_notices(NULL);
    /* The mount has said that. An unmount answers for what was written through it. */
    if (result == SESSION_INCOMPLETE)
        result = 0;
    if (result == 0)
        daemon_record("%s: unmounted; the cartridge is safe", mounting->channel.source);
    stint_end(&stint, result);
    free(site.folder);
    return result < 0 ? EXIT_FAILURE : status;
}

/* No read may keep a daemon that is told to stop waiting for the robot. */
static bool reader_must_go(void)
{
    return interrupt_has_come() || must_stop();
}

static int open_changer(const struct mounting *mounting, struct shelf_service *service,
                        struct view **view)
{
    const struct mount_options *options = mounting->options;
    if (options->volume.generation || options->flags & (MOUNT_RECORDS | MOUNT_SPAN))
        return fail(-EINVAL, "the options generation, records and span are for one volume; name "
                             "it as CHANGER:NAME");
    struct pool_options wanted = {.changer = mounting->channel.source,
                                  .idle_seconds = options->idle_seconds,
                                  .session = session_options_of(options)};
    wanted.session.any_tape = wanted.session.volume.read_only = true;
    wanted.session.volume.gave_up = reader_must_go;
    return shelf_service_start(service, wanted, view);
}

static int serve_changer(void *context)
{
    struct mounting *mounting = context;
    struct shelf_service service;
    struct view *view;
    if (open_changer(mounting, &service, &view) < 0)
        return error_report(mounting->device);
    mounting->pool = service.pool;
    struct stint stint = {0};
    int status = serve_stint(mounting, view, NULL, &stint, &(struct stint){0}) < 0
                     ? error_report(mounting->channel.directory)
                     : EXIT_SUCCESS;
    if (stint.control)
        control_server_retire(stint.control);
    shelf_service_end(&service);
    stint_end(&stint, 0);
    return status;
}

/* Whether `path`, which need not exist yet, leads to or through the folder `real`. */
static bool path_is_within(const char *path, const char *real)
{
    AUTO_FREE char *part = xstrdup(path);
    AUTO_FREE char *found = NULL;
    for (char *slash; !(found = realpath(part, NULL)); *slash = '\0')
        if (!(slash = strrchr(part, '/')))
            return false;
    size_t length = strlen(real);
    return strncmp(found, real, length) == 0 && (found[length] == '/' || found[length] == '\0');
}

/* A daemon that had to go through its own mount would wait for itself. */
static int covering_check(const struct mounting *mounting, const char *real)
{
    AUTO_FREE char *catalog = catalog_folder();
    struct library_word word;
    if (mounting->device &&
        path_is_within(
            library_word_parse(mounting->device, &word) ? word.changer : mounting->device, real))
        return fail(-EINVAL, "a mount here would hide %s itself; use another folder",
                    mounting->device);
    if (catalog && path_is_within(catalog, real))
        return fail(-EINVAL, "a mount here would hide the catalog, %s; use another folder",
                    catalog);
    if (mounting->options->salvage && path_is_within(mounting->options->salvage, real))
        return fail(-EINVAL, "a mount here would hide the folder of salvage=; use another");
    return 0;
}

/* As mount(8) names it, which is how it finds the line in fstab. NULL means as it was typed. */
static char *source_of(const char *device)
{
    struct library_word word;
    if (!library_word_parse(device, &word))
        return realpath(device, NULL);
    AUTO_FREE char *changer = *device == '/' ? NULL : realpath(word.changer, NULL);
    return changer ? xasprintf("%s:%s", changer, word.name) : NULL;
}

int mount_serve(const char *device, const char *directory, const struct mount_options *options,
                enum daemon_mode mode)
{
    AUTO_FREE char *source = device ? source_of(device) : xstrdup("shelf");
    struct mounting mounting = {
        .device = device,
        .options = options,
        .channel = {.directory = directory,
                    .source = source ? source : device,
                    .subtype = device ? MOUNT_SUBTYPE_VOLUME : MOUNT_SUBTYPE_SHELF,
                    .allow_other = options->flags & MOUNT_ALLOW_OTHER},
    };
    if (mount_table_find(directory, &mounting.entry) == 0) {
        notice("%s: mamfs is mounted here already; run mamfs umount on it first", directory);
        return EXIT_FAILURE;
    }
    if (channel_check(&mounting.channel) < 0)
        return error_report(directory);
    AUTO_FREE char *real = realpath(directory, NULL);
    if ((real ? covering_check(&mounting, real) : fail_errno("cannot mount here")) < 0)
        return error_report(directory);
    mounting.channel.directory = real;
    if (device && device_is_changer(device))
        return daemon_run(mode, serve_changer, &mounting);
    return daemon_run(mode, device ? serve_volume : serve_shelf, &mounting);
}
