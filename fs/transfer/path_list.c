#include "fs/transfer/path_list.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"

#define UTF8_MARK "\xef\xbb\xbf"
#define LIST_MAX (4 * GIB)

static bool starts_with(const char *data, size_t size, const char *prefix, size_t length)
{
    return size >= length && memcmp(data, prefix, length) == 0;
}

/*
 * Whether this is UTF-16 with no mark, whose high bytes are at `high` in each pair. A list of
 * names that NULs separate has as many zeros only if the names are one letter long.
 */
static bool looks_like_utf16(const char *data, size_t size, size_t high)
{
    size_t narrow = 0;
    bool newline = false, punctuation = false;
    for (size_t at = 0; at + 1 < size; at += 2) {
        char low = data[at + 1 - high];
        if (data[at + high] == '\0') {
            narrow++;
            newline |= low == '\n';
            punctuation |= at > 0 && (low == '/' || low == '.');
        }
    }
    return size % 2 == 0 && ((newline && narrow > size / 4) || (punctuation && narrow == size / 2));
}

/* The name of the wide encoding that the list is in, or NULL if it is bytes. */
static const char *wide_encoding(const char *data, size_t size)
{
    if (starts_with(data, size, "\xff\xfe\0\0", 4))
        return "UTF-32LE";
    if (starts_with(data, size, "\0\0\xfe\xff", 4))
        return "UTF-32BE";
    if (starts_with(data, size, "\xff\xfe", 2))
        return "UTF-16LE";
    if (starts_with(data, size, "\xfe\xff", 2) || looks_like_utf16(data, size, 0))
        return "UTF-16BE";
    return looks_like_utf16(data, size, 1) ? "UTF-16LE" : NULL;
}

static int decode(const char *encoding, const char *data, size_t size, struct buf *text)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return fail_errno("cannot read %s", encoding);
    size_t left = size, room = 2 * size;
    char *in = (char *)data, *out = buf_room(text, room);
    size_t result = iconv(converter, &in, &left, &out, &room);
    iconv_close(converter);
    buf_resize(text, 2 * size - room);
    if (result == (size_t)-1)
        return fail(-EILSEQ, "the list is not valid %s at byte %zu; save it again as UTF-8",
                    encoding, size - left);
    return 0;
}

/* Whether every line ends as on Windows. Otherwise a CR may be the end of a name. */
static bool ends_lines_with_crlf(const char *text, size_t size)
{
    for (size_t at = 0; at < size; at++)
        if (text[at] == '\n' && (at == 0 || text[at - 1] != '\r'))
            return false;
    return true;
}

/* The length of the blank, or of what an editor adds unseen, that `text` starts or ends with. */
enum side { AT_START, AT_END };
static size_t blank_length(const char *text, size_t size, enum side side)
{
    static const char *const blanks[] = {
        " ",       "\t",       "\r",           "\n",
        UTF8_MARK, "\xc2\xa0", "\xe2\x80\x8b", /* a no-break space; a zero-width space */
        "\x1a",                                /* the DOS end of file */
    };
    for (size_t i = 0; i < COUNT_OF(blanks); i++) {
        size_t length = strlen(blanks[i]);
        if (length <= size &&
            !memcmp(side == AT_END ? text + size - length : text, blanks[i], length))
            return length;
    }
    return 0;
}

static void trim(const char **text, size_t *size)
{
    for (size_t length; (length = blank_length(*text, *size, AT_START)); *size -= length)
        *text += length;
    for (size_t length; (length = blank_length(*text, *size, AT_END));)
        *size -= length;
}

static int add_line(struct path_list *list, const char *line, size_t size)
{
    bool first = list->paths.size == 0 && !list->to;
    if (first && starts_with(line, size, PATH_LIST_HEADER, strlen(PATH_LIST_HEADER))) {
        list->to =
            xcheck(strndup(line + strlen(PATH_LIST_HEADER), size - strlen(PATH_LIST_HEADER)));
        return 0;
    }
    if (first && starts_with(line, size, PATH_LIST_HEADER_STEM, strlen(PATH_LIST_HEADER_STEM)))
        return fail(-EPROTONOSUPPORT, "a newer mamfs wrote this list; upgrade to read it");
    buf_add(&list->paths, line, size);
    buf_add_char(&list->paths, '\0');
    return 0;
}

static int split(struct path_list *list, const char *text, size_t size)
{
    char separator = '\r';
    if (memchr(text, '\0', size))
        separator = '\0';
    else if (memchr(text, '\n', size))
        separator = '\n';
    bool crlf = separator == '\n' && ends_lines_with_crlf(text, size);

    int result = 0;
    for (size_t at = 0; at < size && result == 0;) {
        const char *line = text + at, *end = memchr(line, separator, size - at);
        size_t length = end ? (size_t)(end - line) : size - at;
        at += length + 1;
        if (crlf && end)
            length--;
        /* Between NULs, blanks are a name; only an editor's last newline is not. */
        const char *visible = line;
        size_t visible_length = length;
        if (separator != '\0' || !end)
            trim(&visible, &visible_length);
        if (visible_length > 0)
            result = add_line(list, line, length);
    }
    return result;
}

int path_list_parse(struct path_list *list, const char *data, size_t size)
{
    AUTO_BUF struct buf text = {0};
    const char *encoding = wide_encoding(data, size);
    if (encoding) {
        int result = decode(encoding, data, size, &text);
        if (result < 0)
            return result;
        data = buf_text(&text);
        size = text.size;
    }
    size_t mark = starts_with(data, size, UTF8_MARK, strlen(UTF8_MARK)) ? strlen(UTF8_MARK) : 0;
    return split(list, data + mark, size - mark);
}

int path_list_load(struct path_list *list, const char *file)
{
    AUTO_BUF struct buf data = {0};
    AUTO_CLOSE int fd = strcmp(file, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                               : open(file, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd < 0)
        return fail_errno("cannot open the list");
    for (ssize_t count = MIB; count == MIB; buf_resize(&data, data.size + (size_t)count)) {
        if (data.size >= LIST_MAX)
            return fail(-EFBIG, "this is too large for a list of paths");
        count = io_read(fd, buf_room(&data, MIB), MIB, IO_STREAM);
        if (count < 0)
            return fail_code((int)count, "cannot read the list");
    }
    return path_list_parse(list, buf_text(&data), data.size);
}

char *path_list_tidy(const char *line)
{
    const char *text = line;
    size_t size = strlen(line);
    trim(&text, &size);
    if (size > 2 && strchr("\"'", *text) && text[size - 1] == *text) {
        text++;
        size -= 2;
    }
    bool windows = memchr(text, '\\', size) && !memchr(text, '/', size);
    if (size == 0 || (size == strlen(line) && !windows))
        return NULL;
    char *tidy = xcheck(strndup(text, size));
    for (char *at = tidy; windows && (at = strchr(at, '\\'));)
        *at = '/';
    return tidy;
}

void path_list_free(struct path_list *list)
{
    buf_free(&list->paths);
    free(list->to);
    list->to = NULL;
}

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
