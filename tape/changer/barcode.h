/* What a barcode says of its cartridge. Any text will do, and the empty one says nothing. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

bool barcode_is_cleaning(const char *barcode);
/* Whether it is the maker's own, for testing the library. */
bool barcode_is_diagnostic(const char *barcode);

struct barcode_medium {
    uint8_t density; /* the density code of that kind of cartridge; 0 if it names none */
    bool worm;
};
/* From the two characters that end an LTO barcode. */
struct barcode_medium barcode_medium(const char *barcode);
