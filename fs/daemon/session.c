#include "fs/daemon/session.h"

#include "fs/daemon/control_client.h"
#include "fs/foreign/foreign.h"
#include "tape/base/memory.h"
#include "tape/drive/key.h"

/* The volume owns the drive from here on, even if it fails. */
static int start_volume(struct drive *drive, const struct session_options *options,
                        const struct volume_options *volume, struct volume **out)
{
    if (!options->format)
        return volume_open(drive, volume, out);
    struct volume_format_options format = *options->format;
    format.key = volume->key;
    if (!options->clone_of)
        return volume_format(drive, &format, volume, out);
    return volume_clone(options->clone_of, drive, &format, volume, options->clone_progress,
                        options->clone_damage, out);
}

int session_check_reason(const char *subject, const char *incomplete)
{
    if (!*incomplete)
        return 0;
    notice("%s: files may be missing or out of date: %s", subject, incomplete);
    return SESSION_INCOMPLETE;
}

/* Gives notice once. */
static int check_complete(struct session *session)
{
    struct volume_info info = volume_info(session->volume);
    if (*info.incomplete && session->told_incomplete)
        return SESSION_INCOMPLETE;
    session->told_incomplete = *info.incomplete;
    return session_check_reason(session->device, info.incomplete);
}

/* `barcode` is what a library reads on the cartridge; or "". */
static int open_in_drive(struct session *session, struct drive *drive, const char *barcode,
                         struct session_options options)
{
    if (options.buffer_mam)
        drive_allow_buffer_mam(drive);
    struct volume_format_options format = {.barcode = barcode};
    if (options.format && !options.format->barcode && *barcode &&
        volume_check_format_options(&format) == 0) {
        format = *options.format;
        format.barcode = barcode;
        options.format = &format;
    }

    AUTO_FREE char *image = drive_image(drive) ? xstrdup(drive_image(drive)) : NULL;
    AUTO_FREE char *folder = catalog_folder();
    AUTO_FREE char *index_copies = catalog_index_copies(folder);
    struct keeper *keeper = keeper_new(folder, image, options.replaced_image);
    struct volume_options volume = options.volume;
    volume.foreign.load = options.any_tape ? foreign_load : NULL;
    volume.index_copies = options.from_tape_alone ? NULL : index_copies;
    keeper_know_barcode(keeper, barcode);
    keeper_connect(keeper, &volume);
    int result = start_volume(drive, &options, &volume, &session->volume);
    if (result < 0) {
        keeper_free(keeper);
        return result;
    }
    keeper_start(keeper, session->volume);
    session->keeper = keeper;
    session->image = image;
    image = NULL;
    return 0;
}

static void session_free(struct session *session)
{
    volume_close(session->volume);
    keeper_free(session->keeper);
    free(session->image);
    free(session->changer);
    free(session->drive);
    *session = (struct session){.device = session->device};
}

/* Ends a volume that nothing has been done with. */
static void abandon(struct session *session)
{
    keeper_stop(session->keeper);
    (void)!volume_finish(session->volume);
    keeper_finish(session->keeper);
    session_free(session);
}

bool session_blames_cartridge(int result)
{
    return result == -EIO || result == -EMEDIUMTYPE || result == -EBADMSG || result == -ENOMEDIUM;
}

/* Returns 1 if it has learnt that another cartridge may be the one. */
static int try_cartridge(struct session *session, struct library *library, const char *name,
                         struct session_options options)
{
    const struct library_request request = {name, options.volume.key, !options.format};
    struct drive *drive;
    int result = control_load(library, session->device, &request, &drive);
    if (result < 0)
        return result;
    /* To write on would give the volume two ends. */
    if (library_may_lack_later(library) && !options.volume.read_only && options.volume.span)
        notice("%s: a later cartridge may exist; if it is lost for good, 'mamfs forget' it, and "
               "name this one by its barcode or UUID to write on",
               session->device);
    options.volume.read_only |= library_may_lack_later(library);
    options.volume.exchange = library_exchange(library);
    AUTO_FREE char *barcode = xstrdup(library_barcode(library));
    result = open_in_drive(session, drive, barcode, options);
    if (result < 0)
        return !options.format && session_blames_cartridge(result) && library_pass_over(library)
                   ? 1
                   : result;
    const struct volume_info info = volume_info(session->volume);
    if (library_confirm(library, &info) || options.format)
        return 0;
    abandon(session);
    return 1;
}

