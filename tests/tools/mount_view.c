/* mount_view FOLDER DIR: serves a host folder on DIR through the FUSE table, until an unmount. */
#include <err.h>
#include <sys/eventfd.h>

#include "fs/fuse/adapter.h"
#include "fs/fuse/channel.h"
#include "fs/fuse/loop.h"

int main(int argc, char **argv)
{
    struct view *view;
    if (argc != 3)
        errx(2, "usage: mount_view FOLDER DIR");
    if (view_of_mount(argv[1], NULL, &view) < 0)
        errx(EXIT_FAILURE, "%s", error_text());
    struct adapter *adapter =
        adapter_new(view, NULL, &(struct adapter_options){ADAPTER_AS_STORED, ADAPTER_AS_STORED});
    struct channel_options options = {argv[2], argv[1], "view", .flags = "ro"};
    struct fuse_session *session;
    AUTO_CLOSE int never = eventfd(0, EFD_CLOEXEC);
    if (never < 0 || channel_open(&options, adapter, &session) < 0)
        errx(EXIT_FAILURE, "%s: %s", argv[2], error_text());
    loop_run(session, never);
    channel_close(session, CHANNEL_ABANDON);
    adapter_free(adapter);
    return EXIT_SUCCESS;
}
