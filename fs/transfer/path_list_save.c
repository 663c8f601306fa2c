/* The parts of path_list.h that write a list. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "fs/transfer/path_list.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

static void format_list(const struct path_list *list, struct buf *out)
{
    char separator = list->to && strpbrk(list->to, "\r\n") ? '\0' : '\n';
    for (const char *path = NULL; buf_next_string(&list->paths, &path);)
        if (strpbrk(path, "\r\n"))
            separator = '\0';

    if (list->to && list->paths.size > 0)
        buf_printf(out, PATH_LIST_HEADER "%s%c", list->to, separator);
    for (const char *path = NULL; buf_next_string(&list->paths, &path);) {
        buf_add_text(out, path);
        buf_add_char(out, separator);
    }
}

static int write_list(const struct path_list *list, int fd)
{
    AUTO_BUF struct buf text = {0};
    format_list(list, &text);
    int result = io_write(fd, text.data, text.size, IO_STREAM);
    /* Pipes and terminals have nothing to sync. */
    if (result == 0 && fsync(fd) < 0 && errno != EINVAL && errno != EROFS)
        result = -errno;
    return result < 0 ? fail_code(result, "cannot write the list") : 0;
}

int path_list_save_new(const struct path_list *list, const char *stem, char **file)
{
    for (unsigned number = 1;; number++) {
        AUTO_FREE char *name =
            number > 1 ? xasprintf("%s-%u.txt", stem, number) : xasprintf("%s.txt", stem);
        AUTO_CLOSE int fd = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
        if (fd < 0 && errno == EEXIST)
            continue;
        if (fd < 0)
            return fail_errno("cannot write the list");
        int result = write_list(list, fd);
        if (result < 0)
            unlink(name);
        else
            *file = xstrdup(name);
        return result;
    }
}

/* Whether it is something like /dev/stdout, which must not be replaced. */
static bool is_written_in_place(const char *file)
{
    struct stat st;
    return lstat(file, &st) == 0 && !S_ISREG(st.st_mode);
}

int path_list_save(const struct path_list *list, const char *file)
{
    if (strcmp(file, "-") == 0)
        return write_list(list, STDOUT_FILENO);
    if (is_written_in_place(file)) {
        AUTO_CLOSE int fd = open(file, O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOCTTY);
        return fd < 0 ? fail_errno("cannot write the list") : write_list(list, fd);
    }
    AUTO_FREE char *fresh = NULL;
    int result = path_list_save_new(list, file, &fresh);
    if (result == 0 && rename(fresh, file) < 0)
        return fail_errno("the list is left as %s", fresh);
    return result;
}

int path_list_check_savable(const char *file)
{
    struct stat st;
    if (strcmp(file, "-") == 0)
        return 0;
    bool exists = stat(file, &st) == 0;
    if (exists && (S_ISDIR(st.st_mode) || S_ISBLK(st.st_mode)))
        return fail(-EINVAL, "a list cannot be written here; name a file");
    AUTO_FREE char *copy = xstrdup(file);
    const char *place = is_written_in_place(file) || !*file ? file : dirname(copy);
    return access(place, W_OK) < 0 ? fail_errno("cannot write the list") : 0;
}
