/* READ ELEMENT STATUS. */
#include "tape/emu/library/changer.h"

enum { CDB_TYPE_BITS = 0x0f };
enum { HEADER = 8, PAGE_HAS_TAGS = 0x80, TAG_SIZE = 36, SERIAL_SIZE = 10 };
enum { FULL = 0x01, IMPORTED = 0x02, EXCEPT = 0x04, ACCESS = 0x08, EXPORTS = 0x10, IMPORTS = 0x20 };
enum { EXCEPT_NOT_SCANNED = 0x8300, EXCEPT_NO_BARCODE = 0x8301 };
enum { SOURCE_VALID = 0x80, MEDIUM_DATA = 1, MEDIUM_CLEANING = 2 };
enum { CODE_SET_ASCII = 2, ID_BARE = 0, ID_VENDOR = 1 };
enum { QUIRK_COUNT_MOST = 1000, QUIRK_REPORTED_MOST = 4, QUIRK_SHORTEST = 4, QUIRK_SPARE = 5 };

struct listing {
    const struct emu_library *library;
    bool tags, ids;
    uint64_t allocation;

    struct buf reply;
    size_t page;  /* where the last one starts */
    size_t whole; /* how much fits the allocation, in whole descriptors */
};

static bool has_quirk(const struct listing *listing, enum emu_library_quirk quirk)
{
    return emu_store_has_quirk(listing->library, quirk);
}

static bool is_unscanned(const struct listing *listing, const struct emu_element *element)
{
    return listing->library->robot.unscanned && element->type == EMU_SLOT;
}

/* The library knows a cartridge only by its label. */
static const char *barcode_seen(const struct listing *listing, const struct emu_element *element)
{
    return is_unscanned(listing, element) || has_quirk(listing, EMU_NO_READER)
               ? ""
               : element->stock.barcode;
}

static unsigned exception_of(const struct listing *listing, const struct emu_element *element)
{
    if (is_unscanned(listing, element))
        return EXCEPT_NOT_SCANNED;
    bool unreadable = element->stock.name && !element->stock.barcode[0];
    return unreadable && !has_quirk(listing, EMU_NO_READER) ? EXCEPT_NO_BARCODE : 0;
}

static uint8_t flags_of(const struct listing *listing, const struct emu_element *element)
{
    uint8_t flags =
        (element->stock.name ? FULL : 0) | (exception_of(listing, element) ? EXCEPT : 0);
    if (element->type == EMU_MAIL_SLOT)
        flags |= EXPORTS | IMPORTS | (element->stock.is.imported ? IMPORTED : 0);
    if (element->type == EMU_DRIVE ? emu_robot_can_reach(listing->library, element)
                                   : element->type != EMU_ROBOT)
        flags |= ACCESS;
    return flags;
}

static void common_add(struct listing *listing, const struct emu_element *element)
{
    const struct emu_placing *is = &element->stock.is;
    uint8_t common[12] = {[2] = flags_of(listing, element)};
    be_put(common, sizeof common, 0, 2, element->address);
    be_put(common, sizeof common, 4, 2, exception_of(listing, element));
    if (*barcode_seen(listing, element))
        common[9] = is->cleaning ? MEDIUM_CLEANING : MEDIUM_DATA;
    if (is->source && !has_quirk(listing, EMU_UNKNOWN_SOURCE)) {
        common[9] |= SOURCE_VALID;
        be_put(common, sizeof common, 10, 2, is->source);
    }
    buf_add(&listing->reply, common, sizeof common);
}

static void identifier_add(struct listing *listing, const struct emu_element *drive)
{
    const struct emu_library *library = listing->library;
    struct buf *reply = &listing->reply;
    bool is_bare = has_quirk(listing, EMU_BARE_ID);
    const uint8_t header[] = {CODE_SET_ASCII, is_bare ? ID_BARE : ID_VENDOR, 0,
                              is_bare ? SERIAL_SIZE : 8 + 16 + SERIAL_SIZE};
    buf_add(reply, header, sizeof header);
    if (!is_bare) {
        emu_add_ascii(reply, library->model->vendor, 8);
        emu_add_ascii(reply, library->model->product, 16);
    }
    emu_add_serial(emu_store_drive_serial(library, emu_store_node_of(library, drive)), reply, 'D',
                   SERIAL_SIZE);
}

