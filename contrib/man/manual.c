/*
 * Writes the manual from the COMMAND() tables, so that it cannot drift from the program.
 *
 *     manual roff|markdown <TEMPLATE
 *
 * copies the template, with every command in place of the line "@COMMANDS@".
 */
#include <stdint.h>
#include <stdlib.h>

#include "fs/cli/command_table.h"
#include "tape/base/memory.h"

/* Prints `before`, then text that roff must take literally, then `after`. */
static void roff_print(const char *before, const char *text, size_t length, const char *after)
{
    printf("%s\\&", before);
    for (size_t i = 0; i < length && text[i]; i++) {
        if (text[i] == '\\')
            fputs("\\e", stdout);
        else if (text[i] == '-')
            fputs("\\-", stdout);
        else if (text[i] == '\'')
            fputs("\\(aq", stdout);
        else
            putchar(text[i]);
    }
    fputs(after, stdout);
}

/* Lines are filled into paragraphs, except for indented ones, which form tables. */
static void roff_details(const char *details)
{
    puts(".PP");
    for (struct help_line line = {.rest = details}; help_line_next(&line);) {
        if (line.length == 0)
            puts(".PP");
        else if (line.text[0] == ' ')
            roff_print(".nf\n", line.text, (size_t)line.length, "\n.fi\n");
        else
            roff_print("", line.text, (size_t)line.length, "\n");
    }
}

static void roff_command(const struct command *command)
{
    printf(".SS %s\n", command->name);
    for (struct help_line line = {.rest = command_usage(command)}; help_line_next(&line);) {
        printf(".B mamfs %s\n", command->name);
        roff_print("", line.text, (size_t)line.length, "\n.br\n");
    }
    roff_print(".PP\n", command->summary, SIZE_MAX, ".\n");
    if (command->details)
        roff_details(command->details);
    for (const struct cli_option *option = command->options; option && option->name; option++) {
        puts(".TP");
        if (option->letter)
            printf("\\fB\\-%c\\fR, ", option->letter);
        roff_print("\\fB\\-\\-", option->name, SIZE_MAX, "\\fR");
        if (option->value)
            roff_print(" \\fI", option->value, SIZE_MAX, "\\fR");
        roff_print("\n", option->help, SIZE_MAX, "\n");
    }
    puts(".PP\nExample:\n.RS 4\n.EX");
    for (struct help_line line = {.rest = command->example}; help_line_next(&line);)
        roff_print("", line.text, (size_t)line.length, "\n");
    puts(".EE\n.RE");
}

/* The help as a terminal shows it: nothing in it needs escaping inside a fence. */
static void markdown_command(const struct command *command)
{
    printf("\n## %s\n\n```text\n", command->name);
    help_command(command);
    puts("```");
}

int main(int argc, char **argv)
{
    if (argc != 2 || (strcmp(argv[1], "roff") != 0 && strcmp(argv[1], "markdown") != 0)) {
        fputs("usage: manual roff|markdown <TEMPLATE\n", stderr);
        return EXIT_USAGE;
    }
    void (*print)(const struct command *) =
        strcmp(argv[1], "roff") == 0 ? roff_command : markdown_command;

    AUTO_FREE char *line = NULL;
    for (size_t size = 0; getline(&line, &size, stdin) >= 0;) {
        if (strcmp(line, "@COMMANDS@\n") != 0)
            fputs(line, stdout);
        else
            for (size_t i = 0; i < commands_count(); i++)
                print(commands_nth(i));
    }
    return fflush(stdout) == 0 && !ferror(stdout) && !ferror(stdin) ? EXIT_SUCCESS : EXIT_FAILURE;
}
