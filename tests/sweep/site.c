#include "tests/sweep/site.h"

#include <dirent.h>
#include <err.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/device.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/library.h"
#include "tests/support/scratch.h"
#include "tests/support/tape_bytes.h"

/*
 * What a drive that warns early says that it has. A piece and an index fit in the fortieth that
 * lies beyond its warning.
 */
#define BOASTED (20 * MIB)

static struct {
    const char *all, *library, *catalog;
} folders;

static void must(int rc, const char *path)
{
    if (rc < 0)
        errx(EXIT_FAILURE, "%s: %s", path, error_text());
}

static int remove_entry(const char *path, const struct stat *st, int kind, struct FTW *walk)
{
    (void)st, (void)kind;
    return walk->level ? remove(path) : 0;
}

static void make_empty(const char *folder)
{
    mkdir(folder, S_IRWXU);
    if (nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS))
        err(EXIT_FAILURE, "cannot empty %s", folder);
}

/* Files that are there already stay the same files, which is how the catalog knows an image. */
static void folder_copy(const char *from, const char *to)
{
    mkdir(to, S_IRWXU);
    DIR *folder = opendir(from);
    if (!folder)
        err(EXIT_FAILURE, "%s", from);
    for (const struct dirent *entry; (entry = readdir(folder));) {
        AUTO_FREE char *source = xasprintf("%s/%s", from, entry->d_name);
        AUTO_FREE char *target = xasprintf("%s/%s", to, entry->d_name);
        if (!path_is_dots(entry->d_name))
            (entry->d_type == DT_DIR ? folder_copy : image_copy)(source, target);
    }
    closedir(folder);
}

static void list_images(struct site *site)
{
    struct emu_library *library;
    struct emu_library_report report;
    must(emu_library_look(site->library, &library), site->library);
    emu_library_report(library, &report);
    for (size_t i = 0; i < report.element_count; i++) {
        const char *name = emu_library_element(library, i).name;
        if (name)
            site->images[site->count++] = xasprintf("%s/%s.img", site->library, name);
    }
    emu_library_end(library);
}

static void warn_early(const char *image, uint64_t room)
{
    struct transport *emu;
    must(emu_open(image, &emu), image);
    emu_faults(emu)->warn_early = BOASTED - BOASTED / 40 - room;
    emu->close(emu);
}

void site_make_library(struct site *site, struct site_layout layout)
{
    if (!folders.all) {
        folders.all = scratch_path("site");
        folders.library = scratch_path("site/library");
        folders.catalog = scratch_path("site/catalog");
        if (setenv("MAMFS_CATALOG", folders.catalog, true) < 0)
            err(EXIT_FAILURE, "cannot set MAMFS_CATALOG");
    }
    assert(layout.slots <= SITE_IMAGES_MOST);
    make_empty(folders.all);
    site->library = folders.library;
    site->name = SITE_LABEL;
    must(emu_library_create(site->library, layout.model, layout.warns_early ? BOASTED : layout.room,
                            layout.slots, 1),
         site->library);
    list_images(site);
    for (size_t i = 0; i < site->count && layout.warns_early; i++)
        warn_early(site->images[i], layout.room);
}

void site_end(struct site *site)
{
    for (size_t i = 0; i < site->count && site->library; i++)
        free((char *)site->images[i]);
}

void site_save(const struct site *site, const char *path)
{
    if (site->library) {
        make_empty(path);
        folder_copy(folders.all, path);
    } else {
        image_copy(site->images[0], path);
    }
}

void site_restore(const struct site *site, const char *path)
{
    if (site->library) {
        site_forget_catalog();
        folder_copy(path, folders.all);
        return;
    }
    image_copy(path, site->images[0]);
    /* They know of a future that a restored image has not had. */
    if (site->index_copies)
        make_empty(site->index_copies);
}

void site_forget_catalog(void)
{
    make_empty(folders.catalog);
}

void site_disarm(const struct site *site)
{
    for (size_t i = 0; i < site->count && site->library; i++) {
        struct emu_report report;
        must(emu_peek(site->images[i], &report), site->images[i]);
        if (!report.faults.write_error_block || report.faults.write_error_stays)
            continue;
        struct transport *emu;
        must(emu_open(site->images[i], &emu), site->images[i]);
        emu_faults(emu)->write_error_block = 0;
        emu->close(emu);
    }
}

size_t site_image_of(const struct site *site, const char *barcode)
{
    AUTO_FREE char *name = xasprintf("%s.img", barcode);
    size_t at = 0;
    while (site->library && at < site->count && strcmp(basename(site->images[at]), name) != 0)
        at++;
    return at;
}

size_t site_loaded(const struct site *site, char barcode[MAM_BARCODE_MAX + 1])
{
    struct emu_library *library;
    must(emu_library_look(site->library, &library), site->library);
    struct emu_element_report drive = {0};
    for (size_t i = 0; drive.type != EMU_DRIVE; i++)
        drive = emu_library_element(library, i);
    snprintf(barcode, MAM_BARCODE_MAX + 1, "%s", drive.name ? drive.name : "");
    emu_library_end(library);
    return site_image_of(site, barcode);
}

void site_describe(const struct site *site, struct buf *out)
{
    char barcode[MAM_BARCODE_MAX + 1];
    const size_t loaded = site_loaded(site, barcode);
    for (size_t i = 0; i < site->count; i++) {
        struct emu_report is;
        must(emu_peek(site->images[i], &is), site->images[i]);
        buf_printf(out, "%ju %ju %ju %ju %d %d %d %d\n", (uintmax_t)is.blocks,
                   (uintmax_t)is.filemarks, (uintmax_t)is.counters.mam_writes,
                   (uintmax_t)is.faults.write_error_block, is.buffered > 0, is.eod_missing,
                   is.mam_torn, i == loaded ? 1 + is.loaded : 0);
    }
}

int site_open(const struct site *site, struct saboteur *saboteur, struct session *out)
{
    static char device[PATH_MAX];
    struct volume_options options = {
        .buffer = SITE_BUFFER, .cache = VOLUME_LEAST_MEMORY, .index_copies = site->index_copies};
    *out = (struct session){0};
    saboteur_lie_in_wait(saboteur, site->library);
    if (!site->library) {
        struct drive *drive;
        int rc = drive_open(site->images[0], &drive);
        return rc ? rc : volume_open(drive, &options, &out->volume);
    }
    options.span = true;
    options.must_stop = saboteur_is_weary;
    snprintf(device, sizeof device, "%s:%s", site->library, site->name);
    return session_open(out, device, &(struct session_options){.volume = options});
}

int site_finish(struct session *session)
{
    if (!session->keeper)
        return volume_finish(session->volume);
    /* The commit keeps its reason, where the session would only give notice of it. */
    int rc = session_commit(session);
    if (rc && saboteur_has_killed())
        return rc;
    const struct error_kept reason = error_keep();
    int finished = session_finish(session);
    if (rc)
        return fail(rc, "%s", reason.text);
    return finished == SESSION_INCOMPLETE ? fail(finished, "the volume is incomplete") : finished;
}

void site_close(struct session *session)
{
    struct library *library = session->library;
    KEEP_ERROR_SCOPE();
    if (session->keeper) {
        keeper_stop(session->keeper);
        session->finished = true;
        (void)!session_close(session);
    } else {
        volume_close(session->volume);
    }
    library_close(library);
    *session = (struct session){0};
    saboteur_lie_in_wait(NULL, NULL);
}
