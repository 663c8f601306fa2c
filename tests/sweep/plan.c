#include "tests/sweep/plan.h"

#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tests/support/random.h"

/* The most that one move adds, with the closes of an unmount and the ending after it. */
enum { MOVE_STEPS = 24, OPEN_MOST = 3 };
#define NONE SIZE_MAX

struct planner {
    struct plan *plan;
    struct random random;
    struct plan_tree tree;
    bool fixed_sizes; /* neither chance nor LZ4 may move a join far */
};

const struct plan_name *plan_find(const struct plan_tree *tree, const struct plan_name *name)
{
    for (size_t i = 0; i < tree->name_count; i++)
        if (tree->names[i].folder == name->folder && strcmp(tree->names[i].text, name->text) == 0)
            return &tree->names[i];
    return NULL;
}

const struct plan_name *plan_name_of(const struct plan_tree *tree, size_t node)
{
    for (size_t i = 0; i < tree->name_count; i++)
        if (tree->names[i].node == node)
            return &tree->names[i];
    return NULL;
}

static size_t below(struct planner *planner, size_t limit)
{
    return random_below(&planner->random, limit);
}

/* Steps. Each changes the tree, then records itself. */

#define RECORD(planner, ...) record(planner, &(struct step){.kind = __VA_ARGS__})

static void record(struct planner *planner, struct step *step)
{
    assert(planner->plan->count < PLAN_STEPS);
    step->after = planner->tree;
    planner->plan->steps[planner->plan->count++] = *step;
}

static struct version *revise(struct planner *planner, size_t id, size_t size)
{
    struct plan_node *node = &planner->tree.nodes[id];
    struct version *version = xcalloc(1, sizeof *version + size);
    version->step = planner->plan->count;
    version->size = size;
    if (node->now)
        memcpy(version->bytes, node->now->bytes, min_u64(size, node->now->size));
    node->now = planner->plan->versions[version->step] = version;
    if (!node->open)
        node->whole = version;
    return version;
}

static void unbind(struct plan_tree *tree, struct plan_name name)
{
    const struct plan_name *found = plan_find(tree, &name);
    if (found)
        tree->names[found - tree->names] = tree->names[--tree->name_count];
}

static void bind_name(struct plan_tree *tree, struct plan_name name, size_t node)
{
    unbind(tree, name);
    name.node = node;
    tree->names[tree->name_count++] = name;
}

static size_t create(struct planner *planner, struct plan_name name, mode_t mode)
{
    size_t id = planner->tree.node_count++;
    assert(id < PLAN_NODES);
    planner->tree.nodes[id] = (struct plan_node){.mode = mode, .open = S_ISREG(mode)};
    size_t size = S_ISLNK(mode) ? 1 + below(planner, 300) : 0;
    memset(revise(planner, id, size)->bytes, 'a' + (int)(id % 26), size);
    bind_name(&planner->tree, name, id);
    RECORD(planner, STEP_CREATE, id, .to = name);
    return id;
}

static void reopen(struct planner *planner, size_t id)
{
    planner->tree.nodes[id].open = true;
    RECORD(planner, STEP_OPEN, id);
}

static void write_at(struct planner *planner, size_t id, size_t offset, size_t size)
{
    struct plan_node *node = &planner->tree.nodes[id];
    uint8_t *bytes = revise(planner, id, max_u64(node->now->size, offset + size))->bytes + offset;
    random_fill(&planner->random, bytes, size);
    /* Something for LZ4. */
    if (size > 4 * PLAN_MARK && planner->fixed_sizes)
        for (size_t at = PLAN_MARK; at + 2 * KIB < size; at += 8 * KIB)
            memset(bytes + at, bytes[0] | 1, KIB);
    else if (size > 4 * PLAN_MARK && below(planner, 3) == 0)
        memset(bytes + size / 4, bytes[0] | 1, size / 2);
    if (offset + size >= node->written_to)
        node->written_to = offset + size;
    RECORD(planner, STEP_WRITE, id, .offset = offset, .size = size);
}

