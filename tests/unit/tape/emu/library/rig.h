/* An emulated library for the rig in tests/unit/rigs/emu.h, whose `drive` is its first node. */
#pragma once

#include "tape/emu/library/library.h"
#include "tests/unit/rigs/emu.h"

#define READY "00 00 000000 00"
#define UNLOAD "1b 00 0000 00 00"
#define LOAD "1b 00 0000 01 00"
#define PREVENT "1e 00 0000 01 00"
#define ALLOW "1e 00 0000 00 00"

enum { DRIVE = 1, MAIL = 101, SLOT = 1001 };

extern const char *folder;
extern struct transport *changer;

/* LTO-8, with cartridges of 1 MiB. It opens the changer, and drive0. */
void library_make(unsigned slots, unsigned drives);
void library_close(void);
void changer_reopen(void);
/* A file in the folder. */
const char *inside(const char *name);

/* Exchanges `drive` and `changer`, and passes the outcome on. */
const char *trade(const char *outcome);
/* As run(), to the changer. */
#define ask(...) (trade(NULL), trade(run(__VA_ARGS__)))

const char *move(unsigned from, unsigned to);
/* Moves a cartridge into the first drive, and sees that drive become ready. */
void load(unsigned from);
void unload(unsigned to);
/* The barcodes in all elements of a type, with "-" for an empty one and "?" for none. */
const char *contents(unsigned type);

/* Runs a statement in which `library` is the library, and saves that. */
#define CHANGE(...)                                                                                \
    do {                                                                                           \
        struct emu_library *library = library_begin();                                             \
        __VA_ARGS__;                                                                               \
        succeeds(emu_library_commit(library));                                                     \
    } while (0)
#define FAULTS(...) CHANGE(*emu_library_faults(library) = (struct emu_library_faults){__VA_ARGS__})
struct emu_library *library_begin(void);
struct emu_library_report library_report(void);
void succeeds(int result);

#define LIBRARY_SUITE(name) TestSuite(name, .fini = library_close)
