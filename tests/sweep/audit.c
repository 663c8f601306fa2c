#include "tests/sweep/audit.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/report.h"
#include "tests/sweep/promise.h"
#include "tests/sweep/shell.h"

#define IMAGE "tape.img"

static const char *const CHECK_NAMES[CHECKS] = {
    "get", "verify", "find", "copy", "of-copy", "compact", "of-compact", "rescue", "target"};

struct auditor {
    const struct audit *audit;
    struct audit_totals *totals;
    struct tape_bytes tape; /* once harmed */
    unsigned aware;         /* the witnesses that know of more than a cut has left */
    struct buf breaches;
};

static PRINTF_LIKE(3) void breach(struct auditor *auditor, enum check check, const char *format,
                                  ...)
{
    auditor->totals->checks[check].broken++;
    buf_printf(&auditor->breaches, "\n    %s: ", CHECK_NAMES[check]);
    va_list args;
    va_start(args, format);
    buf_vprintf(&auditor->breaches, format, args);
    va_end(args);
}

static bool is_unchanged(const char *image, const struct tape_bytes *before)
{
    AUTO_TAPE_BYTES struct tape_bytes now = tape_bytes_read(image);
    return tape_bytes_equal(&now, before);
}

static bool is_whole(const struct auditor *auditor, const char *folder)
{
    return promise_check_folder(auditor->audit->play, folder) == 0;
}

static bool is_exempt(const struct auditor *auditor, enum check check)
{
    if (auditor->audit->harm.kind < HARM_ERASE || check == CHECK_TARGET)
        return false;
    if (check == CHECK_FIND && auditor->tape.data.size == 0)
        return true;
    return !(auditor->aware & (check == CHECK_RESCUE ? WITNESS_MAM : WITNESS_BOTH));
}

static void weigh(struct auditor *auditor, enum check check, int status, bool whole)
{
    struct audit_tally *tally = &auditor->totals->checks[check];
    if (status > EXIT_FAILURE)
        breach(auditor, check, "exit %d", status);
    else if (status == EXIT_FAILURE)
        ++*(whole ? &tally->wary : &tally->caught);
    else if (whole)
        tally->passed++;
    else if (is_exempt(auditor, check))
        tally->exempt++;
    else
        breach(auditor, check, "exit 0, though files are missing or not whole");
}

/* Keeps a breach by one command from being laid at the door of those after it. */
static void check_unchanged(struct auditor *auditor, enum check check)
{
    if (is_unchanged(IMAGE, &auditor->tape))
        return;
    breach(auditor, check, "the cartridge was changed");
    image_copy("harmed.img", IMAGE);
}

/* Each command gets the catalog as the witness left it, and learns nothing from the others. */
static int run(struct auditor *auditor, enum check check, const char *arguments)
{
    const char *name = CHECK_NAMES[check];
    int status = shell_run("[ ! -d witness ] || cp -r witness %s.catalog; "
                           "MAMFS_CATALOG=$PWD/%s.catalog exec \"$MAMFS\" %s",
                           name, name, arguments);
    check_unchanged(auditor, check);
    return status;
}

/* What `get` restores, whatever its status, is the measure of what the cartridge holds. */
static void check_reading(struct auditor *auditor)
{
    int status = run(auditor, CHECK_GET, "get " IMAGE " --to got");
    bool whole = is_whole(auditor, "got");
    if (!whole && auditor->audit->harm.kind >= HARM_ERASE)
        auditor->totals->costly_cuts[auditor->aware]++;
    weigh(auditor, CHECK_GET, status, whole);
    weigh(auditor, CHECK_VERIFY, run(auditor, CHECK_VERIFY, "verify " IMAGE), whole);
    weigh(auditor, CHECK_FIND, shell_run("MAMFS_CATALOG=$PWD/verify.catalog \"$MAMFS\" find '*'"),
          whole);
}

/* A compact copy names damaged files and leaves them out. It is the way to a sound cartridge. */
static bool left_out_damage(struct auditor *auditor, enum check check, int copied)
{
    return check == CHECK_COMPACT && auditor->audit->harm.kind == HARM_UNREADABLE &&
           copied == EXIT_FAILURE && run(auditor, check, "info " IMAGE) == EXIT_SUCCESS;
}

static void check_copy(struct auditor *auditor, enum check check, enum check of_copy)
{
    const char *name = CHECK_NAMES[check];
    AUTO_FREE char *image = xasprintf("%s.img", name);
    AUTO_FREE char *arguments =
        xasprintf("copy " IMAGE " %s%s", image, check == CHECK_COMPACT ? " --compact" : "");
    struct emu_report source;
    if (emu_peek(IMAGE, &source) < 0 || emu_create(image, source.model, 0) < 0)
        errx(EXIT_FAILURE, "%s: %s", image, error_text());
    int copied = run(auditor, check, arguments);

    AUTO_TAPE_BYTES struct tape_bytes copy = tape_bytes_read(image);
    int got = shell_run("MAMFS_CATALOG=$PWD/%s.1 \"$MAMFS\" get %s --to %s", name, image, name);
    int verified = shell_run("MAMFS_CATALOG=$PWD/%s.2 \"$MAMFS\" verify %s", name, image);
    bool whole = is_whole(auditor, name);
    weigh(auditor, check, copied, whole);
    if (!whole && got + verified == EXIT_SUCCESS && left_out_damage(auditor, check, copied)) {
        auditor->totals->checks[of_copy].exempt += 2;
    } else {
        weigh(auditor, of_copy, got, whole);
        weigh(auditor, of_copy, verified, whole);
    }
    if (!is_unchanged(image, &copy))
        breach(auditor, of_copy, "the copy was changed");
}

