/* mamfs find: which cartridges hold a name, or a copy of a file. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/catalog/pattern.h"
#include "fs/cli/known_cartridges.h"
#include "fs/cli/print.h"
#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"

struct finder {
    struct catalog_query query;
    uint8_t hash[FORMAT_HASH_SIZE];
    uint64_t size; /* of the file whose copies are wanted */
    uint32_t type; /* or 0 for any */
    uint64_t least_size, most_size;
    int64_t newer, older;
    bool json, detailed;
    char terminator;

    const struct catalog_cartridge *cartridge; /* the newest of the volume being searched */
    struct catalog_chain chain;
    struct ids relied_on, relied_on_before; /* cartridges that hold the copies counted, by id */
    struct buf path;
    uint64_t matches, holders, searched;
    bool spanning;       /* one of the holders is a volume of several cartridges */
    bool unsound;        /* some match is not there whole, or its cartridge is in doubt */
    json_object *others; /* by content: what may look like a copy, and does not count as one */
};

/* A year, month, day, minute or second, in local time unless it ends with Z; or @SECONDS. */
static int parse_date(const char *text, int64_t *seconds)
{
    static const char *const forms[] = {"%Y", "%Y-%m", "%F", "%F %R", "%FT%R", "%F %T", "%FT%T"};
    uint64_t number;
    if (*text == '@' && text_parse_number(text + 1, INT64_MAX, &number) == 0) {
        *seconds = (int64_t)number;
        return 0;
    }
    for (size_t i = 0; i < COUNT_OF(forms) && strspn(text, "0123456789") == strlen("YYYY"); i++) {
        struct tm parts = {.tm_mday = 1, .tm_isdst = -1};
        const char *rest = strptime(text, forms[i], &parts);
        if (!rest || (*rest && strcmp(rest, "Z") != 0))
            continue;
        int day = parts.tm_mday;
        *seconds = *rest ? timegm(&parts) : mktime(&parts);
        if (parts.tm_mday == day)
            return 0;
    }
    return fail(-EINVAL, "'%s' is not a date like 2026-03-31 or '2026-03-31 14:30'", text);
}

static int parse_type(const char *text, uint32_t *type)
{
    static const char letters[] = "fdlpsbc";
    static const uint32_t types[] = {S_IFREG,  S_IFDIR, S_IFLNK, S_IFIFO,
                                     S_IFSOCK, S_IFBLK, S_IFCHR};
    const char *letter = strlen(text) == 1 ? strchr(letters, *text) : NULL;
    if (!letter)
        return fail(-EINVAL, "--type takes f (file), d (folder), l (symlink), p, s, b or c");
    *type = types[letter - letters];
    return 0;
}

static int parse_filters(struct finder *finder, const struct cli_args *args)
{
    const char *value;
    if (((value = cli_value(args, "min-size")) &&
         text_parse_size(value, &finder->least_size) < 0) ||
        ((value = cli_value(args, "max-size")) && text_parse_size(value, &finder->most_size) < 0) ||
        ((value = cli_value(args, "newer")) && parse_date(value, &finder->newer) < 0) ||
        ((value = cli_value(args, "older")) && parse_date(value, &finder->older) < 0) ||
        ((value = cli_value(args, "type")) && parse_type(value, &finder->type) < 0))
        return -EINVAL;
    if (!finder->type && (cli_flag(args, "min-size") || cli_flag(args, "max-size")))
        finder->type = S_IFREG;

    if ((value = cli_value(args, "checksum"))) {
        if (strlen(value) != 2 * sizeof finder->hash ||
            !text_parse_hex(value, finder->hash, sizeof finder->hash))
            return fail(-EINVAL, "--checksum takes the 32 hex digits that xxh128sum prints");
        if (cli_flag(args, "copies-of"))
            return fail(-EINVAL, "give --checksum or --copies-of, not both");
    }
    if (value || cli_flag(args, "copies-of"))
        finder->query.hash = finder->hash;
    if (finder->json && finder->terminator == '\0')
        return fail(-EINVAL, "give -0 or --json, not both");
    if (args->operand_count ? !*args->operands[0] : args->given.count == 0)
        return fail(-EINVAL, "give a name or a pattern to look for");
    return 0;
}

