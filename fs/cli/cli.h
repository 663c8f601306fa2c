/*
 * The command line's frame: commands, their options, messages and exit codes.
 *
 * Each file of commands/ describes its command with COMMAND(), which is all that --help, option
 * parsing, suggestions and completion know of it.
 */
#pragma once

#include <stdbool.h>

#include "tape/base/error.h"
#include "tape/base/memory.h"

enum { EXIT_USAGE = 2 };

struct cli_option {
    const char *name;  /* the long form, without dashes */
    char letter;       /* the short form, or 0 */
    const char *value; /* its argument's name in the help; NULL for a flag */
    const char *help;
};

struct cli_given {
    const struct cli_option *option;
    const char *value;
};

/* A parsed command line. Options may come before, between or after the operands. */
struct cli_args {
    const struct command *command;
    char **operands;
    size_t operand_count;
    ARRAY(struct cli_given) given;
};

struct command {
    const char *name;
    const char *usage;                /* what follows the name; one form a line */
    const char *summary;              /* one line */
    const char *details;              /* more for --help, or NULL */
    const char *example;              /* whole command lines, one a line */
    const struct cli_option *options; /* ends with {0}; may be NULL */
    size_t min_operands, max_operands;
    int (*run)(const struct cli_args *args); /* returns the exit status */
};

/* Adds a command to the program: COMMAND(sync) = {.name = "sync", ...}; */
#define COMMAND(id)                                                                                \
    static const struct command command_##id;                                                      \
    static const struct command *const command_entry_##id                                          \
        __attribute__((used, section("mamfs_commands"))) = &command_##id;                          \
    static const struct command command_##id

/* Whether the option with this long name was given. */
bool cli_flag(const struct cli_args *args, const char *name);
/* Its last value, or NULL. */
const char *cli_value(const struct cli_args *args, const char *name);
/* Its nth value, from 0, for an option that may be repeated; NULL past the last. */
const char *cli_nth_value(const struct cli_args *args, const char *name, size_t n);

/* The long name of an option that was given and is not among `names`, which may hold NULLs. */
const char *cli_other_option(const struct cli_args *args, const char *const *names, size_t count);

/* Prints the complaint and where to find help, and returns EXIT_USAGE. */
int cli_usage_error(const struct cli_args *args, const char *format, ...) PRINTF_LIKE(2);

/* The same for a second operand that is none of the command's operations. */
int cli_unknown_operation(const struct cli_args *args, const char *const *names, size_t count);

/* Runs the command named argv[0] on the words after it, and returns its exit status. */
int cli_run(int argc, char **argv);
