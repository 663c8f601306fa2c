#include "fs/catalog/pattern.h"

#include <string.h>

#include "fs/catalog/pattern_letters.h"
#include "tape/base/memory.h"

/* One member of a bracket expression: a class, or else a range. */
struct member {
    wctype_t class;
    uint32_t low, high;
};

struct token {
    enum { TOKEN_END, TOKEN_TEXT, TOKEN_STAR, TOKEN_ONE, TOKEN_SET } kind;
    const char *text; /* TOKEN_TEXT: within the glob */
    size_t size;      /* of the text, or the number of members */
    struct member *members;
    bool negated;
};

struct pattern {
    struct buf glob;
    struct token *tokens;
    struct member *members;
    enum letters_fold fold;
    bool wants_path;

    /* Text that every match holds: looking for it first rules most names out. */
    const char *needle;
    size_t needle_size;
    bool needle_in_name; /* else it may be in a folder's */

    const char *names;
    size_t names_size;
    struct buf folded_names, path;
};

/* Parses "[:name:]" and returns what follows, or NULL if `at` starts no class. */
static const char *parse_class(const struct pattern *pattern, const char *at, struct member *member)
{
    const char *end = strncmp(at, "[:", 2) == 0 ? strstr(at + 2, ":]") : NULL;
    if (!end)
        return NULL;
    AUTO_FREE char *name = xcheck(strndup(at + 2, (size_t)(end - at - 2)));
    bool either = pattern->fold != LETTERS_KEEP && strcmp(name, "upper") == 0;
    *member = (struct member){.class = letters_class(either ? "lower" : name)};
    return member->class ? end + 2 : NULL;
}

static uint32_t parse_character(const char **at)
{
    if (**at == '\\' && (*at)[1])
        ++*at;
    return letters_next(at);
}

/* Parses what follows a '[' and returns the text after the ']', or NULL if there is none. */
static const char *parse_set(const struct pattern *pattern, const char *at, struct token *token)
{
    token->kind = TOKEN_SET;
    token->negated = *at == '!' || *at == '^';
    at += token->negated;
    for (token->size = 0; *at && (*at != ']' || token->size == 0); token->size++) {
        struct member *member = &token->members[token->size];
        const char *after = parse_class(pattern, at, member);
        if (after) {
            at = after;
            continue;
        }
        uint32_t low = parse_character(&at), high = low;
        if (at[0] == '-' && at[1] && at[1] != ']') {
            at++;
            high = parse_character(&at);
        }
        *member = (struct member){.low = low, .high = high};
    }
    return *at ? at + 1 : NULL;
}

static void parse_glob(struct pattern *pattern)
{
    struct token *token = pattern->tokens;
    for (const char *at = pattern->glob.data, *after; *at; token++) {
        token->members = pattern->members + (at - pattern->glob.data);
        if (*at == '*' || *at == '?') {
            token->kind = *at == '*' ? TOKEN_STAR : TOKEN_ONE;
            at += *at == '*' ? strspn(at, "*") : 1;
        } else if (*at == '[' && (after = parse_set(pattern, at + 1, token))) {
            at = after;
        } else {
            at += *at == '\\' && at[1];
            *token = (struct token){.kind = TOKEN_TEXT, .text = at};
            token->size = 1 + strcspn(at + 1, "*?[\\");
            at += token->size;
        }
    }
}

/* The longest text without a slash; a path's is worth more if it ends the pattern. */
static void choose_needle(struct pattern *pattern)
{
    enum { GOOD_SIZE = 5 };
    for (const struct token *token = pattern->tokens; token->kind != TOKEN_END; token++) {
        for (size_t at = 0, size; token->kind == TOKEN_TEXT && at < token->size; at += size + 1) {
            const char *text = token->text + at, *slash = memchr(text, '/', token->size - at);
            size = slash ? (size_t)(slash - text) : token->size - at;
            bool last = !slash && token[1].kind == TOKEN_END;
            if (size > pattern->needle_size || (pattern->wants_path && last && size >= GOOD_SIZE)) {
                pattern->needle = text;
                pattern->needle_size = size;
                pattern->needle_in_name = last || !pattern->wants_path;
            }
        }
    }
}

struct pattern *pattern_new(const char *glob, enum pattern_case letter_case)
{
    struct pattern *pattern = xcalloc(1, sizeof *pattern);
    size_t size = strlen(glob);
    while (size > 1 && glob[size - 1] == '/')
        size--;
    pattern->wants_path = memchr(glob, '/', size);
    if (strncmp(glob, "./", 2) == 0 && size > 1)
        glob++, size--;
    if (pattern->wants_path && *glob != '/')
        buf_add_text(&pattern->glob, *glob == '*' ? "" : "*/");
    buf_add(&pattern->glob, glob, size);

