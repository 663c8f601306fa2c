/* The places in a library that can hold a cartridge, and the replies that tell of them. */
#pragma once

#include <stdbool.h>

#include "tape/base/bytes.h"

/* In SMC's numbering. A mail slot is what it calls an import/export element. */
enum element_kind { ELEMENT_ROBOT = 1, ELEMENT_SLOT, ELEMENT_MAIL_SLOT, ELEMENT_DRIVE };
enum { ELEMENT_KINDS = ELEMENT_DRIVE + 1, ELEMENT_BARCODE_MAX = 32, ELEMENT_SERIAL_MAX = 32 };

struct element {
    enum element_kind kind;
    uint16_t address;
    unsigned number; /* as mtx counts: drives from 0, and slots from 1 with the mail slots last */
    bool full;
    bool usable;     /* it is fitted and enabled, and the robot can reach it */
    bool has_access; /* the bare flag, which some libraries never set */
    bool unscanned;  /* what it holds is not known until the next inventory */

    /* Of its cartridge. */
    char barcode[ELEMENT_BARCODE_MAX + 1]; /* or empty */
    bool cleaning;
    bool imported; /* a person put it there */
    bool has_source;
    uint16_t source; /* the slot that it came from, which may have been filled since */

    char serial[ELEMENT_SERIAL_MAX + 1]; /* of a drive; may be empty, or only a part */
};

struct elements {
    struct element *items;
    size_t count, capacity;
};

void elements_free(struct elements *elements);
#define AUTO_ELEMENTS __attribute__((cleanup(elements_free)))

struct element_range {
    unsigned first, count;
};

/* These take any bytes of any length. */

/* Mode page 1Dh, from its first byte. The ranges are indexed by kind. False if it is not that. */
bool element_parse_ranges(const void *page, size_t size, struct element_range out[ELEMENT_KINDS]);

/*
 * Adds at most `wanted.count` elements of one kind from a reply to READ ELEMENT STATUS, in order of
 * address and from `wanted.first` on. A last descriptor that is short counts, unless the reply is
 * `cut` by its buffer.
 */
void element_parse_status(const void *data, size_t size, bool cut, enum element_kind kind,
                          struct element_range wanted, struct elements *out);

/* Such as "slot 3", "mail slot 9" or "drive 0". */
struct element_name {
    char text[24];
};
struct element_name element_name(const struct element *element);