static void descriptor_add(struct listing *listing, const struct emu_element *element)
{
    struct buf *reply = &listing->reply;
    size_t start = reply->size;
    bool has_id = listing->ids && element->type == EMU_DRIVE;
    common_add(listing, element);
    /* An MSL3040 pads the whole tag with spaces, its sequence number too. */
    if (listing->tags)
        emu_add_ascii(reply, barcode_seen(listing, element), TAG_SIZE);
    if (has_id)
        identifier_add(listing, element);
    else
        buf_add_zeros(reply, 4);

    if (has_quirk(listing, EMU_ODD_LENGTHS) && (listing->tags || has_id))
        buf_add_zeros(reply, QUIRK_SPARE);
    else if (has_quirk(listing, EMU_ODD_LENGTHS))
        buf_resize(reply, start + QUIRK_SHORTEST);
    be_put(reply->data, reply->size, listing->page + 2, 2, reply->size - start);
    be_put(reply->data, reply->size, listing->page + 5, 3, reply->size - listing->page - HEADER);
}

static void element_add(struct listing *listing, const struct emu_element *element)
{
    struct buf *reply = &listing->reply;
    if (!listing->page)
        be_put(reply->data, reply->size, 0, 2, element->address);
    if (!listing->page || be_get(reply->data, reply->size, listing->page, 1) != element->type) {
        const uint8_t header[HEADER] = {element->type, listing->tags ? PAGE_HAS_TAGS : 0};
        listing->page = reply->size;
        buf_add(reply, header, sizeof header);
        if (reply->size <= listing->allocation)
            listing->whole = reply->size;
    }
    descriptor_add(listing, element);
    if (reply->size <= listing->allocation)
        listing->whole = reply->size;
}

/* The header describes all that was asked for, even if only a part of it fits. */
static void elements_add(struct listing *listing, uint64_t type, uint64_t first, uint64_t most)
{
    const struct emu_library *library = listing->library;
    struct buf *reply = &listing->reply;
    uint64_t count = 0;
    buf_add_zeros(reply, HEADER);
    listing->whole = min_u64(HEADER, listing->allocation);
    for (size_t i = 0; i < library->element_count && count < most; i++) {
        const struct emu_element *element = &library->elements[i];
        if ((type && type != element->type) || element->address < first ||
            !emu_store_shows(library, element))
            continue;
        element_add(listing, element);
        count++;
    }
    be_put(reply->data, reply->size, 2, 2, count);
    be_put(reply->data, reply->size, 5, 3, reply->size - HEADER);
}

bool emu_changer_element_status(struct emu_request *request)
{
    struct listing listing = {.library = request->library,
                              .tags = emu_request_field(request, 1, 1) & CDB_VOLUME_TAGS,
                              .ids = emu_request_field(request, 6, 1) & CDB_DEVICE_IDS};
    uint64_t type = emu_request_field(request, 1, 1) & CDB_TYPE_BITS;
    uint64_t most = emu_request_field(request, 4, 2);
    if (type > EMU_DRIVE || (listing.tags && has_quirk(&listing, EMU_NO_READER)))
        return emu_request_bad_field(request, 1);
    if (listing.ids && (has_quirk(&listing, EMU_NO_ID) ||
                        (listing.tags && has_quirk(&listing, EMU_NO_TAG_WITH_ID))))
        return emu_request_bad_field(request, 6);
    if (has_quirk(&listing, EMU_LIMITS_COUNT)) {
        if (most > QUIRK_COUNT_MOST)
            return emu_request_bad_field(request, 4);
        most = min_u64(most, QUIRK_REPORTED_MOST);
    }
    listing.allocation = has_quirk(&listing, EMU_SHORT_ALLOCATION)
                             ? emu_request_field(request, 8, 2)
                             : emu_request_field(request, 7, 3);
    elements_add(&listing, type, emu_request_field(request, 2, 2), most);
    emu_request_reply(request, &listing.reply, listing.whole);
    buf_free(&listing.reply);
    return true;
}
