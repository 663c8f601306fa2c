#include "tape/emu/clock.h"

#include <math.h>

#include "tape/base/bytes.h"

#define BACKHITCH_NS (3 * NS_PER_SECOND)
#define CHIP_BLOCK_NS UINT64_C(15800000)
#define COMMAND_NS NS_PER_MS
#define TRANSFER_COMMAND_NS (NS_PER_MS / 5) /* a READ or a WRITE, without its data */
#define GATHER_NS (100 * NS_PER_MS)         /* a drive that starts to write waits for more */

/* A small cartridge is a scale model, which must not fill up after a few stops. */
enum { STOPS_TO_FILL = 4096 };

static uint64_t stream_ns(uint64_t bytes, uint64_t rate)
{
    return (uint64_t)((double)bytes * NS_PER_SECOND / (double)rate);
}

/* How far along the tape a byte lies, from 0 to 1. Wraps run out and back in turn. */
static double tape_fraction(const struct emu_model *model, uint64_t byte)
{
    uint64_t wrap_size = model->capacity / model->wraps;
    double along = (double)(byte % wrap_size) / (double)wrap_size;
    return byte / wrap_size % 2 ? 1 - along : along;
}

static void clock_move(struct emu_clock *clock, uint64_t start, uint64_t ns)
{
    clock->done_at = max_u64(clock->done_at, start) + ns;
    clock->moving += ns;
}

void emu_clock_pass(struct emu_image *image, uint64_t ns)
{
    image->state.clock.now += ns;
}

void emu_clock_wait(struct emu_image *image)
{
    struct emu_clock *clock = &image->state.clock;
    clock->now = max_u64(clock->now, clock->done_at);
}

void emu_clock_command(struct emu_image *image, bool is_transfer)
{
    emu_clock_pass(image, is_transfer ? TRANSFER_COMMAND_NS : COMMAND_NS);
}

void emu_clock_bus(struct emu_image *image, uint64_t bytes)
{
    emu_clock_pass(image, stream_ns(bytes, image->model->bus_rate));
}

/* A tape that stops while writing leaves a gap. */
static void stop_writing(struct emu_image *image)
{
    struct emu_state *state = &image->state;
    uint64_t gap = min_u64(image->model->data_set, state->cartridge.capacity / STOPS_TO_FILL);
    state->counters.backhitches++;
    state->counters.bytes_wasted += gap;
    state->cartridge.gaps += gap;
    state->drive.stops++;
}

void emu_clock_write(struct emu_image *image, uint64_t bytes, uint64_t buffered)
{
    const struct emu_model *model = image->model;
    struct emu_clock *clock = &image->state.clock;
    if (clock->motion != EMU_WRITING) {
        emu_clock_wait(image);
        clock->done_at = clock->now;
        clock->dry_at = clock->now + GATHER_NS;
        clock->up_at = clock->now + BACKHITCH_NS;
        clock->motion = EMU_WRITING;
    } else if (clock->now > clock->dry_at) {
        stop_writing(image);
        clock->done_at = max_u64(clock->now, clock->dry_at + BACKHITCH_NS);
        clock->dry_at = max_u64(clock->done_at, clock->now + GATHER_NS);
    }
    clock_move(clock, clock->now, stream_ns(bytes, model->rate));
    if (buffered > model->buffer)
        clock->now =
            max_u64(clock->now, minus_u64(clock->done_at, stream_ns(model->buffer, model->rate)));

    uint64_t longest =
        max_u64(clock->done_at, clock->now + stream_ns(model->buffer, model->lowest_rate));
    clock->dry_at = min_u64(clock->dry_at + stream_ns(bytes, model->lowest_rate), longest);
    clock->dry_at = max_u64(clock->dry_at, clock->done_at);
}

uint64_t emu_clock_backlog(const struct emu_image *image)
{
    const struct emu_clock *clock = &image->state.clock;
    double seconds = (double)minus_u64(clock->done_at, clock->now) / NS_PER_SECOND;
    uint64_t held = clock->now < clock->up_at ? image->model->buffer : image->model->data_set;
    return max_u64((uint64_t)ceil(seconds * (double)image->model->rate), held);
}

void emu_clock_flush(struct emu_image *image)
{
    struct emu_clock *clock = &image->state.clock;
    if (clock->motion != EMU_WRITING)
        return;
    stop_writing(image);
    image->state.counters.flushes++;
    clock->motion = EMU_STOPPED;
    clock_move(clock, 0, BACKHITCH_NS);
    emu_clock_wait(image);
}

void emu_clock_read(struct emu_image *image, uint64_t bytes)
{
    const struct emu_model *model = image->model;
    struct emu_clock *clock = &image->state.clock;
    uint64_t start = minus_u64(clock->now, stream_ns(model->buffer, model->rate));
    if (clock->motion != EMU_READING) {
        start = clock->dry_at = clock->now;
        clock->motion = EMU_READING;
    } else if (clock->now > clock->dry_at + stream_ns(model->buffer, model->lowest_rate)) {
        /* The read-ahead filled the buffer, so the tape stopped. */
        image->state.counters.backhitches++;
        clock->dry_at = clock->now;
    }
    clock_move(clock, start, stream_ns(bytes, model->rate));
    emu_clock_wait(image);
    clock->dry_at = min_u64(clock->dry_at + stream_ns(bytes, model->lowest_rate), clock->now);
}

void emu_clock_seek(struct emu_image *image, uint64_t from, uint64_t to)
{
    const struct emu_model *model = image->model;
    double distance = fabs(tape_fraction(model, from) - tape_fraction(model, to));
    double full_length = (double)(model->longest_locate_seconds * NS_PER_SECOND - BACKHITCH_NS);
    uint64_t locate = BACKHITCH_NS + (uint64_t)(distance * full_length);
    /* A drive reads through a short gap. */
    emu_clock_work(image, to < from ? locate : min_u64(locate, stream_ns(to - from, model->rate)));
}

/* It reads its way there, from the start if the place lies behind it. */
void emu_clock_search(struct emu_image *image, uint64_t from, uint64_t to)
{
    if (to < from)
        emu_clock_seek(image, from, 0);
    emu_clock_work(image, stream_ns(to < from ? to : to - from, image->model->rate));
}

void emu_clock_erase(struct emu_image *image, uint64_t bytes)
{
    emu_clock_work(image, stream_ns(bytes, image->model->rate));
}

void emu_clock_work(struct emu_image *image, uint64_t ns)
{
    struct emu_clock *clock = &image->state.clock;
    clock->motion = EMU_STOPPED;
    clock_move(clock, clock->now, ns);
}

void emu_clock_write_chip(struct emu_image *image, uint64_t blocks)
{
    emu_clock_pass(image, blocks * CHIP_BLOCK_NS);
}
