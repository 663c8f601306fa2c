/* The system calls that end-to-end tests need and no common program makes. */
#include <dirent.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"

static int extents(char **args)
{
    AUTO_CLOSE int fd = open(args[0], O_RDONLY);
    for (off_t data, hole = 0; (data = lseek(fd, hole, SEEK_DATA)) >= 0;) {
        hole = lseek(fd, data, SEEK_HOLE);
        if (hole <= data)
            return -1;
        printf("%jd-%jd\n", (intmax_t)data, (intmax_t)hole);
    }
    return fd < 0 ? -1 : 0;
}

/* Stores only after the close, and leaves the unmapping to the exit. */
static int map_store(char **args)
{
    size_t length = strlen(args[1]);
    int fd = open(args[0], O_RDWR | O_CREAT, DEFFILEMODE);
    if (fd < 0 || ftruncate(fd, (off_t)length) != 0)
        return -1;
    char *map = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (map == MAP_FAILED || close(fd) != 0)
        return -1;
    memcpy(map, args[1], length);
    return 0;
}

/* Stores, and then sets the times to 1,000 seconds into 1970, with the mapping still in place. */
static int map_store_dated(char **args)
{
    const struct timespec times[] = {{.tv_sec = 1000}, {.tv_sec = 1000}};
    return map_store(args) == 0 ? utimensat(AT_FDCWD, args[0], times, 0) : -1;
}

/* Prints each name, and replaces it by a new one while the folder is still being read. */
static int list_and_churn(char **args)
{
    DIR *folder = chdir(args[0]) == 0 ? opendir(".") : NULL;
    if (!folder)
        return -1;
    int result = 0;
    for (struct dirent *entry; result == 0 && (entry = readdir(folder));) {
        if (entry->d_name[0] == '.' || strncmp(entry->d_name, "new-", 4) == 0)
            continue;
        puts(entry->d_name);
        AUTO_FREE char *name = xasprintf("new-%s", entry->d_name);
        result = unlink(entry->d_name) || mknod(name, S_IFREG | DEFFILEMODE, 0) ? -1 : 0;
    }
    closedir(folder);
    return result;
}

static int make_socket(char **args)
{
    return mknod(args[0], S_IFSOCK | ACCESSPERMS, 0);
}

static int exchange(char **args)
{
    return renameat2(AT_FDCWD, args[0], AT_FDCWD, args[1], RENAME_EXCHANGE);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name, *operands;
        int count;
        int (*run)(char **args);
    } verbs[] = {
        {"extents", "FILE", 1, extents},
        {"map-store", "FILE TEXT", 2, map_store},
        {"map-store-dated", "FILE TEXT", 2, map_store_dated},
        {"list-and-churn", "DIR", 1, list_and_churn},
        {"socket", "PATH", 1, make_socket},
        {"exchange", "PATH PATH", 2, exchange},
    };
    for (size_t i = 0; i < COUNT_OF(verbs); i++) {
        if (argc != 2 + verbs[i].count || strcmp(argv[1], verbs[i].name) != 0)
            continue;
        if (verbs[i].run(argv + 2) == 0)
            return 0;
        perror(argv[2]);
        return 1;
    }
    for (size_t i = 0; i < COUNT_OF(verbs); i++)
        fprintf(stderr, "usage: fileop %s %s\n", verbs[i].name, verbs[i].operands);
    return 2;
}
