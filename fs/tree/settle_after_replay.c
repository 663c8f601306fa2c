#include "fs/tree/settle_after_replay.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

struct settler {
    struct tree *tree;
    struct settlement *result;
    struct node *lost_found;
};

struct survey {
    size_t nodes; /* that have a path */
    size_t depth;
};

/* Marks what is below `top`. */
static struct survey survey(struct node *top)
{
    AUTO_FOLDERS struct folders folders = tree_folders(top);
    struct survey found = {.nodes = 1, .depth = folders.depth};
    top->flags |= NODE_REACHED;
    for (size_t i = 0; i < folders.count; i++) {
        FOR_EACH_LINK(link, folders.items[i]->folder) {
            link->node->flags |= NODE_REACHED;
            found.nodes += link == link->node->links;
        }
    }
    return found;
}

static int check_depth(size_t depth)
{
    if (depth > FORMAT_DEPTH_READABLE)
        return fail(-EBADMSG, "its folders nest deeper than the limit of %d", FORMAT_DEPTH_MAX);
    return 0;
}

int settle_check(struct tree *tree)
{
    struct survey found = survey(tree->root);
    if (found.nodes != tree->count) {
        FOR_EACH_NODE(node, tree)
            if (!(node->flags & NODE_REACHED) && (node->links || !node_draft(node)))
                return fail(-EBADMSG, "node %" PRIu64 " has no path from the root", node->id);
    }
    return check_depth(found.depth);
}

static struct node *add_like(struct settler *settler, const struct node *model, mode_t mode)
{
    struct node *node = tree_add(settler->tree, settler->tree->next_id, mode);
    node->uid = model->uid;
    node->gid = model->gid;
    node->flags = NODE_PUBLISHED | NODE_REACHED;
    for (size_t i = 0; i < NODE_TIMES; i++)
        node_set_time(node, (enum node_time)i, node_now());
    return node;
}

/* No name is reserved, so a file may hold this one. */
static struct node *lost_found(struct settler *settler)
{
    struct node *root = settler->tree->root;
    char name[40] = "lost+found";
    for (unsigned n = 1; !settler->lost_found; n++) {
        struct link *link = folder_find(root->folder, name);
        if (!link) {
            settler->lost_found = add_like(settler, root, S_IFDIR | 0700);
            tree_link(settler->tree, settler->lost_found, root, name);
            ids_add(&settler->result->changed, settler->lost_found->id);
        } else if (S_ISDIR(link->node->mode)) {
            settler->lost_found = link->node;
        }
        snprintf(name, sizeof name, "lost+found.%u", n);
    }
    settler->result->folder = settler->lost_found->links->name;
    return settler->lost_found;
}

/* Makes "NAME.WHY-NUMBER" in lost+found the node's only name. */
static void file_away(struct settler *settler, struct node *node, const char *name, const char *why)
{
    enum { NAME_KEPT = 200 };
    struct node *folder = lost_found(settler);
    char unique[FORMAT_NAME_MAX + 1];
    uint64_t number = node->id;
    do
        snprintf(unique, sizeof unique, "%.*s.%s-%" PRIu64, NAME_KEPT, name ? name : "file", why,
                 number++);
    while (folder_find(folder->folder, unique));

    tree_unlink_all(settler->tree, node);
    tree_link(settler->tree, node, folder, unique);
    node->flags |= NODE_REACHED | NODE_RESTATE;
    ids_add(&settler->result->changed, node->id);
}

/* With a step missed, a hole may be data that was not found, and must not read as zeros. */
static void mark_holes_lost(struct content *content)
{
    for (uint64_t offset = 0; offset < content->size;) {
        struct stretch stretch = content_stretch(content, offset);
        if (!stretch.extent)
            extent_overlay(&content->extents,
                           &(struct extent){.offset = offset, .length = stretch.end - offset});
        offset = stretch.end;
    }
    content->has_hash = false;
}

/* Gives a new node the file as its draft has it, and takes the draft from the old one. */
static struct node *split_off_draft(struct settler *settler, struct node *node)
{
    struct content *content = node->content;
    struct node *copy = add_like(settler, node, S_IFREG | (node->mode & ACCESSPERMS));
    struct content *merged = node_need_content(copy);
    merged->size = content_size(content);
    FOR_EACH_EXTENT(extent, &content->extents)
        extent_overlay(&merged->extents, extent);
    extent_punch(&merged->extents, content->draft->cut, UINT64_MAX);
    FOR_EACH_EXTENT(extent, &content->draft->extents)
        extent_overlay(&merged->extents, extent);
    if (node->flags & NODE_SUSPECT)
        mark_holes_lost(merged);
    content_drop_draft(content);
    return copy;
}

static void settle_file(struct settler *settler, struct node *node)
{
    struct draft *draft = node_draft(node);
    const char *known = node->links ? node->links->name : draft ? draft->wanted_name : NULL;
    AUTO_FREE char *name = known ? xstrdup(known) : NULL;
    bool unborn = !node->links && node->content->size == 0;
    if (draft && draft->extents.root) {
        file_away(settler, split_off_draft(settler, node), name, "unfinished");
        settler->result->unfinished++;
    }
    content_drop_draft(node->content);

    if (unborn) {
        ids_add(&settler->result->removed, node->id);
        tree_delete(settler->tree, node);
    } else if (node->flags & NODE_SUSPECT) {
        node->flags &= ~NODE_SUSPECT;
        mark_holes_lost(node->content);
        file_away(settler, node, name, "damaged");
        settler->result->damaged++;
    } else {
        node->flags |= NODE_RESTATE;
        ids_add(&settler->result->changed, node->id);
    }
}

