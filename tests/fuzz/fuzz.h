/*
 * What the fuzz targets share. Each target makes its own first inputs with the code that writes
 * the real thing, and puts checksums right itself, so that mutations reach the parser behind them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "fs/volume/files.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"

struct fuzz_target {
    const char *name;
    void (*seed)(void); /* calls fuzz_seed() */
    void (*run)(const uint8_t *data, size_t size);
};

extern const struct fuzz_target fuzz_label, fuzz_pax, fuzz_index, fuzz_mam, fuzz_replies,
    fuzz_drive, fuzz_changer, fuzz_image, fuzz_volume, fuzz_tape, fuzz_records, fuzz_ltfs,
    fuzz_library;

void fuzz_seed(const void *data, size_t size);
void fuzz_seed_text(const char *text);

/* Stops the fuzzer, which keeps the input, unless the condition holds. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* Whether it is safe as one part of a path. */
bool fuzz_name_safe(const char *name);

/* The path of a blank cartridge, the same one each time. */
const char *fuzz_blank(const char *model);
/* Writes a small volume there through the volume code, with a crash at its end. */
const char *fuzz_sample(const char *model);
/*
 * Mounts the image and uses all that is in it. If it takes a file and unmounts, the next mount
 * must have that file.
 */
void fuzz_exercise(const char *image);

/* Statements of every kind, for a full index and for the notes after it. */
extern const char FUZZ_INDEX[], FUZZ_NOTE[];
