#include "tests/sweep/promise.h"

#include <assert.h>
#include <err.h>
#include <fcntl.h>
#include <string.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"

static const struct plan_tree *tree_after(const struct play *play, size_t step)
{
    return &play->plan->steps[step].after;
}

const struct version *promise_version(const struct play *play, size_t id, const struct buf *content)
{
    const struct version *durable = tree_after(play, play->acknowledged)->nodes[id].durable;
    const struct version *tried = NULL;
    for (size_t i = play->tried + 1; i-- > (durable ? durable->step : 0);) {
        const struct version *whole = tree_after(play, i)->nodes[id].whole;
        if (whole && whole != tried && (!durable || whole->step >= durable->step) &&
            whole->size == content->size &&
            memcmp(whole->bytes, buf_text(content), whole->size) == 0)
            return whole;
        tried = whole;
    }
    return NULL;
}

bool promise_stays_named(const struct play *play, size_t id, size_t from)
{
    for (size_t i = from; i <= play->tried; i++)
        if (!plan_name_of(tree_after(play, i), id))
            return false;
    return true;
}

/*
 * Whether the name has always led to something whole, so that a crash must leave old or new. An
 * exchange with a file that is not on tape yet counts as two renames.
 */
static bool stays_taken(const struct play *play, const struct plan_name *name)
{
    const struct plan_tree *acknowledged = tree_after(play, play->acknowledged);
    for (size_t i = play->acknowledged; i <= play->tried; i++) {
        const struct step *step = &play->plan->steps[i];
        const struct plan_tree *tree = &step->after;
        const struct plan_name *then = plan_find(tree, name);
        if (!then)
            return false;
        bool exchanged = step->kind == STEP_EXCHANGE &&
                         (step->from.node == then->node || step->to.node == then->node);
        if (!acknowledged->nodes[then->node].durable && (tree->nodes[then->node].open || exchanged))
            return false;
    }
    return acknowledged->nodes[name->node].durable != NULL;
}

int promise_check(const struct play *play, const struct plan_tree *found, uint64_t *count)
{
    const struct plan_tree *tree = tree_after(play, play->acknowledged);
    for (size_t i = 0; i < tree->name_count; i++) {
        const struct plan_name *name = &tree->names[i];
        if (tree->nodes[name->node].durable &&
            promise_stays_named(play, name->node, play->acknowledged)) {
            ++*count;
            if (!found->nodes[name->node].now)
                return BROKEN("node %zu was acknowledged and never removed, but is gone",
                              name->node);
        }
        if (stays_taken(play, name) && !plan_find(found, name))
            return BROKEN("the name %zu/%s was acknowledged and never freed, but is gone",
                          name->folder, name->text);
    }
    return 0;
}

/* A folder of the host has no node numbers, so a node is known by its place, type and bytes. */

static void content_read(const char *path, const struct stat *st, struct buf *out)
{
    size_t size = (size_t)st->st_size;
    ssize_t got = 0;
    if (S_ISLNK(st->st_mode)) {
        got = readlink(path, buf_room(out, size), size);
    } else if (S_ISREG(st->st_mode)) {
        AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
        got = fd < 0 ? -1 : io_read(fd, buf_room(out, size), size, 0);
    }
    if (got < 0)
        errx(EXIT_FAILURE, "cannot read %s", path);
    buf_resize(out, (size_t)got);
}

static const struct version *version_at(const struct play *play, size_t id, const char *path)
{
    mode_t type = tree_after(play, play->tried)->nodes[id].mode & S_IFMT;
    struct stat st;
    if (lstat(path, &st) < 0 || (st.st_mode & S_IFMT) != type)
        return NULL;
    /* The workload's modes may shut out their owner. */
    if (type != S_IFLNK && chmod(path, S_IRWXU) < 0)
        err(EXIT_FAILURE, "cannot open up %s", path);
    AUTO_BUF struct buf content = {0};
    content_read(path, &st, &content);
    return promise_version(play, id, &content);
}

/* Whether step `at` gave this name to its node, or is the first that counts. */
static bool is_new(const struct play *play, size_t at, const struct plan_name *name)
{
    const struct plan_name *before =
        at > play->acknowledged ? plan_find(tree_after(play, at - 1), name) : NULL;
    return !before || before->node != name->node;
}

/* Tries every name that the folder has held since the acknowledgement. */
static void search(const struct play *play, size_t folder, const char *path,
                   struct plan_tree *found)
{
    for (size_t at = play->acknowledged; at <= play->tried; at++) {
        const struct plan_tree *tree = tree_after(play, at);
        for (const struct plan_name *name = tree->names; name < tree->names + tree->name_count;
             name++) {
            if (name->folder != folder || !is_new(play, at, name))
                continue;
            AUTO_FREE char *inner = xasprintf("%s/%s", path, name->text);
            const struct version *version = version_at(play, name->node, inner);
            if (!version)
                continue;
            found->nodes[name->node].now = version;
            if (!plan_find(found, name)) {
                assert(found->name_count < PLAN_NAMES);
                found->names[found->name_count++] = *name;
            }
            if (S_ISDIR(tree->nodes[name->node].mode))
                search(play, name->node, inner, found);
        }
    }
}

int promise_check_folder(const struct play *play, const char *folder)
{
    struct plan_tree found = {0};
    search(play, 0, folder, &found);
    return promise_check(play, &found, &(uint64_t){0});
}
