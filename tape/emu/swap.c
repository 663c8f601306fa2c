/* Cartridges that come and go, while the drive keeps its own state. */
#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/target.h"

/* The drive is bare, so there is nothing to close. */
static bool image_install(struct emu *emu, const struct emu_image *next)
{
    struct emu_drive own = *emu->drive;
    struct emu_cipher cipher = emu->cipher;
    emu->image = *next;
    emu_adopt_image(emu);
    bool was_reset = emu->drive->attention == ASC_RESET;
    emu_drive_copy_own(emu->drive, &own);
    emu->cipher = cipher;
    emu->cipher.nonce = 0;
    explicit_bzero(&cipher, sizeof cipher);
    return was_reset;
}

int emu_take_image(struct emu *emu, const char *path, bool lent)
{
    assert(emu_is_bare(emu));
    AUTO_FREE struct emu_image *next = xmalloc(sizeof *next);
    int result = emu_image_open(next, path, EMU_USE);
    if (result < 0)
        return fail(result, "%s: %s", path, error_text());
    next->lent = lent;
    return image_install(emu, next);
}

void emu_release_image(struct emu *emu)
{
    if (emu_is_bare(emu))
        return;
    struct emu_image *image = &emu->image;
    struct emu_drive own = *emu->drive;
    struct emu_clock clock = image->state.clock;
    image->lent = true;
    /* The next save must happen, even if nothing else has changed. */
    image->saved.drive.place = !own.place;
    emu_finish_image(emu);

    *image = (struct emu_image){.fd = -1, .model = emu->model, .read_only = true};
    image->state.clock = clock;
    emu_drive_copy_own(emu->drive, &own);
    emu_adopt_image(emu);
    emu_access_order_forget(emu);
}

int emu_change_image(struct emu *emu, const char *path)
{
    AUTO_FREE struct emu_image *next = xmalloc(sizeof *next);
    int result = emu_image_open(next, path, EMU_USE);
    if (result < 0)
        return fail(result, "%s: %s", path, error_text());
    next->state.drive = *emu->drive;
    next->state.drive.partition = 0;
    next->state.drive.on_tape = next->tracks[0].end.objects;
    next->crashed = false;
    emu->drive->locked = emu->drive->reserved = 0;
    emu->drive->hosts = (struct emu_hosts){0};
    emu_finish_image(emu);
    emu->image = *next;
    emu->cipher.nonce = 0;
    emu_adopt_image(emu);
    return 0;
}
