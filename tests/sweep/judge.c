#include "tests/sweep/judge.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tests/support/files.h"
#include "tests/sweep/promise.h"

struct judge {
    struct volume *volume;
    const struct evidence *evidence;
    const struct step *steps;
    size_t first, last; /* the tree may be as after any of these steps, node by node */
    struct tally *tally;

    /* What the volume holds. */
    struct plan_tree found;
    struct buf salvage[PLAN_NODES];
    size_t salvage_count;
};

static int content_read(struct volume *volume, const char *path, const struct stat *st,
                        struct buf *out)
{
    if (S_ISLNK(st->st_mode))
        return volume_readlink(volume, st->st_ino, out);
    if (!S_ISREG(st->st_mode))
        return 0;
    size_t size = (size_t)st->st_size;
    ssize_t got = volume_pread(volume, st->st_ino, buf_room(out, size + 1), size + 1, 0);
    if (got != st->st_size)
        return BROKEN("%s cannot be read: %s", path, got < 0 ? error_text() : "its size is wrong");
    buf_resize(out, size);
    return 0;
}

static size_t tag_read(struct volume *volume, uint64_t number)
{
    AUTO_BUF struct buf value = {0};
    size_t tag = 0;
    if (volume_getxattr(volume, number, PLAY_TAG, &value) == 0)
        memcpy(&tag, buf_text(&value), min_u64(value.size, sizeof tag));
    return tag;
}

/* Nothing is invented: each name, attribute and byte is one that the workload gave. */

/* Whether the node held each of these bytes at some time. Unwritten parts read as zeros. */
static bool once_held(const struct judge *judge, size_t id, const struct buf *content)
{
    const uint8_t *bytes = (const uint8_t *)content->data;
    for (size_t at = 0; at < content->size;) {
        size_t before = at;
        for (size_t i = 0; i <= judge->last; i++) {
            const struct version *version = judge->steps[i].after.nodes[id].now;
            size_t end = version ? min_u64(version->size, content->size) : 0;
            while (at < end && bytes[at] == version->bytes[at])
                at++;
        }
        if (at == before)
            return false;
    }
    return true;
}

static int visit_salvage(struct judge *judge, const char *path, const struct stat *st)
{
    if (!S_ISREG(st->st_mode) || !strstr(path, ".unfinished-") ||
        judge->salvage_count == PLAN_NODES)
        return BROKEN("%s is no unfinished file, and the tape is not damaged", path);
    struct buf *content = &judge->salvage[judge->salvage_count++];
    int rc = content_read(judge->volume, path, st, content);
    for (size_t id = 0; id < PLAN_NODES && !rc; id++)
        if (once_held(judge, id, content))
            return 0;
    return rc ? rc : BROKEN("%s has bytes that no file had", path);
}

static size_t node_of(const struct judge *judge, uint64_t number)
{
    size_t id = 0;
    while (id < PLAN_NODES && judge->evidence->play->numbers[id] != number)
        id++;
    return id;
}

static int visit(void *context, const char *path, uint64_t parent, const struct stat *st)
{
    struct judge *judge = context;
    if (strncmp(path, "lost+found", strlen("lost+found")) == 0)
        return strchr(path, '/') ? visit_salvage(judge, path, st) : 0;

    struct plan_name name = {.folder = node_of(judge, parent), .node = node_of(judge, st->st_ino)};
    snprintf(name.text, sizeof name.text, "%s", basename(path));
    size_t id = name.node, tag = tag_read(judge->volume, st->st_ino);
    bool had_name = false, had_mode = false, had_tag = false;
    for (size_t i = judge->first; i <= judge->last; i++) {
        const struct plan_tree *tree = &judge->steps[i].after;
        const struct plan_name *then = plan_find(tree, &name);
        had_name |= then && then->node == id;
        had_mode |= id < tree->node_count && tree->nodes[id].mode == st->st_mode;
        had_tag |= id < tree->node_count && tree->nodes[id].tag == tag;
    }
    if (!had_name || !had_mode || !had_tag)
        return BROKEN("%s (node %zu) has a %s that it has not had since the acknowledgement", path,
                      id,
                      !had_name   ? "name"
                      : !had_mode ? "mode"
                                  : "tag");

    AUTO_BUF struct buf content = {0};
    int rc = content_read(judge->volume, path, st, &content);
    if (rc)
        return rc;
    judge->found.names[judge->found.name_count++] = name;
    judge->found.nodes[id].now = promise_version(judge->evidence->play, id, &content);
    if (!judge->found.nodes[id].now)
        return BROKEN("%s (node %zu, %zu bytes) is not as any close or sync left it, from the "
                      "acknowledged one on",
                      path, id, content.size);
    return 0;
}

