/* The help that is shown on a terminal, made from the table of commands. */
#include <ctype.h>
#include <stdlib.h>

#include "fs/cli/command_table.h"
#include "tape/base/buf.h"
#include "tape/base/bytes.h"

enum { HELP_WIDTH = 80 };

/* Prints one line of `text`, which starts at `column`, folding it back to there between words. */
static void print_folded(const char *text, size_t length, size_t column)
{
    size_t room = minus_u64(HELP_WIDTH, column);
    while (length > room) {
        const char *gap = memrchr(text, ' ', room + 1);
        if (!gap || gap == text)
            break;
        printf("%.*s\n%*s", (int)(gap - text), text, (int)column, "");
        length -= (size_t)(gap + 1 - text);
        text = gap + 1;
    }
    printf("%.*s\n", (int)length, text);
}

/* What is folded off a line starts the next one, unless that is part of a table. */
static void print_details(const char *details)
{
    AUTO_BUF struct buf text = {0};
    for (struct help_line line = {.rest = details}; help_line_next(&line);) {
        buf_printf(&text, "%s%.*s", text.size ? " " : "", line.length, line.text);
        if (text.size > HELP_WIDTH && line.text[0] != ' ' && isgraph((unsigned char)*line.rest))
            continue;
        print_folded(buf_text(&text), text.size, 0);
        buf_resize(&text, 0);
    }
}

static void option_spell(struct buf *out, const struct cli_option *option)
{
    buf_resize(out, 0);
    if (option->letter)
        buf_printf(out, "  -%c, --%s", option->letter, option->name);
    else
        buf_printf(out, "      --%s", option->name);
    if (option->value)
        buf_printf(out, " %s", option->value);
}

static void print_options(const struct command *command)
{
    AUTO_BUF struct buf left = {0};
    const struct cli_option *option;
    size_t column = 0;
    for (size_t i = 0; (option = command_option(command, i)); i++) {
        option_spell(&left, option);
        column = max_u64(column, left.size + 2);
    }
    for (size_t i = 0; (option = command_option(command, i)); i++) {
        option_spell(&left, option);
        printf("%-*s", (int)column, buf_text(&left));
        print_folded(option->help, strlen(option->help), column);
    }
}

void help_command(const struct command *command)
{
    const char *usage = command_usage(command);
    for (struct help_line line = {.rest = usage}; help_line_next(&line);)
        printf("%s mamfs %s%s%.*s\n", line.text == usage ? "Usage:" : "      ", command->name,
               line.length ? " " : "", line.length, line.text);
    printf("\n%s\n", command->summary);
    if (command->details) {
        putchar('\n');
        print_details(command->details);
    }
    printf("\nOptions:\n");
    print_options(command);
    printf("\nExample:\n");
    for (struct help_line line = {.rest = command->example}; help_line_next(&line);)
        printf("  %.*s\n", line.length, line.text);
}

void help_overview(FILE *out)
{
    fputs("Usage: mamfs COMMAND [ARGUMENT...]\n"
          "       mamfs --version\n\n"
          "Mount a tape cartridge as files, and list it from its memory chip.\n\n"
          "Commands:\n",
          out);
    for (size_t i = 0; i < commands_count(); i++)
        fprintf(out, "  %-8s %s\n", commands_nth(i)->name, commands_nth(i)->summary);
    fputs("\nDEVICE is /dev/sgN, /dev/nstN, /dev/stN, a link to one, or a cartridge image.\n"
          "'mamfs COMMAND --help' gives a command's options and an example.\n\n"
          "Example, with no drive:\n"
          "  mamfs format tape.img --emulate lto8 --label \"Photos 2026\"\n"
          "  mamfs mount tape.img /mnt/tape\n"
          "  cp -a ~/photos /mnt/tape/\n"
          "  mamfs umount /mnt/tape\n"
          "  mamfs ls -l tape.img\n",
          out);
}

static int help_run(const struct cli_args *args)
{
    if (args->operand_count == 0) {
        help_overview(stdout);
        return EXIT_SUCCESS;
    }
    const struct command *command = commands_find(args->operands[0]);
    if (!command)
        return EXIT_USAGE;
    help_command(command);
    return EXIT_SUCCESS;
}

COMMAND(help) = {
    .name = "help",
    .usage = "[COMMAND]",
    .summary = "List the commands, or describe one",
    .example = "mamfs help mount",
    .max_operands = 1,
    .run = help_run,
};
