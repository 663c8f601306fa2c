/* FUZZ_TARGET=NAME fuzz [FLAG...] [CORPUS | INPUT...]. FUZZ_SEEDS=DIR first writes its seeds. */
#include "tests/fuzz/fuzz.h"

#include <err.h>
#include <stdio.h>
#include <string.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct fuzz_target *const TARGETS[] = {
    &fuzz_label,   &fuzz_pax,     &fuzz_index,   &fuzz_mam,    &fuzz_replies,
    &fuzz_drive,   &fuzz_changer, &fuzz_image,   &fuzz_volume, &fuzz_tape,
    &fuzz_records, &fuzz_ltfs,    &fuzz_library,
};
static const struct fuzz_target *target;

void fuzz_seed(const void *data, size_t size)
{
    static unsigned count;
    AUTO_FREE char *path = xasprintf("%s/seed-%u", getenv("FUZZ_SEEDS"), ++count);
    FILE *file = fopen(path, "w");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0)
        err(EXIT_FAILURE, "%s", path);
}

void fuzz_seed_text(const char *text)
{
    fuzz_seed(text, strlen(text));
}

void fuzz_fail(const char *condition, const char *file, int line)
{
    warnx("%s:%d: not true: %s (last error: %s)", file, line, condition, error_text());
    abort();
}

bool fuzz_name_safe(const char *name)
{
    return *name && strlen(name) <= 255 && !strchr(name, '/') && strcmp(name, ".") != 0 &&
           strcmp(name, "..") != 0;
}

/* What the input puts into a message must not reach a terminal as a control character. */
static void check_notice(const char *line)
{
    if (getenv("FUZZ_VERBOSE"))
        warnx("%s", line);
    for (; *line; line++)
        REQUIRE((uint8_t)*line >= ' ');
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    const char *name = getenv("FUZZ_TARGET");
    for (size_t i = 0; i < COUNT_OF(TARGETS); i++)
        if (name && strcmp(name, TARGETS[i]->name) == 0)
            target = TARGETS[i];
    if (!target)
        errx(2, "set FUZZ_TARGET to one of the names in tests/fuzz/fuzz.mk");
    notice_redirect(check_notice);
    if (getenv("FUZZ_SEEDS"))
        target->seed();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    target->run(data, size);
    return 0;
}
