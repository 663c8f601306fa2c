/*
 * A library's state: where each cartridge is, and all else that its changer remembers.
 *
 * It is one file, which is replaced whole, so it can be read with no lock. Whoever replaces it
 * holds the library's lock from before reading it, and may then take a drive's lock too.
 */
#pragma once

#include "tape/emu/library/library.h"
#include "tape/emu/model.h"

#define EMU_STATE_FILE "library.state"
#define EMU_LOCK_FILE "library.lock"
#define EMU_IMAGE_ENDING ".img"

/* The addresses of an HPE MSL3040. */
enum { EMU_FIRST_DRIVE = 1, EMU_FIRST_MAIL_SLOT = 101, EMU_FIRST_SLOT = 1001 };
enum { EMU_MAIL_SLOTS_MAX = 100 };

/* The next three are stored as words: add fields at the end only. */

struct emu_layout {
    uint64_t serial, drives, mail_slots, slots;
};

struct emu_robot {
    uint64_t now, zero; /* as in struct emu_clock */
    uint64_t attention; /* the pending unit attention's code */
    uint64_t locked;
    uint64_t door_open;
    uint64_t door_polls; /* commands until it closes by itself, or 0 */
    uint64_t scanning;   /* the next command finds it becoming ready */
    uint64_t unscanned;
    uint64_t arrivals; /* how many times a cartridge has been put in a drive */
};

struct emu_placing {
    uint64_t address;
    uint64_t source;     /* the address of the slot that it left last, or 0 */
    uint64_t arrival;    /* in a drive: the robot's count of arrivals, which names this stay */
    uint64_t arrived_at; /* and the robot's clock */
    uint64_t loads, cleaning, stuck;
    uint64_t imported; /* an operator put it in the mail slot */
};

struct emu_stock {
    char *name; /* of its image, without the ending; NULL for no cartridge */
    char barcode[EMU_BARCODE_MAX + 1];
    struct emu_placing is;
};

struct emu_element {
    enum emu_element_type type;
    unsigned address;
    struct emu_stock stock;
};

struct emu_library {
    char *folder;
    int lock; /* or -1 */
    const struct emu_model *model;
    struct emu_layout layout;
    struct emu_robot robot;
    struct emu_library_counters counters;
    struct emu_library_faults faults;
    struct emu_element *elements; /* in order of address, the robot first */
    size_t element_count;
};

/* An empty library with no lock, which emu_library_end() frees. */
struct emu_library *emu_store_new(const char *folder, const struct emu_model *model,
                                  struct emu_layout layout);
/* Opens the state file, and returns its descriptor or -errno. */
int emu_store_open(const char *folder) MUST_CHECK;
/* Reads such a file. */
int emu_store_read(const char *folder, int fd, struct emu_library **out) MUST_CHECK;
/* Both of those. */
int emu_store_load(const char *folder, struct emu_library **out) MUST_CHECK;
int emu_store_save(const struct emu_library *library) MUST_CHECK;

/* NULL if there is none. */
struct emu_element *emu_store_element(const struct emu_library *library, uint64_t address);
/* Whether a host can see it. */
bool emu_store_shows(const struct emu_library *library, const struct emu_element *element);
/* Empties an element. */
void emu_store_remove(struct emu_element *element);

/* The caller frees it. */
char *emu_store_image_path(const struct emu_library *library, const struct emu_stock *stock);

/* With several drives, no node has the number of its place among the elements. */
unsigned emu_store_node_of(const struct emu_library *library, const struct emu_element *drive);
struct emu_element *emu_store_drive_of(const struct emu_library *library, unsigned node);
uint64_t emu_store_drive_serial(const struct emu_library *library, unsigned node);

static inline bool emu_store_has_quirk(const struct emu_library *library,
                                       enum emu_library_quirk quirk)
{
    return library->faults.quirks & quirk;
}
