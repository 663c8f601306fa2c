/* How `ls` and `find` show cartridges, trees and entries, to people and to scripts. */
#pragma once

#include "fs/catalog/catalog.h"
#include "fs/cli/cli.h"
#include "fs/cli/output.h"

/* Prints all the cartridges in the catalog, and returns the exit status. */
int print_cartridges(const struct cli_args *args);
/* What identifies a cartridge; and that with all its figures. */
json_object *json_of_identity(const struct catalog_cartridge *cartridge);
json_object *json_of_cartridge(const struct catalog_cartridge *cartridge);

/* A tree to list, and what JSON says of where it came from. */
struct listing {
    struct view *view;
    const char *source;
    struct catalog_cartridge cartridge;
    bool in_use, stale;
    bool only_its_own; /* it leaves out the files that have no data on this cartridge */
    const char *top;   /* its name in the view, unless that is "." */
};

/* Prints what the command line asks of it, and returns the exit status. */
int print_tree(const struct cli_args *args, const struct listing *listing);

/* The columns that -l puts before the name, and the link's target that it puts after. */
void print_columns(const struct view_entry *entry);
void print_target(const struct view_entry *entry);
void json_add_entry(json_object *object, const char *path, const struct view_entry *entry);
