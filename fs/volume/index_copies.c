/* FOLDER/UUID holds CHECKSUM.lz4 for each index, and `newest`, a symlink to the last of them. */
#include "fs/volume/index_copies.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <uuid/uuid.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"

static const char NEWEST[] = "newest";

struct name {
    char text[24];
};

static struct name name_of(uint64_t checksum)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 ".lz4", checksum);
    return name;
}

enum if_missing { LEAVE_MISSING, CREATE };

static int open_folder_of(const struct volume *volume, const uint8_t cartridge[MAM_UUID_SIZE],
                          enum if_missing if_missing)
{
    if (!volume->options.index_copies || uuid_is_null(cartridge))
        return -1;
    char uuid[UUID_STR_LEN];
    uuid_unparse_lower(cartridge, uuid);
    AUTO_FREE char *path = xasprintf("%s/%s", volume->options.index_copies, uuid);
    if (if_missing == CREATE) {
        mkdir(volume->options.index_copies, 0700);
        mkdir(path, 0700);
    }
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

static int open_folder(const struct volume *volume)
{
    return open_folder_of(volume, volume->label.uuid, LEAVE_MISSING);
}

void index_copies_save(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE],
                       uint64_t checksum, const struct buf *index)
{
    AUTO_CLOSE int folder = open_folder_of(volume, uuid, CREATE);
    if (folder < 0)
        return;
    struct stat st;
    if (fstatat(folder, name_of(checksum).text, &st, 0) == 0 && (size_t)st.st_size == index->size)
        return;
    AUTO_CLOSE int fd = openat(folder, name_of(checksum).text,
                               O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd >= 0 && io_write(fd, index->data, index->size, 0) != 0)
        unlinkat(folder, name_of(checksum).text, 0);
}

bool index_copies_load(const struct volume *volume, uint64_t checksum, struct buf *index)
{
    AUTO_CLOSE int folder = open_folder(volume);
    AUTO_CLOSE int fd =
        folder < 0 ? -1 : openat(folder, name_of(checksum).text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    struct stat st;
    if (fd < 0 || fstat(fd, &st) != 0 || (uint64_t)st.st_size > FORMAT_INDEX_MAX)
        return false;
    size_t size = (size_t)st.st_size;
    buf_resize(index, 0);
    if (io_read(fd, buf_room(index, size), size, 0) != (ssize_t)size)
        return false;
    buf_resize(index, size);
    if (XXH3_64bits(index->data, size) == checksum)
        return true;
    unlinkat(folder, name_of(checksum).text, 0);
    return false;
}

bool index_copies_exist(const struct volume *volume)
{
    AUTO_CLOSE int folder = open_folder(volume);
    return folder >= 0;
}

/* Closes the folder. */
static void delete_all_but(int folder, struct name newest, struct name base)
{
    DIR *listing = folder < 0 ? NULL : fdopendir(folder);
    if (!listing) {
        scope_close(&folder);
        return;
    }
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strcmp(entry->d_name, newest.text) != 0 && strcmp(entry->d_name, base.text) != 0)
            unlinkat(folder, entry->d_name, 0);
    closedir(listing);
}

void index_copies_prune(const struct volume *volume)
{
    delete_all_but(open_folder(volume), name_of(volume->newest.checksum),
                   name_of(volume->base.checksum));
}

void index_copies_drop(const struct volume *volume, const uint8_t uuid[MAM_UUID_SIZE])
{
    delete_all_but(open_folder_of(volume, uuid, LEAVE_MISSING), (struct name){0}, (struct name){0});
}

void index_copies_vouch(const struct volume *volume)
{
    index_copies_prune(volume);
    AUTO_CLOSE int folder = open_folder(volume);
    if (folder >= 0 && symlinkat(name_of(volume->newest.checksum).text, folder, NEWEST) != 0)
        unlinkat(folder, NEWEST, 0);
}

void index_copies_distrust(const struct volume *volume)
{
    AUTO_CLOSE int folder = open_folder(volume);
    if (folder >= 0 && unlinkat(folder, NEWEST, 0) == 0)
        fsync(folder);
}

bool index_copies_newest(const struct volume *volume, uint64_t *checksum)
{
    enum { HEX = 16 };
    AUTO_CLOSE int folder = open_folder(volume);
    struct name found = {0};
    if (folder < 0 || readlinkat(folder, NEWEST, found.text, sizeof found.text - 1) <= 0)
        return false;
    *checksum = strtoull(found.text, NULL, HEX);
    return strcmp(found.text, name_of(*checksum).text) == 0;
}

bool index_copies_vouches_for(const struct volume *volume, uint64_t checksum)
{
    uint64_t newest;
    return index_copies_newest(volume, &newest) && newest == checksum;
}
