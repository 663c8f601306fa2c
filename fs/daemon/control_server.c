#include "fs/daemon/control_server.h"

#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>

#include "fs/daemon/control_wire.h"
#include "fs/daemon/info_report.h"
#include "fs/daemon/json.h"
#include "fs/daemon/mount_table.h"
#include "fs/daemon/process.h"
#include "fs/daemon/shelf/session_pool.h"
#include "fs/fuse/channel.h"
#include "fs/library/word.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

enum {
    CLIENT_PATIENCE_SECONDS = 600, /* for its next request: a large mount is slow to unmount */
    IDLE_MS = 500, /* with no file open, for a copy of the mount to count as unused */
    WAIT_STEP_MS = 20,
};

enum { WATCH_STOP, WATCH_DEVICE, WATCH_MOUNT, WATCH_DRIVE, WATCH_COUNT };

struct control_server {
    struct control_served served;
    struct volume_info opened; /* as it was at the start */
    const char *name;          /* the NAME of a device that is CHANGER:NAME; or NULL */
    struct pollfd watched[WATCH_COUNT];
    pthread_t acceptor;
    struct drive_health health; /* only the drive thread touches it */

    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool closing, finished;
    unsigned clients, volume_users, ejects, forces;
    int result;
    const char *notices;
};

struct client {
    struct control_server *server;
    int fd;
    bool ejects, forces;
    json_object *request, *reply;
};

/* Asks the kernel too: a command may follow an unmount sooner than the loop sees it. */
static bool server_is_mounted(struct control_server *server)
{
    LOCK_SCOPE(&server->lock);
    return !server->closing && channel_connected(server->served.fuse_fd);
}

static void server_count(struct control_server *server, unsigned *counter, int change)
{
    LOCK_SCOPE(&server->lock);
    *counter += (unsigned)change;
    pthread_cond_broadcast(&server->changed);
}

static void reply_notice(struct client *client, const char *line)
{
    json_object_array_add(json_object_object_get(client->reply, "notices"),
                          xcheck(json_object_new_string(line)));
}

static void reply_lost_file(void *client, const char *path)
{
    AUTO_FREE char *line = xasprintf("not on tape: %s", path);
    reply_notice(client, line);
}

static void reply_unremoved(void *client, const char *path)
{
    AUTO_FREE char *line = xasprintf("deleted or renamed, but may still be on tape: %s", path);
    reply_notice(client, line);
}

static int answer_commit(struct client *client, int (*commit)(struct volume *volume))
{
    struct volume *volume = client->server->served.volume;
    if (!volume) {
        pool_let_go(client->server->served.pool);
        return 0;
    }
    int result = commit(volume);
    if (result < 0) {
        volume_each_path(volume, VOLUME_LOST, reply_lost_file, client);
        volume_each_path(volume, VOLUME_UNREMOVED, reply_unremoved, client);
    }
    return result;
}

static int answer_sync(struct client *client)
{
    return answer_commit(client, volume_sync);
}

static int answer_checkpoint(struct client *client)
{
    return answer_commit(client, volume_checkpoint);
}

static void report_pool(json_object *report, struct pool *pool)
{
    struct pool_status status = pool_status(pool);
    json_object *part = json_add_object(report, "shelf");
    json_add_number(part, "drives", status.drives);
    json_add_number(part, "open_volumes", status.open_volumes);
    json_add_number(part, "waiting_reads", status.waiting_reads);
}

static int answer_info(struct client *client)
{
    struct control_server *server = client->server;
    json_object *report = report_new(server->served.device, server->served.directory);
    if (server->served.volume)
        report_volume(report, server->served.volume, &server->health);
    else
        report_pool(report, server->served.pool);
    json_object_object_add(client->reply, "result", report);
    return 0;
}

static int answer_log(struct client *client)
{
    json_object_object_add(client->reply, "result",
                           report_generations(client->server->served.volume));
    return 0;
}

static int attributes_job(struct drive *drive, void *list)
{
    return drive_read_attributes(drive, list);
}

