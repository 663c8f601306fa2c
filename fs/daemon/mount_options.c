#include "fs/daemon/mount_options.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <sys/stat.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

enum { LONGEST_SECONDS = 365 * 24 * 3600 };

static int memory_parse(const char *value, size_t *size)
{
    uint64_t bytes = 0;
    int result = text_parse_size(value, &bytes);
    if (result < 0)
        return result;
    uint64_t installed = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    if (bytes < VOLUME_LEAST_MEMORY)
        return fail(-EINVAL, "the least is %uM", (unsigned)(VOLUME_LEAST_MEMORY / MIB));
    if (bytes > min_u64(installed, SIZE_MAX))
        return fail(-EINVAL, "this machine has only %s of memory", text_size(installed).text);
    *size = bytes;
    return 0;
}

static int positive_parse(const char *value, uint64_t most, uint64_t *number)
{
    int result = text_parse_number(value, most, number);
    return result == 0 && *number == 0 ? fail(-EINVAL, "the least is 1") : result;
}

static int set_buffer(struct mount_options *options, const char *value)
{
    return memory_parse(value, &options->volume.buffer);
}

static int set_cache(struct mount_options *options, const char *value)
{
    return memory_parse(value, &options->volume.cache);
}

static int set_disk_cache(struct mount_options *options, const char *value)
{
    options->has_disk_cache = true;
    return text_parse_size(value, &options->volume.disk_cache);
}

/* It need not be there: a mount from fstab must not fail for want of a cache. */
static int set_cache_dir(struct mount_options *options, const char *value)
{
    AUTO_FREE char *here = *value == '/' ? NULL : getcwd(NULL, 0);
    if (*value != '/' && !here)
        return fail_errno("cannot tell where that is");
    free(options->cache_folder);
    options->cache_folder = here ? xasprintf("%s/%s", here, value) : xstrdup(value);
    return 0;
}

static int seconds_parse(const char *value, unsigned *seconds)
{
    uint64_t number = 0;
    int result = positive_parse(value, LONGEST_SECONDS, &number);
    *seconds = (unsigned)number;
    return result;
}

static int set_commit(struct mount_options *options, const char *value)
{
    return seconds_parse(value, &options->volume.commit_seconds);
}

static int set_idle(struct mount_options *options, const char *value)
{
    return seconds_parse(value, &options->idle_seconds);
}

static int set_generation(struct mount_options *options, const char *value)
{
    return positive_parse(value, INT64_MAX, &options->volume.generation);
}

static int set_compress(struct mount_options *options, const char *value)
{
    if (strcmp(value, "lz4") == 0)
        options->volume.compress = VOLUME_COMPRESS_LZ4;
    else if (strcmp(value, "none") == 0)
        options->volume.compress = VOLUME_COMPRESS_NONE;
    else
        return fail(-EINVAL, "it must be lz4 or none");
    return 0;
}

static int set_key_file(struct mount_options *options, const char *value)
{
    free(options->key_file);
    options->key_file = xstrdup(value);
    return 0;
}

/* Found out now: the daemon leaves its folder, and needs this one only when it is in trouble. */
static int set_salvage(struct mount_options *options, const char *value)
{
    struct stat st;
    free(options->salvage);
    options->salvage = realpath(value, NULL);
    if (!options->salvage || stat(options->salvage, &st) != 0 || !S_ISDIR(st.st_mode))
        return fail(-EINVAL, "there is no such folder; make it with mkdir");
    return 0;
}

/* A number, or else the one that `value` names, if any. */
static int id_parse(const char *value, const uint32_t *named, uint32_t *id)
{
    uint64_t number = 0;
    if (text_parse_number(value, ADAPTER_AS_STORED - 1, &number) == 0)
        *id = (uint32_t)number;
    else if (named)
        *id = *named;
    else
        return fail(-EINVAL, "it is neither an ID nor a name that this host knows");
    return 0;
}

static int set_uid(struct mount_options *options, const char *value)
{
    const struct passwd *user = getpwnam(value);
    return id_parse(value, user ? &user->pw_uid : NULL, &options->owner.uid);
}

static int set_gid(struct mount_options *options, const char *value)
{
    const struct group *group = getgrnam(value);
    return id_parse(value, group ? &group->gr_gid : NULL, &options->owner.gid);
}

