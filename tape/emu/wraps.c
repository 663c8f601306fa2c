/*
 * The proportions are those reported of a full LTO-5 cartridge: its wraps held 3% more than the
 * nominal capacity suggests, they differed by up to 0.07% either way, and wrap 32 of 80 held half.
 */
#include "tape/emu/wraps.h"

#include "tape/base/checksum.h"

enum { BANDS = 4, WRAP_PERCENT = 103, JITTER_SHARE = 1400, SHORT_WRAP_AT_PERCENT = 40 };

static uint64_t usual_size(const struct emu_model *model)
{
    uint64_t all = model->capacity;
    if (model->quirks & EMU_COUNTS_TO_END)
        all += all / EMU_OVERRUN_SHARE;
    uint64_t halves = 2 * (uint64_t)model->wraps - 1, least_to_fit = 2 * (all / halves + 1);
    return max_u64(model->capacity / model->wraps * WRAP_PERCENT / 100, least_to_fit);
}

/* The jitter moves each end by itself, so that no end needs a sum over those before it. */
uint64_t emu_wrap_end(const struct emu_model *model, unsigned wrap)
{
    uint64_t size = usual_size(model);
    uint64_t jitter = XXH3_64bits_withSeed("", 0, model->capacity + wrap) % (size / JITTER_SHARE);
    uint64_t missing = wrap >= model->wraps * SHORT_WRAP_AT_PERCENT / 100 ? size / 2 : 0;
    return (wrap + 1) * size - missing + jitter;
}

struct emu_point emu_point_at(const struct emu_model *model, uint64_t byte)
{
    /* Equal wraps would put it within one of the truth. */
    unsigned last = model->wraps - 1;
    unsigned wrap = (unsigned)min_u64(minus_u64(byte / usual_size(model), 1), last);
    while (wrap < last && byte >= emu_wrap_end(model, wrap))
        wrap++;

    uint64_t start = wrap ? emu_wrap_end(model, wrap - 1) : 0, end = emu_wrap_end(model, wrap);
    double part = (double)(min_u64(byte, end) - start) / (double)(end - start);
    return (struct emu_point){.byte = byte,
                              .wrap = wrap,
                              .band = wrap * BANDS / model->wraps,
                              .along = wrap % 2 ? 1 - part : part};
}