    if (letter_case == PATTERN_ANY_CASE)
        pattern->fold = letters_fold_needed(pattern->glob.data);
    letters_fold(pattern->glob.data, pattern->glob.size, pattern->fold);
    pattern->tokens = xcalloc(pattern->glob.size + 1, sizeof *pattern->tokens);
    pattern->members = xcalloc(pattern->glob.size + 1, sizeof *pattern->members);
    parse_glob(pattern);
    choose_needle(pattern);
    return pattern;
}

void pattern_free(struct pattern *pattern)
{
    if (!pattern)
        return;
    buf_free(&pattern->glob);
    buf_free(&pattern->folded_names);
    buf_free(&pattern->path);
    free(pattern->tokens);
    free(pattern->members);
    free(pattern);
}

static bool set_holds(const struct token *set, uint32_t character)
{
    for (const struct member *member = set->members; member < set->members + set->size; member++)
        if (member->class ? letters_in_class(character, member->class)
                          : member->low <= character && character <= member->high)
            return !set->negated;
    return set->negated;
}

/* Matches the tokens up to the next star, and moves both pointers past them. */
static bool match_run(const struct token **tokens, const char **text, const char *end)
{
    const struct token *token = *tokens;
    const char *at = *text;
    for (; token->kind != TOKEN_STAR && token->kind != TOKEN_END; token++) {
        if (at == end)
            return false;
        if (token->kind == TOKEN_TEXT) {
            if (token->size > (size_t)(end - at) || *at != *token->text ||
                memcmp(at, token->text, token->size) != 0)
                return false;
            at += token->size;
        } else {
            uint32_t character = letters_next(&at);
            if (token->kind == TOKEN_SET && !set_holds(token, character))
                return false;
        }
    }
    if (token->kind == TOKEN_END && at != end)
        return false;
    *tokens = token;
    *text = at;
    return true;
}

/* Each run between stars takes the first place where it fits, so no star is ever tried again. */
static bool match_tokens(const struct token *token, const char *at, const char *end)
{
    if (!match_run(&token, &at, end))
        return false;
    while (token->kind == TOKEN_STAR) {
        if ((++token)->kind == TOKEN_END)
            return true;
        for (;; letters_next(&at)) {
            if (token->kind == TOKEN_TEXT && !(at = memchr(at, *token->text, (size_t)(end - at))))
                return false;
            if (match_run(&token, &at, end))
                break;
            if (at == end)
                return false;
        }
    }
    return true;
}

static bool match_text(const struct pattern *pattern, const char *text, size_t size)
{
    return match_tokens(pattern->tokens, text, text + size) ||
           (size == pattern->glob.size && memcmp(text, pattern->glob.data, size) == 0);
}

size_t pattern_scan_on(struct pattern *pattern, size_t offset)
{
    const char *at = pattern->names + offset, *end = pattern->names + pattern->names_size;
    while (at < end) {
        if (pattern->needle && pattern->needle_in_name) {
            const char *hit = memmem(at, (size_t)(end - at), pattern->needle, pattern->needle_size);
            if (!hit)
                break;
            const char *before = memrchr(at, '\0', (size_t)(hit - at));
            at = before ? before + 1 : at;
        }
        size_t size = strlen(at);
        if (*at != '/' && (pattern->wants_path || match_text(pattern, at, size)))
            return (size_t)(at - pattern->names);
        at += size + 1;
    }
    return pattern->names_size;
}

size_t pattern_scan(struct pattern *pattern, const char *names, size_t size)
{
    if (pattern->fold != LETTERS_KEEP) {
        buf_resize(&pattern->folded_names, 0);
        buf_add(&pattern->folded_names, names, size);
        letters_fold(pattern->folded_names.data, size, pattern->fold);
        names = pattern->folded_names.data;
    }
    pattern->names = names;
    pattern->names_size = size;
    if (pattern->needle && !pattern->needle_in_name &&
        !memmem(names, size, pattern->needle, pattern->needle_size))
        return size;
    return pattern_scan_on(pattern, 0);
}

bool pattern_wants_path(const struct pattern *pattern)
{
    return pattern->wants_path;
}

bool pattern_match_path(struct pattern *pattern, const char *folder, const char *name)
{
    struct buf *path = &pattern->path;
    buf_resize(path, 0);
    if (*folder) {
        buf_add_char(path, '/');
        buf_add_text(path, folder);
    }
    buf_add_char(path, '/');
    buf_add_text(path, name);
    letters_fold(path->data, path->size, pattern->fold);

    /* Its own spelling, after the star that lets it start in any folder. */
    size_t star = *pattern->glob.data == '*', size = pattern->glob.size - star;
    return match_text(pattern, path->data, path->size) ||
           (star && size <= path->size &&
            memcmp(path->data + path->size - size, pattern->glob.data + 1, size) == 0);
}
