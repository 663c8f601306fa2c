/* The options of `mamfs emu IMAGE`, and the words for its faults. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "fs/cli/commands/emu/emu.h"
#include "tape/base/bytes.h"
#include "tape/base/text.h"

enum { MINUTE_MS = 60 * 1000 };

#define FIELD(name) offsetof(struct emu_faults, name)

static const struct fault_option fault_options[] = {
    {"cut-seed", FIELD(cut_seed), FAULT_NUMBER, .most = ANY},
    {"cut-loses-eod", FIELD(cut_loses_eod), .kind = FAULT_FLAG},
    {"cut-tears-mam", FIELD(cut_tears_mam), .kind = FAULT_FLAG},
    {"power-cut", FIELD(power_cut_at), FAULT_WHEN, EMU_POWER_CYCLE, ANY},
    {"bus-reset", FIELD(reset_at), FAULT_WHEN, EMU_RESET, ANY},
    {"foreign-rewind", FIELD(rewind_at), FAULT_WHEN, EMU_REWIND, ANY},
    {"change-cartridge", FIELD(change_at), FAULT_WHEN, EMU_RELOAD, ANY},
    {"write-error-block", FIELD(write_error_block), FAULT_NUMBER, .most = ANY},
    {"write-error-byte", FIELD(write_error_byte), FAULT_SIZE, .most = ANY},
    {"write-error-lag", FIELD(write_error_lag), FAULT_NUMBER, .most = ANY},
    {"write-error-stays", FIELD(write_error_stays), .kind = FAULT_FLAG},
    {"warn-early", FIELD(warn_early), FAULT_SIZE, .most = ANY},
    {"not-ready", FIELD(not_ready_polls), FAULT_NUMBER, .most = ANY},
    {"cleaning", FIELD(cleaning_polls), FAULT_NUMBER, .most = ANY},
    {"descriptor-sense", FIELD(descriptor_sense), .kind = FAULT_FLAG},
    {"wrong-resid", FIELD(wrong_resid), .kind = FAULT_FLAG},
    {"max-transfer", FIELD(max_transfer), FAULT_SIZE, .most = ANY},
    {"refuse-above", FIELD(refuse_above), FAULT_SIZE, .most = ANY},
    {"seek-delay", FIELD(seek_delay_ms), FAULT_NUMBER, .most = MINUTE_MS},
    {"write-delay", FIELD(write_delay_ms), FAULT_NUMBER, .most = MINUTE_MS},
    {"idle", FIELD(idle_percent), FAULT_NUMBER, .most = UINT32_MAX},
    {"real-time", FIELD(real_time), .kind = FAULT_FLAG},
    {0},
};

/* The words of --mam: first those of enum emu_mam_fault, and then the events of mam_set(). */
static const char *const mam_names[] = {"works",    "absent", "dead", "full",   "failing",
                                        "dropping", "blank",  "torn", "garbled"};
enum { MAM_FAULTS = EMU_MAM_DROPPING + 1 };

/* The words of --quirk. Each stands for the next bit of enum emu_quirk. */
static const char *const quirk_names[] = {"fence",         "hides-buffer",   "position-error",
                                          "counts-to-end", "lost-directory", "crosses-end",
                                          "old-cartridge", "rare-sense",     "hides-encryption",
                                          "no-vendor-mam", "bad-wraps"};

/* The words of --reservation, indexed by enum emu_reservation. */
static const char *const reservation_names[] = {"none", "left-here", "other-registered",
                                                "other-persistent", "other-reserved"};

static int fault_set(const struct setting *setting)
{
    const struct fault_option *option = fault_option_find(fault_options, setting->name);
    if (!option)
        return fail(-EINVAL, "this is for a library's folder, not for an image");
    if (fault_is_now(option, setting))
        return setting->drive ? emu_strike(setting->drive, option->event) : 0;
    return fault_store(option, setting, setting->drive ? emu_faults(setting->drive) : NULL);
}

static int tab_set(const struct setting *setting)
{
    bool on = strcmp(setting->value, "on") == 0;
    if (!on && strcmp(setting->value, "off") != 0)
        return fail(-EINVAL, "say on or off, not '%s'", setting->value);
    if (!setting->drive)
        return 0;
    if (strcmp(setting->name, "worm") == 0)
        return emu_set_worm(setting->drive, on);
    emu_set_protected(setting->drive, on);
    return 0;
}

static int mam_set(const struct setting *setting)
{
    static const enum emu_event events[] = {EMU_BLANK_MAM, EMU_TEAR_MAM, EMU_GARBLE_MAM};
    int word = setting_word(setting, mam_names, COUNT_OF(mam_names));
    if (word < 0 || !setting->drive)
        return word;
    if (word >= MAM_FAULTS)
        return emu_strike(setting->drive, events[word - MAM_FAULTS]);
    emu_faults(setting->drive)->mam = (uint64_t)word;
    return 0;
}

