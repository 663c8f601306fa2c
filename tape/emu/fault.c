#include "tape/emu/fault.h"

#include <errno.h>
#include <string.h>

#include "tape/base/text.h"
#include "tape/emu/target.h"

enum { FILLER_BLOCK = 512 * 1024 };

struct emu_faults *emu_faults(struct transport *transport)
{
    return emu_of(transport)->faults;
}

int emu_damage(struct transport *transport, uint64_t block, uint64_t bit)
{
    return emu_damage_in(transport, 0, block, bit);
}

int emu_damage_in(struct transport *transport, unsigned partition, uint64_t block, uint64_t bit)
{
    struct emu_faults *faults = emu_faults(transport);
    if (partition >= emu_partition_count(emu_of(transport)->cartridge))
        return fail(-ENXIO, "the cartridge has no partition %u", partition);
    if (faults->damage_count >= EMU_DAMAGE_MAX)
        return fail(-ENOSPC, "an image takes at most %d damaged blocks; clear the faults first",
                    EMU_DAMAGE_MAX);
    faults->damage_partitions &= ~(UINT64_C(1) << faults->damage_count);
    faults->damage_partitions |= (uint64_t)partition << faults->damage_count;
    faults->damage[faults->damage_count++] = (struct emu_damage){block, bit};
    return 0;
}

int emu_add_quirk(struct transport *transport, enum emu_quirk quirk)
{
    struct emu *emu = emu_of(transport);
    if (quirk == EMU_OLD_CARTRIDGE && !emu->model->older_density)
        return fail(-EOPNOTSUPP, "the %s writes every cartridge that it reads; lto4 to lto7 do not",
                    emu->model->name);
    emu->faults->quirks |= quirk;
    return 0;
}

int emu_set_reservation(struct transport *transport, enum emu_reservation what)
{
    enum { OWN_KEY = 0x1001, OTHER_KEY = 0x2002 };
    struct emu *emu = emu_of(transport);
    if (what != EMU_UNRESERVED && what != EMU_OTHER_RESERVED && !emu_has(emu, EMU_LTO_4))
        return fail(-EOPNOTSUPP, "the %s has no persistent reservations; lto4 and later do",
                    emu->model->name);
    static const struct emu_hosts states[] = {
        [EMU_LEFT_HERE] = {.own_key = OWN_KEY, .holder = EMU_THIS_HOST},
        [EMU_OTHER_REGISTERED] = {.other_key = OTHER_KEY},
        [EMU_OTHER_PERSISTENT] = {.other_key = OTHER_KEY, .holder = EMU_OTHER_HOST},
        [EMU_OTHER_RESERVED] = {.other_reserved = true},
    };
    emu->drive->reserved = false;
    emu->drive->hosts = states[what];
    return 0;
}

void emu_raise_alert(struct transport *transport, unsigned flag)
{
    assert(flag >= 1 && flag <= EMU_ALERT_FLAGS);
    emu_of(transport)->drive->alerts |= UINT64_C(1) << (flag - 1);
}

void emu_clear_faults(struct transport *transport)
{
    struct emu *emu = emu_of(transport);
    *emu->faults = (struct emu_faults){0};
    emu->drive->alerts = 0;
}

void emu_set_protected(struct transport *transport, bool protect)
{
    emu_of(transport)->cartridge->write_protected = protect;
}

int emu_set_worm(struct transport *transport, bool worm)
{
    struct emu *emu = emu_of(transport);
    if (worm && !emu_has(emu, EMU_LTO_4))
        return fail(-EOPNOTSUPP, "the %s has no WORM cartridges; lto4 and later do",
                    emu->model->name);
    emu->cartridge->worm = worm;
    return 0;
}

int emu_fill(struct transport *transport, uint64_t bytes)
{
    struct emu *emu = emu_of(transport);
    uint64_t room = minus_u64(emu_this_partition(emu).capacity, emu_used(emu));
    if (emu_protected(emu))
        return fail(-EROFS, "the cartridge is write-protected");
    if (bytes > room)
        return fail(-ENOSPC, "the cartridge has room for only %s more", text_size(room).text);

    const struct emu_run runs[] = {
        {.kind = EMU_RUN_ZEROS, .length = FILLER_BLOCK, .count = bytes / FILLER_BLOCK},
        {.kind = EMU_RUN_ZEROS, .length = bytes % FILLER_BLOCK, .count = bytes % FILLER_BLOCK > 0},
        {.kind = EMU_RUN_FILEMARKS, .count = 1},
    };
    for (size_t i = 0; i < COUNT_OF(runs); i++) {
        int result = runs[i].count ? emu_track_append(emu->track, runs[i], NULL) : 0;
        if (result < 0)
            return fail_code(result, "cannot write the image");
    }
    emu_wrap_table_take(emu);
    emu->cartridge->change_reference++;
    emu->cartridge->life_written += bytes;
    int result = emu_image_sync(&emu->image);
    emu->drive->on_tape = emu->track->end.objects;
    return result;
}

/* A library's drive saves its own state as it closes. All else is kept by a cartridge. */
static int bare_save(const struct emu *emu)
{
    static const struct emu_faults none;
    if (memcmp(emu->faults, &none, sizeof none) != 0 || emu->cartridge->write_protected ||
        emu->cartridge->worm || emu->drive->alerts)
        return fail(-ENOMEDIUM, "the drive holds no cartridge that could keep the change");
    return 0;
}

int emu_save(struct transport *transport)
{
    struct emu *emu = emu_of(transport);
    if (emu_is_bare(emu))
        return bare_save(emu);
    if (emu->image.read_only)
        return fail(-EROFS, "the image is read-only, so it cannot keep the change");
    return emu_image_sync(&emu->image);
}
