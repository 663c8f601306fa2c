/* The options of `mamfs emu LIBRARY`, and the words for its faults. */
#include <errno.h>
#include <string.h>

#include "fs/cli/commands/emu/emu.h"
#include "tape/base/bytes.h"

#define FIELD(name) offsetof(struct emu_library_faults, name)

static const struct fault_option fault_options[] = {
    {"power-cut", FIELD(power_cut_at), FAULT_WHEN, EMU_LIBRARY_POWER_CYCLE, ANY},
    {"bus-reset", FIELD(reset_at), FAULT_WHEN, EMU_LIBRARY_RESET, ANY},
    {"strike-after", FIELD(strike_after), .kind = FAULT_FLAG},
    {"fail-move", FIELD(fail_move_at), FAULT_NUMBER, .most = ANY},
    {"shuffle", FIELD(shuffle_seed), FAULT_NUMBER, .most = ANY},
    {"door", FIELD(door_at), FAULT_NUMBER, .most = ANY},
    {0},
};

/* The words of --quirk. Each stands for the next bit of enum emu_library_quirk. */
static const char *const quirk_names[] = {"no-tag-with-id",   "no-id",           "no-reader",
                                          "short-allocation", "limits-count",    "odd-lengths",
                                          "bare-id",          "no-mail-slot",    "no-mail-to-drive",
                                          "unloads-itself",   "needs-inventory", "unknown-source"};

static int fault_set(const struct setting *setting)
{
    struct emu_library *library = setting->library;
    const struct fault_option *option = fault_option_find(fault_options, setting->name);
    if (!option)
        return fail(-EINVAL, "this is for a cartridge; name one of the library's images");
    if (fault_is_now(option, setting))
        return library ? emu_library_strike(library, option->event) : 0;
    return fault_store(option, setting, library ? emu_library_faults(library) : NULL);
}

static int door_set(const struct setting *setting)
{
    bool opens = strcmp(setting->value, "open") == 0;
    if (opens || strcmp(setting->value, "closed") == 0)
        return setting->library
                   ? emu_library_strike(setting->library, opens ? EMU_DOOR_OPENS : EMU_DOOR_CLOSES)
                   : 0;
    return fault_set(setting) < 0
               ? fail(-EINVAL, "say open, closed or a number, not '%s'", setting->value)
               : 0;
}

static int quirk_set(const struct setting *setting)
{
    int bit = setting_word(setting, quirk_names, COUNT_OF(quirk_names));
    if (bit >= 0 && setting->library)
        emu_library_faults(setting->library)->quirks |= 1U << bit;
    return bit;
}

static int barcode_set(const struct setting *setting)
{
    AUTO_FREE char *name = xstrdup(setting->value);
    char *sign = strrchr(name, '=');
    if (!sign)
        return fail(-EINVAL, "say NAME=CODE, or NAME= for no barcode, not '%s'", name);
    *sign = '\0';
    return setting->library ? emu_library_set_barcode(setting->library, name, sign + 1) : 0;
}

int library_setting_apply(const struct setting *setting)
{
    struct emu_library *library = setting->library;
    const char *name = setting->name;
    if (strcmp(name, "door") == 0)
        return door_set(setting);
    if (strcmp(name, "quirk") == 0)
        return quirk_set(setting);
    if (strcmp(name, "barcode") == 0)
        return barcode_set(setting);
    if (strcmp(name, "stuck") == 0)
        return library ? emu_library_set_stuck(library, setting->value, true) : 0;
    bool clears = strcmp(name, "clear") == 0;
    if (!clears && strcmp(name, "reset-counters") != 0)
        return fault_set(setting);
    if (library)
        (clears ? emu_library_clear_faults : emu_library_reset_counters)(library);
    return 0;
}

void library_faults_describe(const struct emu_library_faults *faults, struct buf *out)
{
    fault_options_describe(fault_options, faults, out);
    quirks_describe(faults->quirks, quirk_names, COUNT_OF(quirk_names), out);
}

void library_faults_add(json_object *object, const struct emu_library_faults *faults)
{
    fault_options_add(object, fault_options, faults);
    quirks_add(object, faults->quirks, quirk_names, COUNT_OF(quirk_names));
}
