/* Prints a folder, or a whole tree, from any view. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/print.h"
#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/base/text.h"

/* Deeper than any volume, and shallower than the stack. */
enum { DEEPEST = 10000 };

struct printer {
    const struct listing *listing;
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

static void end_with_totals(const struct printer *printer, const struct view_entry *folder,
                            const char *shown)
{
    AUTO_FREE char *totals =
        xasprintf("%" PRIu64 " file%s, %s; not all listed", folder->files,
                  folder->files == 1 ? "" : "s", text_size((uint64_t)folder->st.st_size).text);
    end_with_remark(printer, shown, totals);
}

static void print_entry(struct printer *printer, const struct view_entry *entry, const char *shown)
{
    const char *condition = view_condition_text(entry->condition);
    printer->unsound |= condition != NULL;
    if (printer->json) {
        json_object *item = xcheck(json_object_new_object());
        json_add_entry(item, printer->path.data, entry);
        output_json_item(item, printer->printed++);
        return;
    }
    if (printer->detailed)
        print_columns(entry);
    output_name(shown);
    if (printer->detailed)
        print_target(entry);
    if (entry->partial)
        end_with_totals(printer, entry, shown);
    else if (condition)
        end_with_remark(printer, shown, condition);
    else
        putchar('\n');
}

/* A folder that cannot be listed is reported, and the others still are. */
static void print_folder(struct printer *printer, const struct view_node *node, unsigned depth)
{
    AUTO_VIEW_FOLDER struct view_folder folder = {0};
    int result = depth < DEEPEST ? view_read_folder(printer->listing->view, node, &folder)
                                 : fail(-ELOOP, "its folders are nested too deeply");
    if (result < 0)
        printer->status = error_report(printer->subject);

    size_t length = printer->path.size;
    for (size_t i = 0; i < folder.count && !ferror(stdout); i++) {
        const struct view_entry *entry = &folder.items[i];
        path_join(&printer->path, entry->name);
        print_entry(printer, entry, printer->recursive ? printer->path.data : entry->name);
        if (printer->recursive && S_ISDIR(entry->st.st_mode)) {
            struct view_node below = view_node_of(node, entry);
            print_folder(printer, &below, depth + 1);
        }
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

static void end_json(const struct listing *listing, bool partial)
{
    json_object *rest = xcheck(json_object_new_object());
    json_add_text(rest, "source", listing->source);
    json_add_bool(rest, "partial", partial);
    json_add_bool(rest, "in_use", listing->in_use);
    json_add_bool(rest, "stale", listing->stale);
    if (listing->cartridge.place)
        json_add_bool(rest, "whole_volume", !listing->only_its_own && !listing->cartridge.goes_on);
    json_object_object_add(rest, "cartridge", json_of_cartridge(&listing->cartridge));
    output_json_end(rest);
}

static void print_found(struct printer *printer, const struct view_node *node,
                        const struct view_entry *found)
{
    if (printer->json)
        fputs("{ \"entries\": [", stdout);
    if (S_ISDIR(found->st.st_mode))
        print_folder(printer, node, 0);
    else
        print_entry(printer, found, printer->path.data);
    if (printer->json)
        end_json(printer->listing, found->partial || printer->status != EXIT_SUCCESS);
    fflush(stdout);
    if (found->partial && found->from_mam)
        notice("%s: this listing is partial: the memory chip cannot name all %" PRIu64
               " files (%s); add --full to see them",
               printer->subject, found->files, text_size((uint64_t)found->st.st_size).text);
}

/* Prints what `typed` leads to from `top`. It goes by listings, since a lookup gives no details. */
static int print_path(struct printer *printer, struct view_entry top, const char *typed)
{
    AUTO_FREE char *names = tidy_path(typed);
    AUTO_FREE struct view_node *way = xcalloc(strlen(names) + 2, sizeof *way);
    AUTO_VIEW_FOLDER struct view_folder parent = {0};
    struct view_node *node = way;
    struct view_entry found = top;
    *node = view_node_of(NULL, &top);
    for (char *rest = *names ? names : NULL, *name; (name = strsep(&rest, "/")); node++) {
        if (!S_ISDIR(found.st.st_mode))
            return fail(-ENOTDIR, "%s is not a folder", buf_text(&printer->path));
        int result = view_read_folder(printer->listing->view, node, &parent);
        if (result < 0)
            return result;
        const struct view_entry *entry = view_folder_find(&parent, name);
        if (!entry && found.partial)
            return fail(-ENOENT,
                        "%s is not in the memory chip's listing, which is partial; add --full to "
                        "look in all of it",
                        typed);
        if (!entry)
            return fail(-ENOENT, "%s: no such file or folder on the cartridge", typed);
        found = *entry;
        found.name = name;
        node[1] = view_node_of(node, &found);
        path_join(&printer->path, name);
    }
    print_found(printer, node, &found);
    return 0;
}

int print_tree(const struct cli_args *args, const struct listing *listing)
{
    struct printer printer = {
        .listing = listing,
        .subject = args->operands[0],
        .json = cli_flag(args, "json"),
        .detailed = cli_flag(args, "long"),
        .recursive = cli_flag(args, "recursive"),
        .terminal = isatty(STDOUT_FILENO),
    };
    const char *name = listing->top ? listing->top : ".";
    struct view_entry top;
    if (listing->view->lookup(listing->view, NULL, name, VIEW_NO_FOLLOW, &top) < 0)
        top = VIEW_TOP; /* listing it will say what is wrong */
    top.name = name;
    if (print_path(&printer, top, args->operand_count > 1 ? args->operands[1] : "") < 0)
        printer.status = error_report(printer.subject);
    buf_free(&printer.path);
    return printer.unsound ? EXIT_FAILURE : printer.status;
}
