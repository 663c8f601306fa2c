#include "tape/emu/state.h"

#include <endian.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"

/* A slot: checksum of the rest, bytes used, the sections, then the MAM's length and bytes. */
enum { WORD = sizeof(uint64_t), AT_SIZE = WORD, AT_SECTIONS = 2 * WORD };

#define SECTION(name) offsetof(struct emu_state, name), sizeof(((struct emu_state *)0)->name) / WORD
#define WORDS_BEFORE(type, field) (offsetof(struct type, field) / WORD)

/* The words for a second partition are left out while they are 0. */
static const struct section {
    size_t offset, words, least_words;
} sections[] = {
    {SECTION(seal), WORDS_BEFORE(emu_seal, tracks[1])},
    {SECTION(cartridge), WORDS_BEFORE(emu_cartridge, division)},
    {SECTION(drive), WORDS_BEFORE(emu_drive, second_table)},
    {SECTION(clock), sizeof(struct emu_clock) / WORD},
    {SECTION(counters), sizeof(struct emu_counters) / WORD},
    {SECTION(faults), WORDS_BEFORE(emu_faults, damage_partitions)},
};

static_assert(AT_SECTIONS + COUNT_OF(sections) * WORD + sizeof(struct emu_state) <= EMU_SLOT_SIZE,
              "the state has outgrown its slot");

void emu_drive_copy_own(struct emu_drive *to, const struct emu_drive *from)
{
    to->place = from->place;
    to->attention = from->attention;
    to->locked = from->locked;
    to->reserved = from->reserved;
    to->parked = from->parked;
    to->block_length = from->block_length;
    to->unbuffered = from->unbuffered;
    to->compression = from->compression;
    to->descriptor_sense = from->descriptor_sense;
    to->append_only = from->append_only;
    to->warning_mb = from->warning_mb;
    to->hosts = from->hosts;
    to->fenced = from->fenced;
    to->partitions_asked = from->partitions_asked;
    to->division_asked = from->division_asked;
}

/* Copies words between host and big-endian order. It runs at every command, hence no be_put(). */
static void words_swap(void *to, const void *from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t word;
        memcpy(&word, (const uint8_t *)from + i * WORD, WORD);
        word = htobe64(word);
        memcpy((uint8_t *)to + i * WORD, &word, WORD);
    }
}

static size_t words_to_store(const struct section *section, const uint8_t *words)
{
    static const uint8_t zero[WORD];
    size_t count = section->words;
    while (count > section->least_words && memcmp(words + (count - 1) * WORD, zero, WORD) == 0)
        count--;
    return count;
}

size_t emu_state_encode(const struct emu_state *state, uint8_t slot[EMU_SLOT_SIZE])
{
    size_t at = AT_SECTIONS;
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        const uint8_t *words = (const uint8_t *)state + sections[i].offset;
        size_t count = words_to_store(&sections[i], words);
        be_put(slot, EMU_SLOT_SIZE, at, WORD, count);
        words_swap(slot + at + WORD, words, count);
        at += (1 + count) * WORD;
    }
    be_put(slot, EMU_SLOT_SIZE, at, WORD, state->mam.size);
    memcpy(slot + at + WORD, state->mam.bytes, state->mam.size);
    at += WORD + state->mam.size;

    be_put(slot, EMU_SLOT_SIZE, AT_SIZE, WORD, at);
    be_put(slot, EMU_SLOT_SIZE, 0, WORD, XXH3_64bits(slot + AT_SIZE, at - AT_SIZE));
    return at;
}

bool emu_state_decode(struct emu_state *state, const uint8_t slot[EMU_SLOT_SIZE])
{
    uint64_t size = be_get(slot, EMU_SLOT_SIZE, AT_SIZE, WORD);
    if (size < AT_SECTIONS || size > EMU_SLOT_SIZE ||
        be_get(slot, size, 0, WORD) != XXH3_64bits(slot + AT_SIZE, size - AT_SIZE))
        return false;

    memset(state, 0, sizeof *state);
    size_t at = AT_SECTIONS;
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        uint64_t words = be_get(slot, size, at, WORD);
        at += WORD;
        if (words > EMU_SLOT_SIZE || !bytes_hold(size, at, words * WORD))
            return false;
        words_swap((uint8_t *)state + sections[i].offset, slot + at,
                   min_u64(words, sections[i].words));
        at += words * WORD;
    }
    uint64_t mam_size = be_get(slot, size, at, WORD);
    if (mam_size > EMU_MAM_MAX || !bytes_hold(size, at + WORD, mam_size))
        return false;
    memcpy(state->mam.bytes, slot + at + WORD, mam_size);
    state->mam.size = mam_size;
    return true;
}