/* Climbs from a node with no path to where the path breaks off or turns in a circle. */
static struct node *top_of(struct node *node)
{
    for (struct node *slow = node; node->links;) {
        node = node->links->parent;
        if (!node->links || (node = node->links->parent) == (slow = slow->links->parent))
            break;
    }
    return node;
}

static void settle_pathless(struct settler *settler, const struct ids *ids, bool keep)
{
    for (size_t i = 0; i < ids->count; i++) {
        struct node *node = tree_node(settler->tree, ids->items[i]);
        if (!node || node->flags & NODE_REACHED)
            continue;
        if (!keep) {
            ids_add(&settler->result->removed, node->id);
            tree_delete(settler->tree, node);
            continue;
        }
        struct node *top = top_of(node);
        file_away(settler, top, S_ISDIR(top->mode) ? "folder" : NULL, "nameless");
        settler->result->nameless++;
        if (S_ISDIR(top->mode))
            survey(top);
    }
}

/* The numbers, in order, of the nodes that are unsettled or have no path. */
static struct ids find_strays(struct tree *tree)
{
    struct ids strays = {0};
    FOR_EACH_NODE(node, tree)
        node->flags &= ~NODE_REACHED;
    survey(tree->root);
    FOR_EACH_NODE(node, tree)
        if (node_is_unsettled(node) || !(node->flags & NODE_REACHED))
            ids_add(&strays, node->id);
    ids_sort(&strays);
    return strays;
}

static void settle_strays(struct tree *tree, bool missed_statements, struct settlement *result)
{
    struct settler settler = {.tree = tree, .result = result};
    AUTO_IDS struct ids strays = find_strays(tree);
    for (size_t i = 0; i < strays.count; i++) {
        struct node *node = tree_node(tree, strays.items[i]);
        missed_statements |= node->flags & (NODE_ASSUMED | NODE_SUSPECT);
        if (node_is_unsettled(node))
            settle_file(&settler, node);
    }
    settle_pathless(&settler, &strays, missed_statements);
}

/* Where the node's data starts on tape, or a folder's first data; UINT64_MAX if it has none. */
static uint64_t first_place(const struct node *node)
{
    if (S_ISDIR(node->mode))
        return node->folder->scratch[0];
    const struct extent *first = node_first_extent(node);
    return first ? piece_place(&first->piece) : UINT64_MAX;
}

static int by_number(const struct link *a, const struct link *b)
{
    return order_u64(a->node->id, b->node->id);
}

static int by_place(const struct link *a, const struct link *b)
{
    int order = order_u64(first_place(a->node), first_place(b->node));
    return order ? order : by_number(a, b);
}

/* What one pass over the folders, deepest first, adds up. */
struct census {
    size_t nodes;
    unsigned __int128 bytes;
    bool unsettled;
};

/* Whether the entries' data lies in their order. Notes where the first of it is. */
static bool places_rise(struct folder *folder)
{
    uint64_t last = 0;
    bool rise = true;
    folder->scratch[0] = UINT64_MAX;
    FOR_EACH_LINK(link, folder) {
        uint64_t place = first_place(link->node);
        if (place != UINT64_MAX) {
            rise &= place >= last;
            last = place;
            folder->scratch[0] = min_u64(folder->scratch[0], place);
        }
    }
    return rise;
}

/* Order of creation, unless the data lies in another. Its subfolders must have been ordered. */
static void order_folder(struct folder *folder, struct census *census)
{
    uint64_t last = 0;
    bool numbers_rise = true;
    FOR_EACH_LINK(link, folder) {
        const struct node *node = link->node;
        numbers_rise &= node->id >= last;
        last = node->id;
        if (link == node->links) {
            census->nodes++;
            census->bytes += content_size(node_content(node));
            census->unsettled |= node_is_unsettled(node);
        }
    }
    if (!numbers_rise)
        folder_sort(folder, by_number);
    if (!places_rise(folder))
        folder_sort(folder, by_place);
}

/* Also sets the tree's depth and bytes. False if any node is unsettled or has no path. */
static bool order_tree(struct tree *tree)
{
    AUTO_FOLDERS struct folders folders = tree_folders(tree->root);
    struct census census = {.nodes = 1};
    for (size_t i = folders.count; i-- > 0;)
        order_folder(folders.items[i]->folder, &census);
    tree->depth = folders.depth;
    tree->bytes = census.bytes;
    return !census.unsettled && census.nodes == tree->count;
}

static void name_unborn(struct tree *tree, struct node *node, struct draft *draft)
{
    struct node *folder = tree_node(tree, draft->wanted_folder);
    if (!folder || !S_ISDIR(folder->mode) || folder_find(folder->folder, draft->wanted_name))
        return;
    tree_link(tree, node, folder, draft->wanted_name);
    node->flags |= NODE_UNBORN;
    draft->sealed_mtime = node_time(node, MTIME);
    draft->modified = draft->out_of_sequence = true;
}

void settle_crossing(struct tree *tree)
{
    FOR_EACH_NODE(node, tree) {
        struct draft *draft = node->flags & NODE_SUSPECT ? NULL : node_draft(node);
        if (draft && node->links)
            content_drop_draft(node->content);
        else if (draft && draft->wanted_name)
            name_unborn(tree, node, draft);
    }
}

int settle_tree(struct tree *tree, bool missed_statements, struct settlement *result)
{
    *result = (struct settlement){0};
    if (!order_tree(tree)) {
        settle_strays(tree, missed_statements, result);
        order_tree(tree);
    }
    return check_depth(tree->depth);
}

int settle_whole(struct tree *tree)
{
    int rc = settle_check(tree);
    return rc || order_tree(tree) ? rc : fail(-EBADMSG, "it has files that are unfinished");
}
