#include "fs/transfer/source.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

void source_file_close(struct source_file *file)
{
    if (file->fd >= 0)
        close(file->fd);
    file->fd = -1;
}

void source_free(struct source **source)
{
    if (*source)
        (*source)->free(*source);
    *source = NULL;
}

int source_fail_damaged(const char *cause)
{
    return fail(-EIO, "its data on the cartridge is damaged or unreadable: %s", cause);
}

int source_fail_changed(void)
{
    return fail(-ESTALE, "it changed while it was being read; try again when it is at rest");
}

int source_fail_changed_since(void)
{
    return fail(-ESTALE, "it has changed since it was archived; try again when it is at rest");
}

int source_check_unchanged(const struct source_file *file)
{
    struct stat now;
    if (file->fd < 0)
        return 0;
    if (fstat(file->fd, &now) < 0)
        return source_explain(-errno);
    bool same = now.st_size == file->st.st_size && time_equal(now.st_mtim, file->st.st_mtim) &&
                time_equal(now.st_ctim, file->st.st_ctim);
    return same ? 0 : source_fail_changed();
}

int source_explain(int result)
{
    return result < 0 ? fail(result, "%s", strerror(-result)) : result;
}
