#include "fs/format/tar.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <tar.h>

#include "tape/base/io.h"

enum { PAX_TYPE = 'x', GNU_LONG_NAME = 'L', GNU_LONG_TARGET = 'K' };

struct ustar {
    char name[100], mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8];
    char type;
    char target[100], magic[6], version[2], user[32], group[32], major[8], minor[8];
    char prefix[155], padding[12];
};
static_assert(sizeof(struct ustar) == TAR_BLOCK, "a header is one block");

static const char COMMENT[] = " comment=";

/* False, leaving zero there, if the value does not fit. */
static bool set_octal(char *field, size_t width, uint64_t value)
{
    bool fits = value >> 3 * (width - 1) == 0;
    uint64_t rest = fits ? value : 0;
    for (size_t i = width - 1; i-- > 0; rest >>= 3)
        field[i] = (char)('0' + (rest & 7));
    return fits;
}

#define SET_OCTAL(field, value) set_octal(field, sizeof(field), value)

static unsigned checksum(const struct ustar *header)
{
    unsigned sum = ' ' * sizeof header->checksum;
    for (size_t i = 0; i < sizeof *header; i++)
        sum += ((const uint8_t *)header)[i];
    for (size_t i = 0; i < sizeof header->checksum; i++)
        sum -= (uint8_t)header->checksum[i];
    return sum;
}

static void add_header(struct buf *out, struct ustar *header)
{
    memcpy(header->magic, TMAGIC, TMAGLEN);
    memcpy(header->version, TVERSION, TVERSLEN);
    set_octal(header->checksum, sizeof header->checksum - 1, checksum(header));
    header->checksum[sizeof header->checksum - 1] = ' ';
    buf_add(out, header, sizeof *header);
}

/* The header of `size` bytes that describe the next member. */
static void add_meta_header(struct buf *out, char type, size_t size)
{
    struct ustar header = {.name = TAR_META_NAME, .type = type};
    SET_OCTAL(header.mode, 0644);
    SET_OCTAL(header.uid, 0);
    SET_OCTAL(header.gid, 0);
    SET_OCTAL(header.size, size);
    SET_OCTAL(header.mtime, 0);
    add_header(out, &header);
}

/* A pax record's length, which counts its own digits. */
static size_t pax_length(size_t rest)
{
    size_t length = rest + 1;
    for (size_t bound = 10; length >= bound; bound *= 10)
        length++;
    return length;
}

static void add_pax(struct buf *pax, const char *key, const char *value)
{
    buf_printf(pax, "%zu %s=%s\n", pax_length(strlen(key) + strlen(value) + 3), key, value);
}

static void add_pax_number(struct buf *pax, const char *key, uint64_t value)
{
    char text[24];
    snprintf(text, sizeof text, "%" PRIu64, value);
    add_pax(pax, key, text);
}

static void add_pax_mtime(struct buf *pax, struct timespec time)
{
    bool negative = time.tv_sec < 0;
    uint64_t seconds = (uint64_t)time.tv_sec, fraction = (uint64_t)time.tv_nsec;
    if (negative) {
        seconds = 0 - seconds - (fraction != 0);
        fraction = fraction ? NS_PER_SECOND - fraction : 0;
    }
    char text[48];
    snprintf(text, sizeof text, "%s%" PRIu64 ".%09" PRIu64, negative ? "-" : "",
             min_u64(seconds, FORMAT_NUMBER_MAX - 1), fraction);
    add_pax(pax, "mtime", text);
}

/* bsdtar warns of a pax string that its locale cannot hold, so those go in GNU headers. */
static void add_long_string(struct buf *pax, struct buf *gnu, char type, const char *text)
{
    const char *at = text;
    while (*at && (uint8_t)*at < 0x80)
        at++;
    if (!*at) {
        add_pax(pax, type == GNU_LONG_NAME ? "path" : "linkpath", text);
        return;
    }
    size_t size = strlen(text) + 1;
    add_meta_header(gnu, type, size);
    buf_add(gnu, text, size);
    buf_add_zeros(gnu, round_up(size, TAR_BLOCK) - size);
}

