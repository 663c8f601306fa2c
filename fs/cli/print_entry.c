/* One entry of a listing, as columns and as JSON. */
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/sysmacros.h>

#include "fs/cli/print.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

static const struct file_type {
    uint32_t format;
    char letter;
    const char *name;
} TYPES[] = {
    {S_IFREG, '-', "file"},
    {S_IFDIR, 'd', "folder"},
    {S_IFLNK, 'l', "symlink"},
    {S_IFIFO, 'p', "fifo"},
    {S_IFSOCK, 's', "socket"},
    {S_IFBLK, 'b', "block-device"},
    {S_IFCHR, 'c', "character-device"},
    {0, '?', "unknown"},
};

static const struct file_type *file_type(uint32_t mode)
{
    const struct file_type *type = TYPES;
    while (type->format && type->format != (mode & S_IFMT))
        type++;
    return type;
}

static void print_mode(uint32_t mode)
{
    char text[] = "?rwxrwxrwx";
    text[0] = file_type(mode)->letter;
    for (size_t i = 1; text[i]; i++)
        if (!(mode & S_IRUSR >> (i - 1)))
            text[i] = '-';
    if (mode & S_ISUID)
        text[3] = mode & S_IXUSR ? 's' : 'S';
    if (mode & S_ISGID)
        text[6] = mode & S_IXGRP ? 's' : 'S';
    if (mode & S_ISVTX)
        text[9] = mode & S_IXOTH ? 't' : 'T';
    fputs(text, stdout);
}

/* Each look-up reads a file, and neighbours mostly have the same owners. */
static void print_owners(uint32_t uid, uint32_t gid)
{
    static struct {
        uint32_t uid, gid;
        char text[80];
    } last;
    if (!*last.text || uid != last.uid || gid != last.gid) {
        const struct passwd *user = getpwuid(uid);
        const struct group *group = getgrgid(gid);
        AUTO_FREE char *user_name = user ? xstrdup(user->pw_name) : xasprintf("%" PRIu32, uid);
        AUTO_FREE char *group_name = group ? xstrdup(group->gr_name) : xasprintf("%" PRIu32, gid);
        snprintf(last.text, sizeof last.text, " %-8s %-8s", user_name, group_name);
        last.uid = uid;
        last.gid = gid;
    }
    fputs(last.text, stdout);
}

void print_columns(const struct view_entry *entry)
{
    print_mode(entry->st.st_mode);
    if (!entry->from_mam) {
        printf(" %3" PRIu32, (uint32_t)entry->st.st_nlink);
        print_owners(entry->st.st_uid, entry->st.st_gid);
    }
    if (S_ISDIR(entry->st.st_mode))
        printf(" %13s", "-");
    else if (!entry->from_mam && (S_ISBLK(entry->st.st_mode) || S_ISCHR(entry->st.st_mode)))
        printf(" %8u, %3u", major(entry->st.st_rdev), minor(entry->st.st_rdev));
    else
        printf(" %13" PRIu64, (uint64_t)entry->st.st_size);
    printf(" %s ", text_time(entry->st.st_mtim.tv_sec).text);
}

void print_target(const struct view_entry *entry)
{
    if (entry->target) {
        fputs(" -> ", stdout);
        output_name(entry->target);
    }
}

void json_add_entry(json_object *object, const char *path, const struct view_entry *entry)
{
    char mode[8];
    snprintf(mode, sizeof mode, "%04o", entry->st.st_mode & ALLPERMS);
    json_add_text(object, "path", path);
    json_add_text(object, "name", entry->name);
    json_add_text(object, "type", file_type(entry->st.st_mode)->name);
    json_add_text(object, "mode", mode);
    json_add_number(object, "size",
                    S_ISDIR(entry->st.st_mode) ? TAPE_UNKNOWN : (uint64_t)entry->st.st_size);
    json_add_time(object, "mtime", entry->st.st_mtim.tv_sec);
    if (!entry->from_mam) {
        json_add_number(object, "mtime_ns", (uint64_t)entry->st.st_mtim.tv_nsec);
        json_add_number(object, "uid", entry->st.st_uid);
        json_add_number(object, "gid", entry->st.st_gid);
        json_add_number(object, "links", entry->st.st_nlink);
    } else if (S_ISDIR(entry->st.st_mode)) {
        json_add_number(object, "files", entry->files);
        json_add_number(object, "bytes", (uint64_t)entry->st.st_size);
        json_add_bool(object, "partial", entry->partial);
    } else if (entry->position) {
        json_add_number(object, "position", entry->position);
    }
    if (entry->target)
        json_add_text(object, "target", entry->target);
    if (entry->condition != VIEW_SOUND)
        json_add_text(object, "condition", view_condition_text(entry->condition));
    json_object *places = entry->places ? json_add_array(object, "places") : NULL;
    for (uint64_t place = 0; view_next_place(entry->places, &place);)
        json_object_array_add(places, xcheck(json_object_new_uint64(place)));
    if (entry->hash) {
        AUTO_BUF struct buf hex = {0};
        text_add_hex(&hex, entry->hash, FORMAT_HASH_SIZE);
        json_add_text(object, "xxh128", hex.data);
    }
}