static int answer_attributes(struct client *client)
{
    AUTO_BUF struct buf list = {0};
    int result = volume_with_drive(client->server->served.volume, attributes_job, &list);
    if (result < 0)
        return result;
    AUTO_BUF struct buf digits = {0};
    text_add_hex(&digits, list.data, list.size);
    wire_add_text(json_add_object(client->reply, "result"), "list", buf_text(&digits));
    return 0;
}

static int answer_order(struct client *client)
{
    size_t count;
    AUTO_FREE struct route_stop *stops = wire_stops(client->request, &count);
    if (!stops)
        return fail(-EPROTO, "the request makes no sense");
    int result = volume_order_stops(client->server->served.volume, stops, count);
    wire_add_stops(json_add_object(client->reply, "result"), stops, count);
    return result;
}

static int answer_uncache(struct client *client)
{
    volume_forget_data(client->server->served.volume);
    return 0;
}

static int answer_awaited(struct client *client)
{
    const struct volume_info info = volume_info(client->server->served.volume);
    AUTO_FREE char *line = xasprintf("the mount is waiting for %s", info.waits_for);
    if (*info.waits_for)
        reply_notice(client, line);
    return 0;
}

static int answer_eject(struct client *client)
{
    if (!client->ejects)
        server_count(client->server, &client->server->ejects, +1);
    client->ejects = true;
    return 0;
}

static int answer_force(struct client *client)
{
    if (!client->forces)
        server_count(client->server, &client->server->forces, +1);
    client->forces = true;
    return 0;
}

/* Counted first, so that control_server_retire() cannot slip in after the check. */
static int answer_while_mounted(struct client *client, int (*answer)(struct client *client))
{
    struct control_server *server = client->server;
    server_count(server, &server->volume_users, +1);
    int result = server_is_mounted(server) ? answer(client)
                                           : fail(-ESRCH, "the cartridge is being unmounted");
    server_count(server, &server->volume_users, -1);
    return result;
}

/* A bind mount, or an open file on a detached or copied mount, keeps the volume open. */
static int answer_still_in_use(struct client *client)
{
    int result = answer_checkpoint(client);
    if (result < 0)
        return result;
    if (client->ejects)
        return fail(-EBUSY, "unmounted here and committed, but not ejected: the cartridge is "
                            "still in use through another mount or an open file");
    reply_notice(client, "committed; the cartridge is still in use through another mount or an "
                         "open file");
    return 0;
}

static int answer_detached(struct client *client)
{
    struct control_server *server = client->server;
    int result = answer_while_mounted(client, answer_still_in_use);
    if (result != -ESRCH)
        return result;

    LOCK_SCOPE(&server->lock);
    while (!server->finished)
        pthread_cond_wait(&server->changed, &server->lock);
    AUTO_FREE char *lines = xstrdup(server->notices);
    for (char *rest = lines; rest && *rest;)
        reply_notice(client, strsep(&rest, "\n"));
    if (server->result == CONTROL_KEPT)
        return fail(CONTROL_KEPT, "it stays mounted");
    return server->result < 0 ? fail(server->result, "unmounted, but not cleanly") : 0;
}

/*
 * Every mount namespace that was made during the mount has a copy of it, wanted or not. Those
 * must not keep the cartridge locked in once it has been unmounted where it was mounted.
 */
static bool server_has_only_idle_copies(struct control_server *server)
{
    for (int waited = 0; waited < IDLE_MS; waited += WAIT_STEP_MS) {
        if (!server_is_mounted(server) || mount_table_lists(server->served.mount_id))
            return false;
        poll(NULL, 0, WAIT_STEP_MS);
        if (adapter_has_open_files(server->served.adapter))
            return false;
    }
    return true;
}

static void server_stop_if_idle(struct control_server *server)
{
    if (server_has_only_idle_copies(server)) {
        control_server_closing(server);
        daemon_stop();
    }
}

static int answer_finish(struct client *client)
{
    server_stop_if_idle(client->server);
    return answer_detached(client);
}

static int answer_release(struct client *client)
{
    struct control_server *server = client->server;
    server_stop_if_idle(server);
    if (!server_is_mounted(server))
        return 0;
    return fail(-EBUSY,
                "the cartridge is in use: %s is unmounted, but files on it are still open; close "
                "them, or end process %d",
                server->served.directory, (int)getpid());
}

