/*
 * Strikes at each SCSI command of seeded workloads in turn, and checks what is left.
 *
 *     sweep FAULT MODEL FIRST_SEED LAST_SEED [COUNT]    each command, or about COUNT a seed
 *     sweep --show FAULT MODEL SEED COMMAND             one trial, in detail
 *
 * With --audit first, the real commands then run on what is left: see audit.h. They also do with a
 * HARM in place of the FAULT, which is done to each block of a finished cartridge, or with --killed
 * of one that ends with files in no index.
 *
 * With a SCENE before the FAULT, the volume spans the cartridges of an emulated library, and the
 * changer's commands are struck too. --rigged then shows that the judge can fail.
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

static const char *const SCENE_NAMES[SCENES] = {"",      "mixed",   "join", "long",
                                                "early", "replace", "visit"};

/* The command line. */
struct job {
    bool showing, audited, killed, rigged;
    enum scene scene;
    const char *name, *model;
    enum fault fault;
    enum harm_kind harm; /* in place of a fault, unless it is HARM_NONE */
    uint64_t first_seed, last_seed;
    uint64_t count; /* 0 for each command or block */
    uint64_t at;    /* the one to show */
};

/* How to repeat the trial that is running. */
static char current[128];

static void tell_current(int number)
{
    if (write(STDERR_FILENO, current, strlen(current)) < 0 || raise(number) != 0)
        _exit(EXIT_FAILURE);
}

static _Noreturn void usage(void)
{
    errx(2, "usage: sweep [--audit] FAULT MODEL FIRST_SEED LAST_SEED [COUNT]\n"
            "       sweep --show [--audit] FAULT MODEL SEED COMMAND\n"
            "       sweep [--rigged] SCENE FAULT MODEL FIRST_SEED LAST_SEED [COUNT]\n"
            "       sweep --show SCENE FAULT MODEL SEED COMMAND\n"
            "       sweep [--killed] HARM MODEL FIRST_SEED LAST_SEED [COUNT]\n"
            "       sweep --show [--killed] HARM MODEL SEED BLOCK\n"
            "FAULT is power, kill, write-error, restart, no-reply, reset, rewind or swap\n"
            "SCENE is join, long, early, replace, visit or mixed\n"
            "HARM is unreadable, erase, filemark or truncate");
}

static uint64_t number(const char *text, uint64_t least)
{
    uint64_t value;
    if (text_parse_number(text, UINT32_MAX, &value) || value < least)
        usage();
    return value;
}

static void announce(const struct job *job, const struct stage *stage, uint64_t at)
{
    snprintf(current, sizeof current, "sweep --show %s%s%s%s%s %s %" PRIu64 " %" PRIu64 "\n",
             job->audited ? "--audit " : "", job->killed ? "--killed " : "",
             SCENE_NAMES[job->scene], job->scene ? " " : "", job->name, stage->model, stage->seed,
             at);
    alarm(TRIAL_SECONDS);
}

static int conclude(int rc)
{
    if (rc < 0)
        printf("BROKEN: %s\n    %s", error_text(), current);
    return rc;
}

static int strike(const struct job *job, const struct stage *stage, uint64_t at,
                  struct totals *totals)
{
    bool throughout =
        !job->count && !job->audited && !job->scene && !job->showing && at % THROUGHOUT_EVERY == 0;
    announce(job, stage, at);
    return conclude(
        trial_run(stage, (struct trial){job->fault, at, throughout, job->audited}, totals));
}

/* Returns how many trials failed, as sweep_blocks() does. */
static int sweep_commands(const struct job *job, const struct stage *stage, struct totals *totals)
{
    if (job->showing)
        return strike(job, stage, job->at, totals) < 0;
    int failures = 0, rc = 1;
    /* An odd step meets both the writes and the questions between them. */
    uint64_t every = job->count ? stage_commands(stage, job->fault) / job->count | 1 : 1;
    for (uint64_t at = 1 + stage->seed * 7 % every; rc && failures < FAILURES_MOST; at += every) {
        rc = strike(job, stage, at, totals);
        failures += rc < 0;
    }
    return failures;
}

