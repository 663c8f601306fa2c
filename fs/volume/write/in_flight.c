#include "fs/volume/write/in_flight.h"

#include "fs/volume/write/appender.h"

void flight_free(struct flight *flight)
{
    free(flight->members.items);
    buf_free(&flight->removed);
}

void flight_board(struct volume *volume, struct node *node, enum news news)
{
    struct flight *flight = &volume->flight;
    ARRAY_ADD(&flight->members, (struct in_flight){node->id, UINT64_MAX, news});
    if (news == NEWS_OF_CONTENT)
        node->flags |= NODE_IN_FLIGHT;
}

void flight_depart(struct volume *volume, uint64_t more)
{
    struct appender_status end = appender_status(volume->appender);
    struct flight *flight = &volume->flight;
    for (; flight->placed < flight->members.count; flight->placed++)
        flight->members.items[flight->placed].last_block =
            end.at.start + (end.bytes + more - 1) / volume->label.block_size;
}

void flight_note_removal(struct volume *volume, const struct link *link)
{
    if ((link->node->flags & (NODE_PUBLISHED | NODE_UNBORN)) != NODE_PUBLISHED)
        return;
    link_add_path(link, &volume->flight.removed);
    buf_add_char(&volume->flight.removed, '\0');
}

/* Members are in tape order, so a node's last one decides. */
void flight_crash(struct volume *volume, uint64_t safe_blocks)
{
    struct flight *flight = &volume->flight;
    size_t lost = 0;
    for (size_t i = 0; i < flight->members.count; i++) {
        struct in_flight member = flight->members.items[i];
        struct node *node = tree_node(&volume->ledger.tree, member.node);
        bool landed = member.last_block < safe_blocks;
        if (!landed)
            flight->members.items[lost++] = member;
        if (node && member.news == NEWS_OF_CONTENT)
            node->flags = landed ? node->flags & ~NODE_IN_FLIGHT : node->flags | NODE_IN_FLIGHT;
    }
    flight->members.count = flight->placed = lost;
}

void flight_land(struct volume *volume)
{
    flight_crash(volume, UINT64_MAX);
}

void flight_land_removals(struct flight *flight, size_t size)
{
    struct buf later = {0};
    if (flight->removed.size > size)
        buf_add(&later, flight->removed.data + size, flight->removed.size - size);
    buf_free(&flight->removed);
    flight->removed = later;
}

bool flight_is_on_medium(const struct node *node)
{
    const struct draft *draft = node_draft(node);
    return !(node->flags & (NODE_QUEUED | NODE_IN_FLIGHT)) && !(draft && draft->modified);
}

bool volume_is_on_medium(struct volume *volume, uint64_t node)
{
    LOCK_SCOPE(&volume->lock);
    const struct node *found = tree_node(&volume->ledger.tree, node);
    return found && flight_is_on_medium(found);
}
