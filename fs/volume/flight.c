#include "fs/volume/flight.h"

void flight_add(struct volume *volume, struct node *node, uint64_t more)
{
    const struct appender *appender = &volume->appender;
    volume->in_flight = xgrow(volume->in_flight, volume->in_flight_count,
                              &volume->in_flight_capacity, sizeof *volume->in_flight);
    volume->in_flight[volume->in_flight_count++] = (struct in_flight){
        node->id, appender->at.start + (appender->bytes + more - 1) / volume->label.block_size};
    node->flags |= NODE_IN_FLIGHT;
}

/* Members are in tape order, so a node's last one decides. */
void flight_land(struct volume *volume, uint64_t safe_blocks)
{
    for (size_t i = 0; i < volume->in_flight_count; i++) {
        struct in_flight member = volume->in_flight[i];
        struct node *node = tree_node(&volume->ledger.tree, member.node);
        if (node && member.last_block < safe_blocks)
            node->flags &= ~NODE_IN_FLIGHT;
        else if (node)
            node->flags |= NODE_IN_FLIGHT;
    }
    volume->in_flight_count = 0;
}

static bool is_on_medium(const struct node *node)
{
    const struct draft *draft = node_draft(node);
    return !(node->flags & (NODE_QUEUED | NODE_IN_FLIGHT)) && !(draft && draft->modified);
}

bool volume_is_on_medium(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    const struct node *found = tree_node(&volume->ledger.tree, node);
    return found && is_on_medium(found);
}

static struct ids lost_nodes(struct volume *volume)
{
    LOCK_SCOPE(&volume->lock);
    struct ids lost = {0};
    if (!volume->failed)
        return lost;
    FOR_EACH_NODE(node, &volume->ledger.tree)
        if (!is_on_medium(node))
            ids_add(&lost, node->id);
    return lost;
}

void volume_lost_files(struct volume *volume, void (*each)(void *context, const char *path),
                       void *context)
{
    AUTO_IDS struct ids lost = lost_nodes(volume);
    state_each_path(volume, &lost, each, context);
}
