/*
 * The control channel's addresses and messages, which both of its ends use.
 *
 * A daemon listens on two abstract Unix sockets, "mamfs/KEY/RANDOM", one keyed by its device and
 * one by its mount. One that serves CHANGER:NAME has a third for its drive, and greets with "name",
 * and with the "home_uuid" and "home_barcode" of its newest cartridge if allowed.
 * The sockets vanish with the process, and the random part keeps others from taking the
 * name first. Anyone can make such a socket, so each end checks who the other is.
 *
 * A message is a JSON object on one line, its strings holding any bytes but NUL. A daemon can
 * outlive an upgrade of the program: fields may be added, but never changed.
 *
 *   greeting  {"state", "directory", "allowed"}, and if allowed "uuid", "detached", "incomplete",
 *             "foreign_format" and "changer"
 *   request   {"request"}, and what that takes
 *   reply     {"error": errno or 0, "reason", "notices": [...], "result"}
 */
#pragma once

#include <stdbool.h>
#include <sys/socket.h>

#include "fs/daemon/json.h"
#include "tape/base/error.h"
#include "tape/drive/route/route.h"

#define WIRE_MOUNTED "mounted"
#define WIRE_CLOSING "closing"

struct wire_key {
    char text[48];
};

/*
 * The same for every node and link of one drive or image, and for every CHANGER:NAME of one
 * library. Empty if `device` can be none of them.
 */
struct wire_key wire_device_key(const char *device);
struct wire_key wire_mount_key(dev_t id);

/* Returns a listening socket, which does not block. */
int wire_listen(const struct wire_key *key) MUST_CHECK;

/*
 * Connects to each socket that has this key until `take` returns true, and returns that
 * connection; or -ESRCH.
 */
typedef bool wire_take_fn(void *context, int fd, const struct ucred *peer);
int wire_connect(const struct wire_key *key, wire_take_fn *take, void *context) MUST_CHECK;

bool wire_peer(int fd, struct ucred *peer) MUST_CHECK;

/* Frees `message`. False if the other end has gone. */
bool wire_send(int fd, json_object *message);
/* NULL if the other end has gone or makes no sense. The two ends take turns. */
json_object *wire_receive(int fd);

void wire_add_text(json_object *message, const char *field, const char *text);
/* A field's text, or "". */
const char *wire_text(json_object *message, const char *field);
bool wire_flag(json_object *message, const char *field);

/* The field "stops" is one text: the first block, the last and the tag of each, between spaces. */
void wire_add_stops(json_object *message, const struct route_stop *stops, size_t count);
/* Returns an array that the caller frees; NULL if it is empty or makes no sense. */
struct route_stop *wire_stops(json_object *message, size_t *count);
