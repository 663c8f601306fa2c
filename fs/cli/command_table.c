#include "fs/cli/command_table.h"

#include "tape/base/memory.h"
#include "tape/base/text.h"

/* The linker gathers what COMMAND() puts in the section, and names its two ends. */
extern const struct command *const __start_mamfs_commands[];
extern const struct command *const __stop_mamfs_commands[];

size_t commands_count(void)
{
    return (size_t)(__stop_mamfs_commands - __start_mamfs_commands);
}

const struct command *commands_nth(size_t n)
{
    const struct command *const *all = __start_mamfs_commands;
    for (size_t i = 0; i < commands_count(); i++) {
        size_t before = 0;
        for (size_t j = 0; j < commands_count(); j++)
            before += strcmp(all[j]->name, all[i]->name) < 0;
        if (before == n)
            return all[i];
    }
    abort();
}

const struct command *commands_find(const char *name)
{
    AUTO_FREE const char **names = xcalloc(commands_count(), sizeof *names);
    for (size_t i = 0; i < commands_count(); i++) {
        names[i] = commands_nth(i)->name;
        if (strcmp(names[i], name) == 0)
            return commands_nth(i);
    }
    const char *meant = text_suggest(name, names, commands_count());
    if (meant)
        notice("unknown command '%s'; did you mean '%s'?", name, meant);
    else
        notice("unknown command '%s'; 'mamfs --help' lists the commands", name);
    return NULL;
}

const struct cli_option *command_option(const struct command *command, size_t n)
{
    static const struct cli_option help = {"help", 'h', NULL, "show this help"};
    size_t count = 0;
    while (command->options && command->options[count].name)
        count++;
    if (n < count)
        return &command->options[n];
    return n == count ? &help : NULL;
}
