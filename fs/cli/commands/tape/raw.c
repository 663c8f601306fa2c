/* mamfs tape raw: one SCSI command, sent once and as typed, with nothing before it. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "fs/cli/commands/tape/tape.h"
#include "fs/daemon/control_client.h"
#include "tape/base/bytes.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tape/device.h"
#include "tape/scsi/cdb.h"
#include "tape/scsi/sense.h"

enum { BYTES_A_LINE = 16 };

/* Takes "120000002400", and also "12 00 00", "0x12,0x00" and "12:0:0" in any number of words. */
static int parse_cdb(char *const *words, size_t count, struct scsi_command *command)
{
    AUTO_BUF struct buf digits = {0};
    for (size_t i = 0; i < count; i++) {
        AUTO_FREE char *copy = xstrdup(words[i]);
        for (char *rest = copy, *part; (part = strsep(&rest, " \t\r\n,:"));) {
            part += strncasecmp(part, "0x", 2) == 0 ? 2 : 0;
            if (strlen(part) % 2 && part[1])
                return fail(-EINVAL, "'%s' has an odd number of hex digits", part);
            buf_printf(&digits, "%s%s", strlen(part) == 1 ? "0" : "", part);
        }
    }
    uint8_t cdb[SCSI_CDB_MAX];
    size_t size = digits.size / 2;
    if (size != 6 && size != 10 && size != 12 && size != 16)
        return fail(-EINVAL, "a CDB has 6, 10, 12 or 16 bytes, not %zu", size);
    if (!text_parse_hex(digits.data, cdb, size))
        return fail(-EINVAL, "a CDB is written in hex digits, such as 120000002400");
    *command = cdb_new(cdb[0]);
    memcpy(command->cdb, cdb, size);
    command->cdb_size = size;
    return 0;
}

static int read_file(const char *path, struct buf *data)
{
    AUTO_CLOSE int fd =
        strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return fail_errno("cannot open it");
    ssize_t size =
        io_read(fd, buf_room(data, SCSI_LENGTH_MOST + 1), SCSI_LENGTH_MOST + 1, IO_STREAM);
    if (size < 0)
        return fail_code((int)size, "cannot read it");
    if (size > SCSI_LENGTH_MOST)
        return fail(-EFBIG, "one command carries at most %d bytes", SCSI_LENGTH_MOST);
    buf_resize(data, (size_t)size);
    return 0;
}

/* How many bytes came in. After a READ, sense data knows better than the adapter. */
static size_t received(const struct scsi_command *command)
{
    struct sense sense = sense_parse(command->sense, command->sense_size);
    if (command->direction != SCSI_DATA_IN)
        return 0;
    if (command->status == SCSI_GOOD)
        return minus_u64(command->data_size, command->resid);
    if (!sense.present || sense.deferred || sense.key > SENSE_RECOVERED_ERROR || sense.filemark)
        return 0;
    if (sense.ili && command->cdb[0] == SCSI_READ && !(command->cdb[1] & CDB_FIXED)) {
        uint64_t asked = be_get(command->cdb, command->cdb_size, 2, 3);
        return min_u64(command->data_size,
                       minus_u64(asked, sense.information > 0 ? (uint64_t)sense.information : 0));
    }
    return minus_u64(command->data_size, command->resid);
}

/* In the form that sg3_utils reads with --inhex. */
static void print_hex(const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        printf("%02x%c", data[i], (i + 1) % BYTES_A_LINE == 0 || i + 1 == size ? '\n' : ' ');
}

static int send_to_drive(const char *device, struct scsi_command *command)
{
    struct transport *transport;
    control_await(device);
    int result = transport_open(device, &transport);
    if (result < 0)
        return result;
    result = command->data_size > transport->max_transfer
                 ? fail(-EMSGSIZE, "the adapter transfers at most %zu bytes at once",
                        transport->max_transfer)
                 : transport->execute(transport, command);
    transport->close(transport);
    return result;
}

/* The library's claim keeps the drive while it is opened anew. */
static int send_command(const char *device, struct scsi_command *command)
{
    struct library_word word;
    struct library *library = NULL;
    struct drive *drive = NULL;
    if (!library_word_parse(device, &word))
        return send_to_drive(device, command);
    int result = control_open_library(word.changer, NULL, &library);
    if (result == 0)
        result =
            control_load(library, device, &(struct library_request){.name = word.name}, &drive);
    drive_close(drive);
    if (result == 0)
        result = send_to_drive(library_drive_path(library), command);
    library_close(library);
    return result;
}

static int report(const struct cli_args *args, const struct scsi_command *command)
{
    size_t size = received(command);
    if (size > 0 && cli_flag(args, "binary"))
        fwrite(command->data, 1, size, stdout);
    else
        print_hex(command->data, size);
    if (command->status == SCSI_GOOD)
        return EXIT_SUCCESS;

    AUTO_BUF struct buf sense = {0};
    text_add_hex(&sense, command->sense, command->sense_size);
    notice("%s: %s: %s%s%s", args->operands[0], cdb_name(command->cdb[0]),
           sense_describe_result(command).text, sense.size ? "; sense data " : "",
           buf_text(&sense));
    return EXIT_FAILURE;
}

int tape_raw(const struct cli_args *args)
{
    const char *in = cli_value(args, "in"), *out = cli_value(args, "out");
    struct scsi_command command;
    uint64_t length = 0;
    if (in && out)
        return cli_usage_error(args, "a command takes --in or --out, not both");
    if (parse_cdb(args->operands + TAPE_FIRST_ARGUMENT, args->operand_count - TAPE_FIRST_ARGUMENT,
                  &command) < 0)
        return cli_usage_error(args, "%s", error_text());
    if (in && text_parse_size(in, &length) < 0)
        return cli_usage_error(args, "--in: %s", error_text());
    if (length > SCSI_LENGTH_MOST)
        return cli_usage_error(args, "--in: one command carries at most %d bytes",
                               SCSI_LENGTH_MOST);

    AUTO_BUF struct buf data = {0};
    buf_add_zeros(&data, length);
    if (out && read_file(out, &data) < 0)
        return error_report(out);
    command.data = data.data;
    command.data_size = data.size;
    if (data.size > 0)
        command.direction = out ? SCSI_DATA_OUT : SCSI_DATA_IN;
    int result = send_command(args->operands[0], &command);
    if (out)
        explicit_bzero(data.data, data.size); /* it may be a key */
    return result < 0 ? error_report(args->operands[0]) : report(args, &command);
}
