/* The parts of `mamfs emu`. An image and a library each have their settings and their report. */
#pragma once

#include "fs/cli/cli.h"
#include "fs/cli/output.h"
#include "tape/emu/library/library.h"

#define ANY ((uint64_t)INT64_MAX)

/*
 * One value of one option. The options are gone through twice: with no drive or library, to find
 * any mistake before anything has changed, and then with one.
 */
struct setting {
    struct transport *drive;
    struct emu_library *library;
    const char *name, *value;
};

typedef int setting_fn(const struct setting *setting);

/* A fault that one option sets to one number. A table of them ends with {0}. */
struct fault_option {
    const char *name;
    size_t offset; /* in the struct of faults */
    enum { FAULT_FLAG, FAULT_NUMBER, FAULT_SIZE, FAULT_WHEN } kind;
    int event; /* what "now" means, for FAULT_WHEN */
    uint64_t most;
};

/* common.c */

/* Returns the number of the setting's word among `words`. */
int setting_word(const struct setting *setting, const char *const *words, size_t count);
/* NULL if there is none of that name. */
const struct fault_option *fault_option_find(const struct fault_option *table, const char *name);
bool fault_is_now(const struct fault_option *option, const struct setting *setting);
/* Parses the value, and stores it unless `faults` is NULL. */
int fault_store(const struct fault_option *option, const struct setting *setting, void *faults);

/* Whatever describes faults appends the options that would set them, each after a space. */
void fault_options_describe(const struct fault_option *table, const void *faults, struct buf *out);
void fault_options_add(json_object *object, const struct fault_option *table, const void *faults);
/* Each name stands for the next bit. */
void quirks_describe(uint64_t quirks, const char *const *names, size_t count, struct buf *out);
void quirks_add(json_object *object, uint64_t quirks, const char *const *names, size_t count);
void clock_print(uint64_t ns);
void clock_add(json_object *object, uint64_t ns);

/* image_settings.c and image_report.c */

setting_fn image_setting_apply;
void image_faults_describe(const struct emu_report *report, struct buf *out);
void image_faults_add(json_object *object, const struct emu_faults *faults);
int image_report(const char *path, bool json) MUST_CHECK;

static inline bool alert_is_raised(const struct emu_report *report, unsigned flag)
{
    return report->alerts >> (flag - 1) & 1;
}

/* library_settings.c and library_report.c */

setting_fn library_setting_apply;
void library_faults_describe(const struct emu_library_faults *faults, struct buf *out);
void library_faults_add(json_object *object, const struct emu_library_faults *faults);
int library_report(const char *folder, bool json) MUST_CHECK;