static void resize(struct planner *planner, size_t id, size_t size)
{
    revise(planner, id, size);
    if (size < planner->tree.nodes[id].written_to)
        planner->tree.nodes[id].written_to = size ? PLAN_CUT : 0;
    RECORD(planner, STEP_TRUNCATE, id, .size = size);
}

static void close_file(struct planner *planner, size_t id)
{
    struct plan_node *node = &planner->tree.nodes[id];
    node->open = false;
    node->whole = node->now;
    RECORD(planner, STEP_CLOSE, id);
}

static void rename_to(struct planner *planner, struct plan_name from, struct plan_name to)
{
    unbind(&planner->tree, from);
    bind_name(&planner->tree, to, from.node);
    RECORD(planner, STEP_RENAME, from.node, from, to);
}

static void acknowledge(struct planner *planner, enum step_kind kind, size_t synced)
{
    struct plan_tree *tree = &planner->tree;
    for (size_t id = 0; id < tree->node_count; id++) {
        struct plan_node *node = &tree->nodes[id];
        if (!node->open || id == synced || kind == STEP_SYNC) {
            node->durable = node->whole = node->now;
            node->written_to = 0;
        } else if (kind == STEP_UNMOUNT) {
            node->open = false;
            node->written_to = 0;
            if (node->durable)
                node->now = node->durable;
            while (!node->durable && plan_name_of(tree, id))
                unbind(tree, *plan_name_of(tree, id));
        }
    }
    RECORD(planner, kind, synced);
}

/* Choices. */

enum want { ANY, FOLDER, NO_FOLDER, CLOSED_FILE };

static bool suits(const struct plan_node *node, enum want want)
{
    return want == ANY || (want == FOLDER && S_ISDIR(node->mode)) ||
           (want == NO_FOLDER && !S_ISDIR(node->mode)) ||
           (want == CLOSED_FILE && S_ISREG(node->mode) && !node->open);
}

/* Its node is NONE if nothing suits. */
static struct plan_name pick(struct planner *planner, enum want want)
{
    const struct plan_tree *tree = &planner->tree;
    struct plan_name picked = {.node = NONE};
    for (size_t i = 0, seen = 0; i < tree->name_count; i++)
        if (suits(&tree->nodes[tree->names[i].node], want) && below(planner, ++seen) == 0)
            picked = tree->names[i];
    return picked;
}

static size_t pick_open(struct planner *planner, size_t *count)
{
    size_t picked = NONE;
    *count = 0;
    for (size_t id = 0; id < planner->tree.node_count; id++)
        if (planner->tree.nodes[id].open && below(planner, ++*count) == 0)
            picked = id;
    return picked;
}

/* From a small stock, so that names are used again after they are freed. */
static struct plan_name free_name(struct planner *planner)
{
    size_t folder = below(planner, 2) ? pick(planner, FOLDER).node : NONE;
    struct plan_name name = {.folder = folder == NONE ? 0 : folder};
    for (size_t n = below(planner, 4);; n++) {
        snprintf(name.text, sizeof name.text, n % 3 ? "n%zu" : "n %zu%%\xff", n % PLAN_STEPS);
        if (!plan_find(&planner->tree, &name))
            return name;
    }
}

static bool is_within(const struct plan_tree *tree, size_t folder, size_t top)
{
    while (folder != top && folder != 0)
        folder = plan_name_of(tree, folder)->folder;
    return folder == top;
}

static size_t small_size(struct planner *planner)
{
    return PLAN_MARK + below(planner, below(planner, 3) ? 3000 : 40000);
}

/* Moves: what a program would do, in a few steps each. */

static void close_or_leave(struct planner *planner, size_t id)
{
    size_t open;
    pick_open(planner, &open);
    if (open > OPEN_MOST || below(planner, 4))
        close_file(planner, id);
}

