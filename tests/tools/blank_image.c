/* blank_image IMAGE MODEL [CAPACITY]: makes the image of a cartridge that was never written. */
#include <err.h>
#include <stdlib.h>

#include "tape/base/text.h"
#include "tape/emu/emu.h"

int main(int argc, char **argv)
{
    uint64_t capacity = 0;
    if (argc < 3 || argc > 4)
        errx(2, "usage: blank_image IMAGE MODEL [CAPACITY]");
    if ((argc == 4 && text_parse_size(argv[3], &capacity) < 0) ||
        emu_create(argv[1], argv[2], capacity) < 0)
        errx(EXIT_FAILURE, "%s: %s", argv[1], error_text());
    return EXIT_SUCCESS;
}
