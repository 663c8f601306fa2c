/* The report of `mamfs emu IMAGE`. */
#include <inttypes.h>
#include <stdio.h>

#include "fs/cli/commands/emu/emu.h"
#include "tape/base/text.h"

static char *command_name(unsigned opcode)
{
    const char *name = emu_opcode_name((uint8_t)opcode);
    return name ? xstrdup(name) : xasprintf("opcode %02Xh", opcode);
}

static void print_partition(const struct emu_report *report, unsigned number)
{
    const struct emu_partition_report *partition = &report->partitions[number];
    printf("Partition %u:  %s of %s, in %" PRIu64 " blocks and %" PRIu64 " filemarks%s%s\n", number,
           text_size(partition->bytes).text, text_size(partition->capacity).text, partition->blocks,
           partition->filemarks, partition->eod_missing ? ", no end-of-data mark" : "",
           number == report->partition ? "; the tape is here" : "");
}

static void print_report(const struct emu_report *report)
{
    const struct emu_counters *counters = &report->counters;
    AUTO_BUF struct buf faults = {0};
    image_faults_describe(report, &faults);

    printf("Model:        %s\n", report->model);
    printf("Cartridge:    %s, %s%s%s%s%s\n", text_size(report->capacity).text,
           report->loaded ? "loaded" : "not loaded", report->locked ? ", locked in" : "",
           report->write_protected ? ", write-protected" : "", report->worm ? ", WORM" : "",
           report->eod_missing ? ", no end-of-data mark" : "");
    printf("On tape:      %s in %" PRIu64 " blocks and %" PRIu64 " filemarks, %" PRIu64
           " of them only buffered\n",
           text_size(report->bytes).text, report->blocks, report->filemarks, report->buffered);
    if (report->partition_count > 1)
        for (unsigned number = 0; number < report->partition_count; number++)
            print_partition(report, number);
    printf("Position:     block %" PRIu64 "\n", report->position);
    if (report->mam_budget)
        printf("MAM:          %" PRIu64 " of %" PRIu64 " bytes%s; %" PRIu64 " reads, %" PRIu64
               " writes\n",
               report->mam_used, report->mam_budget, report->mam_torn ? ", torn" : "",
               counters->mam_reads, counters->mam_writes);
    printf("Faults:      %s\n", faults.size ? faults.data : " none");
    clock_print(report->clock_ns);
    printf("Written:      %s\n", text_size(counters->bytes_written).text);
    printf("Wasted:       %s of tape, by stops\n", text_size(counters->bytes_wasted).text);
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

static void counters_add(json_object *object, const struct emu_counters *counters)
{
    json_add_number(object, "bytes_written", counters->bytes_written);
    json_add_number(object, "bytes_wasted", counters->bytes_wasted);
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

static void partition_add(json_object *object, const struct emu_partition_report *partition)
{
    json_add_number(object, "capacity", partition->capacity);
    json_add_number(object, "bytes", partition->bytes);
    json_add_number(object, "blocks", partition->blocks);
    json_add_number(object, "filemarks", partition->filemarks);
    json_add_bool(object, "eod_missing", partition->eod_missing);
}

static void print_json(const struct emu_report *report)
{
    json_object *object = xcheck(json_object_new_object());
    json_add_text(object, "model", report->model);
    json_add_number(object, "native_rate", report->native_rate);
    json_add_number(object, "capacity", report->capacity);
    json_add_number(object, "bytes", report->bytes);
    json_add_number(object, "blocks", report->blocks);
    json_add_number(object, "filemarks", report->filemarks);
    json_add_number(object, "buffered", report->buffered);
    json_object *partitions = json_add_array(object, "partitions");
    for (unsigned number = 0; number < report->partition_count; number++)
        partition_add(json_add_object(partitions, NULL), &report->partitions[number]);
    json_add_number(object, "partition", report->partition);
    json_add_number(object, "position", report->position);
    json_add_number(object, "mam_used", report->mam_used);
    json_add_number(object, "mam_budget", report->mam_budget);
    json_add_bool(object, "mam_torn", report->mam_torn);
    json_add_bool(object, "loaded", report->loaded);
    json_add_bool(object, "locked", report->locked);
    json_add_bool(object, "reserved", report->reserved);
    json_add_bool(object, "registered", report->registered);
    json_add_bool(object, "write_protected", report->write_protected);
    json_add_bool(object, "worm", report->worm);
    json_add_bool(object, "eod_missing", report->eod_missing);
    json_object *alerts = json_add_array(object, "alerts");
    for (unsigned flag = 1; flag <= EMU_ALERT_FLAGS; flag++)
        if (alert_is_raised(report, flag))
            json_object_array_add(alerts, xcheck(json_object_new_uint64(flag)));
    image_faults_add(json_add_object(object, "faults"), &report->faults);
    clock_add(object, report->clock_ns);
    counters_add(object, &report->counters);
    output_json(object);
}

int image_report(const char *path, bool json)
{
    struct emu_report report;
    int result = emu_peek(path, &report);
    if (result == 0)
        (json ? print_json : print_report)(&report);
    return result;
}