static int hash_file(const char *path, uint8_t hash[FORMAT_HASH_SIZE], uint64_t *total)
{
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return fail_errno("cannot open it");
    AUTO_FREE void *data = xmalloc(MIB);
    XXH3_state_t *state = xcheck(XXH3_createState());
    XXH3_128bits_reset(state);
    ssize_t size;
    for (*total = 0; (size = io_read(fd, data, MIB, IO_STREAM)) > 0; *total += (uint64_t)size)
        XXH3_128bits_update(state, data, (size_t)size);
    XXH128_canonical_t digest;
    XXH128_canonicalFromHash(&digest, XXH3_128bits_digest(state));
    XXH3_freeState(state);
    memcpy(hash, digest.digest, FORMAT_HASH_SIZE);
    return size < 0 ? fail_code((int)size, "cannot read it") : 0;
}

/* A barcode must not seem to end the remark or the field, or to start a path. */
static void print_places(const struct finder *finder, const char *places)
{
    AUTO_BUF struct buf words = {0};
    for (uint64_t place = 0; view_next_place(places, &place);) {
        const struct catalog_cartridge *cartridge = catalog_chain_at(&finder->chain, place);
        buf_add_text(&words, words.size ? ", " : "");
        if (cartridge && *cartridge->barcode && !strpbrk(cartridge->barcode, "[],/"))
            text_add_printable(&words, cartridge->barcode, strlen(cartridge->barcode));
        else
            buf_printf(&words, "cartridge %" PRIu64, place);
    }
    if (words.size)
        printf(" [on %s]", words.data);
}

static void print_line(const struct finder *finder, const struct view_entry *entry)
{
    output_name(finder->cartridge->name);
    print_places(finder, entry->places);
    if (entry->condition != VIEW_SOUND)
        printf(" [%s]", view_condition_text(entry->condition));
    putchar('\t');
    if (finder->detailed)
        print_columns(entry);
    output_name(finder->path.data);
    if (finder->detailed)
        print_target(entry);
    putchar(finder->terminator);
}

static json_object *match_json(const struct finder *finder, const struct view_entry *entry)
{
    json_object *item = xcheck(json_object_new_object());
    json_object *cartridge = json_of_identity(finder->cartridge);
    json_add_bool(cartridge, "in_use", !finder->cartridge->settled);
    json_object_object_add(item, "cartridge", cartridge);
    json_add_entry(item, finder->path.data, entry);
    json_object *holders = entry->places ? json_add_array(item, "stored_on") : NULL;
    for (uint64_t place = 0; view_next_place(entry->places, &place);) {
        const struct catalog_cartridge *holder = catalog_chain_at(&finder->chain, place);
        json_object_array_add(holders, holder ? json_of_identity(holder) : NULL);
    }
    return item;
}

/*
 * Two volumes share their first cartridges if one continues on a copy or a fork, and a file there
 * is one copy. A file without data may be on any. Returns whether this one stands alone, and counts
 * it.
 */
static bool claim_cartridges(struct finder *finder, const struct view_entry *file)
{
    const char *places = file->places ? file->places : "1";
    const struct catalog_cartridge *holder;
    for (uint64_t place = 0; view_next_place(places, &place);)
        if ((holder = catalog_chain_at(&finder->chain, place)) &&
            ids_sorted_has(&finder->relied_on_before, (uint64_t)holder->id))
            return false;
    for (uint64_t place = 0; view_next_place(places, &place);)
        if ((holder = catalog_chain_at(&finder->chain, place)))
            ids_sorted_add(&finder->relied_on, (uint64_t)holder->id);
    return true;
}

/* Why a file that may have the content does not count as a copy; or NULL. */
static const char *objection_to(struct finder *finder, const struct view_entry *file)
{
    if (file->condition != VIEW_SOUND)
        return view_condition_text(file->condition);
    if (!file->hash)
        return "same size, cannot tell: it has no checksum";
    if (finder->cartridge->inherited)
        return "only a cartridge that is gone listed it; open the newest that is left, to be sure";
    return claim_cartridges(finder, file) ? NULL : "it shares a cartridge with a copy above";
}

