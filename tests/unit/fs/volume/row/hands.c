#include "tests/unit/fs/volume/row/hands.h"

#include <string.h>

#include "tape/emu/emu.h"
#include "tests/support/scratch.h"

struct hands hands;

struct holder {
    struct transport transport;
    struct transport *emu;
};
static struct holder *holder; /* of the rig's volume */

static int execute(struct transport *self, struct scsi_command *command)
{
    struct transport *emu = ((struct holder *)self)->emu;
    return emu->execute(emu, command);
}

static void close_holder(struct transport *self)
{
    struct transport *emu = ((struct holder *)self)->emu;
    emu->close(emu);
    free(self);
}

struct transport *hands_emu(int cartridge)
{
    struct transport *emu;
    OK(emu_open(hands.images[cartridge], &emu));
    return emu;
}

struct transport *hands_loaded_emu(void)
{
    return holder->emu;
}

struct drive *hands_drive_with(int cartridge)
{
    struct drive *drive;
    OK(drive_attach(hands_emu(cartridge), &drive));
    return drive;
}

static void load(int cartridge)
{
    if (holder->emu)
        holder->emu->close(holder->emu);
    holder->emu = hands_emu(cartridge);
    hands.loaded = cartridge;
    hands.loads[cartridge]++;
}

static int offer(void *context, struct drive *drive, const struct volume_want *want)
{
    (void)context, (void)drive;
    if (want->refusal)
        buf_printf(&hands.refusals, "%s\n", want->refusal);
    while (!want->cartridge && hands.idle) {
        if (want->gave_up(want->context))
            return fail(-ECANCELED, "interrupted");
        usleep(1000);
    }
    int chosen = hands.first_offer;
    hands.first_offer = NONE;
    if (chosen == NONE)
        chosen = want->cartridge ? (int)want->cartridge->place - 1 : hands.next_blank++;
    if (chosen >= CARTRIDGES || hands.lost[chosen])
        return fail(-ENOMEDIUM, "there is none");
    load(chosen);
    return 0;
}

static struct drive *start_drive(int cartridge)
{
    struct drive *drive;
    rig_kill();
    buf_resize(&rig.notices, 0);
    holder = xcalloc(1, sizeof *holder);
    load(cartridge);
    holder->transport = (struct transport){execute, close_holder, holder->emu->max_transfer, NULL};
    memset(hands.loads, 0, sizeof hands.loads);
    OK(drive_attach(&holder->transport, &drive));
    return drive;
}

void hands_begin(const char *model)
{
    rig_begin();
    hands = (struct hands){.next_blank = 1, .first_offer = NONE};
    for (int i = 0; i < CARTRIDGES; i++)
        hands.images[i] = scratch_image(model, CARTRIDGE);
    rig.options.span = true;
    rig.options.exchange.offer = offer;
    OK(volume_format(start_drive(0), &rig.format, &rig.options, &rig.volume));
}

void hands_end(void)
{
    rig_end();
    buf_free(&hands.refusals);
}

int hands_try_mount(int cartridge)
{
    return volume_open(start_drive(cartridge), &rig.options, &rig.volume);
}

void hands_mount_alone(int cartridge)
{
    const struct volume_options options = {.read_only = true, .key = rig.options.key};
    OK(volume_open(start_drive(cartridge), &options, &rig.volume));
}

void hands_remount(void)
{
    OK(volume_finish(rig.volume));
    OK(hands_try_mount((int)rig_info().place - 1));
}
