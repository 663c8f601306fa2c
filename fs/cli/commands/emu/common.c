/* What the settings and the reports of an image and of a library share. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/commands/emu/emu.h"
#include "tape/base/io.h"
#include "tape/base/text.h"

int setting_word(const struct setting *setting, const char *const *words, size_t count)
{
    AUTO_BUF struct buf all = {0};
    for (size_t i = 0; i < count; i++) {
        if (strcmp(setting->value, words[i]) == 0)
            return (int)i;
        buf_printf(&all, "%s%s", i == 0 ? "" : i + 1 < count ? ", " : " or ", words[i]);
    }
    return fail(-EINVAL, "say %s, not '%s'", buf_text(&all), setting->value);
}

const struct fault_option *fault_option_find(const struct fault_option *table, const char *name)
{
    while (table->name && strcmp(table->name, name) != 0)
        table++;
    return table->name ? table : NULL;
}

bool fault_is_now(const struct fault_option *option, const struct setting *setting)
{
    return option->kind == FAULT_WHEN && strcmp(setting->value, "now") == 0;
}

int fault_store(const struct fault_option *option, const struct setting *setting, void *faults)
{
    uint64_t number = 1;
    int result = 0;
    if (option->kind == FAULT_SIZE)
        result = text_parse_size(setting->value, &number);
    else if (option->kind != FAULT_FLAG)
        result = text_parse_number(setting->value, option->most, &number);
    if (result == 0 && faults)
        memcpy((char *)faults + option->offset, &number, sizeof number);
    return result;
}

static uint64_t fault_value(const void *faults, const struct fault_option *option)
{
    uint64_t value;
    memcpy(&value, (const char *)faults + option->offset, sizeof value);
    return value;
}

void fault_options_describe(const struct fault_option *table, const void *faults, struct buf *out)
{
    for (const struct fault_option *option = table; option->name; option++) {
        uint64_t value = fault_value(faults, option);
        if (value)
            buf_printf(out, " --%s", option->name);
        if (value && option->kind != FAULT_FLAG)
            buf_printf(out, " %" PRIu64, value);
    }
}

void fault_options_add(json_object *object, const struct fault_option *table, const void *faults)
{
    for (const struct fault_option *option = table; option->name; option++) {
        AUTO_FREE char *key = xstrdup(option->name);
        for (char *dash = key; (dash = strchr(dash, '-'));)
            *dash = '_';
        if (option->kind == FAULT_FLAG)
            json_add_bool(object, key, fault_value(faults, option) != 0);
        else
            json_add_number(object, key, fault_value(faults, option));
    }
}

void quirks_describe(uint64_t quirks, const char *const *names, size_t count, struct buf *out)
{
    for (size_t bit = 0; bit < count; bit++)
        if (quirks >> bit & 1)
            buf_printf(out, " --quirk %s", names[bit]);
}

void quirks_add(json_object *object, uint64_t quirks, const char *const *names, size_t count)
{
    json_object *list = json_add_array(object, "quirks");
    for (size_t bit = 0; bit < count; bit++)
        if (quirks >> bit & 1)
            json_object_array_add(list, xcheck(json_object_new_string(names[bit])));
}

void clock_print(uint64_t ns)
{
    printf("Clock:        %.3f s, simulated\n", (double)ns / NS_PER_SECOND);
}

void clock_add(json_object *object, uint64_t ns)
{
    double seconds = (double)ns / NS_PER_SECOND;
    AUTO_FREE char *text = xasprintf("%.3f", seconds);
    json_object_object_add(object, "clock_seconds",
                           xcheck(json_object_new_double_s(seconds, text)));
}