static int quirk_set(const struct setting *setting)
{
    int bit = setting_word(setting, quirk_names, COUNT_OF(quirk_names));
    return bit >= 0 && setting->drive ? emu_add_quirk(setting->drive, 1U << bit) : bit;
}

static int reservation_set(const struct setting *setting)
{
    int what = setting_word(setting, reservation_names, COUNT_OF(reservation_names));
    return what >= 0 && setting->drive ? emu_set_reservation(setting->drive, what) : what;
}

/* The value is [PARTITION/]BLOCK, and for --flip [:BIT] too. */
static int damage_set(const struct setting *setting)
{
    AUTO_FREE char *copy = xstrdup(setting->value);
    bool flip = strcmp(setting->name, "flip") == 0;
    char *text = copy;
    uint64_t partition = 0, block, bit = flip ? 0 : EMU_UNREADABLE;
    int result = 0;
    if (strchr(text, '/'))
        result = text_parse_number(strsep(&text, "/"), EMU_PARTITIONS - 1, &partition);
    if (result == 0)
        result = text_parse_number(strsep(&text, flip ? ":" : ""), ANY, &block);
    if (result == 0 && text)
        result = text_parse_number(text, ANY, &bit);
    if (result != 0 || !setting->drive)
        return result;
    return emu_damage_in(setting->drive, (unsigned)partition, block, bit);
}

static int alert_set(const struct setting *setting)
{
    uint64_t flag;
    if (text_parse_number(setting->value, EMU_ALERT_FLAGS, &flag) < 0 || flag == 0)
        return fail(-EINVAL, "the flags are 1 to %d, not '%s'", EMU_ALERT_FLAGS, setting->value);
    if (setting->drive)
        emu_raise_alert(setting->drive, (unsigned)flag);
    return 0;
}

static int fill_set(const struct setting *setting)
{
    uint64_t bytes;
    int result = text_parse_size(setting->value, &bytes);
    return result == 0 && setting->drive ? emu_fill(setting->drive, bytes) : result;
}

static int action_run(const struct setting *setting)
{
    if (!setting->drive)
        return 0;
    if (strcmp(setting->name, "lose-eod") == 0)
        return emu_strike(setting->drive, EMU_LOSE_EOD);
    if (strcmp(setting->name, "clear") == 0)
        emu_clear_faults(setting->drive);
    else
        emu_reset_counters(setting->drive);
    return 0;
}

int image_setting_apply(const struct setting *setting)
{
    static const struct {
        const char *name;
        setting_fn *apply;
    } handlers[] = {
        {"clear", action_run},      {"lose-eod", action_run}, {"reset-counters", action_run},
        {"write-protect", tab_set}, {"worm", tab_set},        {"fill", fill_set},
        {"unreadable", damage_set}, {"flip", damage_set},     {"mam", mam_set},
        {"alert", alert_set},       {"quirk", quirk_set},     {"reservation", reservation_set},
    };
    for (size_t i = 0; i < COUNT_OF(handlers); i++)
        if (strcmp(setting->name, handlers[i].name) == 0)
            return handlers[i].apply(setting);
    return fault_set(setting);
}

static const char *mam_fault_name(const struct emu_faults *faults)
{
    return mam_names[faults->mam < MAM_FAULTS ? faults->mam : EMU_MAM_WORKS];
}

void image_faults_describe(const struct emu_report *report, struct buf *out)
{
    const struct emu_faults *faults = &report->faults;
    fault_options_describe(fault_options, faults, out);
    for (size_t i = 0; i < faults->damage_count; i++) {
        const struct emu_damage *damage = &faults->damage[i];
        const char *partition = emu_damage_partition(faults, i) ? "1/" : "";
        if (damage->bit == EMU_UNREADABLE)
            buf_printf(out, " --unreadable %s%" PRIu64, partition, damage->block);
        else
            buf_printf(out, " --flip %s%" PRIu64 ":%" PRIu64, partition, damage->block,
                       damage->bit);
    }
    quirks_describe(faults->quirks, quirk_names, COUNT_OF(quirk_names), out);
    if (faults->mam != EMU_MAM_WORKS)
        buf_printf(out, " --mam %s", mam_fault_name(faults));
    for (unsigned flag = 1; flag <= EMU_ALERT_FLAGS; flag++)
        if (alert_is_raised(report, flag))
            buf_printf(out, " --alert %u", flag);
}

void image_faults_add(json_object *object, const struct emu_faults *faults)
{
    fault_options_add(object, fault_options, faults);
    json_add_text(object, "mam", mam_fault_name(faults));
    quirks_add(object, faults->quirks, quirk_names, COUNT_OF(quirk_names));
    json_object *list = json_add_array(object, "damage");
    for (size_t i = 0; i < faults->damage_count; i++) {
        json_object *damage = json_add_object(list, NULL);
        json_add_number(damage, "partition", emu_damage_partition(faults, i));
        json_add_number(damage, "block", faults->damage[i].block);
        json_add_number(damage, "flipped_bit", faults->damage[i].bit);
    }
}
