#include "fs/volume/row/row.h"

#include <inttypes.h>
#include <stdio.h>
#include <uuid/uuid.h>

#include "tape/drive/key.h"

void row_free(struct row *row)
{
    for (size_t i = 0; i < row->absences.count; i++)
        free(row->absences.items[i].reason);
    free(row->absences.items);
    key_wipe(row->key);
}

uint64_t row_place_of_piece(const struct volume *volume, const struct piece *piece)
{
    const struct record *record =
        volume->label.earlier && piece->raw ? ledger_record(&volume->ledger, piece->record) : NULL;
    return record ? format_place_of(record->start) : row_home(volume);
}

struct label_earlier row_member(const struct volume *volume, uint64_t place)
{
    const struct label *label = &volume->label;
    if (place <= volume->ledger.row.count)
        return volume->ledger.row.items[place - 1];
    struct label_earlier home = {
        .stamp = label->stamp, .first_record = label->first_record, .last = volume->newest};
    uuid_copy(home.uuid, label->uuid);
    snprintf(home.barcode, sizeof home.barcode, "%s",
             *label->barcode ? label->barcode : volume->mam.barcode);
    return home;
}

struct volume_cartridge row_cartridge(const struct label_earlier *member, uint64_t place)
{
    struct volume_cartridge cartridge = {.place = place,
                                         .generation = member->last.generation,
                                         .index_checksum = member->last.checksum};
    if (!uuid_is_null(member->uuid))
        uuid_unparse_lower(member->uuid, cartridge.uuid);
    snprintf(cartridge.barcode, sizeof cartridge.barcode, "%s", member->barcode);
    return cartridge;
}

struct volume_words volume_cartridge_words(const struct volume_cartridge *cartridge,
                                           const char *label)
{
    AUTO_BUF struct buf text = {0};
    buf_printf(&text, "cartridge %" PRIu64, cartridge->place);
    if (*label)
        buf_printf(&text, " of '%s'", label);
    if (*cartridge->barcode)
        buf_printf(&text, " (barcode %s)", cartridge->barcode);
    else if (*cartridge->uuid)
        buf_printf(&text, " (UUID %s)", cartridge->uuid);
    struct volume_words words;
    snprintf(words.text, sizeof words.text, "%s", text.data);
    return words;
}

struct volume_words row_words(const struct volume *volume, uint64_t place)
{
    const struct label_earlier member = row_member(volume, place);
    const struct volume_cartridge cartridge = row_cartridge(&member, place);
    return volume_cartridge_words(&cartridge, volume->label.text);
}

struct volume_words row_words_of_next(const struct volume *volume)
{
    const struct volume_cartridge next = {.place = row_home(volume) + 1};
    const struct volume_cartridge *later = &volume->row.later;
    return volume_cartridge_words(later->place == next.place ? later : &next, volume->label.text);
}

struct label row_label(const struct volume *volume, const struct label_earlier *member,
                       uint64_t place)
{
    struct label label = {.stamp = member->stamp,
                          .block_size = volume->label.block_size,
                          .earlier = place - 1,
                          .first_record = member->first_record};
    uuid_copy(label.uuid, member->uuid);
    return label;
}

bool row_brings_for_reading(const struct volume *volume)
{
    const struct volume_options *options = &volume->options;
    return options->exchange.offer &&
           !(options->exchange.by_hand && options->shared && volume->thread.running);
}

int row_check_reachable(const struct volume *volume, uint64_t place)
{
    if (place == row_home(volume) || row_brings_for_reading(volume))
        return 0;
    return fail(ROW_ABSENT, "%s is not in the drive", row_words(volume, place).text);
}

bool row_holds_data(const struct volume *volume, const struct node *node, uint64_t place)
{
    if (node_content(node))
        FOR_EACH_EXTENT(extent, &node->content->extents)
            if (row_place_of_piece(volume, &extent->piece) == place)
                return true;
    return false;
}

void row_add_places(const struct volume *volume, const struct node *node, struct buf *text)
{
    AUTO_IDS struct ids places = {0};
    if (node_content(node))
        FOR_EACH_EXTENT(extent, &node->content->extents)
            ids_sorted_add(&places, row_place_of_piece(volume, &extent->piece));
    for (size_t first = 0, last; first < places.count; first = last + 1) {
        for (last = first; last + 1 < places.count; last++)
            if (places.items[last + 1] != places.items[last] + 1)
                break;
        buf_printf(text, "%s%" PRIu64, first ? "," : "", places.items[first]);
        if (last > first)
            buf_printf(text, "-%" PRIu64, places.items[last]);
    }
}

size_t volume_cartridges(struct volume *volume, struct volume_cartridge **out)
{
    LOCK_SCOPE(&volume->lock);
    const uint64_t count = row_home(volume);
    *out = xcalloc(count, sizeof **out);
    for (uint64_t place = 1; place <= count; place++) {
        const struct label_earlier member = row_member(volume, place);
        (*out)[place - 1] = row_cartridge(&member, place);
    }
    return count;
}
