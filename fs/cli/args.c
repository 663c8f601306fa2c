/* Parses a command's options and operands, and answers questions about them. */
#include <stdarg.h>
#include <stdint.h>
#include <string.h>

#include "fs/cli/command_table.h"
#include "tape/base/buf.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"

struct parser {
    struct cli_args args;
    char **next, **end;
};

bool cli_flag(const struct cli_args *args, const char *name)
{
    for (size_t i = 0; i < args->given.count; i++)
        if (strcmp(args->given.items[i].option->name, name) == 0)
            return true;
    return false;
}

const char *cli_nth_value(const struct cli_args *args, const char *name, size_t n)
{
    for (size_t i = 0; i < args->given.count; i++)
        if (strcmp(args->given.items[i].option->name, name) == 0 && n-- == 0)
            return args->given.items[i].value;
    return NULL;
}

const char *cli_value(const struct cli_args *args, const char *name)
{
    for (size_t i = args->given.count; i-- > 0;)
        if (strcmp(args->given.items[i].option->name, name) == 0)
            return args->given.items[i].value;
    return NULL;
}

int cli_usage_error(const struct cli_args *args, const char *format, ...)
{
    AUTO_BUF struct buf text = {0};
    va_list values;
    va_start(values, format);
    buf_vprintf(&text, format, values);
    va_end(values);
    bool question = text.size > 0 && text.data[text.size - 1] == '?';
    notice("%s%s 'mamfs %s --help'", buf_text(&text), question ? " See" : "; see",
           args->command->name);
    return EXIT_USAGE;
}

/* The option with this letter or, if `letter` is 0, this name. */
static const struct cli_option *option_find(const struct command *command, char letter,
                                            const char *name)
{
    const struct cli_option *option;
    for (size_t i = 0; (option = command_option(command, i)); i++)
        if (letter ? option->letter == letter : strcmp(option->name, name) == 0)
            return option;
    return NULL;
}

/* Complains of `typed`, suggesting the long option that is nearest to `name`. */
static int option_refuse(const struct cli_args *args, const char *typed, const char *name)
{
    size_t count = 0;
    while (command_option(args->command, count))
        count++;
    AUTO_FREE const char **names = xcalloc(count, sizeof *names);
    for (size_t i = 0; i < count; i++)
        names[i] = command_option(args->command, i)->name;
    const char *meant = text_suggest(name, names, count);
    if (meant)
        return cli_usage_error(args, "unknown option '%s'; did you mean '--%s'?", typed, meant);
    return cli_usage_error(args, "unknown option '%s'", typed);
}

/* Records an option. `attached` is the value that came in the same word, or NULL. */
static int parser_give(struct parser *parser, const struct cli_option *option, const char *attached)
{
    struct cli_args *args = &parser->args;
    if (attached && !option->value)
        return cli_usage_error(args, "--%s takes no value", option->name);
    if (!attached && option->value) {
        if (parser->next == parser->end)
            return cli_usage_error(args, "--%s needs its %s", option->name, option->value);
        attached = *parser->next++;
    }
    ARRAY_ADD(&args->given, (struct cli_given){option, attached});
    return 0;
}

/* Names must be given in full: an abbreviation would break when a later option is added. */
static int parser_take_long(struct parser *parser, const char *word)
{
    const char *equals = strchrnul(word, '=');
    AUTO_FREE char *typed = xcheck(strndup(word, (size_t)(equals - word)));
    const struct cli_option *option = option_find(parser->args.command, 0, typed + 2);
    if (!option)
        return option_refuse(&parser->args, typed, typed + 2);
    return parser_give(parser, option, *equals ? equals + 1 : NULL);
}

static int parser_take_letters(struct parser *parser, const char *word)
{
    const struct command *command = parser->args.command;
    /* "-force" is a slip for "--force", not five options. */
    if (word[2] && option_find(command, 0, word + 1))
        return option_refuse(&parser->args, word, word + 1);
    int status = 0;
    for (const char *at = word + 1; *at && status == 0; at++) {
        const struct cli_option *option = option_find(command, *at, "");
        if (!option)
            return option_refuse(&parser->args, word, word + 1);
        if (option->value)
            return parser_give(parser, option, at[1] ? at + 1 : NULL);
        status = parser_give(parser, option, NULL);
    }
    return status;
}

static int parser_take_all(struct parser *parser)
{
    struct cli_args *args = &parser->args;
    bool options_ended = false;
    int status = 0;
    while (parser->next < parser->end && status == 0) {
        char *word = *parser->next++;
        if (options_ended || word[0] != '-' || !word[1])
            args->operands[args->operand_count++] = word;
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else if (word[1] == '-')
            status = parser_take_long(parser, word);
        else
            status = parser_take_letters(parser, word);
    }
    return status;
}

static int args_run(const struct cli_args *args)
{
    const struct command *command = args->command;
    if (cli_flag(args, "help")) {
        help_command(command);
        return EXIT_SUCCESS;
    }
    if (args->operand_count < command->min_operands)
        return cli_usage_error(args, "missing operand in 'mamfs %s %.*s'", command->name,
                               (int)strcspn(command->usage, "\n"), command->usage);
    if (args->operand_count > command->max_operands)
        return cli_usage_error(args, "extra operand '%s'", args->operands[command->max_operands]);
    return command->run(args);
}

int cli_run(int argc, char **argv)
{
    const struct command *command = commands_find(argv[0]);
    if (!command)
        return EXIT_USAGE;
    struct parser parser = {
        .args = {.command = command, .operands = xcalloc((size_t)argc, sizeof(char *))},
        .next = argv + 1,
        .end = argv + argc,
    };
    int status = parser_take_all(&parser);
    if (status == 0)
        status = args_run(&parser.args);
    free(parser.args.operands);
    free(parser.args.given.items);
    return status;
}

const char *cli_other_option(const struct cli_args *args, const char *const *names, size_t count)
{
    for (size_t i = 0; i < args->given.count; i++) {
        const char *name = args->given.items[i].option->name;
        size_t at = 0;
        while (at < count && !(names[at] && strcmp(names[at], name) == 0))
            at++;
        if (at == count)
            return name;
    }
    return NULL;
}

int cli_unknown_operation(const struct cli_args *args, const char *const *names, size_t count)
{
    const char *typed = args->operands[1], *meant = text_suggest(typed, names, count);
    for (size_t i = 0; i < count; i++)
        if (strcmp(args->operands[0], names[i]) == 0)
            return cli_usage_error(args, "the device comes before the operation");
    return meant ? cli_usage_error(args, "unknown operation '%s'; did you mean '%s'?", typed, meant)
                 : cli_usage_error(args, "unknown operation '%s'", typed);
}
