#include "fs/tree/statements.h"

#include <errno.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "fs/format/text_line.h"

/* Each statement's function returns false if the statement is malformed or makes no sense. */

static bool is_whole_tree(const struct replay *replay)
{
    return replay->source == REPLAY_FULL_INDEX || replay->source == REPLAY_LISTING;
}

static struct node *find_or_add(struct replay *replay, uint64_t id, mode_t mode)
{
    struct tree *tree = &replay->ledger->tree;
    struct node *node = id ? tree_node(tree, id) : NULL;
    if (!node && id && tree->count < FORMAT_NODES_MAX) {
        node = tree_add(tree, id, mode);
        node->flags = NODE_PUBLISHED | NODE_ASSUMED;
    }
    return node && (node->mode & S_IFMT) == (mode & S_IFMT) ? node : NULL;
}

static bool choose(struct replay *replay, uint64_t id, mode_t mode, uint32_t steps)
{
    struct node *node = replay->node = find_or_add(replay, id, mode);
    if (!node)
        return false;
    replay->extents = EXTENTS_NOWHERE;
    if (S_ISREG(mode) && steps != node_steps(node)) {
        node_need_content(node)->steps = steps;
        node->flags |= NODE_SUSPECT;
        if (node->content->draft)
            node->content->draft->complete = false;
    }
    if (!is_whole_tree(replay))
        ledger_mark_since_base(replay->ledger, node);
    return true;
}

static bool apply_node(struct replay *replay, struct line *line)
{
    uint64_t id = line_number(line, FORMAT_NODE_NUMBER_MAX);
    mode_t mode = (mode_t)line_octal(line, UINT16_MAX);
    uint32_t uid = (uint32_t)line_number(line, UINT32_MAX);
    uint32_t gid = (uint32_t)line_number(line, UINT32_MAX);
    struct timespec times[NODE_TIMES];
    for (size_t i = 0; i < NODE_TIMES; i++)
        times[i] = line_time(line);
    uint32_t steps = (uint32_t)line_number(line, UINT32_MAX);
    if (!line_done(line) || !node_mode_valid(mode) || !choose(replay, id, mode, steps))
        return false;

    struct node *node = replay->node;
    node->flags &= ~NODE_ASSUMED;
    node->mode = (uint16_t)mode;
    node->uid = uid;
    node->gid = gid;
    for (size_t i = 0; i < NODE_TIMES; i++)
        node_set_time(node, (enum node_time)i, times[i]);
    tree_unlink_all(&replay->ledger->tree, node);
    node_clear_xattrs(node);
    return true;
}

static bool apply_choice(struct replay *replay, struct line *line)
{
    uint64_t id = line_number(line, FORMAT_NODE_NUMBER_MAX);
    uint32_t steps = (uint32_t)line_number(line, UINT32_MAX);
    return line_done(line) && choose(replay, id, S_IFREG | 0600, steps);
}

static bool take_name(struct line *line, uint64_t *parent, char name[FORMAT_NAME_MAX + 1])
{
    *parent = line_number(line, FORMAT_NODE_NUMBER_MAX);
    line_string(line, name, FORMAT_NAME_MAX);
    return line_done(line) && folder_name_valid(name);
}

static bool apply_link(struct replay *replay, struct line *line)
{
    struct tree *tree = &replay->ledger->tree;
    struct node *node = replay->node;
    char name[FORMAT_NAME_MAX + 1];
    uint64_t parent;
    if (!take_name(line, &parent, name) || node == tree->root ||
        node->link_count >= (S_ISDIR(node->mode) ? 1 : FORMAT_LINKS_MAX))
        return false;
    if (!replay->parent || replay->parent->id != parent)
        replay->parent = find_or_add(replay, parent, S_IFDIR | 0700);
    if (!replay->parent)
        return false;

    struct link *taken = folder_find(replay->parent->folder, name);
    if (taken && is_whole_tree(replay))
        return false;
    if (taken)
        tree_unlink(tree, taken);
    tree_link(tree, node, replay->parent, name);
    return true;
}

static bool apply_wanted_name(struct replay *replay, struct line *line)
{
    char name[FORMAT_NAME_MAX + 1];
    uint64_t parent;
    if (!take_name(line, &parent, name))
        return false;
    struct draft *draft = node_need_draft(replay->node);
    free(draft->wanted_name);
    draft->wanted_name = xstrdup(name);
    draft->wanted_folder = parent;
    return true;
}