/* The script must find out for itself what the dump has complained of. */
static void check_rescue(struct auditor *auditor)
{
    int status = run(auditor, CHECK_RESCUE, "tape " IMAGE " dump records");
    if (status <= EXIT_FAILURE)
        status = shell_run("sh \"$RESCUE\" records rescued");
    weigh(auditor, CHECK_RESCUE, status, is_whole(auditor, "rescued"));
}

/* Without --force, a copy may erase only what can be read to hold no more than a format left. */
static void check_as_target(struct auditor *auditor)
{
    const struct audit *audit = auditor->audit;
    AUTO_TAPE_BYTES struct tape_bytes empty = tape_bytes_read(audit->empty);
    bool erasable =
        auditor->tape.data.size <= empty.data.size &&
        (audit->harm.kind != HARM_UNREADABLE || !auditor->tape.objects[audit->harm.block].size);
    image_copy(audit->empty, "source.img");
    int status = shell_run("MAMFS_CATALOG=$PWD/witness \"$MAMFS\" copy source.img " IMAGE);
    if ((status == EXIT_SUCCESS && erasable) || is_unchanged(IMAGE, &auditor->tape))
        weigh(auditor, CHECK_TARGET, status, erasable);
    else
        breach(auditor, CHECK_TARGET, "a copy without --force changed it, and exited %d", status);
}

static void prepare(struct auditor *auditor)
{
    const struct harm harm = auditor->audit->harm;
    shell_begin(auditor->audit->verbose);
    image_copy(auditor->audit->image, IMAGE);
    harm_disarm(IMAGE);
    if (harm.witnesses & WITNESS_CATALOG)
        shell_run("MAMFS_CATALOG=$PWD/witness \"$MAMFS\" verify " IMAGE);
    AUTO_TAPE_BYTES struct tape_bytes unharmed = tape_bytes_read(IMAGE);
    size_t in_catalog = harm.witnesses & WITNESS_CATALOG ? harm_known_to_catalog(&unharmed) : 0;
    size_t in_mam = harm.witnesses & WITNESS_MAM ? harm_known_to_mam(IMAGE) : 0;

    harm_do(IMAGE, harm);
    image_copy(IMAGE, "harmed.img");
    auditor->tape = tape_bytes_read(IMAGE);
    size_t left = harm.kind == HARM_TRUNCATE ? auditor->tape.count : harm.block;
    auditor->aware = (left < in_mam ? WITNESS_MAM : 0) | (left < in_catalog ? WITNESS_CATALOG : 0);
}

int audit_run(const struct audit *audit, struct audit_totals *totals)
{
    static const char *const WITNESSES[] = {"nobody", "MAM", "the catalog", "MAM and the catalog"};
    struct auditor auditor = {.audit = audit, .totals = totals};
    prepare(&auditor);
    check_reading(&auditor);
    check_copy(&auditor, CHECK_COPY, CHECK_OF_COPY);
    check_copy(&auditor, CHECK_COMPACT, CHECK_OF_COMPACT);
    check_rescue(&auditor);
    check_as_target(&auditor);
    tape_bytes_free(&auditor.tape);

    AUTO_BUF struct buf breaches = auditor.breaches;
    if (!breaches.size)
        return 0;
    return BROKEN("harm %s at block %zu, witnessed by %s:%s", HARM_NAMES[audit->harm.kind],
                  audit->harm.block, WITNESSES[audit->harm.witnesses], buf_text(&breaches));
}

void audit_print(const struct audit_totals *totals)
{
    for (enum check check = 0; check < CHECKS; check++) {
        const struct audit_tally *tally = &totals->checks[check];
        printf("    %s: %" PRIu64 " passed, %" PRIu64 " caught, %" PRIu64 " wary, %" PRIu64
               " exempt, %" PRIu64 " broken\n",
               CHECK_NAMES[check], tally->passed, tally->caught, tally->wary, tally->exempt,
               tally->broken);
    }
    const uint64_t *cuts = totals->costly_cuts;
    printf("    cuts: %" PRIu64 " mam, %" PRIu64 " catalog, %" PRIu64 " both, %" PRIu64
           " neither\n",
           cuts[WITNESS_MAM], cuts[WITNESS_CATALOG], cuts[WITNESS_BOTH], cuts[0]);
}