static size_t new_file(struct planner *planner, struct plan_name name, size_t size)
{
    size_t id = create(planner, name, S_IFREG | 0644);
    if (size)
        write_at(planner, id, 0, size);
    return id;
}

static void move_small(struct planner *planner)
{
    size_t size = below(planner, 8) ? small_size(planner) : 0;
    close_or_leave(planner, new_file(planner, free_name(planner), size));
}

/* More than a piece, and enough to start the drive with no commit. */
static void move_large(struct planner *planner)
{
    size_t size = 300 * KIB + below(planner, 600 * KIB);
    close_or_leave(planner, new_file(planner, free_name(planner), size));
}

static void move_sparse(struct planner *planner)
{
    size_t id = new_file(planner, free_name(planner), 0);
    for (int i = 0; i < 2; i++) {
        size_t offset = below(planner, 200 * KIB);
        write_at(planner, id, offset, small_size(planner));
    }
    if (below(planner, 2))
        resize(planner, id, 250 * KIB);
    close_or_leave(planner, id);
}

static void move_overwrite(struct planner *planner)
{
    size_t id = pick(planner, CLOSED_FILE).node;
    if (id == NONE)
        return;
    reopen(planner, id);
    if (below(planner, 3) == 0)
        resize(planner, id, 0);
    size_t offset = below(planner, planner->tree.nodes[id].now->size + 1);
    write_at(planner, id, offset, below(planner, 5) ? small_size(planner) : 550 * KIB);
    close_or_leave(planner, id);
}

/* As editors and rsync save. */
static void move_replace(struct planner *planner)
{
    struct plan_name old = pick(planner, NO_FOLDER), temporary = free_name(planner);
    if (old.node == NONE)
        return;
    bool is_small = below(planner, 5) || planner->fixed_sizes;
    temporary.node = new_file(planner, temporary, is_small ? small_size(planner) : 550 * KIB);
    close_file(planner, temporary.node);
    rename_to(planner, temporary, old);
}

static void move_carry_on(struct planner *planner)
{
    size_t open, id = pick_open(planner, &open);
    if (id == NONE)
        return;
    write_at(planner, id, planner->tree.nodes[id].now->size, small_size(planner));
    if (below(planner, 2))
        close_file(planner, id);
}

static void move_special(struct planner *planner)
{
    static const mode_t MODES[] = {S_IFDIR | 0755, S_IFDIR | 0700, S_IFLNK | 0777, S_IFIFO | 0600};
    struct plan_name name = free_name(planner);
    create(planner, name, MODES[below(planner, COUNT_OF(MODES))]);
}

static void move_attributes(struct planner *planner)
{
    size_t id = pick(planner, ANY).node;
    struct plan_node *node = id == NONE ? NULL : &planner->tree.nodes[id];
    if (!node || S_ISLNK(node->mode))
        return;
    size_t choice = below(planner, S_ISREG(node->mode) ? 3 : 2);
    if (choice == 0) {
        node->mode = (node->mode & S_IFMT) | (mode_t)below(planner, 01000);
        RECORD(planner, STEP_CHMOD, id);
    } else if (choice == 1) {
        node->tag = planner->plan->count;
        RECORD(planner, STEP_TAG, id);
    } else {
        resize(planner, id, below(planner, node->now->size + 2000));
    }
}

static void move_link(struct planner *planner)
{
    struct plan_name from = pick(planner, NO_FOLDER), to = free_name(planner);
    if (from.node == NONE)
        return;
    bind_name(&planner->tree, to, from.node);
    RECORD(planner, STEP_LINK, from.node, .to = to);
}

static void move_remove(struct planner *planner)
{
    struct plan_name name = pick(planner, ANY);
    for (size_t i = 0; i < planner->tree.name_count; i++)
        if (planner->tree.names[i].folder == name.node)
            return;
    if (name.node == NONE)
        return;
    unbind(&planner->tree, name);
    RECORD(planner, STEP_REMOVE, name.node, name);
}