static bool apply_target(struct replay *replay, struct line *line)
{
    char target[FORMAT_TARGET_MAX + 1];
    if (!line_string(line, target, FORMAT_TARGET_MAX) || !line_done(line) ||
        !S_ISLNK(replay->node->mode))
        return false;
    free(replay->node->target);
    replay->node->target = xstrdup(target);
    return true;
}

static bool apply_device(struct replay *replay, struct line *line)
{
    unsigned major_number = (unsigned)line_number(line, UINT32_MAX);
    unsigned minor_number = (unsigned)line_number(line, UINT32_MAX);
    if (!line_done(line) || !node_is_device(replay->node))
        return false;
    replay->node->rdev = makedev(major_number, minor_number);
    return true;
}

static bool apply_xattr(struct replay *replay, struct line *line)
{
    char name[FORMAT_NAME_MAX + 1];
    line_string(line, name, FORMAT_NAME_MAX);
    size_t most = min_u64((uint64_t)(line->end - line->at), FORMAT_XATTR_VALUE_MAX);
    AUTO_FREE char *value = xmalloc(most + 1);
    size_t size = line_bytes(line, value, most);
    return line_done(line) && *name && node_set_xattr(replay->node, name, value, size);
}

struct sized {
    uint64_t size;
    bool has_hash;
    uint8_t hash[FORMAT_HASH_SIZE];
};

static bool take_size(struct line *line, struct sized *sized)
{
    *sized = (struct sized){.size = line_number(line, FORMAT_NUMBER_MAX)};
    sized->has_hash = line_has_more(line);
    if (sized->has_hash)
        line_hex(line, sized->hash, sizeof sized->hash);
    return line_done(line);
}

static void set_hash(struct content *content, const struct sized *sized)
{
    content->has_hash = sized->has_hash;
    memcpy(content->hash, sized->hash, sizeof content->hash);
}

static bool apply_content(struct replay *replay, struct line *line)
{
    struct sized sized;
    if (!take_size(line, &sized))
        return false;
    /* An unfinished new file keeps the name that its `w` has just given. */
    struct draft *draft = replay->node->links ? NULL : node_draft(replay->node);
    char *wanted_name = draft ? draft->wanted_name : NULL;
    const uint64_t wanted_folder = draft ? draft->wanted_folder : 0;
    if (draft)
        draft->wanted_name = NULL;
    content_reset(node_need_content(replay->node), sized.size);
    if (wanted_name) {
        draft = node_need_draft(replay->node);
        draft->wanted_name = wanted_name;
        draft->wanted_folder = wanted_folder;
    }

    set_hash(replay->node->content, &sized);
    replay->node->flags &= ~NODE_SUSPECT;
    replay->extents = EXTENTS_TO_CONTENT;
    replay->extents_end = 0;
    return true;
}

static bool apply_step(struct replay *replay, struct line *line)
{
    uint64_t cut = line_has_more(line) ? line_number(line, FORMAT_NUMBER_MAX) : NO_CUT;
    if (!line_done(line))
        return false;
    node_need_draft(replay->node)->logged = true;
    replay->node->content->steps++;
    content_cut(replay->node->content, cut);
    replay->node->content->draft->complete |= cut == 0;
    replay->extents = EXTENTS_TO_DRAFT;
    replay->extents_end = 0;
    return true;
}

/* The extents of one statement's run must rise, so they cannot overlap. */
static bool place_extent(struct replay *replay, const struct extent *extent)
{
    struct content *content = replay->node->content;
    if (replay->extents == EXTENTS_NOWHERE || extent->length == 0 ||
        extent->offset < replay->extents_end || extent_end(extent) > FORMAT_NUMBER_MAX)
        return false;
    replay->extents_end = extent_end(extent);
    if (replay->extents == EXTENTS_TO_DRAFT) {
        extent_overlay(&content->draft->extents, extent);
        content->draft->size = max_u64(content->draft->size, extent_end(extent));
    } else if (extent_end(extent) <= content->size) {
        extent_overlay(&content->extents, extent);
    } else {
        return false;
    }
    return true;
}

