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

static int open_with_key(struct session *session, const struct session_options *options,
                         const uint8_t *key)
{
    struct drive *drive;
    int result = control_open_drive(session->device, &drive);
    if (result < 0)
        return result;
    if (options->buffer_mam)
        drive_allow_buffer_mam(drive);

    AUTO_FREE char *folder = catalog_folder();
    AUTO_FREE char *index_copies = catalog_index_copies(folder);
    struct keeper *keeper = keeper_new(folder, session->device, options->replaced_image);
    struct volume_options volume = options->volume;
    volume.key = key;
    volume.foreign.load = options->any_tape ? foreign_load : NULL;
    volume.index_copies = options->from_tape_alone ? NULL : index_copies;
    keeper_connect(keeper, &volume);
    result = start_volume(drive, options, &volume, &session->volume);
    if (result < 0) {
        keeper_free(keeper);
        return result;
    }
    keeper_start(keeper, session->volume);
    session->keeper = keeper;
    if (!options->format)
        (void)check_complete(session);
    return 0;
}

int session_open(struct session *session, const char *device, const struct session_options *options)
{
    *session = (struct session){.device = device};
    uint8_t key[DRIVE_KEY_SIZE];
    int result = options->key_file ? key_load(options->key_file, key) : 0;
    if (result == 0)
        result = open_with_key(session, options, options->key_file ? key : options->volume.key);
    key_wipe(key);
    return result;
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
    return session->result;
}

int session_close(struct session *session)
{
    int result = session_finish(session);
    volume_close(session->volume);
    keeper_free(session->keeper);
    *session = (struct session){.device = session->device};
    return result;
}
