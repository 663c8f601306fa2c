#include "tape/emu/state.h"

#include <endian.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"

/* A slot: checksum of the rest, bytes used, the sections, then the MAM's length and bytes. */
enum { WORD = sizeof(uint64_t), AT_SIZE = WORD, AT_SECTIONS = 2 * WORD };

#define SECTION(name) offsetof(struct emu_state, name), sizeof(((struct emu_state *)0)->name) / WORD

static const struct section {
    size_t offset, words;
} sections[] = {
    {SECTION(seal)},  {SECTION(cartridge)}, {SECTION(drive)},
    {SECTION(clock)}, {SECTION(counters)},  {SECTION(faults)},
};

static_assert(AT_SECTIONS + COUNT_OF(sections) * WORD + sizeof(struct emu_state) <= EMU_SLOT_SIZE,
              "the state has outgrown its slot");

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

size_t emu_state_encode(const struct emu_state *state, uint8_t slot[EMU_SLOT_SIZE])
{
    size_t at = AT_SECTIONS;
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        be_put(slot, EMU_SLOT_SIZE, at, WORD, sections[i].words);
        words_swap(slot + at + WORD, (const uint8_t *)state + sections[i].offset,
                   sections[i].words);
        at += (1 + sections[i].words) * WORD;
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
