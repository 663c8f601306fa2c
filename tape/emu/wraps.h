/*
 * Where each byte lies on a serpentine tape. It depends on the model alone, so that runs repeat,
 * and a cartridge of a smaller capacity has the same wraps and reaches fewer of them.
 */
#pragma once

#include "tape/emu/model.h"

struct emu_point {
    uint64_t byte;
    unsigned wrap, band; /* even wraps run away from the start of the tape */
    double along;        /* from 0 at the start of the tape to 1 at its far end */
};

/* How many bytes this wrap and all before it hold. */
uint64_t emu_wrap_end(const struct emu_model *model, unsigned wrap);

/* A byte beyond the last wrap counts as lying at the end of it. */
struct emu_point emu_point_at(const struct emu_model *model, uint64_t byte);
