/* An emulated library's files. An input is the node of its first drive, and then its state. */
#include <fcntl.h>
#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/emu/emu.h"
#include "tape/scsi/scsi.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/scratch.h"

enum { AT_CHECKSUM = 24, AT_SIZE = 32, HEADER = 40, NODE_KEPT = 512, STATE_MOST = 4096 };

static const uint8_t load[SCSI_CDB_MAX] = {SCSI_MOVE_MEDIUM, [4] = 0x03, 0xe9, 0, 2};
static const char *folder, *node, *state;

static void library_make(void)
{
    if (folder)
        return;
    folder = scratch_path("library");
    node = scratch_path("library/drive0");
    state = scratch_path("library/library.state");
    REQUIRE(emu_library_create(folder, "lto8", MIB, 3, 2) == 0);
}

static void send(struct transport *transport, const uint8_t cdb[SCSI_CDB_MAX])
{
    static uint8_t reply[4096];
    struct scsi_command command = {.cdb_size = SCSI_CDB_MAX,
                                   .direction = SCSI_DATA_IN,
                                   .data = reply,
                                   .data_size = sizeof reply};
    memcpy(command.cdb, cdb, SCSI_CDB_MAX);
    REQUIRE(transport->execute(transport, &command) < 0 || command.resid <= sizeof reply);
}

static void seed(void)
{
    static uint8_t input[NODE_KEPT + STATE_MOST];
    struct transport *transport;
    library_make();
    REQUIRE(emu_changer_open(folder, &transport) == 0);
    send(transport, load);
    transport->close(transport);
    REQUIRE(emu_open(node, &transport) == 0);
    transport->close(transport);

    AUTO_CLOSE int node_fd = open(node, O_RDONLY | O_CLOEXEC);
    AUTO_CLOSE int state_fd = open(state, O_RDONLY | O_CLOEXEC);
    ssize_t size = io_read(state_fd, input + NODE_KEPT, STATE_MOST, 0);
    REQUIRE(size > 0 && io_read(node_fd, input, NODE_KEPT, 0) > 0);
    fuzz_seed(input, NODE_KEPT + (size_t)size);
}

static void file_replace(const char *path, const uint8_t *data, size_t size)
{
    uint8_t file[STATE_MOST];
    memcpy(file, data, size);
    uint64_t body = be_get(file, size, AT_SIZE, 8);
    if (bytes_hold(size, HEADER, body))
        be_put(file, size, AT_CHECKSUM, 8, XXH3_64bits(file + AT_SIZE, HEADER - AT_SIZE + body));
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_TRUNC | O_CLOEXEC);
    REQUIRE(io_write(fd, file, size, 0) == 0);
}

static void run(const uint8_t *data, size_t size)
{
    static const uint8_t to_drive[][SCSI_CDB_MAX] = {{SCSI_TEST_UNIT_READY},
                                                     {SCSI_MODE_SENSE_6, 0, MODE_ALL_PAGES, 0, 255},
                                                     {SCSI_READ, [3] = 1},
                                                     {SCSI_LOAD_UNLOAD}},
                         to_changer[][SCSI_CDB_MAX] = {
                             {SCSI_MODE_SENSE_6, 0, MODE_ALL_PAGES, 0, 255},
                             {SCSI_READ_ELEMENT_STATUS, CDB_VOLUME_TAGS, [4] = 1, 0, 1, 0, 16},
                             {SCSI_MOVE_MEDIUM, [5] = 2, 0x03, 0xe9},
                             {SCSI_INITIALIZE_ELEMENTS}};
    if (size < NODE_KEPT || size > NODE_KEPT + STATE_MOST)
        return;
    library_make();
    file_replace(node, data, NODE_KEPT);
    file_replace(state, data + NODE_KEPT, size - NODE_KEPT);

    struct transport *changer, *drive;
    if (emu_changer_open(folder, &changer) != 0)
        return;
    if (emu_open(node, &drive) == 0) {
        for (size_t i = 0; i < COUNT_OF(to_drive); i++)
            send(drive, to_drive[i]);
        drive->close(drive);
    }
    for (size_t i = 0; i < COUNT_OF(to_changer); i++)
        send(changer, to_changer[i]);
    send(changer, load);
    changer->close(changer);
    /* What it has saved, it can read. */
    REQUIRE(emu_changer_open(folder, &changer) == 0);
    changer->close(changer);
}

const struct fuzz_target fuzz_library = {"library", seed, run};
