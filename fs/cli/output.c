#include "fs/cli/output.h"

#include <stdio.h>
#include <string.h>
#include <time.h>
#include <wchar.h>
#include <wctype.h>

#include "tape/base/memory.h"
#include "tape/base/text.h"

static const char REPLACEMENT_CHARACTER[] = "\xef\xbf\xbd";

/* The length of the character at `text` if this locale can show it, otherwise 0. */
static size_t printable_length(const char *text)
{
    mbstate_t state = {0};
    wchar_t wide;
    size_t size = strnlen(text, MB_CUR_MAX);
    size_t length = mbrtowc(&wide, text, size, &state);
    return length <= size && iswprint((wint_t)wide) ? length : 0;
}

static bool name_is_printable(const char *name)
{
    for (size_t length; *name; name += length)
        if ((length = printable_length(name)) == 0)
            return false;
    return true;
}

static void add_escape(struct buf *out, char c)
{
    static const char controls[] = "\a\b\t\n\v\f\r", letters[] = "abtnvfr";
    const char *control = strchr(controls, c);
    if (control)
        buf_printf(out, "\\%c", letters[control - controls]);
    else
        buf_printf(out, "\\%03o", (unsigned char)c);
}

/* 'plain'$'\n''plain', which bash reads back as the name. */
static void add_single_quoted(struct buf *out, const char *name)
{
    bool escaping = false;
    buf_add_char(out, '\'');
    while (*name) {
        size_t length = printable_length(name);
        if (length == 0) {
            buf_add_text(out, escaping ? "" : "'$'");
            add_escape(out, *name);
        } else if (*name == '\'') {
            buf_add_text(out, "'\\''");
        } else {
            buf_add_text(out, escaping ? "''" : "");
            buf_add(out, name, length);
        }
        escaping = length == 0;
        name += escaping ? 1 : length;
    }
    buf_add_char(out, '\'');
}

void output_quote(struct buf *out, const char *name)
{
    bool printable = name_is_printable(name);
    bool special = !*name || strchr("#~", *name) || strpbrk(name, " !\"$&'()*;<=>?[\\^`|") ||
                   (strchr("{}", *name) && !name[1]);
    if (printable && !special)
        buf_add_text(out, name);
    else if (printable && strchr(name, '\'') && !strpbrk(name, "!\"$&()*;<=>?[\\^`|{}#~"))
        buf_printf(out, "\"%s\"", name);
    else
        add_single_quoted(out, name);
}

void output_name(const char *name)
{
    static int terminal = -1;
    if (terminal < 0)
        terminal = isatty(STDOUT_FILENO);
    AUTO_BUF struct buf quoted = {0};
    if (terminal)
        output_quote(&quoted, name);
    fputs(terminal ? buf_text(&quoted) : name, stdout);
}

static void add_member(json_object *object, const char *key, json_object *value)
{
    if (json_object_object_add(object, key, value) != 0)
        abort(); /* out of memory */
}

static void add_string(json_object *object, const char *key, const char *text)
{
    add_member(object, key, text ? xcheck(json_object_new_string(text)) : NULL);
}

void output_add_text(json_object *object, const char *key, const char *text)
{
    AUTO_BUF struct buf valid = {0};
    size_t size = text ? strlen(text) : 0;
    for (size_t at = 0; at < size;) {
        size_t length = text_utf8_length(text + at, size - at);
        if (length)
            buf_add(&valid, text + at, length);
        else
            buf_add_text(&valid, REPLACEMENT_CHARACTER);
        at += length ? length : 1;
    }
    add_string(object, key, text ? buf_text(&valid) : NULL);
    if (valid.size != size) {
        AUTO_BUF struct buf hex = {0};
        AUTO_FREE char *hex_key = xasprintf("%s_hex", key);
        text_add_hex(&hex, text, size);
        add_string(object, hex_key, buf_text(&hex));
    }
}

void output_add_text_or_null(json_object *object, const char *key, const char *text)
{
    output_add_text(object, key, *text ? text : NULL);
}

void output_add_number(json_object *object, const char *key, uint64_t value)
{
    add_member(object, key, value == UINT64_MAX ? NULL : xcheck(json_object_new_uint64(value)));
}

void output_add_bool(json_object *object, const char *key, int value)
{
    add_member(object, key, xcheck(json_object_new_boolean(value != 0)));
}

void output_add_time(json_object *object, const char *key, int64_t seconds)
{
    char text[48];
    time_t when = (time_t)seconds;
    struct tm parts;
    bool known =
        gmtime_r(&when, &parts) && strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts) > 0;
    add_string(object, key, known ? text : NULL);
}

static json_object *add_child(json_object *parent, const char *key, json_object *child)
{
    if (key)
        add_member(parent, key, child);
    else if (json_object_array_add(parent, child) != 0)
        abort(); /* out of memory */
    return child;
}

json_object *output_add_object(json_object *parent, const char *key)
{
    return add_child(parent, key, xcheck(json_object_new_object()));
}

json_object *output_add_array(json_object *parent, const char *key)
{
    return add_child(parent, key, xcheck(json_object_new_array()));
}

void output_json(json_object *value)
{
    int style = JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE;
    puts(xcheck((void *)json_object_to_json_string_ext(value, style)));
    json_object_put(value);
}