/* What reached the tape is there. The random bytes at each end of a write tell whether it did. */

static int check_closed(struct judge *judge, size_t at)
{
    const struct evidence *evidence = judge->evidence;
    size_t id = judge->steps[at].node;
    const struct plan_node *node = &judge->steps[at].after.nodes[id];
    for (size_t i = at; i <= judge->last; i++) {
        const struct plan_node *later = &judge->steps[i].after.nodes[id];
        if (later->open || later->now != node->now)
            return 0;
    }
    if (!evidence->play->closed_first[id] || !promise_stays_named(evidence->play, id, at))
        return 0;

    const uint8_t *mark = node->now->bytes + node->written_to - PLAN_MARK;
    size_t place, frame_ending = evidence->compress ? 8 : 0;
    const struct tape_bytes *tape = tapes_find(evidence->tapes, mark, PLAN_MARK, &place);
    if (!tape || place + PLAN_MARK + frame_ending > tape->data.size)
        return 0;
    judge->tally->reached++;
    if (judge->found.nodes[id].now != node->now)
        return BROKEN("node %zu was closed at step %zu and is all on tape, but is %s", id, at,
                      judge->found.nodes[id].now ? "there in an older state" : "gone");
    return 0;
}

static bool has_mark(const void *bytes, size_t size, size_t offset, const uint8_t *mark)
{
    return bytes_hold(size, offset, PLAN_MARK) &&
           memcmp((const char *)bytes + offset, mark, PLAN_MARK) == 0;
}

/* A filemark, or more tape than a piece takes, shows that the whole piece got there. */
static bool piece_arrived(const struct tapes *tapes, const uint8_t *mark)
{
    size_t place;
    const struct tape_bytes *tape = tapes_find(tapes, mark, PLAN_MARK, &place);
    return tape && (tape->data.size - place > SITE_BUFFER / 4 ||
                    tape_bytes_filemark(tape, tape_bytes_block(tape, place)) < tape->count);
}

static int check_written(struct judge *judge, size_t at)
{
    size_t id = judge->steps[at].node, offset = judge->steps[at].offset;
    const uint8_t *mark = judge->steps[at].after.nodes[id].now->bytes + offset;
    const struct version *found = judge->found.nodes[id].now;
    if (found && has_mark(found->bytes, found->size, offset, mark))
        return 0;
    for (const struct step *step = &judge->steps[at]; step <= &judge->steps[judge->last]; step++) {
        const struct plan_node *before = &step[-1].after.nodes[id];
        if (step->kind == STEP_UNMOUNT && before->open && before->now != before->durable)
            break;
        const struct version *now = step->after.nodes[id].now;
        if (!plan_name_of(&step->after, id) || !has_mark(now->bytes, now->size, offset, mark))
            return 0;
    }
    if (!piece_arrived(judge->evidence->tapes, mark))
        return 0;

    judge->tally->salvaged++;
    for (size_t i = 0; i < judge->salvage_count; i++)
        if (has_mark(judge->salvage[i].data, judge->salvage[i].size, offset, mark))
            return 0;
    return BROKEN("what step %zu wrote to node %zu is on tape, but in neither it nor lost+found",
                  at, id);
}

/* No block is dropped or doubled. */

int judge_tiling(const struct tape_pieces *pieces, struct tiling file, struct tally *tally)
{
    int tapes = tape_pieces_tile(pieces, file);
    if (tapes < 0)
        return BROKEN("file %" PRIu64 " of the volume: %s", file.node, error_text());
    tally->tiled += tapes > 0;
    tally->crossed += tapes == 2;
    tally->crossed_twice += tapes > 2;
    return 0;
}

/* One that has lost its name may lose what waited in the buffer, and still get later pieces. */
static bool is_written_once(const struct judge *judge, size_t id)
{
    bool was_removed = false;
    for (const struct step *step = &judge->steps[1]; step <= &judge->steps[judge->last]; step++) {
        const struct version *before = step[-1].after.nodes[id].now;
        const struct plan_node *node = &step->after.nodes[id];
        was_removed |= before && !plan_name_of(&step->after, id);
        if (before && node->now != before &&
            (step->kind != STEP_WRITE || step->offset != before->size || was_removed))
            return false;
        if (step->kind == STEP_UNMOUNT && step[-1].after.nodes[id].open)
            return false;
    }
    return S_ISREG(judge->steps[judge->last].after.nodes[id].mode);
}