static const struct known_option {
    const char *name;
    unsigned set, clear;
    int (*parse)(struct mount_options *options, const char *value);
} known_options[] = {
    {"ro", .set = MOUNT_READ_ONLY},
    {"rw", .clear = MOUNT_READ_ONLY},
    {"suid", .set = MOUNT_SUID},
    {"nosuid", .clear = MOUNT_SUID},
    {"dev", .set = MOUNT_DEV},
    {"nodev", .clear = MOUNT_DEV},
    {"noexec", .set = MOUNT_NO_EXEC},
    {"exec", .clear = MOUNT_NO_EXEC},
    {"sync", .set = MOUNT_SYNC},
    {"async", .clear = MOUNT_SYNC},
    {"allow_other", .set = MOUNT_ALLOW_OTHER},
    {"buffer-mam", .set = MOUNT_BUFFER_MAM},
    {"records", .set = MOUNT_RECORDS},
    {"ignore-hashes", .set = MOUNT_IGNORE_HASHES},
    {"span", .set = MOUNT_SPAN},
    {"buffer", .parse = set_buffer},
    {"cache", .parse = set_cache},
    {"cache-dir", .parse = set_cache_dir},
    {"disk-cache", .parse = set_disk_cache},
    {"commit", .parse = set_commit},
    {"compress", .parse = set_compress},
    {"generation", .parse = set_generation},
    {"idle", .parse = set_idle},
    {"key-file", .parse = set_key_file},
    {"salvage", .parse = set_salvage},
    {"uid", .parse = set_uid},
    {"gid", .parse = set_gid},
};

/* Those that mount(8) has acted on already, or that ask for what always holds. */
static bool option_is_idle(const char *name)
{
    static const char *const idle[] = {
        "defaults", "auto",    "noauto",     "user",     "users",      "nouser",
        "owner",    "group",   "nofail",     "_netdev",  "comment",    "helper",
        "uhelper",  "noatime", "nodiratime", "relatime", "norelatime", "default_permissions",
    };
    for (size_t i = 0; i < COUNT_OF(idle); i++)
        if (strcmp(name, idle[i]) == 0)
            return true;
    return !*name || strncasecmp(name, "x-", 2) == 0;
}

static int option_refuse(const char *name)
{
    const char *names[COUNT_OF(known_options)];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        names[i] = known_options[i].name;
    const char *meant = text_suggest(name, names, COUNT_OF(names));
    return meant ? fail(-EINVAL, "unknown mount option '%s'; did you mean '%s'?", name, meant)
                 : fail(-EINVAL, "unknown mount option '%s'", name);
}

static int option_apply(struct mount_options *options, char *text)
{
    char *value = text;
    const char *name = strsep(&value, "=");
    if (strcmp(name, "remount") == 0)
        return fail(-EINVAL, "a mount's options cannot be changed; unmount and mount again");
    for (size_t i = 0; i < COUNT_OF(known_options); i++) {
        const struct known_option *option = &known_options[i];
        if (strcmp(name, option->name) != 0)
            continue;
        if (option->parse && (!value || !*value))
            return fail(-EINVAL, "mount option %s needs a value after '='", name);
        if (!option->parse && value)
            return fail(-EINVAL, "mount option %s takes no value", name);
        if (option->parse && option->parse(options, value) < 0)
            return fail(-EINVAL, "mount option %s=%s: %s", name, value, error_text());
        options->flags = (options->flags & ~option->clear) | option->set;
        return 0;
    }
    return option_is_idle(name) || options->sloppy ? 0 : option_refuse(name);
}

int mount_options_parse(struct mount_options *options, const char *list)
{
    for (const char *at = list; *at; at += *at == ',') {
        AUTO_BUF struct buf option = {0};
        bool quoted = false;
        for (; *at && (quoted || *at != ','); at++) {
            if (*at == '"')
                quoted = !quoted;
            else
                buf_add_char(&option, *at);
        }
        if (quoted)
            return fail(-EINVAL, "the mount options lack a closing quote");
        int result = option.size > 0 ? option_apply(options, option.data) : 0;
        if (result < 0)
            return result;
    }
    return 0;
}

void mount_options_free(struct mount_options *options)
{
    free(options->key_file);
    free(options->salvage);
    free(options->cache_folder);
}

uint64_t mount_options_disk_cache(const struct mount_options *options)
{
    if (options->has_disk_cache)
        return options->volume.disk_cache;
    return options->key_file && !options->cache_folder ? 0 : VOLUME_USUAL_DISK_CACHE;
}

void mount_options_for_kernel(unsigned flags, struct buf *list)
{
    buf_printf(list, "%s,%s,%s,%s,%s,noatime", flags & MOUNT_READ_ONLY ? "ro" : "rw",
               flags & MOUNT_SUID ? "suid" : "nosuid", flags & MOUNT_DEV ? "dev" : "nodev",
               flags & MOUNT_NO_EXEC ? "noexec" : "exec", flags & MOUNT_SYNC ? "sync" : "async");
}
