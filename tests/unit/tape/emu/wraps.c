/* The geometry of the tape, against what is reported of a full LTO-5 cartridge. */
#include "tape/emu/wraps.h"

#include "tests/unit/rigs/emu.h"

static const struct emu_model *model_named(const char *name)
{
    const struct emu_model *model;
    cr_assert_eq(emu_model_find(name, &model), 0);
    return model;
}

static uint64_t wrap_size(const struct emu_model *model, unsigned wrap)
{
    return emu_wrap_end(model, wrap) - (wrap ? emu_wrap_end(model, wrap - 1) : 0);
}

Test(wraps, they_exceed_the_nominal_size_and_differ_and_one_is_half)
{
    const struct emu_model *lto8 = model_named("lto8");
    const double usual = 12000e9 / 208 * 1.03;
    for (unsigned wrap = 0; wrap < 208; wrap++) {
        cr_assert_float_eq((double)wrap_size(lto8, wrap) / usual, wrap == 83 ? 0.5 : 1, 0.0008);
        cr_assert(wrap == 0 || wrap_size(lto8, wrap) != wrap_size(lto8, wrap - 1));
    }
}

Test(wraps, all_that_a_cartridge_takes_fits_and_reaches_the_last_band)
{
    for (size_t m = 0; m < MODELS; m++) {
        const struct emu_model *model = model_named(models[m]);
        bool hp = strcmp(model->vendor, "HP") == 0;
        uint64_t all = model->capacity / 100 * (hp ? 104 : 100);
        cr_assert_geq(emu_wrap_end(model, model->wraps - 1), all, "%s", models[m]);
        cr_assert_eq(emu_point_at(model, all).band, 3, "%s", models[m]);
    }
}

Test(wraps, each_begins_where_the_one_before_turned)
{
    for (size_t m = 0; m < MODELS; m++) {
        const struct emu_model *model = model_named(models[m]);
        for (unsigned wrap = 0; wrap + 1 < model->wraps; wrap++) {
            uint64_t end = emu_wrap_end(model, wrap);
            struct emu_point before = emu_point_at(model, end - 1),
                             after = emu_point_at(model, end);
            cr_assert(before.wrap == wrap && after.wrap == wrap + 1, "%s %u", models[m], wrap);
            cr_assert_float_eq(before.along, wrap % 2 ? 0 : 1, 1e-6);
            cr_assert_float_eq(after.along, before.along, 1e-6);
        }
    }
}

Test(wraps, bytes_beyond_the_last_lie_at_its_end)
{
    struct emu_point point = emu_point_at(model_named("lto8"), UINT64_C(1) << 50);
    cr_assert(point.wrap == 207 && point.band == 3 && point.along == 0);
}

/* On the real cartridge it was 74%. */
Test(wraps, nominal_arithmetic_puts_most_bytes_in_the_wrong_one)
{
    for (size_t m = 0; m < MODELS; m++) {
        const struct emu_model *model = model_named(models[m]);
        unsigned wrong = 0;
        for (uint64_t i = 0; i < 9973; i++) {
            uint64_t byte = model->capacity / 9973 * i;
            wrong += emu_point_at(model, byte).wrap != byte / (model->capacity / model->wraps);
        }
        cr_assert_gt(wrong, model->wraps >= 80 ? 5000 : 3000, "%s: %u", models[m], wrong);
    }
}
