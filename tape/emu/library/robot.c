#include "tape/emu/library/robot.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>

#include "tape/base/memory.h"

/* An MSL3040 moves in 8 to 20 s. The inventory is a small loader's: 35 s for seven cartridges. */
#define MOVE_NS (14 * NS_PER_SECOND)
#define INVENTORY_NS (35 * NS_PER_SECOND)

static struct emu_node node_peek(const struct emu_library *library, unsigned number)
{
    AUTO_CLOSE int fd = emu_node_open(library->folder, number);
    return emu_node_read(fd, library->model);
}

uint64_t emu_robot_now(const struct emu_library *library)
{
    uint64_t now = library->robot.now;
    for (unsigned number = 0; number < library->layout.drives; number++)
        now = max_u64(now, node_peek(library, number).mechanism.now);
    return now;
}

/* A drive that nobody has asked since the cartridge came has drawn it in all the same. */
static bool is_ejected(const struct emu_node *node, const struct emu_stock *stock)
{
    return stock->is.cleaning ||
           (node->mechanism.arrival == stock->is.arrival && node->drive.place == EMU_EJECTED);
}

bool emu_robot_can_reach(const struct emu_library *library, const struct emu_element *drive)
{
    struct emu_node node = node_peek(library, emu_store_node_of(library, drive));
    return !drive->stock.name || is_ejected(&node, &drive->stock);
}

static struct emu_sense refusal(enum sense_key key, unsigned code)
{
    return (struct emu_sense){.key = key, .code = (uint16_t)code};
}

static struct emu_sense drive_yield(struct emu_library *library, struct emu_move *move)
{
    const struct emu_stock *stock = &move->from->stock;
    move->node_fd = emu_node_open(library->folder, emu_store_node_of(library, move->from));
    if (move->node_fd >= 0 && emu_lock(move->node_fd) < 0)
        return refusal(SENSE_HARDWARE_ERROR, ASC_INTERNAL_FAILURE);
    /* With its node gone, no command could ever unload it. */
    bool is_wrecked = move->node_fd == -ENOENT || !emu_node_recognize(move->node_fd);
    struct emu_node node = emu_node_read(move->node_fd, library->model);
    bool ejected = is_wrecked || is_ejected(&node, stock);
    if (node.drive.locked && !stock->is.cleaning)
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_REMOVAL_PREVENTED);
    if (!ejected && !emu_store_has_quirk(library, EMU_UNLOADS_ITSELF))
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_NOT_EJECTED);
    if (stock->is.stuck)
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_STUCK_IN_DRIVE);

    uint64_t *now = &library->robot.now;
    *now = max_u64(*now, node.mechanism.done_at);
    if (stock->is.cleaning)
        *now = max_u64(*now, stock->is.arrived_at + EMU_CLEANING_NS);
    if (!ejected)
        *now += library->model->unload_seconds * NS_PER_SECOND;
    return (struct emu_sense){0};
}

/* A drive that the robot has unloaded keeps the image open until its next command. */
static bool is_held_elsewhere(const struct emu_library *library, const struct emu_move *move)
{
    const struct emu_stock *stock = &move->from->stock;
    struct emu_node node = node_peek(library, emu_store_node_of(library, move->to));
    if (stock->is.arrival && node.mechanism.arrival == stock->is.arrival &&
        node.drive.place != EMU_EJECTED)
        return false;
    AUTO_FREE char *path = emu_store_image_path(library, stock);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return false;
    if (flock(fd, LOCK_EX | LOCK_NB) < 0)
        return errno == EWOULDBLOCK;
    flock(fd, LOCK_UN);
    return false;
}

static struct emu_sense move_check(struct emu_library *library, struct emu_move *move)
{
    const struct emu_element *from = move->from, *to = move->to;
    if (from->type == EMU_MAIL_SLOT && to->type == EMU_DRIVE &&
        emu_store_has_quirk(library, EMU_NO_MAIL_TO_DRIVE))
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_INVALID_ELEMENT);
    if (!from->stock.name)
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_SOURCE_EMPTY);
    if (to->stock.name)
        return refusal(SENSE_ILLEGAL_REQUEST, ASC_DESTINATION_FULL);
    struct emu_sense sense = {0};
    if (from->type == EMU_DRIVE && (sense = drive_yield(library, move)).key)
        return sense;
    if (to->type == EMU_DRIVE && is_held_elsewhere(library, move)) {
        snprintf(move->cause, sizeof move->cause,
                 "the image %s" EMU_IMAGE_ENDING " is in use, so it cannot be loaded; unmount it, "
                 "or wait for the other command",
                 from->stock.name);
        return refusal(SENSE_MEDIUM_ERROR, ASC_LOAD_FAILED);
    }
    return sense;
}

static void stock_carry(struct emu_library *library, struct emu_element *from,
                        struct emu_element *to)
{
    struct emu_placing *is = &to->stock.is;
    to->stock = from->stock;
    from->stock = (struct emu_stock){0};
    is->imported = false;
    if (from->type != EMU_DRIVE)
        is->source = from->address;
    library->counters.moves++;
    if (to->type != EMU_DRIVE)
        return;
    is->arrival = ++library->robot.arrivals;
    is->arrived_at = library->robot.now;
    is->loads++;
    library->counters.loads++;
}

struct emu_sense emu_robot_move(struct emu_library *library, struct emu_move *move)
{
    struct emu_sense sense = move_check(library, move);
    if (!sense.key) {
        library->robot.now += MOVE_NS;
        if (emu_countdown_ends(&library->faults.fail_move_at))
            sense = refusal(SENSE_HARDWARE_ERROR, ASC_MECHANICAL_ERROR);
    }
    if (sense.key)
        library->counters.failed_moves++;
    else
        stock_carry(library, move->from, move->to);
    return sense;
}

void emu_robot_take_inventory(struct emu_library *library)
{
    library->robot.now += INVENTORY_NS;
    library->robot.unscanned = false;
    library->counters.inventories++;
}
