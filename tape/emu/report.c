#include "tape/emu/report.h"

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/target.h"

static void partition_report(const struct emu_image *image, unsigned number,
                             struct emu_report *report)
{
    const struct emu_cartridge *cartridge = &image->state.cartridge;
    const struct emu_spot *end = &image->tracks[number].end;
    struct emu_partition_report *partition = &report->partitions[number];
    *partition = (struct emu_partition_report){
        .capacity = emu_partition(image->model, cartridge, number).capacity,
        .bytes = end->bytes,
        .blocks = end->objects - end->filemarks,
        .filemarks = end->filemarks,
        .eod_missing = emu_eod_missing(cartridge, number),
    };
    report->bytes += partition->bytes;
    report->blocks += partition->blocks;
    report->filemarks += partition->filemarks;
    report->eod_missing |= partition->eod_missing;
}

static void image_report(const struct emu_image *image, struct emu_report *report)
{
    const struct emu_state *state = &image->state;
    const struct emu_spot *end = &image->tracks[state->drive.partition].end;
    const struct emu_hosts *hosts = &state->drive.hosts;
    *report = (struct emu_report){
        .model = image->model->name,
        .native_rate = image->model->rate,
        .clock_ns = minus_u64(state->clock.now, state->clock.zero),
        .counters = state->counters,
        .capacity = state->cartridge.capacity,
        .partition_count = emu_partition_count(&state->cartridge),
        .partition = state->drive.partition,
        .position = min_u64(state->drive.position, end->objects),
        .buffered = minus_u64(end->objects, state->drive.on_tape),
        .mam_used = state->mam.size,
        .mam_budget = image->model->mam_budget,
        .alerts = state->drive.alerts,
        .loaded = state->drive.place == EMU_THREADED,
        .locked = state->drive.locked,
        .reserved = state->drive.reserved || hosts->holder || hosts->other_reserved,
        .registered = emu_any_registered(hosts),
        .write_protected = state->cartridge.write_protected,
        .worm = state->cartridge.worm,
        .mam_torn = state->cartridge.mam_torn,
        .faults = state->faults,
    };
    report->faults.damage_count = min_u64(report->faults.damage_count, EMU_DAMAGE_MAX);
    for (unsigned number = 0; number < report->partition_count; number++)
        partition_report(image, number, report);
}

void emu_report(struct transport *transport, struct emu_report *report)
{
    image_report(&emu_of(transport)->image, report);
}

static int node_peek(const char *path, struct emu_report *report)
{
    struct transport *drive;
    int result = emu_open(path, &drive);
    if (result < 0)
        return result;
    emu_report(drive, report);
    drive->close(drive);
    return 0;
}

int emu_peek(const char *path, struct emu_report *report)
{
    if (emu_is_node(path))
        return node_peek(path, report);
    AUTO_FREE struct emu_image *image = xmalloc(sizeof *image);
    int result = emu_image_open(image, path, EMU_PEEK);
    if (result < 0)
        return result;
    image_report(image, report);
    emu_image_close(image);
    return 0;
}

void emu_reset_counters(struct transport *transport)
{
    struct emu *emu = emu_of(transport);
    struct emu_clock *clock = &emu->image.state.clock;
    /* A rewind that is still under way belongs to what came before. */
    if (clock->motion == EMU_STOPPED)
        emu_clock_wait(&emu->image);
    clock->zero = clock->now;
    *emu->counters = (struct emu_counters){0};
}
