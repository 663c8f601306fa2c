/*
 * Times route_plan() on a full LTO-8: route STOPS
 * Prints "spread SECONDS" for stops all over the tape, and "clustered SECONDS" for groups of them.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/drive/route/route.h"
#include "tape/scsi/scsi.h"
#include "tests/support/random.h"

enum {
    WRAPS = 208,
    WRAP_BLOCKS = 110000,
    BLOCKS = WRAPS * WRAP_BLOCKS,
    STOPS_MOST = BLOCKS / 4,
    CLUSTER_STOPS = 40,
    CLUSTER_BLOCKS = 400,
};

static void add_wrap_table(struct buf *reply)
{
    buf_add_be(reply, 2, 2 + 12 * WRAPS);
    buf_add_zeros(reply, 2);
    for (uint64_t wrap = 0; wrap < WRAPS; wrap++) {
        buf_add_be(reply, 2, wrap);
        buf_add_zeros(reply, 4);
        buf_add_be(reply, 6, (wrap + 1) * WRAP_BLOCKS - 1);
    }
}

/* A drive that tells of an LTO-8 cartridge and its wraps, and answers all else with zeros. */
static int execute(struct transport *self, struct scsi_command *command)
{
    (void)self;
    static const uint8_t mode[] = {11, 0, 0x10, 8, 0x5e};
    AUTO_BUF struct buf reply = {0};
    if (command->cdb[0] == SCSI_INQUIRY)
        buf_add_be(&reply, 1, SCSI_TYPE_TAPE);
    else if (command->cdb[0] == SCSI_MODE_SENSE_6)
        buf_add(&reply, mode, sizeof mode);
    else if (command->cdb[0] == SCSI_MAINTENANCE_IN && command->cdb[1] == MAINTENANCE_VENDOR)
        add_wrap_table(&reply);
    buf_add_zeros(&reply, command->data_size);
    if (command->direction == SCSI_DATA_IN)
        memcpy(command->data, reply.data, command->data_size);
    return 0;
}

static void close_nothing(struct transport *self)
{
    (void)self;
}

/* Stops of one block each, in groups of `group` that start at random. */
static void scatter(struct route_stop *stops, size_t count, size_t group)
{
    struct random random = {count};
    AUTO_FREE bool *taken = xcalloc(BLOCKS, sizeof *taken);
    uint64_t start = 0;
    for (size_t i = 0; i < count; i++) {
        if (i % group == 0)
            start = random_below(&random, BLOCKS);
        uint64_t block = (start + random_below(&random, CLUSTER_BLOCKS)) % BLOCKS;
        while (taken[block])
            block = (block + 1) % BLOCKS;
        taken[block] = true;
        stops[i] = (struct route_stop){block, block, i};
    }
}

static int measure(struct drive *drive, const char *name, size_t count, size_t group)
{
    AUTO_FREE struct route_stop *stops = xcalloc(count, sizeof *stops);
    scatter(stops, count, group);
    uint64_t began = io_now();
    int result = route_plan(drive, stops, count);
    if (result == 0)
        printf("%s %.3f\n", name, (double)(io_now() - began) / NS_PER_SECOND);
    return result;
}

static int run(struct drive *drive, size_t count)
{
    int result = route_survey(drive, BLOCKS);
    if (result < 0)
        return result;
    if (route_seek_ms(drive, 0, (uint64_t)2 * WRAP_BLOCKS) == route_seek_ms(drive, TAPE_UNKNOWN, 0))
        return fail(-EINVAL, "the wrap table was not accepted");
    result = measure(drive, "spread", count, 1);
    return result < 0 ? result : measure(drive, "clustered", count, CLUSTER_STOPS);
}

int main(int argc, char **argv)
{
    char *rest = NULL;
    size_t count = argc == 2 ? strtoul(argv[1], &rest, 10) : 0;
    if (count == 0 || count > STOPS_MOST || *rest) {
        notice("usage: route STOPS, from 1 to %d", STOPS_MOST);
        return 2;
    }
    struct transport transport = {execute, close_nothing, MIB, NULL};
    struct drive *drive = NULL;
    int result = drive_attach(&transport, &drive);
    if (result == 0)
        result = run(drive, count);
    drive_close(drive);
    return result < 0 ? error_report("route") : 0;
}
