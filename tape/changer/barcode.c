#include "tape/changer/barcode.h"

#include <string.h>

#include "tape/base/bytes.h"

enum { SUFFIX = 2, SERIAL_LEAST = 6 };

bool barcode_is_cleaning(const char *barcode)
{
    return strncasecmp(barcode, "CLN", strlen("CLN")) == 0;
}

bool barcode_is_diagnostic(const char *barcode)
{
    return strncasecmp(barcode, "DG", strlen("DG")) == 0;
}

struct barcode_medium barcode_medium(const char *barcode)
{
    static const struct {
        const char *plain, *worm;
        uint8_t density;
    } kinds[] = {{"L1", "", 0x40},   {"L2", "", 0x42},   {"L3", "LT", 0x44}, {"L4", "LU", 0x46},
                 {"L5", "LV", 0x58}, {"L6", "LW", 0x5a}, {"L7", "LX", 0x5c}, {"M8", "", 0x5d},
                 {"L8", "LY", 0x5e}, {"L9", "LZ", 0x60}, {"LA", "LH", 0x62}, {"PA", "", 0x63}};
    size_t length = strlen(barcode);
    for (size_t i = 0; length >= SERIAL_LEAST + SUFFIX && i < COUNT_OF(kinds); i++) {
        bool worm = strcasecmp(barcode + length - SUFFIX, kinds[i].worm) == 0;
        if (worm || strcasecmp(barcode + length - SUFFIX, kinds[i].plain) == 0)
            return (struct barcode_medium){kinds[i].density, worm};
    }
    return (struct barcode_medium){0};
}