static int client_answer(struct client *client, const char *request)
{
    static const struct {
        const char *request;
        int (*answer)(struct client *client);
        bool any_time, needs_volume;
    } answers[] = {
        {REQUEST_INFO, answer_info, .needs_volume = false},
        {REQUEST_LOG, answer_log, .needs_volume = true},
        {REQUEST_SYNC, answer_sync, .needs_volume = false},
        {REQUEST_ATTRIBUTES, answer_attributes, .needs_volume = true},
        {REQUEST_CHECKPOINT, answer_checkpoint, .needs_volume = true},
        {REQUEST_ORDER, answer_order, .needs_volume = true},
        {REQUEST_UNCACHE, answer_uncache, .needs_volume = true},
        {REQUEST_AWAITED, answer_awaited, .needs_volume = true},
        {REQUEST_EJECT, answer_eject, .needs_volume = true},
        {REQUEST_FORCE, answer_force, .needs_volume = false},
        {REQUEST_FINISH, answer_finish, .any_time = true},
        {REQUEST_DETACHED, answer_detached, .any_time = true},
        {REQUEST_RELEASE, answer_release, .any_time = true},
    };
    for (size_t i = 0; i < COUNT_OF(answers); i++) {
        if (strcmp(request, answers[i].request) != 0)
            continue;
        if (answers[i].needs_volume && !client->server->served.volume)
            return fail(-EINVAL, CONTROL_NO_ONE_CARTRIDGE);
        return answers[i].any_time ? answers[i].answer(client)
                                   : answer_while_mounted(client, answers[i].answer);
    }
    return fail(-EOPNOTSUPP, "an older mamfs made this mount; unmount and mount again");
}

static bool client_serve_one(struct client *client)
{
    AUTO_JSON json_object *request = wire_receive(client->fd);
    if (!request)
        return false;
    client->request = request;
    client->reply = xcheck(json_object_new_object());
    json_add_array(client->reply, "notices");
    int result = client_answer(client, wire_text(request, "request"));
    json_add_number(client->reply, "error", (uint64_t)-result);
    wire_add_text(client->reply, "reason", result < 0 ? error_text() : "");
    return wire_send(client->fd, client->reply);
}

static void *client_serve(void *context)
{
    struct client *client = context;
    struct control_server *server = client->server;
    while (client_serve_one(client))
        continue;
    if (client->ejects)
        server_count(server, &server->ejects, -1);
    if (client->forces)
        server_count(server, &server->forces, -1);
    close(client->fd);
    free(client);
    server_count(server, &server->clients, -1);
    return NULL;
}

/* The names by which CHANGER:NAME finds this mount. The first is in the mount table anyway. */
static void server_add_names(struct control_server *server, json_object *greeting, bool allowed)
{
    wire_add_text(greeting, "name", server->name);
    server_count(server, &server->volume_users, +1);
    if (allowed && server_is_mounted(server)) {
        const struct volume_info info = volume_info(server->served.volume);
        wire_add_text(greeting, "home_uuid", info.uuid);
        wire_add_text(greeting, "home_barcode", info.barcode);
    }
    server_count(server, &server->volume_users, -1);
}

/* Greets anyone, since all who want the drive must know whether to wait. True if it may go on. */
static bool server_greet(struct control_server *server, int fd)
{
    static const struct timeval patience = {.tv_sec = CLIENT_PATIENCE_SECONDS};
    struct ucred peer;
    bool allowed = wire_peer(fd, &peer) && (peer.uid == 0 || peer.uid == geteuid());
    json_object *greeting = xcheck(json_object_new_object());
    wire_add_text(greeting, "state", server_is_mounted(server) ? WIRE_MOUNTED : WIRE_CLOSING);
    wire_add_text(greeting, "directory", server->served.directory);
    json_add_bool(greeting, "allowed", allowed);
    if (server->name)
        server_add_names(server, greeting, allowed);
    if (allowed) {
        wire_add_text(greeting, "uuid", server->opened.uuid);
        wire_add_text(greeting, "incomplete", server->opened.incomplete);
        wire_add_text(greeting, "foreign_format", server->opened.foreign_format);
        wire_add_text(greeting, "next", server->opened.read_only ? server->opened.next : "");
        wire_add_text(greeting, "changer", server->served.pool ? server->served.device : "");
        json_add_bool(greeting, "detached", !mount_table_lists(server->served.mount_id));
    }
    return wire_send(fd, greeting) && allowed &&
           setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0 &&
           setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0;
}