/* Stores what fits. False if that is not all. */
static bool set_string(char *field, size_t width, const char *text)
{
    size_t length = strlen(text);
    memcpy(field, text, min_u64(length, width));
    return length <= width;
}

static bool set_path(struct ustar *header, const char *path)
{
    size_t length = strlen(path);
    const char *slash =
        length > sizeof header->name ? strchr(path + length - sizeof header->name - 1, '/') : NULL;
    if (slash && slash[1] && (size_t)(slash - path) <= sizeof header->prefix) {
        memcpy(header->prefix, path, (size_t)(slash - path));
        path = slash + 1;
    }
    return set_string(header->name, sizeof header->name, path);
}

static char type_of(const struct tar_entry *entry)
{
    switch (entry->mode & S_IFMT) {
    case S_IFDIR:
        return DIRTYPE;
    case S_IFLNK:
        return SYMTYPE;
    case S_IFCHR:
        return CHRTYPE;
    case S_IFBLK:
        return BLKTYPE;
    case S_IFIFO:
        return FIFOTYPE;
    default:
        return entry->target ? LNKTYPE : REGTYPE;
    }
}

size_t tar_add_headers(struct buf *out, const struct tar_entry *entry, size_t comment_size)
{
    AUTO_BUF struct buf pax = {0};
    AUTO_BUF struct buf gnu = {0};
    struct ustar header = {.type = type_of(entry)};
    if (!set_path(&header, entry->path))
        add_long_string(&pax, &gnu, GNU_LONG_NAME, entry->path);
    if (entry->target && !set_string(header.target, sizeof header.target, entry->target))
        add_long_string(&pax, &gnu, GNU_LONG_TARGET, entry->target);
    SET_OCTAL(header.mode, entry->mode & ALLPERMS);
    SET_OCTAL(header.major, major(entry->rdev));
    SET_OCTAL(header.minor, minor(entry->rdev));
    if (!SET_OCTAL(header.uid, entry->uid))
        add_pax_number(&pax, "uid", entry->uid);
    if (!SET_OCTAL(header.gid, entry->gid))
        add_pax_number(&pax, "gid", entry->gid);
    if (!SET_OCTAL(header.size, entry->size))
        add_pax_number(&pax, "size", entry->size);
    if (!SET_OCTAL(header.mtime, (uint64_t)entry->mtime.tv_sec) || entry->mtime.tv_nsec)
        add_pax_mtime(&pax, entry->mtime);

    size_t comment_length = pax_length(strlen(COMMENT) + comment_size + 1);
    size_t pax_size = comment_length + pax.size;
    add_meta_header(out, PAX_TYPE, pax_size);
    buf_printf(out, "%zu%s", comment_length, COMMENT);
    size_t comment_at = out->size;
    buf_add_zeros(out, comment_size);
    buf_add_char(out, '\n');
    buf_add(out, pax.data, pax.size);
    buf_add_zeros(out, round_up(pax_size, TAR_BLOCK) - pax_size);
    buf_add(out, gnu.data, gnu.size);
    add_header(out, &header);
    return comment_at;
}

size_t tar_find_comment(const char block[TAR_BLOCK], size_t *size)
{
    enum { MOST_DIGITS = 7 };
    size_t at = 0, length = 0;
    for (; at < MOST_DIGITS && block[at] >= '0' && block[at] <= '9'; at++)
        length = length * 10 + (size_t)(block[at] - '0');
    if (memcmp(block + at, COMMENT, strlen(COMMENT)) != 0)
        return 0;
    at += strlen(COMMENT);
    *size = minus_u64(length, at + 1);
    return *size ? at : 0;
}

bool tar_is_header(const char block[TAR_BLOCK])
{
    const struct ustar *header = (const struct ustar *)block;
    const char *digit = header->checksum, *end = digit + sizeof header->checksum;
    unsigned stated = 0;
    while (digit < end && *digit == ' ')
        digit++;
    for (; digit < end && *digit >= '0' && *digit <= '7'; digit++)
        stated = stated * 8 + (unsigned)(*digit - '0');
    return stated == checksum(header);
}
