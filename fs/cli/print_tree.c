/* Prints a folder, or a whole tree, from any source. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/print.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"

#define AUTO_FOLDER __attribute__((cleanup(ls_folder_free)))

/* Deeper than any volume, and shallower than the stack. */
enum { DEEPEST = 10000 };

struct printer {
    const struct ls_source *source;
    const char *subject;
    bool json, detailed, recursive, terminal;
    struct buf path;
    uint64_t printed;
    bool unsound; /* something that it printed is not there whole */
    int status;
};

static void end_with_remark(const struct printer *printer, const char *shown, const char *remark)
{
    if (printer->detailed || printer->terminal) {
        printf("  (%s)\n", remark);
        return;
    }
    /* A script that asked for names gets nothing else. */
    putchar('\n');
    fflush(stdout);
    notice("%s: %s", shown, remark);
}

static void end_with_totals(const struct printer *printer, const struct ls_entry *folder,
                            const char *shown)
{
    AUTO_FREE char *totals =
        xasprintf("%" PRIu64 " file%s, %s; not all listed", folder->files,
                  folder->files == 1 ? "" : "s", text_size(folder->file.size).text);
    end_with_remark(printer, shown, totals);
}

static void print_entry(struct printer *printer, const struct ls_entry *entry, const char *shown)
{
    const char *condition = ls_condition(entry->file.condition);
    printer->unsound |= condition != NULL;
    if (printer->json) {
        json_object *item = xcheck(json_object_new_object());
        ls_add_entry(item, printer->path.data, entry);
        ls_json_item(item, printer->printed++);
        return;
    }
    if (printer->detailed)
        ls_print_columns(entry);
    output_name(shown);
    if (printer->detailed)
        ls_print_target(entry);
    if (entry->cut)
        end_with_totals(printer, entry, shown);
    else if (condition)
        end_with_remark(printer, shown, condition);
    else
        putchar('\n');
}

static int compare_entries(const void *a, const void *b)
{
    return strcmp(((const struct ls_entry *)a)->file.name, ((const struct ls_entry *)b)->file.name);
}

/* A folder that cannot be listed is reported, and the others still are. */
static void print_folder(struct printer *printer, uint64_t node, unsigned depth)
{
    const struct ls_source *source = printer->source;
    AUTO_FOLDER struct ls_folder folder = {0};
    int result = depth < DEEPEST ? source->list(source, buf_text(&printer->path), node, &folder)
                                 : fail(-ELOOP, "its folders are nested too deeply");
    if (result < 0)
        printer->status = error_report(printer->subject);
    if (folder.count)
        qsort(folder.entries, folder.count, sizeof *folder.entries, compare_entries);

    size_t length = printer->path.size;
    for (size_t i = 0; i < folder.count && !ferror(stdout); i++) {
        const struct ls_entry *entry = &folder.entries[i];
        path_join(&printer->path, entry->file.name);
        print_entry(printer, entry, printer->recursive ? printer->path.data : entry->file.name);
        if (printer->recursive && S_ISDIR(entry->file.mode))
            print_folder(printer, entry->file.node, depth + 1);
        buf_resize(&printer->path, length);
    }
}

/* Without ".", ".." or spare slashes. */
static char *tidy_path(const char *typed)
{
    AUTO_FREE char *names = xstrdup(typed);
    struct buf path = {0};
    buf_add_text(&path, "");
    for (char *rest = names, *name; (name = strsep(&rest, "/"));) {
        if (strcmp(name, "..") == 0) {
            const char *slash = strrchr(path.data, '/');
            buf_resize(&path, slash ? (size_t)(slash - path.data) : 0);
        } else if (*name && strcmp(name, ".") != 0) {
            path_join(&path, name);
        }
    }
    return path.data;
}

/* Sets printer->path and *found, which points into `parent`. */
static int find_path(struct printer *printer, const char *typed, struct ls_folder *parent,
                     struct ls_entry *found)
{
    const struct ls_source *source = printer->source;
    AUTO_FREE char *names = tidy_path(typed);
    *found = source->root;
    for (char *rest = *names ? names : NULL, *name; (name = strsep(&rest, "/"));) {
        if (!S_ISDIR(found->file.mode))
            return fail(-ENOTDIR, "%s is not a folder", buf_text(&printer->path));
        ls_folder_free(parent);
        int result = source->list(source, buf_text(&printer->path), found->file.node, parent);
        if (result < 0)
            return result;
        size_t i = 0;
        while (i < parent->count && strcmp(parent->entries[i].file.name, name) != 0)
            i++;
        if (i == parent->count && found->cut)
            return fail(-ENOENT,
                        "%s is not in the memory chip's listing, which is partial; add --full to "
                        "look in all of it",
                        typed);
        if (i == parent->count)
            return fail(-ENOENT, "%s: no such file or folder on the cartridge", typed);
        *found = parent->entries[i];
        path_join(&printer->path, name);
    }
    return 0;
}

static void end_json(const struct ls_source *source, bool partial)
{
    json_object *rest = xcheck(json_object_new_object());
    json_add_text(rest, "source", source->kind);
    json_add_bool(rest, "partial", partial);
    json_add_bool(rest, "in_use", source->in_use);
    json_add_bool(rest, "stale", source->stale);
    json_object_object_add(rest, "cartridge", ls_cartridge_json(&source->cartridge));
    ls_json_end(rest);
}

int ls_print_tree(const struct cli_args *args, const struct ls_source *source)
{
    struct printer printer = {
        .source = source,
        .subject = args->operands[0],
        .json = cli_flag(args, "json"),
        .detailed = cli_flag(args, "long"),
        .recursive = cli_flag(args, "recursive"),
        .terminal = isatty(STDOUT_FILENO),
    };
    AUTO_FOLDER struct ls_folder parent = {0};
    struct ls_entry top;
    if (find_path(&printer, args->operand_count > 1 ? args->operands[1] : "", &parent, &top) < 0) {
        buf_free(&printer.path);
        return error_report(printer.subject);
    }

    if (printer.json)
        fputs("{ \"entries\": [", stdout);
    if (S_ISDIR(top.file.mode))
        print_folder(&printer, top.file.node, 0);
    else
        print_entry(&printer, &top, printer.path.data);
    if (printer.json)
        end_json(source, top.cut || printer.status != EXIT_SUCCESS);
    fflush(stdout);
    if (top.cut && top.from_mam)
        notice("%s: this listing is partial: the memory chip cannot name all %" PRIu64
               " files (%s); add --full to see them",
               printer.subject, top.files, text_size(top.file.size).text);
    buf_free(&printer.path);
    return printer.unsound ? EXIT_FAILURE : printer.status;
}
