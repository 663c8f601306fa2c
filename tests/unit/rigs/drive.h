/* A drive on the emulator, with a log of the commands that reach it. */
#pragma once

#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/drive/drive.h"
#include "tape/emu/fault.h"
#include "tape/scsi/scsi.h"

enum { MODEL_COUNT = 10, RIG_BLOCK = 1000 };
extern const char *const models[MODEL_COUNT];

#define assert_result(call, expected)                                                              \
    do {                                                                                           \
        int result_ = (call);                                                                      \
        cr_assert_eq(result_, expected, "%s: %s gave %d, not %d: %s", rig_model, #call, result_,   \
                     (int)(expected), error_text());                                               \
    } while (0)
#define assert_ok(call) assert_result(call, 0)
#define assert_reason(part) cr_assert(strstr(error_text(), part), "reason: %s", error_text())

/* For messages. */
extern const char *rig_model;

struct rig {
    struct transport transport;
    struct transport *emu;
    struct drive *drive;
    const char *image;
    unsigned sent[UINT8_MAX + 1]; /* by opcode */
    unsigned total;
    /* May answer in the emulator's place, by returning true. */
    bool (*meddle)(struct rig *rig, struct scsi_command *command);
};

/* Opens a blank cartridge of 64 MiB, without claiming it. */
void rig_open(struct rig *rig, const char *model);
/* Opens and claims one, and writes records of 3, 1 and 2 blocks: blocks 0-2, 4 and 6-7 of 9. */
void rig_start(struct rig *rig, const char *model);
void rig_fill(struct rig *rig);
/* Closes the drive, and opens the same image again. */
void rig_reopen(struct rig *rig);
void rig_close(struct rig *rig);
void rig_forget_commands(struct rig *rig);
unsigned rig_motions(const struct rig *rig);

/* Runs the next statement on a started rig of each model, whose index is `model`. */
#define EACH_MODEL(rig)                                                                            \
    for (size_t model = 0; model < MODEL_COUNT && (rig_start(&(rig), models[model]), true);        \
         rig_close(&(rig)), model++)

#define RIG_END ((struct tape_addr){3, 9, 0})

/* Each block is RIG_BLOCK bytes of its tag. rig_fill() tags a block with its number. */
int rig_write(struct rig *rig, uint8_t tag);
void rig_expect_block(struct rig *rig, uint8_t tag);
/* Reads the next object, and returns what drive_read() does. */
int rig_read(struct rig *rig);
/* Checks that the tape starts with all that rig_fill() wrote. */
void rig_expect_filled(struct rig *rig);

/* Answers CHECK CONDITION in the fixed form. `flags_and_key` is byte 2. */
bool rig_refuse(struct scsi_command *command, uint8_t flags_and_key, uint16_t code);

/* Collects notices from now on, and returns those so far. */
const char *rig_notices(void);