static int check_tilings(const struct judge *judge)
{
    const struct plan_tree *tree = &judge->steps[judge->last].after;
    AUTO_TAPE_PIECES struct tape_pieces pieces = {0};
    int rc = tapes_list_pieces(judge->evidence->tapes, &pieces);
    for (size_t id = 1; id < tree->node_count && !rc; id++) {
        const struct version *found = judge->found.nodes[id].now, *now = tree->nodes[id].now;
        const struct tiling file = {judge->evidence->play->numbers[id], now->bytes, now->size,
                                    found ? found->size : 0};
        if (is_written_once(judge, id))
            rc = judge_tiling(&pieces, file, judge->tally);
    }
    return rc;
}

/* What was lost was named. */

static bool was_named(const struct judge *judge, const struct plan_tree *tree,
                      const struct plan_name *name)
{
    AUTO_FREE char *path = xasprintf("%s\n", name->text);
    while (name->folder != 0) {
        name = plan_name_of(tree, name->folder);
        char *longer = xasprintf("%s/%s", name->text, path);
        free(path);
        path = longer;
    }
    AUTO_FREE char *line = xasprintf("\n%s", path);
    return strstr(buf_text(&judge->evidence->play->lost), line) != NULL;
}

static int check_losses_named(struct judge *judge)
{
    const struct plan_tree *tree = &judge->steps[judge->evidence->play->done].after;
    for (size_t id = 1; id < tree->node_count; id++) {
        const struct version *found = judge->found.nodes[id].now, *now = tree->nodes[id].now;
        if (!S_ISREG(tree->nodes[id].mode) || !plan_name_of(tree, id) ||
            (found && found->size == now->size && memcmp(found->bytes, now->bytes, now->size) == 0))
            continue;
        bool named = false;
        for (size_t i = 0; i < tree->name_count; i++)
            named |= tree->names[i].node == id && was_named(judge, tree, &tree->names[i]);
        judge->tally->named++;
        if (!named)
            return BROKEN("node %zu did not make it, and the unmount did not say so", id);
    }
    return 0;
}

int judge_volume(struct volume *volume, const struct evidence *evidence, struct tally *tally)
{
    const struct play *play = evidence->play;
    struct judge judge = {.volume = volume,
                          .evidence = evidence,
                          .steps = play->plan->steps,
                          .first = play->acknowledged,
                          .last = play->tried,
                          .tally = tally};
    int rc = volume_walk(volume, FORMAT_ROOT, visit, &judge);
    if (!rc)
        rc = promise_check(play, &judge.found, &tally->acknowledged);
    for (size_t at = 1; at <= play->done && !rc; at++) {
        if (judge.steps[at].kind == STEP_CLOSE && at > judge.first)
            rc = check_closed(&judge, at);
        else if (judge.steps[at].kind == STEP_WRITE)
            rc = check_written(&judge, at);
    }
    if (!rc)
        rc = check_tilings(&judge);
    if (!rc && evidence->must_name_losses)
        rc = check_losses_named(&judge);
    for (size_t i = 0; i < judge.salvage_count; i++)
        buf_free(&judge.salvage[i]);
    return rc;
}

struct description {
    struct volume *volume;
    char *lines[PLAN_NAMES + PLAN_NODES];
    size_t count;
};

static int describe(void *context, const char *path, uint64_t parent, const struct stat *st)
{
    struct description *all = context;
    AUTO_BUF struct buf content = {0};
    int rc = content_read(all->volume, path, st, &content);
    assert(all->count < COUNT_OF(all->lines));
    all->lines[all->count++] = xasprintf(
        "%s: node %ju in %" PRIu64 ", mode %o, %ju links, tag %zu, time %jd.%09ld, sum %016jx\n",
        path, (uintmax_t)st->st_ino, parent, st->st_mode, (uintmax_t)st->st_nlink,
        tag_read(all->volume, st->st_ino), (intmax_t)st->st_mtim.tv_sec, st->st_mtim.tv_nsec,
        (uintmax_t)XXH3_64bits(buf_text(&content), content.size));
    return rc;
}

static int line_order(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

int judge_describe(struct volume *volume, struct buf *out)
{
    struct description all = {.volume = volume};
    int rc = volume_walk(volume, FORMAT_ROOT, describe, &all);
    qsort(all.lines, all.count, sizeof *all.lines, line_order);
    for (size_t i = 0; i < all.count; i++) {
        buf_add_text(out, all.lines[i]);
        free(all.lines[i]);
    }
    return rc;
}
