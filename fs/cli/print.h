/* The parts of `mamfs ls`, some of which `find` and `forget` share. */
#pragma once

#include "fs/catalog/catalog.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"

/* cmd_ls_catalog.c: the catalog as a command sees it. */

struct ls_catalog {
    struct catalog *catalog;
    struct catalog_cartridges cartridges;
};

/* Close it even if this fails. */
int ls_catalog_open(struct ls_catalog *known, enum catalog_access access) MUST_CHECK;
void ls_catalog_close(struct ls_catalog *known);
#define AUTO_CATALOG __attribute__((cleanup(ls_catalog_close)))

/* catalog_pick(), with a suggestion if there is no such cartridge. */
int ls_catalog_pick(const struct ls_catalog *known, const char *word,
                    const struct catalog_cartridge **out) MUST_CHECK;
/* Gives notice if the entry may differ from what is on the tape. */
void ls_warn_if_unsettled(const struct catalog_cartridge *cartridge);
/* Gives notice of what is known against the cartridge. False if files may be missing from it. */
bool ls_vouch_for(const struct catalog_cartridge *cartridge);

/* A cartridge of which nothing is known yet. */
struct catalog_cartridge ls_cartridge_unknown(void);
/* What identifies a cartridge; and that with all its figures. */
json_object *ls_cartridge_identity(const struct catalog_cartridge *cartridge);
json_object *ls_cartridge_json(const struct catalog_cartridge *cartridge);

/* cmd_ls_table.c. Prints all the cartridges, and returns the exit status. */
int ls_print_cartridges(const struct cli_args *args);

/* cmd_ls_format.c: one entry, for people and for scripts. */

struct ls_entry {
    struct catalog_entry file;
    bool from_mam;     /* only the name, the mode, the size and whole seconds are known, and: */
    uint64_t files;    /* folders: all below; the size is then theirs too */
    uint64_t position; /* files: the first block, or 0 */
    bool cut;          /* folders: something below is not listed */
};

/* Local time to the minute. */
struct ls_time {
    char text[32];
};
struct ls_time ls_time(int64_t seconds);

/* In words, as "cut short"; NULL for a file that is sound. */
const char *ls_condition(enum catalog_condition condition);

/* The columns that -l puts before the name, and the link's target that it puts after. */
void ls_print_columns(const struct ls_entry *entry);
void ls_print_target(const struct ls_entry *entry);
void ls_add_entry(json_object *object, const char *path, const struct ls_entry *entry);

/* Prints a list too long to hold, an item a line. `count` is how many went before. Frees `item`. */
void ls_json_item(json_object *item, uint64_t count);
/* Ends the list and its object, with the members of `rest`, which it frees. */
void ls_json_end(json_object *rest);

/* cmd_ls_source.c: the places that a tree can be listed from. */

struct ls_folder {
    struct ls_entry *entries;
    size_t count, capacity;
};
void ls_folder_free(struct ls_folder *folder);

struct ls_source {
    const char *kind; /* for JSON */
    /* Adds the entries of the folder that has this path and node. */
    int (*list)(const struct ls_source *source, const char *path, uint64_t node,
                struct ls_folder *out);
    const void *tree;
    struct catalog *catalog;
    struct ls_entry root;
    struct catalog_cartridge cartridge;
    bool in_use, stale;
};

/* Each refers to its arguments, which must outlive it. */
struct ls_source ls_source_mam(const struct mam_volume *mam);
struct ls_source ls_source_catalog(struct catalog *catalog,
                                   const struct catalog_cartridge *cartridge);
struct ls_source ls_source_volume(struct volume *volume);
struct ls_source ls_source_mount(const char *directory, const char *uuid);

/* cmd_ls_tree.c. Prints what the command line asks of `source`, and returns the exit status. */
int ls_print_tree(const struct cli_args *args, const struct ls_source *source);
