/* A cartridge, its volume, and files whose bytes follow from their names. Failures end the test. */
#pragma once

#include <criterion/criterion.h>
#include <errno.h>

#include "fs/volume/files.h"
#include "tape/base/bytes.h"
#include "tape/emu/report.h"
#include "tests/support/tape_bytes.h"

#define SUITE(name) TestSuite(name, .init = rig_begin, .fini = rig_end, .timeout = 300)

#define OK(call)                                                                                   \
    do {                                                                                           \
        long result_ = (call);                                                                     \
        if (result_ != 0)                                                                          \
            cr_assert_fail("%s gave %ld: %s [%s]", #call, result_, error_text(), rig.context);     \
    } while (0)
#define FAILS(call, code)                                                                          \
    do {                                                                                           \
        long result_ = (call);                                                                     \
        if (result_ != (code))                                                                     \
            cr_assert_fail("%s gave %ld, not %s: %s [%s]", #call, result_, #code, error_text(),    \
                           rig.context);                                                           \
    } while (0)
#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition))                                                                          \
            cr_assert_fail("%s [%s]\n%s", #condition, rig.context, buf_text(&rig.notices));        \
    } while (0)

#define RIG_BLOCK (16 * KIB)
#define RIG_PIECE (VOLUME_LEAST_MEMORY / 4)

extern struct rig {
    const char *image;
    struct volume *volume;         /* NULL unless mounted */
    struct volume_options options; /* for the next mount; the least buffer and cache at first */
    struct volume_format_options format;
    struct buf notices; /* since the last mount began; read it only while the drive is idle */
    char context[128];  /* for failure messages */
} rig;

/* One with MAM, and one without. */
extern const char *const RIG_MODELS[2];
enum { RIG_NO_MAM = 1 };

void rig_begin(void);
void rig_end(void);
void rig_context(const char *format, ...) PRINTF_LIKE(1);

/* Starts a volume on a new cartridge and leaves it mounted. A capacity of 0 is the model's own. */
void rig_format(const char *model, uint64_t capacity);
/* The same on the cartridge in rig.image, whatever it holds. */
void rig_reformat(void);
/* A new cartridge, mounted, with a file "old" of 50,000 bytes that is synced. */
void rig_format_with_old_file(const char *model);
int rig_try_mount(void) MUST_CHECK;
void rig_mount(void);
void rig_unmount(void);
void rig_remount(void);
/* Drops the volume with no commit, as kill -9 does. */
void rig_kill(void);
/* The same, and the drive loses what it has buffered. */
void rig_cut_power(void);
struct volume_info rig_info(void);
bool rig_noticed(const char *text);

/* The emulator, while nothing is mounted. The next mount closes it. */
struct transport *rig_emu(void);
/* These work whether or not it is mounted. Faults replace those in force. */
#define RIG_FAULTS(...) rig_set_faults(&(struct emu_faults){__VA_ARGS__})
void rig_set_faults(const struct emu_faults *faults);
void rig_strike(enum emu_event event);
struct tape_bytes rig_tape(void);

/* The caller frees it. A name that starts with "text" gives bytes that compress. */
uint8_t *file_bytes(const char *name, size_t size) MUST_CHECK;
/* Creates a file in the root and leaves it open. */
int file_begin(const char *name, size_t size, uint64_t *node) MUST_CHECK;
/* Creates, writes and closes one. */
int file_put(const char *name, size_t size) MUST_CHECK;
/* 0, or why it cannot be read. A wrong byte or size ends the test. */
int file_check(const char *path, size_t size) MUST_CHECK;

/* The paths that a failed volume calls lost, each after a space, and with a space at the end. */
char *rig_lost_files(void) MUST_CHECK;
/* The same for those that volume_verify() calls damaged. */
char *rig_verify(struct volume_damage *damage) MUST_CHECK;
/* The same for all that is in the tree. */
char *rig_list(void) MUST_CHECK;
bool list_has(const char *list, const char *path);

/* The mount must have fallen back to reading and asked for a repair, which this then does. */
void rig_repair_as_asked(void);
/* Mounts afresh, adds a file with nothing overwritten, and finds it at the next mount. */
void rig_expect_appendable(void);
