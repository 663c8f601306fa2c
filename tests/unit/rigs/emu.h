/*
 * One emulated drive, driven by CDBs written in hex as the manuals print them. It shares no code
 * with the initiator in tape/, so that the two cannot agree on a mistake.
 */
#pragma once

#include <criterion/criterion.h>
#include <errno.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/emu/emu.h"
#include "tape/emu/report.h"
#include "tests/support/scratch.h"

enum { MODELS = 10, RIG_DATA_SIZE = 1 << 20 };

extern const char *const models[MODELS];
extern const char *image;
extern struct transport *drive;
extern struct scsi_command last;
extern uint8_t data[RIG_DATA_SIZE]; /* what goes out, or has come in */

/* A blank cartridge, ready, in place of any before. */
void rig_load(const char *model, uint64_t capacity);
/* Closes the image and opens it again, as the next process would. */
void rig_reopen(void);
void rig_close(void);
struct emu_report rig_report(void);
void rig_strike(enum emu_event event);

/*
 * These return the outcome in words: "GOOD", "no answer", "conflict", or "KK/CC/QQ" followed by
 * any of " deferred", " FM", " EOM", " ILI", " info=N", and " cdb=BYTE[.BIT]" or " list=BYTE".
 */
const char *run(const char *cdb, ...) PRINTF_LIKE(1);
const char *run_data(size_t size, const char *cdb, ...) PRINTF_LIKE(2);
/* `list` is hex, and a # in the CDB stands for its length in one byte. */
const char *run_list(const char *cdb, const char *list);
/* A block full of `fill`. */
const char *write_block(size_t size, uint8_t fill);
const char *read_block(size_t size);
const char *flush(void);
/* One attribute of `size` bytes of 0x5a. */
const char *write_attribute(unsigned id, size_t size);
uint64_t read_attribute(unsigned id);

/* Writes a 512-byte block full of each letter, and a filemark for each '|', then rewinds. */
void write_tape(const char *layout);
/* Rewinds, and reads the tape back in the same terms. */
const char *read_tape(void);

uint64_t position(void);
size_t received(void);
uint64_t field(size_t offset, size_t width);
const char *data_hex(size_t offset, size_t size);

#define EXPECT(outcome, expected)                                                                  \
    do {                                                                                           \
        const char *got = (outcome);                                                               \
        cr_assert(strcmp(got, expected) == 0, "%s: %s gave %s, not %s", image, #outcome, got,      \
                  expected);                                                                       \
    } while (0)
#define GOOD(outcome) EXPECT(outcome, "GOOD")
#define SUITE(name) TestSuite(name, .fini = rig_close)
