#include "fs/daemon/control_wire.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/un.h>

#include "fs/library/word.h"
#include "tape/base/buf.h"
#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

#define LONGEST_MESSAGE GIB /* it may name every file of a cartridge as lost */
enum { RECEIVE_STEP = 64 * 1024 };

struct wire_key wire_device_key(const char *device)
{
    struct wire_key key = {""};
    struct library_word word;
    struct stat st;
    if (library_word_parse(device, &word)) {
        AUTO_FREE char *node = library_node(word.changer);
        if (node)
            snprintf(key.text, sizeof key.text, "library-%" PRIx64,
                     XXH3_64bits(node, strlen(node)));
    }
    if (stat(device, &st) != 0)
        return key;
    if (S_ISREG(st.st_mode) || S_ISDIR(st.st_mode)) { /* a folder may be an emulated library */
        snprintf(key.text, sizeof key.text, "image-%jx-%jx", (uintmax_t)st.st_dev,
                 (uintmax_t)st.st_ino);
    } else if (S_ISCHR(st.st_mode)) {
        /* A drive's sg, st and nst nodes all lead to one folder in sysfs. */
        AUTO_FREE char *link =
            xasprintf("/sys/dev/char/%u:%u/device", major(st.st_rdev), minor(st.st_rdev));
        AUTO_FREE char *folder = realpath(link, NULL);
        const char *name = folder ? folder : link;
        snprintf(key.text, sizeof key.text, "drive-%" PRIx64, XXH3_64bits(name, strlen(name)));
    }
    return key;
}

struct wire_key wire_mount_key(dev_t id)
{
    struct wire_key key;
    snprintf(key.text, sizeof key.text, "mount-%u-%u", major(id), minor(id));
    return key;
}

/* Returns the length of the address. */
static socklen_t address_set(struct sockaddr_un *address, const char *name)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    size_t length = strnlen(name, sizeof address->sun_path - 1);
    memcpy(address->sun_path + 1, name, length);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + length);
}

int wire_listen(const struct wire_key *key)
{
    uint64_t random = 0;
    if (getrandom(&random, sizeof random, 0) < 0)
        return fail_errno("cannot name the control socket");
    AUTO_FREE char *name = xasprintf("mamfs/%s/%" PRIx64, key->text, random);
    struct sockaddr_un address;
    socklen_t length = address_set(&address, name);

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, length) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    int result = fail_errno("cannot open the control socket");
    scope_close(&fd);
    return result;
}

bool wire_peer(int fd, struct ucred *peer)
{
    socklen_t size = sizeof *peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, peer, &size) == 0;
}

static int connect_to(const char *name, wire_take_fn *take, void *context)
{
    /* Bounds connect(), which a stranger's socket could otherwise block for ever. */
    static const struct timeval patience = {.tv_sec = 2};
    struct sockaddr_un address;
    socklen_t length = address_set(&address, name);
    struct ucred peer;
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
        connect(fd, (struct sockaddr *)&address, length) == 0 && wire_peer(fd, &peer) &&
        take(context, fd, &peer))
        return fd;
    scope_close(&fd);
    return -ESRCH;
}

int wire_connect(const struct wire_key *key, wire_take_fn *take, void *context)
{
    FILE *sockets = key->text[0] ? fopen("/proc/net/unix", "re") : NULL;
    if (!sockets)
        return -ESRCH;
    /* Read whole before connecting, which adds lines. */
    AUTO_FREE char *table = NULL;
    size_t capacity = 0;
    ssize_t size = getdelim(&table, &capacity, '\0', sockets);
    fclose(sockets);

    AUTO_FREE char *prefix = xasprintf(" @mamfs/%s/", key->text);
    char *rest = size > 0 ? table : NULL;
    int fd = -ESRCH;
    while (fd < 0 && rest) {
        const char *found = strstr(strsep(&rest, "\n"), prefix);
        if (found)
            fd = connect_to(found + strlen(" @"), take, context);
    }
    return fd;
}

bool wire_send(int fd, json_object *message)
{
    AUTO_BUF struct buf line = {0};
    buf_printf(&line, "%s\n", json_object_to_json_string_ext(message, JSON_C_TO_STRING_PLAIN));
    json_object_put(message);
    for (size_t done = 0; done < line.size;) {
        ssize_t sent = send(fd, line.data + done, line.size - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            return false;
        done += sent > 0 ? (size_t)sent : 0;
    }
    return true;
}

json_object *wire_receive(int fd)
{
    AUTO_BUF struct buf line = {0};
    while (line.size == 0 || line.data[line.size - 1] != '\n') {
        ssize_t got = recv(fd, buf_room(&line, RECEIVE_STEP), RECEIVE_STEP, 0);
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0 || line.size > LONGEST_MESSAGE)
            return NULL;
        buf_resize(&line, line.size + (size_t)got);
    }
    return json_tokener_parse(line.data);
}

void wire_add_text(json_object *message, const char *field, const char *text)
{
    json_object_object_add(message, field, xcheck(json_object_new_string(text)));
}

const char *wire_text(json_object *message, const char *field)
{
    const char *text = json_object_get_string(json_object_object_get(message, field));
    return text ? text : "";
}

bool wire_flag(json_object *message, const char *field)
{
    return json_object_get_boolean(json_object_object_get(message, field));
}

void wire_add_stops(json_object *message, const struct route_stop *stops, size_t count)
{
    AUTO_BUF struct buf text = {0};
    for (size_t i = 0; i < count; i++)
        buf_printf(&text, "%s%" PRIu64 " %" PRIu64 " %zu", i ? " " : "", stops[i].first,
                   stops[i].last, stops[i].tag);
    wire_add_text(message, "stops", buf_text(&text));
}

static bool take_number(char **rest, uint64_t *number)
{
    const char *word = strsep(rest, " ");
    return word && text_parse_number(word, INT64_MAX, number) == 0;
}

struct route_stop *wire_stops(json_object *message, size_t *count)
{
    AUTO_FREE char *text = xstrdup(wire_text(message, "stops"));
    ARRAY(struct route_stop) stops = {0};
    for (char *rest = text; rest;) {
        uint64_t first, last, tag;
        if (!take_number(&rest, &first) || !take_number(&rest, &last) ||
            !take_number(&rest, &tag) || last < first) {
            free(stops.items);
            return NULL;
        }
        ARRAY_ADD(&stops, (struct route_stop){first, last, tag});
    }
    *count = stops.count;
    return stops.items;
}
