#include "tests/sweep/shell.h"

#include <err.h>
#include <libgen.h>
#include <spawn.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include "tape/base/buf.h"
#include "tape/base/memory.h"
#include "tests/support/scratch.h"

static const char *folder;
static bool showing;

/* Makes the variable an absolute path, since the commands run in another folder. */
static void locate(const char *variable, const char *otherwise)
{
    const char *given = getenv(variable) ? getenv(variable) : otherwise;
    AUTO_FREE char *path = realpath(given, NULL);
    if (!path || setenv(variable, path, true) < 0)
        err(EXIT_FAILURE, "%s, for $%s", given, variable);
}

void shell_begin(bool verbose)
{
    if (!folder) {
        AUTO_FREE char *self = xcheck(realpath("/proc/self/exe", NULL));
        AUTO_FREE char *beside = xasprintf("%s/mamfs", dirname(self));
        locate("MAMFS", beside);
        locate("RESCUE", "contrib/mamfs-rescue");
        folder = scratch_path("shell");
        if (mkdir(folder, S_IRWXU) < 0 || chdir(folder) < 0)
            err(EXIT_FAILURE, "%s", folder);
    }
    showing = false;
    if (shell_run("chmod -R u+rwx . && rm -rf ./*") != 0)
        errx(EXIT_FAILURE, "cannot empty %s", folder);
    showing = verbose;
}

int shell_run(const char *format, ...)
{
    AUTO_BUF struct buf line = {0};
    buf_add_text(&line, showing ? "exec 2>&1; set -x; " : "exec >/dev/null 2>&1; ");
    va_list args;
    va_start(args, format);
    buf_vprintf(&line, format, args);
    va_end(args);

    const char *const words[] = {"sh", "-c", buf_text(&line), NULL};
    pid_t child;
    int status;
    if (posix_spawnp(&child, words[0], NULL, NULL, (char *const *)words, environ) != 0 ||
        waitpid(child, &status, 0) < 0)
        errx(EXIT_FAILURE, "cannot run sh");
    status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    if (showing)
        printf("= %d\n", status);
    return status;
}
