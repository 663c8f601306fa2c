#include "fs/fuse/interrupt.h"

#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "fs/fuse/protocol.h"
#include "tape/base/memory.h"

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))
/* The kernel adds SIGKILL to any signal that is fatal without a core dump. */
#define ENDING_SIGNALS                                                                             \
    (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGINT) | SIGNAL_BIT(SIGTERM) | SIGNAL_BIT(SIGQUIT))

/* The signals that wait for a thread, and that it has not blocked. None, if it cannot be seen. */
static uint64_t pending_signals(pid_t thread)
{
    AUTO_FREE char *path = xasprintf("/proc/%d/status", (int)thread);
    FILE *status = fopen(path, "re");
    if (!status)
        return 0;
    uint64_t pending = 0, blocked = 0;
    for (char line[128]; fgets(line, sizeof line, status);) {
        char *value = line;
        const char *name = strsep(&value, ":");
        if (value && (strcmp(name, "SigPnd") == 0 || strcmp(name, "ShdPnd") == 0))
            pending |= strtoull(value, NULL, 16);
        else if (value && strcmp(name, "SigBlk") == 0)
            blocked = strtoull(value, NULL, 16);
    }
    fclose(status);
    return pending & ~blocked;
}

/*
 * The kernel's own interrupts report every signal alike. Programs do not expect a call on a file to
 * fail for a timer, a resized window or Ctrl-Z, so those wait, as they would on a disk.
 */
bool interrupt_has_come(void)
{
    pid_t caller = protocol_caller();
    return caller != 0 && pending_signals(caller) & ENDING_SIGNALS;
}
