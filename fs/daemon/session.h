/* An open volume with its catalog entry kept up to date: what most commands work on. */
#pragma once

#include <errno.h>

#include "fs/catalog/entry_keeper.h"
#include "fs/library/library.h"

struct session {
    struct volume *volume;
    const char *device;
    struct keeper *keeper; /* of its catalog entry */
    char *image;           /* the file that holds the cartridge that was opened; or NULL */
    char *changer, *drive; /* the paths behind a device that is CHANGER:NAME; else NULL */
    /* The rest is session.c's. */
    struct library *library;
    bool ejects;
    bool finished, told_incomplete;
    int result; /* of finishing */
};

struct session_options {
    const char *key_file; /* or NULL, which leaves the key in `volume` as it is */
    bool buffer_mam;      /* see drive_allow_buffer_mam() */
    bool from_tape_alone; /* read the index from the tape, even if this host has a copy */
    bool any_tape;        /* open what other software wrote too, as `volume.foreign` says */
    /* The session sets the key, the loader, the index copies, and all that is for a host that
     * remembers. */
    struct volume_options volume;
    /* To start a new volume. The session sets the key. */
    const struct volume_format_options *format;
    /* With `format`: an image file that this one replaces, so that its entry is retired. */
    const char *replaced_image;
    /* With `format`, to make it a copy: see volume_clone(). */
    struct volume *clone_of;
    const struct volume_progress *clone_progress;
    struct volume_damage *clone_damage;
};

/*
 * Opens `device`, which must outlive the session. On failure the reason is in error_text() and
 * there is nothing to close. The catalog never makes it fail. Gives notice if the volume is
 * incomplete. For CHANGER:NAME the volume's exchange is that library's robot.
 */
int session_open(struct session *session, const char *device, const struct session_options *options)
    MUST_CHECK;
/*
 * The same for the one cartridge that a library has loaded into `drive`, which the session owns
 * even if it fails. The library stays the caller's, and brings no other.
 */
int session_open_loaded(struct session *session, const char *device, struct library *library,
                        struct drive *drive, const struct session_options *options) MUST_CHECK;

/* A DEVICE, for the caller to free, that opens the volume again as it is now. */
char *session_reopen_word(const struct session *session);

/* Makes the session's end eject the cartridge, and in a library put it back, if nothing was lost.
 */
void session_eject_at_finish(struct session *session);

/*
 * How the two below fail if all went well, but the volume may lack files. So no command can open
 * such a volume and exit with 0, unless it looks for this.
 */
enum { SESSION_INCOMPLETE = -ENODATA };

/*
 * Makes the last commit ahead of session_close(), and gives no notice. If it fails, the volume can
 * still be read.
 */
int session_commit(struct session *session) MUST_CHECK;

/*
 * The first half of session_close(), for those who would release the drive and then list the
 * tree. Later calls, and session_close(), give the same result without a word.
 */
int session_finish(struct session *session) MUST_CHECK;

/*
 * Finishes the volume, brings the catalog up to date and frees all. If that fails, it has given
 * notice of the cause and of each file lost.
 */
int session_close(struct session *session) MUST_CHECK;

/* Whether an open that failed so might have worked with another cartridge. */
bool session_blames_cartridge(int result);

/* For a volume known through a mount or the catalog: fails so, with a notice, unless it is "". */
int session_check_reason(const char *subject, const char *incomplete) MUST_CHECK;

/* After a failure to write: gives notice of each path that the tape does not have as it should. */
void session_tell_losses(const struct session *session);
/* Gives notice of a file that was cut short. */
void session_tell_cut_short(void *device, const char *path);

/* The entries of a command's options that lead to `key_file` and `buffer_mam`. */
#define KEY_FILE_OPTION                                                                            \
    {                                                                                              \
        "key-file", 0, "FILE", "the key of an encrypted cartridge"                                 \
    }
#define BUFFER_MAM_OPTION                                                                          \
    {                                                                                              \
        "buffer-mam", 0, NULL, "let a Viper 200 write its MAM, in an unconfirmed layout"           \
    }
