/* The public calls that ask for a commit, up to the last one. */
#include <string.h>

#include "fs/volume/drive_thread.h"
#include "fs/volume/row/row.h"
#include "fs/volume/write/changes.h"
#include "fs/volume/write/commit.h"

int volume_sync(struct volume *volume)
{
    int rc = commit_request(volume, (struct commit){COMMIT_CHECKPOINT, SEAL_ALL, 0});
    if (!rc)
        state_forget_written(volume);
    return rc;
}

int volume_checkpoint(struct volume *volume)
{
    return commit_request(volume, (struct commit){.depth = COMMIT_CHECKPOINT});
}

int volume_fsync(struct volume *volume, uint64_t node)
{
    struct stat st;
    int rc = volume_stat(volume, node, &st);
    if (rc)
        return rc;
    /* Syncing a folder is how programs save the files in it that they have finished with. */
    return commit_request(
        volume,
        (struct commit){COMMIT_FLUSH, S_ISDIR(st.st_mode) ? SEAL_FLUSHED : SEAL_NONE, node});
}

void volume_set_incomplete(struct volume *volume, const char *reason)
{
    LOCK_SCOPE(&volume->lock);
    if (strcmp(reason, volume->ledger.incomplete) != 0)
        changes_incomplete(volume, reason);
}

int volume_commit_last(struct volume *volume)
{
    return commit_request(volume, (struct commit){COMMIT_FINISH, SEAL_FLUSHED, 0});
}

void volume_eject_at_finish(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    volume->eject = true;
}

int volume_finish(struct volume *volume)
{
    if (!volume->drive)
        return state_check(volume);
    int rc = volume_commit_last(volume);
    drive_thread_stop(volume);
    drive_watch_health(volume->drive, &volume->health);
    bool eject = volume->eject && !rc && row_loaded(volume);
    int released = drive_release(volume->drive, eject);
    struct error_kept reason = error_keep();
    drive_close(volume->drive);
    volume->drive = NULL;
    if (rc)
        return volume->failed ? state_check(volume) : fail(rc, "interrupted");
    if (released && eject)
        return fail(released, "everything is on tape, but it was not ejected: %s", reason.text);
    if (released)
        notice("the drive was not released cleanly: %s", reason.text);
    return 0;
}
