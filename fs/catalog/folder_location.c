/* Where the catalog lives, and the index copies that it keeps beside its database. */
#include <errno.h>
#include <ftw.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>

#include "fs/catalog/db.h"
#include "tape/base/memory.h"

#define COPIES_NAME "indexes"

char *catalog_folder(void)
{
    const char *chosen = getenv("MAMFS_CATALOG");
    if (chosen && *chosen == '/')
        return xstrdup(chosen);
    if (chosen && *chosen) {
        AUTO_FREE char *here = getcwd(NULL, 0);
        return here ? xasprintf("%s/%s", here, chosen) : NULL;
    }
    if (geteuid() == 0)
        return xstrdup("/var/lib/mamfs");

    const char *data = getenv("XDG_DATA_HOME");
    if (data && *data == '/')
        return xasprintf("%s/mamfs", data);
    const char *home = getenv("HOME");
    if (!home || *home != '/') {
        const struct passwd *user = getpwuid(geteuid());
        home = user ? user->pw_dir : NULL;
    }
    return home ? xasprintf("%s/.local/share/mamfs", home) : NULL;
}

int location_create(const char *folder)
{
    AUTO_FREE char *path = xasprintf("%s/", folder);
    for (char *slash = path; (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (mkdir(path, S_IRWXU) != 0 && errno != EEXIST)
            return fail_errno("cannot create %s", path);
        *slash = '/';
    }
    return 0;
}

static char *create_below(const char *folder, const char *name)
{
    if (!folder) {
        error_set("there is no home folder; set MAMFS_CATALOG");
        return NULL;
    }
    char *path = xasprintf("%s/%s", folder, name);
    if (location_create(path) == 0)
        return path;
    free(path);
    return NULL;
}

char *catalog_index_copies(const char *folder)
{
    return create_below(folder, COPIES_NAME);
}

char *catalog_salvage(const char *folder)
{
    return create_below(folder, "salvaged");
}

static int remove_one(const char *path, const struct stat *st, int type, struct FTW *where)
{
    (void)st, (void)type, (void)where;
    return remove(path) == 0 || errno == ENOENT ? 0 : -1;
}

int location_remove_index_copies(const char *folder, const char *uuid)
{
    enum { OPEN_FOLDERS = 4 };
    AUTO_FREE char *path = xasprintf("%s/" COPIES_NAME "/%s", folder, uuid);
    if (nftw(path, remove_one, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS) != 0 && errno != ENOENT)
        return fail_errno("cannot remove %s", path);
    return 0;
}

void location_drop_index_copies(const char *folder, const char *uuid)
{
    if (location_remove_index_copies(folder, uuid) < 0)
        notice("%s", error_text());
}