/* A script takes each match for a copy, so these are kept out of the matches. */
static void set_aside(struct finder *finder, const struct view_entry *entry, const char *objection)
{
    json_object_array_add(finder->others, match_json(finder, entry));
    fflush(stdout);
    notice("%s: %s: %s", finder->cartridge->name, finder->path.data, objection);
}

static void consider(void *context, const char *folder, const struct view_entry *file)
{
    struct finder *finder = context;
    uint64_t size = (uint64_t)file->st.st_size;
    if ((finder->type && (file->st.st_mode & S_IFMT) != finder->type) ||
        size < finder->least_size || size > finder->most_size ||
        file->st.st_mtim.tv_sec < finder->newer ||
        (finder->older != INT64_MAX && file->st.st_mtim.tv_sec >= finder->older))
        return;
    buf_resize(&finder->path, 0);
    buf_add_text(&finder->path, folder);
    path_join(&finder->path, file->name);

    const char *objection = finder->query.hash ? objection_to(finder, file) : NULL;
    if (objection) {
        set_aside(finder, file, objection);
        return;
    }
    if (finder->json)
        output_json_item(match_json(finder, file), finder->matches);
    else
        print_line(finder, file);
    finder->unsound |= file->condition != VIEW_SOUND;
    finder->matches++;
}

/* Returns false if it could not be searched. */
static bool search_one(struct finder *finder, const struct known_cartridges *known,
                       const struct catalog_cartridge *cartridge)
{
    const uint64_t before = finder->matches;
    finder->cartridge = catalog_newest(&known->cartridges, cartridge);
    finder->chain = catalog_chain_of(&known->cartridges, finder->cartridge);
    bool whole = catalog_search(known->catalog, cartridge, &finder->query, consider, finder) == 0;
    if (!whole)
        error_report(cartridge->name);
    free(finder->chain.items);
    for (; finder->relied_on.count; finder->relied_on.count--)
        ids_sorted_add(&finder->relied_on_before,
                       finder->relied_on.items[finder->relied_on.count - 1]);
    finder->searched++;
    if (finder->matches > before) {
        finder->holders++;
        finder->spanning |= cartridge->place > 0;
        fflush(stdout);
        known_warn_if_unsettled(finder->cartridge);
        known_warn_of_others(known, finder->cartridge);
        /* A copy is a copy, whatever else its cartridge has lost. */
        finder->unsound |= !known_vouch_for(finder->cartridge) && !finder->query.hash;
    }
    return whole;
}

/* The same for any of them; the others still are. A volume's newest has all its files. */
static bool search_all(struct finder *finder, const struct known_cartridges *known)
{
    bool whole = true;
    for (size_t i = 0; i < known->cartridges.count && !ferror(stdout); i++)
        if (!*known->cartridges.items[i].newest)
            whole &= search_one(finder, known, &known->cartridges.items[i]);
    return whole;
}

static void sum_up(const struct finder *finder, const char *glob)
{
    const char *holder = finder->spanning ? "volume" : "cartridge";
    size_t others = json_object_array_length(finder->others);
    if (finder->json) {
        json_object *rest = xcheck(json_object_new_object());
        json_add_number(rest, "cartridges", finder->holders);
        json_add_number(rest, "searched", finder->searched);
        if (others)
            json_object_object_add(rest, "not_counted", json_object_get(finder->others));
        output_json_end(rest);
        return;
    }
    fflush(stdout);
    if (finder->searched == 0)
        notice("the catalog is empty; mounting a cartridge adds it");
    else if (others)
        notice("%" PRIu64 " %s%s known to hold a sound copy; the %s above %s not counted",
               finder->holders, holder, finder->holders == 1 ? " is" : "s are",
               others == 1 ? "file" : "files", others == 1 ? "is" : "are");
    else if (finder->query.hash)
        notice("%" PRIu64 " %s%s a copy", finder->holders, holder,
               finder->holders == 1 ? " holds" : "s hold");
    else if (finder->matches == 0 && glob && !strpbrk(glob, "*?["))
        notice("nothing matches; for part of a name, try '*%s*'", glob);
    else if (finder->matches == 0)
        notice("nothing matches");
}

