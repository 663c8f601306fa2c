/* The daemon's end of the control channel. It answers root and its own user, on its own threads. */
#pragma once

#include <errno.h>
#include <sys/types.h>

#include "fs/fuse/adapter.h"

#define REQUEST_INFO "info"             /* gives report_volume() */
#define REQUEST_LOG "log"               /* gives report_generations() */
#define REQUEST_ATTRIBUTES "attributes" /* gives {"list": hex} */
#define REQUEST_ORDER "order"     /* takes and gives {"stops"}, as volume_order_stops() does */
#define REQUEST_UNCACHE "uncache" /* as volume_forget_data() */
#define REQUEST_AWAITED "awaited" /* gives notice of any cartridge that it waits for */
#define REQUEST_SYNC "sync"
#define REQUEST_CHECKPOINT "checkpoint" /* the same, but open files do not become whole */
#define REQUEST_EJECT "eject"           /* at the end, if this connection is still open then */
#define REQUEST_FORCE "force"           /* likewise: give up data that cannot be saved */
#define REQUEST_FINISH "finish"         /* follows an unmount; answered once the volume is closed */
#define REQUEST_DETACHED "detached"     /* the same after a lazy one, which is expected to linger */
#define REQUEST_RELEASE "release" /* starts to close if only idle copies of the mount are left */

#define CONTROL_NO_ONE_CARTRIDGE "this is a whole library; name one cartridge, as CHANGER:NAME"

struct control_server;
struct pool;

struct control_served {
    struct volume *volume;
    struct pool *pool; /* instead, if the device is a changer; a sync then frees its drives */
    const struct adapter *adapter;
    const char *device, *directory;
    const char *drive; /* its path, if the device is CHANGER:NAME; else NULL */
    dev_t mount_id;
    int fuse_fd; /* shows at once when the kernel has let go */
};

/* Starts to answer. What `served` points to must outlast the server. */
int control_server_start(const struct control_served *served, struct control_server **out)
    MUST_CHECK;

/* Says that the mount is ending. Call it before fuse_fd is closed. */
void control_server_closing(struct control_server *server);

/* What those who unmount have asked for. */
struct control_wishes {
    bool eject, force;
};

/* Waits for the requests that use the volume, and refuses more. */
struct control_wishes control_server_retire(struct control_server *server);

/* The result of a close that was called off, with the volume mounted again. */
enum { CONTROL_KEPT = -EBUSY };

/*
 * Tells those who wait how the close went: its result, and its notices, one a line. Then frees
 * the server. Call these three in order.
 */
void control_server_finish(struct control_server *server, int result, const char *notices);
