#include "fs/cli/output.h"

#include <stdio.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "tape/base/memory.h"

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

static const char *json_text(json_object *value, int style)
{
    style |= JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE;
    return xcheck((void *)json_object_to_json_string_ext(value, style));
}

void output_json(json_object *value)
{
    puts(json_text(value, JSON_C_TO_STRING_PRETTY));
    json_object_put(value);
}

void output_json_item(json_object *item, uint64_t count)
{
    printf("%s\n  %s", count ? "," : "", json_text(item, JSON_C_TO_STRING_PLAIN));
    json_object_put(item);
}

void output_json_end(json_object *rest)
{
    printf("\n],%s\n", json_text(rest, JSON_C_TO_STRING_PLAIN) + strlen("{"));
    json_object_put(rest);
}