static int sweep_blocks(const struct job *job, const struct stage *stage, struct totals *totals)
{
    struct play play;
    stage_play(stage, job->killed, &play);
    struct audit audit = stage_audit(stage, &play);
    AUTO_TAPE_BYTES struct tape_bytes tape = tape_bytes_read(audit.image);
    if (job->showing && job->at >= tape.count)
        errx(2, "the tape has only %zu blocks", tape.count);

    struct random chooser = {stage->seed * HARM_KINDS + job->harm};
    /* The witnesses take turns, so a block that is shown gets them all. */
    uint64_t count = job->showing ? harm_turns(job->harm) : job->count ? job->count : tape.count;
    int failures = 0;
    for (uint64_t i = 0; i < count && failures < FAILURES_MOST; i++) {
        size_t block = job->showing ? job->at
                       : job->count ? harm_choose_block(job->harm, &tape, &chooser)
                                    : i;
        audit.harm = harm_at(job->harm, block, stage->seed + i);
        announce(job, stage, block);
        failures += conclude(audit_run(&audit, &totals->audits)) < 0;
        totals->faults++;
    }
    return failures;
}

static bool take_flag(char ***words, const char *flag)
{
    bool given = **words && strcmp(**words, flag) == 0;
    *words += given;
    return given;
}

static size_t index_of(const char *name, const char *const *names, size_t count)
{
    size_t at = 0;
    while (at < count && strcmp(name, names[at]) != 0)
        at++;
    return at;
}

static struct job parse(int argc, char **argv)
{
    char **words = argv + 1;
    struct job job = {.showing = take_flag(&words, "--show")};
    job.audited = take_flag(&words, "--audit");
    job.killed = take_flag(&words, "--killed");
    job.rigged = take_flag(&words, "--rigged");
    job.scene = *words ? (enum scene)(index_of(*words, SCENE_NAMES, SCENES) % SCENES) : SCENE_NONE;
    words += job.scene != SCENE_NONE;
    ptrdiff_t count = argv + argc - words;
    if (count != 4 && (job.showing || count != 5))
        usage();

    job.name = words[0];
    job.fault = (enum fault)index_of(job.name, FAULT_NAMES, FAULTS);
    job.harm = (enum harm_kind)(index_of(job.name, HARM_NAMES, HARM_KINDS) % HARM_KINDS);
    if (job.harm ? job.audited : job.killed || job.fault == FAULTS)
        usage();
    if (job.scene ? job.harm || job.audited : job.rigged)
        usage();
    job.model = words[1];
    job.first_seed = number(words[2], 1);
    job.last_seed = job.showing ? job.first_seed : number(words[3], 1);
    job.at = job.showing ? number(words[3], job.harm ? 0 : 1) : 0;
    job.count = count == 5 ? number(words[4], 1) : 0;
    return job;
}

static void print_totals(const struct job *job, const struct totals *totals, int failures)
{
    if (job->scene)
        printf("%s ", SCENE_NAMES[job->scene]);
    printf("%s %s: %" PRIu64, job->name, job->model, totals->faults);
    if (job->harm)
        printf(" blocks%s", job->killed ? " after a kill" : "");
    else
        printf(" faults, %" PRIu64 " more in recovery, %" PRIu64 " survived; %" PRIu64
               " acknowledged, %" PRIu64 " reached, %" PRIu64 " salvaged, %" PRIu64 " named",
               totals->in_recovery, totals->survived, totals->tally.acknowledged,
               totals->tally.reached, totals->tally.salvaged, totals->tally.named);
    if (job->scene)
        printf("; %" PRIu64 " at the changer, %" PRIu64 " outcomes, %" PRIu64 " unindexed, %" PRIu64
               " reopened, %" PRIu64 " went on; %" PRIu64 " tiled, %" PRIu64 " crossed, %" PRIu64
               " twice",
               totals->at_changer, totals->outcomes, totals->unindexed, totals->reopened,
               totals->went_on, totals->tally.tiled, totals->tally.crossed,
               totals->tally.crossed_twice);
    printf("; %d broken\n", failures);
    if (job->harm || job->audited)
        audit_print(&totals->audits);
}

int main(int argc, char **argv)
{
    const struct job job = parse(argc, argv);
    const struct sigaction action = {.sa_handler = tell_current, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGALRM, &action, NULL);
    sigaction(SIGABRT, &action, NULL);
    setvbuf(stdout, NULL, _IOLBF, 0);

    struct totals totals = {0};
    int failures = 0;
    for (uint64_t seed = job.first_seed; seed <= job.last_seed; seed++) {
        struct stage stage = {.model = job.model,
                              .seed = seed,
                              .scene = job.scene,
                              .rigged = job.rigged,
                              .verbose = job.showing};
        stage_begin(&stage);
        failures += (job.harm ? sweep_blocks : sweep_commands)(&job, &stage, &totals);
        stage_end(&stage);
    }
    print_totals(&job, &totals, failures);
    return failures != 0;
}