static int find_run(const struct cli_args *args)
{
    struct finder finder = {
        .most_size = UINT64_MAX,
        .newer = INT64_MIN,
        .older = INT64_MAX,
        .json = cli_flag(args, "json"),
        .detailed = cli_flag(args, "long"),
        .terminator = cli_flag(args, "null") ? '\0' : '\n',
    };
    if (parse_filters(&finder, args) < 0)
        return cli_usage_error(args, "%s", error_text());
    const char *original = cli_value(args, "copies-of");
    if (original && hash_file(original, finder.hash, &finder.size) < 0)
        return error_report(original);
    finder.query.size = original ? &finder.size : NULL;

    AUTO_KNOWN struct known_cartridges known;
    if (known_open(&known, CATALOG_SNAPSHOT) < 0)
        return error_report("catalog");
    const char *only = cli_value(args, "cartridge");
    const struct catalog_cartridge *chosen = NULL;
    if (only && known_pick(&known, only, &chosen) < 0)
        return error_report(only);

    const char *glob = args->operand_count ? args->operands[0] : NULL;
    if (glob)
        finder.query.pattern = pattern_new(
            glob, cli_flag(args, "ignore-case") ? PATTERN_ANY_CASE : PATTERN_EXACT_CASE);
    if (finder.json)
        fputs("{ \"matches\": [", stdout);
    finder.others = xcheck(json_object_new_array());
    bool whole = chosen ? search_one(&finder, &known, chosen) : search_all(&finder, &known);
    sum_up(&finder, glob);
    ids_free(&finder.relied_on);
    ids_free(&finder.relied_on_before);
    pattern_free(finder.query.pattern);
    buf_free(&finder.path);
    json_object_put(finder.others);
    return whole && finder.matches && !finder.unsound ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(find) = {
    .name = "find",
    .usage = "PATTERN [-i] [-l] [-0 | --json] [FILTER...]\n"
             "[PATTERN] --checksum HEX | --copies-of FILE",
    .summary = "Find which cartridges hold a file, in the catalog",
    .details = "Each match is a line: the cartridge, a tab, the path. It exits 1 if there is\n"
               "none, or if one is marked as damaged, lost, overwritten or cut short.\n"
               "A volume that spans cartridges is followed by those that hold the file's data.\n"
               "PATTERN is a whole name, with * ? and [...] as in the shell; quote it.\n"
               "One with a slash is matched against the ends of paths, or from the root if it\n"
               "starts with one. DATE is like 2026, 2026-03-31 or '2026-03-31 14:30'.",
    .example = "mamfs find -i '*holiday*.jpg'\n"
               "mamfs find '*.mov' --min-size 1G --newer 2026-01-01\n"
               "mamfs find --copies-of thesis.pdf",
    .options =
        (const struct cli_option[]){
            {"ignore-case", 'i', NULL, "match upper and lower case alike"},
            {"min-size", 0, "SIZE", "files of at least this size, such as 10M"},
            {"max-size", 0, "SIZE", "files of at most this size"},
            {"newer", 0, "DATE", "modified at or after this time"},
            {"older", 0, "DATE", "modified before this time"},
            {"type", 0, "f|d|l", "only files, folders or symlinks"},
            {"checksum", 0, "HEX", "files with this xxh128sum; counts the cartridges"},
            {"copies-of", 0, "FILE", "the same, with the checksum of FILE"},
            {"cartridge", 0, "LABEL", "look on this cartridge only"},
            {"long", 'l', NULL, "show modes, owners, sizes and times"},
            {"null", '0', NULL, "end each match with a NUL instead of a newline"},
            {"json", 0, NULL, "print JSON"},
            {0}},
    .max_operands = 1,
    .run = find_run,
};