static int open_in_library(struct session *session, const struct library_word *word,
                           struct session_options options)
{
    enum { TRIES_MOST = 1000 };
    struct library *library;
    int result = control_open_library(word->changer, options.volume.must_stop, &library);
    if (result < 0)
        return result;
    result = 1;
    for (int try = 0; result > 0; try++)
        result = try < TRIES_MOST ? try_cartridge(session, library, word->name, options)
                                  : fail(-EIO, "its cartridges keep saying different things");
    if (result < 0) {
        library_close(library);
        return result;
    }
    session->library = library;
    session->changer = xstrdup(library_path(library));
    session->drive = xstrdup(library_drive_path(library));
    return 0;
}

static int open_device(struct session *session, struct session_options options)
{
    struct library_word word;
    struct drive *drive;
    if (library_word_parse(session->device, &word))
        return open_in_library(session, &word, options);
    int result = control_open_drive(session->device, &drive);
    return result < 0 ? result : open_in_drive(session, drive, "", options);
}

/* Opens the device, or else takes `drive`. */
static int open_with_key(struct session *session, struct drive *drive, const char *barcode,
                         struct session_options options)
{
    uint8_t key[DRIVE_KEY_SIZE];
    int result = options.key_file ? key_load(options.key_file, key) : 0;
    if (options.key_file)
        options.volume.key = key;
    if (result < 0)
        drive_close(drive);
    else
        result =
            drive ? open_in_drive(session, drive, barcode, options) : open_device(session, options);
    key_wipe(key);
    if (result == 0 && !options.format)
        (void)check_complete(session);
    return result;
}

int session_open(struct session *session, const char *device, const struct session_options *options)
{
    *session = (struct session){.device = device};
    return open_with_key(session, NULL, "", *options);
}

int session_open_loaded(struct session *session, const char *device, struct library *library,
                        struct drive *drive, const struct session_options *options)
{
    *session = (struct session){.device = device};
    int result = open_with_key(session, drive, library_barcode(library), *options);
    if (result == 0) {
        const struct volume_info info = volume_info(session->volume);
        library_confirm(library, &info);
    }
    return result;
}

char *session_reopen_word(const struct session *session)
{
    if (!session->changer)
        return xstrdup(session->device);
    return xasprintf("%s:%s", session->changer, volume_info(session->volume).uuid);
}

void session_eject_at_finish(struct session *session)
{
    volume_eject_at_finish(session->volume);
    session->ejects = true;
}

static void tell_lost(void *device, const char *path)
{
    notice("%s: did not reach the tape: %s", (const char *)device, path);
}

static void tell_unremoved(void *device, const char *path)
{
    notice("%s: deleted or renamed, but may still be on the tape: %s", (const char *)device, path);
}

void session_tell_losses(const struct session *session)
{
    volume_each_path(session->volume, VOLUME_LOST, tell_lost, (void *)session->device);
    volume_each_path(session->volume, VOLUME_UNREMOVED, tell_unremoved, (void *)session->device);
}

void session_tell_cut_short(void *device, const char *path)
{
    notice("%s: %s is not whole: a full cartridge or a write error cut it short; delete it, or "
           "accept it with 'setfattr -x " VIEW_XATTR_CUT_SHORT " FILE'",
           (const char *)device, path);
}

int session_commit(struct session *session)
{
    keeper_stop(session->keeper);
    return volume_commit_last(session->volume);
}

/* The drive is closed by now, and others may have the cartridge. */
static void leave_library(struct session *session)
{
    const struct volume_info info = volume_info(session->volume);
    library_confirm(session->library, &info);
    if (session->ejects && session->result != -EIO && library_put_back(session->library) < 0) {
        notice("%s: everything is on tape, but the cartridge is not back in its slot: %s",
               session->device, error_text());
        session->result = -EIO;
    }
    library_close(session->library);
    session->library = NULL;
}

int session_finish(struct session *session)
{
    if (session->finished)
        return session->result;
    session->finished = true;
    keeper_stop(session->keeper);
    session->result = volume_finish(session->volume);
    if (session->result < 0) {
        notice("%s: %s", session->device, error_text());
        session_tell_losses(session);
        session->result = -EIO;
    } else {
        session->result = check_complete(session);
    }
    keeper_finish(session->keeper);
    if (session->library)
        leave_library(session);
    return session->result;
}

int session_close(struct session *session)
{
    int result = session_finish(session);
    session_free(session);
    return result;
}