static bool apply_extent(struct replay *replay, struct line *line)
{
    struct extent extent = {0};
    struct piece *piece = &extent.piece;
    extent.offset = line_number(line, FORMAT_NUMBER_MAX);
    extent.length = line_number(line, FORMAT_NUMBER_MAX);
    if (line_has_more(line)) {
        extent.skip = (uint32_t)line_number(line, FORMAT_PIECE_MAX);
        piece->record = (uint32_t)line_number(line, FORMAT_RECORDS_MAX);
        uint64_t byte = line_number(line, FORMAT_RECORD_MAX);
        piece->position = (uint32_t)(byte / TAR_BLOCK);
        piece->stored = (uint32_t)line_number(line, FORMAT_PIECE_MAX);
        piece->raw = (uint32_t)line_number(line, FORMAT_PIECE_MAX);
        piece->sum = line_sum(line);
        if (byte % TAR_BLOCK || piece->stored == 0 || piece->stored > piece->raw ||
            extent.skip + extent.length > piece->raw)
            return false;
    }
    return line_done(line) && place_extent(replay, &extent);
}

static bool apply_bare_extent(struct replay *replay, struct line *line)
{
    uint64_t offset = line_number(line, FORMAT_NUMBER_MAX);
    uint64_t length = line_number(line, FORMAT_NUMBER_MAX);
    uint32_t run = (uint32_t)line_number(line, FORMAT_RECORDS_MAX);
    struct extent extent = extent_bare(offset, length, run, line_number(line, FORMAT_NUMBER_MAX));
    return line_done(line) && replay->source == REPLAY_LISTING && place_extent(replay, &extent);
}

static bool apply_piece(struct replay *replay, struct line *line)
{
    struct extent extent = {.offset = line_number(line, FORMAT_NUMBER_MAX)};
    if (!line_done(line) || !replay->piece || replay->extents != EXTENTS_TO_DRAFT)
        return false;
    extent.piece = *replay->piece;
    extent.length = extent.piece.raw;
    return place_extent(replay, &extent);
}

static bool apply_seal(struct replay *replay, struct line *line)
{
    struct content *content = replay->node->content;
    struct sized sized;
    if (!take_size(line, &sized) || replay->extents != EXTENTS_TO_DRAFT)
        return false;
    if (content->draft->complete)
        replay->node->flags &= ~NODE_SUSPECT;
    content->draft->size = sized.size;
    content_seal(content);
    content_drop_draft(content);
    set_hash(content, &sized);
    replay->extents = EXTENTS_NOWHERE;
    return true;
}

static bool apply_removal(struct replay *replay, struct line *line)
{
    struct tree *tree = &replay->ledger->tree;
    uint64_t id = line_number(line, FORMAT_NODE_NUMBER_MAX);
    if (!line_done(line) || id <= FORMAT_ROOT)
        return false;
    struct node *node = tree_node(tree, id);
    tree->next_id = max_u64(tree->next_id, id + 1);
    if (!is_whole_tree(replay) && node && !(node->flags & NODE_SINCE_BASE))
        ids_add(&replay->ledger->since_base, id);
    if (node)
        tree_delete(tree, node);
    replay->node = replay->parent = NULL;
    return true;
}

static bool apply_incomplete(struct replay *replay, struct line *line)
{
    char reason[FORMAT_REASON_MAX + 1];
    line_string(line, reason, FORMAT_REASON_MAX);
    if (!line_done(line))
        return false;
    ledger_set_incomplete(replay->ledger, reason);
    return true;
}

static bool apply_record(struct replay *replay, struct line *line)
{
    struct record record = {0};
    record.number = line_number(line, FORMAT_RECORDS_MAX);
    record.start = line_number(line, FORMAT_BLOCKS_MAX);
    record.bytes = line_number(line, FORMAT_RECORD_MAX);
    uint64_t place = line_has_more(line) ? line_number(line, replay->ledger->row.count + 1) : 1;
    record.start += format_first_block(place);
    return line_done(line) && place && ledger_set_record(replay->ledger, record);
}

static bool apply_earlier(struct replay *replay, struct line *line)
{
    struct ledger *ledger = replay->ledger;
    const uint64_t place = line_number(line, FORMAT_CARTRIDGES_MAX - 1);
    const struct label_earlier earlier = label_take_earlier(line);
    if (!line_done(line) || replay->source != REPLAY_FULL_INDEX || place != ledger->row.count + 1)
        return false;
    ARRAY_ADD(&ledger->row, earlier);
    return true;
}

