/*
 * A claimed drive whose wrap table and recommended order are the test's own: those commands never
 * reach the emulator. The data that they describe is not on its tape.
 */
#pragma once

#include "tape/drive/core.h"
#include "tape/drive/route/route.h"
#include "tests/support/random.h"
#include "tests/unit/rigs/drive.h"

enum { LTO8_WRAPS = 208, FULL_WRAP = 110000 /* blocks of 512 KiB */ };

enum question { ASK_WRAPS, ASK_LIMITS, ASK_GENERATE, ASK_RECEIVE, QUESTIONS };

struct exchange {
    struct buf cdb, data; /* as last sent */
    struct buf reply;
    unsigned count; /* of times that it was sent */
    uint16_t sense_code;
    uint8_t sense_key; /* if not 0, the command fails */
    bool deferred;     /* and then only once, as does a unit attention */
};

extern struct rig route_rig;
/* Each is refused as unknown until it is given an answer. */
extern struct exchange exchanges[QUESTIONS];

void route_rig_start(const char *model);
void route_rig_stop(void);
/* Claims the drive anew, so that it has been asked nothing. */
void claim_again(void);

/* Hex digits may have spaces between their pairs. */
void answer(enum question question, const char *hex);
void refuse(enum question question, uint8_t sense_key, uint16_t sense_code);
void assert_bytes(const struct buf *bytes, const char *hex);
void answer_wraps(const uint64_t *ends, size_t count);
/* Surveys so many whole wraps, each of FULL_WRAP blocks. */
void survey_equal_wraps(size_t count);

/* The block that is `percent` into one of those wraps, and a stop of ten blocks there. */
uint64_t block_at(unsigned wrap, unsigned percent);
struct route_stop stop_at(unsigned wrap, unsigned percent, size_t tag);
/* Plans, and checks the order of the tags, which are digits. */
void assert_plan(struct route_stop *stops, size_t count, const char *tags);
