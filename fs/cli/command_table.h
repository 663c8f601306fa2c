/* The frame's own parts: the table of commands, and the help. Commands need only cli.h. */
#pragma once

#include <stdio.h>
#include <string.h>

#include "fs/cli/cli.h"

size_t commands_count(void);
/* The nth command in order of name. */
const struct command *commands_nth(size_t n);
/* The command called `name`; otherwise NULL, after a complaint with a suggestion. */
const struct command *commands_find(const char *name);

/* The nth option of `command`, the last being --help; NULL past that. */
const struct cli_option *command_option(const struct command *command, size_t n);

/* The commands, a line each. */
void help_overview(FILE *out);
/* One command's usage, options and example. */
void help_command(const struct command *command);

/* Walks the lines of one of a command's texts. Starts as {.rest = text}. */
struct help_line {
    const char *rest; /* may be NULL */
    const char *text;
    int length;
};

static inline bool help_line_next(struct help_line *line)
{
    if (!line->rest || !*line->rest)
        return false;
    line->text = line->rest;
    line->length = (int)strcspn(line->text, "\n");
    line->rest += line->length + (line->text[line->length] == '\n');
    return true;
}

/* The command's usage as lines, of which there is always one. */
static inline const char *command_usage(const struct command *command)
{
    return command->usage && *command->usage ? command->usage : "\n";
}