static bool apply_run(struct replay *replay, struct line *line)
{
    struct record run;
    run.number = line_number(line, FORMAT_RECORDS_MAX);
    run.start = line_number(line, FORMAT_NUMBER_MAX);
    run.bytes = line_number(line, FORMAT_NUMBER_MAX);
    run.block_size = line_number(line, RUN_BLOCK_MAX);
    run.filemarks = line_number(line, FORMAT_NUMBER_MAX);
    run.offset = line_number(line, run.start);
    return line_done(line) && replay->source == REPLAY_LISTING && run.block_size &&
           ledger_set_record(replay->ledger, run);
}

static bool apply_generation(struct replay *replay, struct line *line)
{
    struct generation generation;
    generation.generation = line_number(line, FORMAT_RECORDS_MAX);
    generation.written = (int64_t)line_number(line, FORMAT_NUMBER_MAX);
    generation.full = line_number(line, 1);
    generation.record = line_number(line, FORMAT_RECORDS_MAX);
    generation.start = line_number(line, FORMAT_NUMBER_MAX);
    generation.files = line_number(line, FORMAT_NUMBER_MAX);
    generation.bytes = line_number(line, FORMAT_NUMBER_MAX);
    return line_done(line) && ledger_add_generation(replay->ledger, generation);
}

static const struct statement {
    bool (*apply)(struct replay *replay, struct line *line);
    enum { NEEDS_NOTHING, NEEDS_NODE, NEEDS_FILE, NEEDS_INDEX } needs;
} STATEMENTS['z' + 1] = {
    ['n'] = {apply_node, NEEDS_NOTHING},     ['f'] = {apply_choice, NEEDS_NOTHING},
    ['l'] = {apply_link, NEEDS_NODE},        ['w'] = {apply_wanted_name, NEEDS_FILE},
    ['t'] = {apply_target, NEEDS_NODE},      ['v'] = {apply_device, NEEDS_NODE},
    ['a'] = {apply_xattr, NEEDS_NODE},       ['c'] = {apply_content, NEEDS_FILE},
    ['d'] = {apply_step, NEEDS_FILE},        ['e'] = {apply_extent, NEEDS_FILE},
    ['p'] = {apply_piece, NEEDS_FILE},       ['s'] = {apply_seal, NEEDS_FILE},
    ['x'] = {apply_removal, NEEDS_NOTHING},  ['r'] = {apply_record, NEEDS_INDEX},
    ['g'] = {apply_generation, NEEDS_INDEX}, ['I'] = {apply_incomplete, NEEDS_NOTHING},
    ['b'] = {apply_bare_extent, NEEDS_FILE}, ['u'] = {apply_run, NEEDS_INDEX},
    ['k'] = {apply_earlier, NEEDS_INDEX},
};

static bool apply_line(struct replay *replay, struct line line)
{
    uint8_t letter = (uint8_t)*line.at++;
    bool stands_alone = !line_has_more(&line) || *line.at++ == ' ';
    if (letter >= 'A' && letter <= 'Z' && !(stands_alone && STATEMENTS[letter].apply))
        return true;
    if (letter >= COUNT_OF(STATEMENTS) || !stands_alone)
        return false;
    const struct statement *statement = &STATEMENTS[letter];
    bool possible =
        statement->needs == NEEDS_NOTHING || (statement->needs == NEEDS_NODE && replay->node) ||
        (statement->needs == NEEDS_FILE && replay->node && S_ISREG(replay->node->mode)) ||
        (statement->needs == NEEDS_INDEX && replay->source != REPLAY_NOTE);
    return statement->apply && possible && statement->apply(replay, &line);
}

int replay_lines(struct replay *replay, const char *text, size_t size)
{
    enum { QUOTED = 80 };
    const char *end = text + size;
    for (struct line line; line_next(&text, end, &line);)
        if (!line_has_more(&line) || !apply_line(replay, line))
            return fail(-EBADMSG, "it has a statement that is malformed or past the limits: '%.*s'",
                        (int)min_u64((uint64_t)(line.end - line.at), QUOTED), line.at);
    return text == end ? 0 : fail(-EBADMSG, "its last line is cut short");
}
