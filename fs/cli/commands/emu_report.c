/* mamfs emu: the report, for people and as JSON. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/commands/emu.h"
#include "fs/cli/output.h"
#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static uint64_t fault_value(const struct emu_faults *faults, const struct fault_option *option)
{
    uint64_t value;
    memcpy(&value, (const char *)faults + option->offset, sizeof value);
    return value;
}

static const char *mam_fault_name(const struct emu_faults *faults)
{
    return mam_fault_names[faults->mam < COUNT_OF(mam_fault_names) ? faults->mam : EMU_MAM_WORKS];
}

static bool alert_is_raised(const struct emu_report *report, unsigned flag)
{
    return report->alerts >> (flag - 1) & 1;
}

/* The faults in force, as the options that would set them. */
static void faults_describe(const struct emu_report *report, struct buf *out)
{
    const struct emu_faults *faults = &report->faults;
    for (const struct fault_option *option = fault_options; option->name; option++) {
        uint64_t value = fault_value(faults, option);
        if (value)
            buf_printf(out, " --%s", option->name);
        if (value && option->kind != FAULT_FLAG)
            buf_printf(out, " %" PRIu64, value);
    }
    for (size_t i = 0; i < faults->damage_count; i++) {
        const struct emu_damage *damage = &faults->damage[i];
        if (damage->bit == EMU_UNREADABLE)
            buf_printf(out, " --unreadable %" PRIu64, damage->block);
        else
            buf_printf(out, " --flip %" PRIu64 ":%" PRIu64, damage->block, damage->bit);
    }
    if (faults->mam != EMU_MAM_WORKS)
        buf_printf(out, " --mam %s", mam_fault_name(faults));
    for (unsigned flag = 1; flag <= EMU_ALERT_FLAGS; flag++)
        if (alert_is_raised(report, flag))
            buf_printf(out, " --alert %u", flag);
}

static char *command_name(unsigned opcode)
{
    const char *name = emu_opcode_name((uint8_t)opcode);
    return name ? xstrdup(name) : xasprintf("opcode %02Xh", opcode);
}

static double clock_seconds(const struct emu_report *report)
{
    return (double)report->clock_ns / NS_PER_SECOND;
}

void emu_print_report(const struct emu_report *report)
{
    const struct emu_counters *counters = &report->counters;
    AUTO_BUF struct buf faults = {0};
    faults_describe(report, &faults);

    printf("Model:        %s\n", report->model);
    printf("Cartridge:    %s, %s%s%s%s%s\n", text_size(report->capacity).text,
           report->loaded ? "loaded" : "not loaded", report->locked ? ", locked in" : "",
           report->write_protected ? ", write-protected" : "", report->worm ? ", WORM" : "",
           report->eod_missing ? ", no end-of-data mark" : "");
    printf("On tape:      %s in %" PRIu64 " blocks and %" PRIu64 " filemarks, %" PRIu64
           " of them only buffered\n",
           text_size(report->bytes).text, report->blocks, report->filemarks, report->buffered);
    printf("Position:     block %" PRIu64 "\n", report->position);
    if (report->mam_budget)
        printf("MAM:          %" PRIu64 " of %" PRIu64 " bytes%s; %" PRIu64 " reads, %" PRIu64
               " writes\n",
               report->mam_used, report->mam_budget, report->mam_torn ? ", torn" : "",
               counters->mam_reads, counters->mam_writes);
    printf("Faults:      %s\n", faults.size ? faults.data : " none");
    printf("Clock:        %.3f s, simulated\n", clock_seconds(report));
    printf("Written:      %s\n", text_size(counters->bytes_written).text);
    printf("Read:         %s\n", text_size(counters->bytes_read).text);
    printf("Seeks:        %" PRIu64 ", %" PRIu64 " of them backward\n", counters->seeks,
           counters->backward_seeks);
    printf("Rewinds:      %" PRIu64 "\n", counters->rewinds);
    printf("Backhitches:  %" PRIu64 "\n", counters->backhitches);
    printf("Flushes:      %" PRIu64 " synchronous\n", counters->flushes);
    printf("Commands:     %" PRIu64 "\n", counters->commands);
    for (unsigned opcode = 0; opcode < EMU_OPCODES; opcode++) {
        AUTO_FREE char *name = command_name(opcode);
        if (counters->by_opcode[opcode])
            printf("  %10" PRIu64 "  %s\n", counters->by_opcode[opcode], name);
    }
}

