/* The tree alone, with no drive: statements as docs/format.md gives them, in and out. */
#include <criterion/criterion.h>
#include <errno.h>

#include "fs/tree/settle_after_replay.h"
#include "fs/tree/statements.h"

static struct ledger ledger;

static void begin(void)
{
    ledger_init(&ledger);
}

static void end(void)
{
    ledger_free(&ledger);
}

TestSuite(statements, .init = begin, .fini = end, .timeout = 60);

static int replay(const char *text)
{
    struct replay state = {.ledger = &ledger, .source = REPLAY_FULL_INDEX};
    return replay_lines(&state, text, strlen(text));
}

#define TIMES " 1.000000002 3.000000004 5.000000006 "
#define FOLDER "n 2 40755 0 0" TIMES "0\nl 1 photos\n"
#define LINK "n 3 120777 7 8" TIMES "0\nl 2 new%20one\nt there\n"

Test(statements, a_node_is_written_as_it_was_read)
{
    AUTO_BUF struct buf path = {0};
    AUTO_BUF struct buf text = {0};
    cr_assert_eq(replay(LINK FOLDER), 0, "%s", error_text());
    cr_assert_eq(settle_check(&ledger.tree), 0, "%s", error_text());
    const struct node *link = tree_node(&ledger.tree, 3);
    link_add_path(link->links, &path);
    cr_assert_str_eq(buf_text(&path), "photos/new one");
    cr_assert(S_ISLNK(link->mode) && link->uid == 7 && link->gid == 8);

    statement_add_node_fully(&text, tree_node(&ledger.tree, 2));
    statement_add_node_fully(&text, link);
    cr_assert_str_eq(buf_text(&text), FOLDER LINK);
}

Test(statements, only_a_capital_letter_may_be_unknown)
{
    cr_assert_eq(replay(FOLDER "Z whatever\n"), 0, "%s", error_text());
    cr_assert_eq(replay("z whatever\n"), -EBADMSG);
}

Test(statements, folders_in_a_cycle_are_no_tree)
{
    cr_assert_eq(replay(FOLDER "n 3 40755 0 0" TIMES "0\nl 4 a\nn 4 40755 0 0" TIMES "0\nl 3 b\n"),
                 0, "%s", error_text());
    cr_assert_eq(settle_check(&ledger.tree), -EBADMSG);
}
