#include "fs/cli/cartridge_open.h"

#include <errno.h>

#include "fs/cli/progress.h"
#include "fs/daemon/hands.h"

int cartridge_open(struct session *session, const char *device, struct session_options options)
{
    struct control_mount mount;
    if (control_find(device, &mount) == 0)
        return fail(
            -EBUSY,
            "the cartridge is mounted; run 'mamfs umount %s' first, and name the drive or image",
            mount.directory);
    /* Ctrl-C may end this wait at once. After it, the drive has to be unlocked first. */
    control_await(device);
    progress_stage("Opening the cartridge");
    options.volume.scan = progress_of_scan();
    options.volume.must_stop = progress_is_interrupted;
    if (options.volume.read_only)
        options.volume.gave_up = progress_is_interrupted;
    int result = session_open(session, device, &options);
    progress_end();
    return result;
}

int cartridge_open_for_writing(struct session *session, const char *device,
                               struct session_options options)
{
    int result = cartridge_open(session, device, options);
    if (result < 0)
        return result;
    struct volume_info info = volume_info(session->volume);
    if (!info.read_only && !*info.incomplete)
        return 0;
    result = session_close(session);
    return fail(result < 0 ? result : -EROFS, "nothing can be written: %s",
                info.read_only ? info.trouble
                               : "the volume is incomplete; accept that with 'mamfs repair'");
}

int cartridge_open_for_reading(struct cartridge *cartridge, const char *device,
                               struct session_options options)
{
    *cartridge = (struct cartridge){0};
    int result = control_find(device, &cartridge->mount);
    if (result == -ESRCH) {
        options.volume.read_only = options.any_tape = true;
        options.volume.exchange = hands_exchange_if_attended();
        result = cartridge_open(&cartridge->session, device, options);
        if (result == 0)
            cartridge->source = view_of_volume(cartridge->session.volume);
        return result;
    }
    if (result < 0)
        return result;
    if (options.volume.generation)
        return fail(-EBUSY,
                    "the cartridge is mounted; run 'mamfs umount %s' to read another generation",
                    cartridge->mount.directory);
    cartridge->mounted = true;
    cartridge->verdict = session_check_reason(device, cartridge->mount.incomplete);
    return view_of_mount(cartridge->mount.directory, control_order_stops, &cartridge->source);
}

bool cartridge_tell_of_later(const struct cartridge *cartridge, const char *device)
{
    const struct volume_info info =
        cartridge->mounted ? (struct volume_info){0} : volume_info(cartridge->session.volume);
    const char *next = cartridge->mounted ? cartridge->mount.next : info.next;
    if (*next)
        notice("%s: the volume continues on %s; what was stored or changed from there on is left "
               "out, so start with the newest cartridge if you have it",
               device, next);
    return *next;
}

int cartridge_close(struct cartridge *cartridge)
{
    view_free(&cartridge->source);
    return cartridge->mounted ? cartridge->verdict : session_close(&cartridge->session);
}
