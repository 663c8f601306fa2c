/* What happens inside a library: moves, inventories, and what an operator does at its door. */
#pragma once

#include "tape/base/io.h"
#include "tape/emu/library/node.h"
#include "tape/emu/target.h"

#define EMU_CLEANING_NS (180 * NS_PER_SECOND)

/* The library's clock: the latest of the robot's and the drives'. */
uint64_t emu_robot_now(const struct emu_library *library);

/* Whether the robot can reach the cartridge in a drive, or the drive is empty. */
bool emu_robot_can_reach(const struct emu_library *library, const struct emu_element *drive);

/* One move. Its source stays locked, if it is a drive, until the new state has been saved. */
struct emu_move {
    struct emu_element *from, *to;
    int node_fd;                 /* or -1 */
    char cause[ERROR_TEXT_SIZE]; /* of a failure that sense data cannot explain; else empty */
};

/* Returns the sense of its failure, or a key of 0. */
struct emu_sense emu_robot_move(struct emu_library *library, struct emu_move *move);

/* Scans every slot. */
void emu_robot_take_inventory(struct emu_library *library);

/* operator.c */

/*
 * Takes out the cartridges whose images have left the folder, and puts in those that have come, as
 * an operator would. Returns 0, or -errno if the folder cannot be read.
 */
int emu_operator_visit(struct emu_library *library) MUST_CHECK;
void emu_operator_label(struct emu_stock *stock, const char *barcode);
bool emu_barcode_valid(const char *barcode);
void emu_operator_close_door(struct emu_library *library);
