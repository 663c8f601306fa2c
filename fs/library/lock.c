/*
 * Sharing a library between processes, by locks on the changer's node, which anyone who may use
 * the changer can take.
 *
 * The lock is flock(). A claim is a lock on a range of bytes: its start stands for an element or a
 * barcode, and its length is the claimant's process ID. Those are read locks, since a folder can
 * have no others, so they exclude nobody: each process looks for them while it has the lock.
 */
#include <ctype.h>
#include <fcntl.h>
#include <sys/file.h>

#include "fs/library/state.h"
#include "tape/base/checksum.h"

enum { PID_BITS = 23, BARCODE_BITS = 38, RETRY_MS = 20, QUIET_MS = 3000 };

int lock_take(struct library *library)
{
    for (unsigned waited_ms = 0; flock(library->lock_fd, LOCK_EX | LOCK_NB) != 0;) {
        if (errno != EWOULDBLOCK)
            return fail_errno("cannot lock the library");
        if ((waited_ms += RETRY_MS) == QUIET_MS && !library->options.only_looks)
            notice("%s: waiting for another process, which is using the robot", library->path);
        int result = library_nap(library, RETRY_MS);
        if (result < 0)
            return result;
    }
    library->locked = true;
    return 0;
}

void lock_release(struct library *library)
{
    if (library->locked)
        flock(library->lock_fd, LOCK_UN);
    library->locked = false;
}

/* Above the addresses, which are their own keys. */
static uint64_t key_of_barcode(const char *barcode)
{
    char upper[ELEMENT_BARCODE_MAX] = {0};
    for (size_t i = 0; i < sizeof upper && barcode[i]; i++)
        upper[i] = (char)toupper((unsigned char)barcode[i]);
    return UINT64_C(1) << BARCODE_BITS | XXH3_64bits(upper, sizeof upper) >> (64 - BARCODE_BITS);
}

static bool claim(const struct library *library, uint64_t key)
{
    struct flock range = {
        .l_type = F_RDLCK, .l_start = (off_t)(key << PID_BITS), .l_len = getpid()};
    return fcntl(library->lock_fd, F_OFD_SETLK, &range) == 0;
}

static pid_t claimant_of(const struct library *library, uint64_t key)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = (off_t)(key << PID_BITS), .l_len = 1};
    bool claimed = fcntl(library->lock_fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
    return claimed ? (pid_t)range.l_len : 0;
}

int lock_state_claims(struct library *library)
{
    bool done = fcntl(library->lock_fd, F_OFD_SETLK, &(struct flock){.l_type = F_UNLCK}) == 0;
    if (library->seat)
        done &= claim(library, library->seat->address);
    if (*library->home_barcode)
        done &= claim(library, key_of_barcode(library->home_barcode));
    EACH_BAY(library, bay)
        if (bay->memo.home)
            done &= claim(library, bay->element.address);
    return done ? 0 : fail_errno("cannot claim the cartridge");
}

pid_t lock_claimant(const struct library *library, const struct bay *bay)
{
    pid_t claimant = claimant_of(library, bay->element.address);
    if (!claimant && bay_is_named(bay))
        claimant = claimant_of(library, key_of_barcode(bay->element.barcode));
    return claimant;
}