static void faults_add(json_object *object, const struct emu_faults *faults)
{
    for (const struct fault_option *option = fault_options; option->name; option++) {
        AUTO_FREE char *key = xstrdup(option->name);
        for (char *dash = key; (dash = strchr(dash, '-'));)
            *dash = '_';
        if (option->kind == FAULT_FLAG)
            json_add_bool(object, key, fault_value(faults, option) != 0);
        else
            json_add_number(object, key, fault_value(faults, option));
    }
    json_add_text(object, "mam", mam_fault_name(faults));
    json_object *list = json_add_array(object, "damage");
    for (size_t i = 0; i < faults->damage_count; i++) {
        json_object *damage = json_add_object(list, NULL);
        json_add_number(damage, "block", faults->damage[i].block);
        json_add_number(damage, "flipped_bit", faults->damage[i].bit);
    }
}

static void counters_add(json_object *object, const struct emu_counters *counters)
{
    json_add_number(object, "bytes_written", counters->bytes_written);
    json_add_number(object, "bytes_read", counters->bytes_read);
    json_add_number(object, "seeks", counters->seeks);
    json_add_number(object, "backward_seeks", counters->backward_seeks);
    json_add_number(object, "rewinds", counters->rewinds);
    json_add_number(object, "backhitches", counters->backhitches);
    json_add_number(object, "flushes", counters->flushes);
    json_add_number(object, "mam_reads", counters->mam_reads);
    json_add_number(object, "mam_writes", counters->mam_writes);
    json_add_number(object, "commands", counters->commands);
    json_object *counts = json_add_object(object, "command_counts");
    for (unsigned opcode = 0; opcode < EMU_OPCODES; opcode++) {
        AUTO_FREE char *name = command_name(opcode);
        if (counters->by_opcode[opcode])
            json_add_number(counts, name, counters->by_opcode[opcode]);
    }
}

void emu_print_json(const struct emu_report *report)
{
    json_object *object = xcheck(json_object_new_object());
    json_add_text(object, "model", report->model);
    json_add_number(object, "native_rate", report->native_rate);
    json_add_number(object, "capacity", report->capacity);
    json_add_number(object, "bytes", report->bytes);
    json_add_number(object, "blocks", report->blocks);
    json_add_number(object, "filemarks", report->filemarks);
    json_add_number(object, "buffered", report->buffered);
    json_add_number(object, "position", report->position);
    json_add_number(object, "mam_used", report->mam_used);
    json_add_number(object, "mam_budget", report->mam_budget);
    json_add_bool(object, "mam_torn", report->mam_torn);
    json_add_bool(object, "loaded", report->loaded);
    json_add_bool(object, "locked", report->locked);
    json_add_bool(object, "reserved", report->reserved);
    json_add_bool(object, "write_protected", report->write_protected);
    json_add_bool(object, "worm", report->worm);
    json_add_bool(object, "eod_missing", report->eod_missing);
    json_object *alerts = json_add_array(object, "alerts");
    for (unsigned flag = 1; flag <= EMU_ALERT_FLAGS; flag++)
        if (alert_is_raised(report, flag))
            json_object_array_add(alerts, xcheck(json_object_new_uint64(flag)));
    faults_add(json_add_object(object, "faults"), &report->faults);

    AUTO_FREE char *seconds = xasprintf("%.3f", clock_seconds(report));
    json_object_object_add(object, "clock_seconds",
                           xcheck(json_object_new_double_s(clock_seconds(report), seconds)));
    counters_add(object, &report->counters);
    output_json(object);
}
