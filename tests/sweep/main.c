/*
 * Strikes at each SCSI command of seeded workloads in turn, and checks what is left.
 *
 *     sweep FAULT MODEL FIRST_SEED LAST_SEED [COUNT]    each command, or about COUNT a seed
 *     sweep --show FAULT MODEL SEED COMMAND             one trial, in detail
 *
 * The drive has a thread of its own, so a command's number can vary a little from run to run.
 */
#include <err.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tests/sweep/trial.h"

enum { TRIAL_SECONDS = 600, FAILURES_MOST = 5, THROUGHOUT_EVERY = 100 };

static const char *const FAULT_NAMES[FAULTS] = {"power",    "kill",  "write-error", "restart",
                                                "no-reply", "reset", "rewind",      "swap"};

/* How to repeat the trial that is running. */
static char current[128];

static void tell_current(int number)
{
    if (write(STDERR_FILENO, current, strlen(current)) < 0 || raise(number) != 0)
        _exit(EXIT_FAILURE);
}

static _Noreturn void usage(void)
{
    errx(2, "usage: sweep FAULT MODEL FIRST_SEED LAST_SEED [COUNT]\n"
            "       sweep --show FAULT MODEL SEED COMMAND\n"
            "FAULT is power, kill, write-error, restart, no-reply, reset, rewind or swap");
}

static uint64_t number(const char *text)
{
    uint64_t value;
    if (text_parse_number(text, UINT32_MAX, &value) || value == 0)
        usage();
    return value;
}

static int attempt(const struct stage *stage, struct trial trial, struct totals *totals)
{
    snprintf(current, sizeof current, "sweep --show %s %s %" PRIu64 " %" PRIu64 "\n",
             FAULT_NAMES[trial.fault], stage->model, stage->seed, trial.at);
    alarm(TRIAL_SECONDS);
    int rc = trial_run(stage, trial, totals);
    if (rc < 0)
        printf("BROKEN: %s\n    %s", error_text(), current);
    return rc;
}

static int sweep(struct stage *stage, enum fault fault, uint64_t count, struct totals *totals)
{
    int failures = 0, rc = 1;
    stage_begin(stage);
    /* An odd step meets both the writes and the questions between them. */
    uint64_t every = count ? stage_commands(stage) / count | 1 : 1;
    for (uint64_t at = 1 + stage->seed * 7 % every; rc && failures < FAILURES_MOST; at += every) {
        struct trial trial = {fault, at, !count && at % THROUGHOUT_EVERY == 0};
        rc = attempt(stage, trial, totals);
        failures += rc < 0;
    }
    stage_end(stage);
    return failures;
}

static int show(struct stage *stage, enum fault fault, uint64_t at)
{
    stage->verbose = true;
    stage_begin(stage);
    int rc = attempt(stage, (struct trial){fault, at, false}, &(struct totals){0});
    stage_end(stage);
    return rc < 0;
}

int main(int argc, char **argv)
{
    bool showing = argc > 1 && strcmp(argv[1], "--show") == 0;
    argc -= showing;
    argv += showing;
    if (argc != 5 && (showing || argc != 6))
        usage();
    enum fault fault = 0;
    while (strcmp(argv[1], FAULT_NAMES[fault]) != 0)
        if (++fault == FAULTS)
            usage();

    const struct sigaction action = {.sa_handler = tell_current, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGALRM, &action, NULL);
    sigaction(SIGABRT, &action, NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);
    struct stage stage = {.model = argv[2], .seed = number(argv[3])};
    if (showing)
        return show(&stage, fault, number(argv[4]));

    struct totals totals = {0};
    int failures = 0;
    for (; stage.seed <= number(argv[4]); stage.seed++)
        failures += sweep(&stage, fault, argc == 6 ? number(argv[5]) : 0, &totals);
    printf("%s %s: %" PRIu64 " faults, %" PRIu64 " more in recovery, %" PRIu64 " survived; %" PRIu64
           " acknowledged, %" PRIu64 " reached, %" PRIu64 " salvaged, %" PRIu64
           " named; %d broken\n",
           argv[1], stage.model, totals.faults, totals.in_recovery, totals.survived,
           totals.tally.acknowledged, totals.tally.reached, totals.tally.salvaged,
           totals.tally.named, failures);
    return failures != 0;
}