static void server_admit(struct control_server *server, int fd)
{
    if (!server_greet(server, fd)) {
        close(fd);
        return;
    }
    struct client *client = xmalloc(sizeof *client);
    *client = (struct client){.server = server, .fd = fd};
    server_count(server, &server->clients, +1);
    pthread_t thread;
    if (pthread_create(&thread, NULL, client_serve, client) == 0)
        pthread_detach(thread);
    else
        client_serve(client);
}

static void *server_accept(void *context)
{
    struct control_server *server = context;
    while (server->watched[WATCH_STOP].revents == 0) {
        if (poll(server->watched, WATCH_COUNT, -1) <= 0)
            continue;
        for (size_t i = WATCH_DEVICE; i < WATCH_COUNT; i++) {
            if (server->watched[i].fd < 0)
                continue;
            int fd = accept4(server->watched[i].fd, NULL, NULL, SOCK_CLOEXEC);
            if (fd >= 0)
                server_admit(server, fd);
            else if (errno != EAGAIN)
                poll(NULL, 0, WAIT_STEP_MS); /* out of descriptors, for now */
        }
    }
    return NULL;
}

static void server_close_sockets(struct control_server *server)
{
    for (size_t i = 0; i < WATCH_COUNT; i++)
        scope_close(&server->watched[i].fd);
}

int control_server_start(const struct control_served *served, struct control_server **out)
{
    struct wire_key device = wire_device_key(served->device);
    struct wire_key mount = wire_mount_key(served->mount_id);
    struct wire_key drive = wire_device_key(served->drive ? served->drive : "");
    struct library_word word;
    struct control_server *server = xmalloc(sizeof *server);
    *server = (struct control_server){
        .served = *served,
        .name = served->drive && library_word_parse(served->device, &word) ? word.name : NULL,
        .watched = {[WATCH_STOP] = {.fd = eventfd(0, EFD_CLOEXEC), .events = POLLIN},
                    [WATCH_DEVICE] = {.fd = wire_listen(&device), .events = POLLIN},
                    [WATCH_MOUNT] = {.fd = wire_listen(&mount), .events = POLLIN},
                    [WATCH_DRIVE] = {.fd = served->drive ? wire_listen(&drive) : -1,
                                     .events = POLLIN}},
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };
    if (served->volume)
        server->opened = volume_info(served->volume);

    bool opened = true;
    for (size_t i = 0; i < WATCH_COUNT; i++)
        opened = opened && (server->watched[i].fd >= 0 || (i == WATCH_DRIVE && !served->drive));
    if (!opened || (errno = pthread_create(&server->acceptor, NULL, server_accept, server)) != 0) {
        int result = fail_errno("cannot open the control channel");
        server_close_sockets(server);
        free(server);
        return result;
    }
    *out = server;
    return 0;
}

void control_server_closing(struct control_server *server)
{
    LOCK_SCOPE(&server->lock);
    server->closing = true;
}

struct control_wishes control_server_retire(struct control_server *server)
{
    LOCK_SCOPE(&server->lock);
    while (server->volume_users > 0)
        pthread_cond_wait(&server->changed, &server->lock);
    return (struct control_wishes){.eject = server->ejects > 0, .force = server->forces > 0};
}

static void server_publish(struct control_server *server, int result, const char *notices)
{
    LOCK_SCOPE(&server->lock);
    server->result = result;
    server->notices = notices;
    server->finished = true;
    pthread_cond_broadcast(&server->changed);
    while (server->clients > 0)
        pthread_cond_wait(&server->changed, &server->lock);
}

void control_server_finish(struct control_server *server, int result, const char *notices)
{
    eventfd_write(server->watched[WATCH_STOP].fd, 1);
    pthread_join(server->acceptor, NULL);
    server_close_sockets(server);
    server_publish(server, result, notices);
    free(server);
}
