/* Makes the process safe to hold a tape, runs one command, and checks that its output arrived. */
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "fs/cli/command_table.h"
#include "fs/cli/util_linux_helpers.h"
#include "tape/base/heap.h"
#include "tape/base/text.h"

static volatile sig_atomic_t pipe_broke;

/* If 2 were closed, the drive would be opened as 2 and our messages written to it. */
static bool standard_descriptors_fill(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 &&
            open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) != fd)
            return false;
    return true;
}

static void on_write_signal(int number)
{
    if (number == SIGPIPE)
        pipe_broke = 1;
}

/*
 * A closed pipe or a file size limit makes the write fail, and the command can finish the tape.
 * Unlike SIG_IGN, a handler is not inherited by the programs that we start.
 */
static void write_signals_catch(void)
{
    struct sigaction action = {.sa_handler = on_write_signal, .sa_flags = SA_RESTART};
    sigaction(SIGPIPE, &action, NULL);
    sigaction(SIGXFSZ, &action, NULL);
}

static int output_finish(int status)
{
    errno = 0;
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    if (!pipe_broke) {
        notice("cannot write to standard output%s%s", errno ? ": " : "",
               errno ? strerror(errno) : "");
    } else if (status == EXIT_SUCCESS) {
        /* The tape is safe now: end as any program does in `| head`. */
        signal(SIGPIPE, SIG_DFL);
        raise(SIGPIPE);
    }
    return status == EXIT_SUCCESS ? EXIT_FAILURE : status;
}

static int dispatch(int argc, char **argv)
{
    int status = argc > 0 ? util_linux_main(basename(argv[0]), argc, argv) : HELPER_UNKNOWN;
    if (status != HELPER_UNKNOWN)
        return status;
    if (argc < 2) {
        help_overview(stderr);
        return EXIT_USAGE;
    }
    const char *first = argv[1];
    if (strcmp(first, "--version") == 0 || strcmp(first, "-V") == 0) {
        puts("mamfs " MAMFS_VERSION);
        return EXIT_SUCCESS;
    }
    if (strcmp(first, "--help") == 0 || strcmp(first, "-h") == 0) {
        static char help[] = "help";
        argv[1] = help;
    } else if (first[0] == '-') {
        static const char *const options[] = {"--help", "--version"};
        const char *meant = text_suggest(first, options, 2);
        if (meant)
            notice("unknown option '%s'; did you mean '%s'?", first, meant);
        else
            notice("the command comes before '%s'; 'mamfs --help' lists the commands", first);
        return EXIT_USAGE;
    }
    return cli_run(argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    if (!standard_descriptors_fill())
        return EXIT_FAILURE;
    heap_init();
    write_signals_catch();
    /* Only the character set: numbers and messages are the same everywhere. */
    setlocale(LC_CTYPE, "");
    return output_finish(dispatch(argc, argv));
}