static void move_rename(struct planner *planner)
{
    struct plan_tree *tree = &planner->tree;
    struct plan_name from = pick(planner, ANY), to = pick(planner, NO_FOLDER);
    if (from.node == NONE)
        return;
    size_t choice = below(planner, 4);
    if (choice > 1 || to.node == NONE || to.node == from.node ||
        S_ISDIR(tree->nodes[from.node].mode)) {
        to = free_name(planner);
        if (!is_within(tree, to.folder, from.node))
            rename_to(planner, from, to);
    } else if (choice == 1) {
        rename_to(planner, from, to);
    } else {
        bind_name(tree, from, to.node);
        bind_name(tree, to, from.node);
        RECORD(planner, STEP_EXCHANGE, from.node, from, to);
    }
}

static void move_read(struct planner *planner)
{
    size_t id = pick(planner, CLOSED_FILE).node;
    if (id != NONE)
        RECORD(planner, STEP_READ, id);
}

static void move_fsync(struct planner *planner)
{
    size_t open, id = pick_open(planner, &open);
    if (id == NONE || !plan_name_of(&planner->tree, id) || below(planner, 2))
        id = pick(planner, ANY).node;
    acknowledge(planner, STEP_FSYNC, id == NONE ? 0 : id);
}

static void move_sync(struct planner *planner)
{
    acknowledge(planner, STEP_SYNC, NONE);
}

/* A file is left open only where it is certain what it goes back to. */
static void unmount(struct planner *planner)
{
    for (size_t id = 0; id < planner->tree.node_count; id++) {
        const struct plan_node *node = &planner->tree.nodes[id];
        if (node->open && (node->whole != node->durable || below(planner, 2)))
            close_file(planner, id);
    }
    acknowledge(planner, STEP_UNMOUNT, NONE);
}

static void move_remount(struct planner *planner)
{
    unmount(planner);
    RECORD(planner, STEP_MOUNT);
}

static const struct {
    void (*make)(struct planner *planner);
    size_t count;
} MOVES[] = {
    {move_small, 10},  {move_large, 3},    {move_sparse, 2},  {move_overwrite, 4},
    {move_replace, 4}, {move_carry_on, 3}, {move_special, 5}, {move_attributes, 5},
    {move_link, 3},    {move_remove, 4},   {move_rename, 7},  {move_read, 1},
    {move_fsync, 3},   {move_sync, 1},     {move_remount, 2},
};

/* Scenes. */

/* Every seed makes the same moves, in its own order. */
static void scene_mixed(struct planner *planner)
{
    size_t left[COUNT_OF(MOVES)], total = 0;
    for (size_t i = 0; i < COUNT_OF(MOVES); i++)
        total += left[i] = MOVES[i].count;
    for (; total > 0 && planner->plan->count + MOVE_STEPS < PLAN_STEPS; total--) {
        size_t move = 0;
        for (size_t n = below(planner, total); n >= left[move]; move++)
            n -= left[move];
        left[move]--;
        MOVES[move].make(planner);
    }
}

static void append(struct planner *planner, size_t id, size_t size)
{
    write_at(planner, id, planner->tree.nodes[id].now->size, size + below(planner, 20 * KIB));
}

static struct plan_name closed_file(struct planner *planner, size_t size)
{
    struct plan_name name = free_name(planner);
    name.node = new_file(planner, name, 0);
    append(planner, name.node, size);
    close_file(planner, name.node);
    return name;
}

static struct plan_name synced_file(struct planner *planner, size_t size)
{
    struct plan_name name = closed_file(planner, size);
    acknowledge(planner, STEP_FSYNC, name.node);
    return name;
}

static void end_prelude(struct planner *planner)
{
    planner->plan->prelude = planner->plan->count - 1;
}

