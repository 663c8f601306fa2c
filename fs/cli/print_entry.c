/* One entry of a listing, as columns and as JSON. */
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "fs/cli/print.h"
#include "tape/base/bytes.h"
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

struct ls_time ls_time(int64_t seconds)
{
    struct ls_time out;
    time_t when = (time_t)seconds;
    struct tm parts;
    if (!localtime_r(&when, &parts) || !strftime(out.text, sizeof out.text, "%F %R", &parts))
        snprintf(out.text, sizeof out.text, "@%" PRId64, seconds);
    return out;
}

const char *ls_condition(enum catalog_condition condition)
{
    static const char *const words[] = {[CATALOG_CUT_SHORT] = "cut short",
                                        [CATALOG_DAMAGED] = "damaged",
                                        [CATALOG_LOST] = "lost",
                                        [CATALOG_OVERWRITTEN] = "overwritten"};
    return words[condition];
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

void ls_print_columns(const struct ls_entry *entry)
{
    const struct catalog_entry *file = &entry->file;
    print_mode(file->mode);
    if (!entry->from_mam) {
        printf(" %3" PRIu32, file->links);
        print_owners(file->uid, file->gid);
    }
    if (S_ISDIR(file->mode))
        printf(" %13s", "-");
    else if (!entry->from_mam && (S_ISBLK(file->mode) || S_ISCHR(file->mode)))
        printf(" %8u, %3u", major(file->rdev), minor(file->rdev));
    else
        printf(" %13" PRIu64, file->size);
    printf(" %s ", ls_time(file->mtime.tv_sec).text);
}

void ls_print_target(const struct ls_entry *entry)
{
    if (entry->file.target) {
        fputs(" -> ", stdout);
        output_name(entry->file.target);
    }
}

void ls_add_entry(json_object *object, const char *path, const struct ls_entry *entry)
{
    const struct catalog_entry *file = &entry->file;
    char mode[8];
    snprintf(mode, sizeof mode, "%04o", file->mode & ALLPERMS);
    json_add_text(object, "path", path);
    json_add_text(object, "name", file->name);
    json_add_text(object, "type", file_type(file->mode)->name);
    json_add_text(object, "mode", mode);
    json_add_number(object, "size", S_ISDIR(file->mode) ? TAPE_UNKNOWN : file->size);
    json_add_time(object, "mtime", file->mtime.tv_sec);
    if (!entry->from_mam) {
        json_add_number(object, "mtime_ns", (uint64_t)file->mtime.tv_nsec);
        json_add_number(object, "uid", file->uid);
        json_add_number(object, "gid", file->gid);
        json_add_number(object, "links", file->links);
    } else if (S_ISDIR(file->mode)) {
        json_add_number(object, "files", entry->files);
        json_add_number(object, "bytes", file->size);
        json_add_bool(object, "partial", entry->cut);
    } else if (entry->position) {
        json_add_number(object, "position", entry->position);
    }
    if (file->target)
        json_add_text(object, "target", file->target);
    if (file->condition != CATALOG_SOUND)
        json_add_text(object, "condition", ls_condition(file->condition));
    if (file->hash) {
        AUTO_BUF struct buf hex = {0};
        text_add_hex(&hex, file->hash, FORMAT_HASH_SIZE);
        json_add_text(object, "xxh128", hex.data);
    }
}

static const char *json_line(json_object *value)
{
    int style = JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE;
    return xcheck((void *)json_object_to_json_string_ext(value, style));
}

void ls_json_item(json_object *item, uint64_t count)
{
    printf("%s\n  %s", count ? "," : "", json_line(item));
    json_object_put(item);
}

void ls_json_end(json_object *rest)
{
    printf("\n],%s\n", json_line(rest) + strlen("{"));
    json_object_put(rest);
}
