/* Cartridge memory: the attribute list, the anchor and the listing. */
#include <string.h>

#include "mam/anchor.h"
#include "mam/layout.h"
#include "mam/listing.h"
#include "tape/base/checksum.h"
#include "tape/device.h"
#include "tests/fuzz/fuzz.h"

static void seed(void)
{
    AUTO_BUF struct buf list = {0};
    AUTO_BUF struct buf packed = {0};
    struct drive *drive;
    REQUIRE(drive_open(fuzz_sample("lto8"), &drive) == 0);
    REQUIRE(drive_read_attributes(drive, &list) == 0);
    drive_close(drive);
    fuzz_seed(list.data, list.size);
    layout_listing(&list, &packed);
    fuzz_seed(buf_text(&packed), packed.size);

    buf_resize(&list, 0);
    anchor_add(&list, &(struct anchor_record){.anchor = {.earlier = 200, .goes_on = true}});
    fuzz_seed(list.data, list.size);

    /* One that repeats itself enough to be stored with LZ4. */
    enum { ENTRIES = 40 };
    struct mam_listing listing = {xcalloc(ENTRIES, sizeof *listing.entries), ENTRIES};
    for (size_t i = 0; i < ENTRIES; i++)
        listing.entries[i] =
            (struct mam_entry){.name = i ? xasprintf("%zu of the same long name", i) : xstrdup(""),
                               .parent = i > 20,
                               .mode = i < 3 ? S_IFDIR : S_IFREG};
    listing_pack(&listing, 1000, &packed);
    fuzz_seed(buf_text(&packed), packed.size);
    mam_listing_free(&listing);
}

static void require_tree(struct mam_listing *listing)
{
    for (size_t i = 1; i < listing->count; i++) {
        const struct mam_entry *entry = &listing->entries[i];
        REQUIRE(entry->parent < i && S_ISDIR(listing->entries[entry->parent].mode));
        REQUIRE(fuzz_name_safe(entry->name));
    }
    mam_listing_free(listing);
}

static void run(const uint8_t *data, size_t size)
{
    struct mam_listing listing;
    if (listing_unpack(data, size, &listing))
        require_tree(&listing);

    AUTO_FREE char *copy = memcpy(xmalloc(size + !size), data, size);
    struct attribute anchor = attribute_find(&(struct buf){copy, size, 0}, LAYOUT_ANCHOR);
    if (anchor.size > LAYOUT_CHECKSUM_SIZE) {
        size_t summed = anchor.size - LAYOUT_CHECKSUM_SIZE;
        be_put((uint8_t *)anchor.value, anchor.size, summed, LAYOUT_CHECKSUM_SIZE,
               XXH3_64bits(anchor.value, summed));
    }
    struct mam_volume volume;
    if (mam_parse(copy, size, &volume) == 0)
        require_tree(&volume.listing);
    REQUIRE(!volume.anchor.earlier || mam_place(&volume.anchor) > volume.anchor.earlier);
    REQUIRE(strlen(volume.label) < sizeof volume.label);
    REQUIRE(strlen(volume.barcode) < sizeof volume.barcode);
    REQUIRE(strlen(volume.serial) < sizeof volume.serial);
}

const struct fuzz_target fuzz_mam = {"mam", seed, run};