static void cross(struct planner *planner, size_t size)
{
    move_special(planner);
    synced_file(planner, PLAN_MARK);
    end_prelude(planner);
    move_small(planner);
    move_replace(planner);
    move_link(planner);
    closed_file(planner, size);
    move_rename(planner);
    synced_file(planner, PLAN_MARK);
}

static void scene_join(struct planner *planner)
{
    cross(planner, PLAN_ROOM);
}

static void scene_long(struct planner *planner)
{
    cross(planner, 2 * PLAN_ROOM);
}

/* Too little to start the drive, so that all of it waits for the sync. The first file overruns. */
static void overrun(struct planner *planner, bool replaces)
{
    struct plan_name old = synced_file(planner, PLAN_MARK);
    end_prelude(planner);
    closed_file(planner, PLAN_EARLY_ROOM + 30 * KIB);
    move_special(planner);
    struct plan_name new = closed_file(planner, PLAN_MARK);
    if (replaces)
        rename_to(planner, new, old);
    size_t open = new_file(planner, free_name(planner), small_size(planner));
    acknowledge(planner, STEP_FSYNC, new.node);
    append(planner, open, PLAN_MARK);
    close_file(planner, open);
}

static void scene_early(struct planner *planner)
{
    overrun(planner, false);
}

static void scene_replace(struct planner *planner)
{
    overrun(planner, true);
}

/* The new mount has nothing in its cache. The second visit ends on the newest cartridge. */
static void scene_visit(struct planner *planner)
{
    size_t first = synced_file(planner, PLAN_MARK).node;
    size_t second = closed_file(planner, PLAN_ROOM).node;
    move_remount(planner);
    end_prelude(planner);
    size_t open = new_file(planner, free_name(planner), 100 * KIB);
    closed_file(planner, PLAN_MARK);
    RECORD(planner, STEP_READ, first);
    append(planner, open, PLAN_ROOM / 2);
    RECORD(planner, STEP_READ, second);
    append(planner, open, PLAN_MARK);
    close_file(planner, open);
}

struct plan *plan_new(uint64_t seed, enum scene scene)
{
    static void (*const PLAYS[SCENES])(struct planner *) = {
        scene_mixed, scene_mixed, scene_join, scene_long, scene_early, scene_replace, scene_visit};
    AUTO_FREE struct planner *planner = xcalloc(1, sizeof *planner);
    struct plan *plan = planner->plan = xcalloc(1, sizeof *plan);
    planner->random.state = seed;
    planner->fixed_sizes = scene > SCENE_MIXED;
    planner->tree.node_count = 1;
    planner->tree.nodes[0].mode = S_IFDIR | 0755;
    planner->tree.nodes[0].durable = revise(planner, 0, 0);
    RECORD(planner, STEP_START);
    RECORD(planner, STEP_MOUNT);
    PLAYS[scene](planner);
    unmount(planner);
    return plan;
}

void plan_delete(struct plan *plan)
{
    for (size_t i = 0; i < plan->count; i++)
        free(plan->versions[i]);
    free(plan);
}

void plan_print(const struct plan *plan, size_t last)
{
    static const char *const KINDS[] = {
        "start", "mount", "create", "open",   "write",    "truncate", "close", "read",   "chmod",
        "tag",   "link",  "remove", "rename", "exchange", "fsync",    "sync",  "unmount"};
    for (size_t i = 1; i <= last; i++) {
        const struct step *step = &plan->steps[i];
        printf("%3zu %s", i, KINDS[step->kind]);
        if (step->node != NONE && step->kind != STEP_MOUNT)
            printf(" node %zu (%o)", step->node, step->after.nodes[step->node].mode);
        if (*step->from.text)
            printf(" from %zu/%s", step->from.folder, step->from.text);
        if (*step->to.text)
            printf(" to %zu/%s", step->to.folder, step->to.text);
        if (step->kind == STEP_WRITE || step->kind == STEP_TRUNCATE)
            printf(" offset %zu size %zu", step->offset, step->size);
        putchar('\n');
    }
}
