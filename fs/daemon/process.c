#include "fs/daemon/process.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/wait.h>
#include <syslog.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static int stop_fd = -1;
static atomic_uint stop_signals;
static int ready_fd = -1; /* to the waiting parent */
static pid_t child;       /* in that parent */

/* Descriptors that the caller left open, such as a script's lock or a key file's pipe. */
static ARRAY(int) inherited;

static struct {
    pthread_mutex_t lock;
    bool to_syslog;
    struct buf *copy;
} notices = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void on_notice(const char *line)
{
    LOCK_SCOPE(&notices.lock);
    if (notices.to_syslog)
        syslog(LOG_WARNING, "%s", line);
    else
        fprintf(stderr, "mamfs: %s\n", line);
    if (notices.copy)
        buf_printf(notices.copy, "%s\n", line);
}

void daemon_record(const char *format, ...)
{
    AUTO_BUF struct buf line = {0};
    va_list values;
    va_start(values, format);
    text_vprintf_printable(&line, format, values);
    va_end(values);

    LOCK_SCOPE(&notices.lock);
    if (notices.to_syslog)
        syslog(LOG_INFO, "%s", buf_text(&line));
}

void daemon_copy_notices(struct buf *lines)
{
    LOCK_SCOPE(&notices.lock);
    notices.copy = lines;
}

void daemon_stop(void)
{
    static const uint64_t one = 1;
    (void)!write(stop_fd, &one, sizeof one);
}

unsigned daemon_carry_on(void)
{
    uint64_t asked;
    (void)!read(stop_fd, &asked, sizeof asked);
    return stop_signals;
}

static void on_stop_signal(int number)
{
    int saved = errno;
    stop_signals++;
    if (child > 0)
        kill(child, number);
    else
        daemon_stop();
    errno = saved;
}

static void stop_signals_catch(unsigned flags)
{
    static const int numbers[] = {SIGTERM, SIGINT, SIGHUP};
    struct sigaction action = {.sa_handler = on_stop_signal, .sa_flags = (int)(SA_RESTART | flags)};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction old;
        sigaction(numbers[i], NULL, &old);
        if (numbers[i] != SIGHUP || old.sa_handler != SIG_IGN) /* as under nohup */
            sigaction(numbers[i], &action, NULL);
    }
}

int daemon_stop_fd(void)
{
    return stop_fd;
}

bool daemon_stop_asked(void)
{
    struct pollfd watched = {.fd = stop_fd, .events = POLLIN};
    return poll(&watched, 1, 0) == 1;
}

static void inherited_note(void)
{
    DIR *descriptors = opendir("/proc/self/fd");
    if (!descriptors)
        return;
    for (struct dirent *entry; (entry = readdir(descriptors));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);
        if (fd <= STDERR_FILENO || fcntl(fd, F_GETFD) != 0) /* ours are all close-on-exec */
            continue;
        ARRAY_ADD(&inherited, fd);
    }
    closedir(descriptors);
}

void daemon_ready(void)
{
    stop_signals_catch(0);
    /* The folder that we were started in may be another mount, which must stay free to go. */
    if (chdir("/") != 0)
        notice("cannot leave the current folder: %s", strerror(errno));
    if (ready_fd < 0)
        return;

    LOCK_SCOPE(&notices.lock);
    openlog("mamfs", LOG_PID, LOG_DAEMON);
    notices.to_syslog = true;
    AUTO_CLOSE int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        dup2(null, fd);
    while (inherited.count > 0)
        close(inherited.items[--inherited.count]);
    /* If the parent has been killed, the mount stands all the same. */
    (void)!io_write(ready_fd, "", 1, IO_STREAM);
    close(ready_fd);
    ready_fd = -1;
}

/*
 * The child has a session of its own from the start, so the parent passes signals on. They are
 * held back until it can: one that ended the parent alone would leave the child to mount unseen.
 */
static pid_t fork_passing_signals(void)
{
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    child = fork();
    if (child > 0)
        stop_signals_catch(0);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return child;
}

static int parent_wait(int from_child)
{
    char ready;
    if (io_read(from_child, &ready, 1, IO_STREAM) == 1)
        return EXIT_SUCCESS;
    int status = 0;
    if (waitpid(child, &status, 0) < 0)
        return EXIT_FAILURE;
    if (WIFSIGNALED(status))
        notice("nothing was mounted: %s", strsignal(WTERMSIG(status)));
    return EXIT_FAILURE;
}

int daemon_run(enum daemon_mode mode, int (*serve)(void *context), void *context)
{
    int ends[2] = {-1, -1};
    stop_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (stop_fd < 0 || (mode == DAEMON_BACKGROUND &&
                        (pipe2(ends, O_CLOEXEC) != 0 || fork_passing_signals() < 0))) {
        notice("cannot start the daemon: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    if (child > 0) {
        close(ends[1]);
        AUTO_CLOSE int from_child = ends[0];
        return parent_wait(from_child);
    }
    if (mode == DAEMON_BACKGROUND) {
        close(ends[0]);
        ready_fd = ends[1];
        setsid();
        inherited_note();
    }
    stop_signals_catch(SA_RESETHAND);
    notice_redirect(on_notice);
    return serve(context);
}
