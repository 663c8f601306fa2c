#include "tests/support/forge.h"

#include <err.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "fs/format/frame.h"
#include "tape/base/checksum.h"
#include "tape/device.h"

static void require(int rc)
{
    if (rc)
        errx(EXIT_FAILURE, "cannot forge a tape: %s", error_text());
}

void forge_begin(struct forge *forge, const char *image)
{
    *forge = (struct forge){
        .label = {.uuid = {0xf0}, .stamp = 1, .text = "Forged", .block_size = FORMAT_BLOCK_MIN}};
    require(drive_open(image, &forge->drive));
    require(drive_claim(forge->drive, NULL));
    require(drive_start_over(forge->drive));
}

void forge_member(struct forge *forge, struct note note, const void *data)
{
    struct buf *record = &forge->record;
    note.stamp = forge->label.stamp;
    note.block_size = forge->label.block_size;
    note.record = forge->at.record;
    note.start = forge->at.start;
    note.offset = record->size;
    note.index = forge->newest;
    note_add_headers(record, &note, (struct tar_entry){.path = "forged", .mode = S_IFREG | 0600});
    buf_add(record, data, note.stored);
    buf_add_zeros(record, round_up(note.stored, TAR_BLOCK) - note.stored);
}

void forge_end_record(struct forge *forge)
{
    struct buf *record = &forge->record;
    const size_t block_size = forge->label.block_size;
    buf_add_zeros(record, TAR_TRAILER);
    for (size_t at = 0; at < record->size; at += block_size, forge->at.start++)
        require(
            drive_write(forge->drive, record->data + at, min_u64(block_size, record->size - at)));
    require(drive_write_filemark(forge->drive));
    forge->at.start++;
    forge->at.record++;
    buf_resize(record, 0);
}

static uint64_t write_own_record(struct forge *forge, enum note_kind kind, const struct buf *data)
{
    uint64_t sum = XXH3_64bits(buf_text(data), data->size);
    forge_member(forge,
                 (struct note){.kind = kind, .stored = data->size, .raw = data->size, .sum = sum},
                 buf_text(data));
    forge_end_record(forge);
    return sum;
}

void forge_label(struct forge *forge)
{
    AUTO_BUF struct buf text = {0};
    label_add_lines(&text, &forge->label);
    write_own_record(forge, NOTE_LABEL, &text);
}

void forge_stored_index(struct forge *forge, const struct buf *frames)
{
    struct mam_index index = {forge->newest.generation + 1, forge->at.record, forge->at.start, 0};
    index.checksum = write_own_record(forge, NOTE_INDEX, frames);
    forge->newest = index;
}

void forge_frame(struct buf *out, const void *text, size_t size)
{
    struct frame_writer writer;
    frame_writer_begin(&writer, out);
    buf_add(&writer.text, text, size);
    frame_writer_end(&writer);
}

void forge_index(struct forge *forge, const char *text, size_t size)
{
    const struct mam_index *previous = &forge->newest;
    AUTO_BUF struct buf whole = {0};
    AUTO_BUF struct buf frames = {0};
    label_add_lines(&whole, &forge->label);
    line_add_pair(&whole, "generation", previous->generation + 1);
    if (previous->generation) {
        buf_add_text(&whole, "previous");
        line_add_number(&whole, previous->generation);
        line_add_number(&whole, previous->record);
        line_add_number(&whole, previous->start);
        line_add_sum(&whole, previous->checksum);
        buf_add_char(&whole, '\n');
    }
    buf_add(&whole, text, size);
    forge_frame(&frames, whole.data, whole.size);
    forge_stored_index(forge, &frames);
}

void forge_end(struct forge *forge)
{
    require(drive_release(forge->drive, false));
    drive_close(forge->drive);
    buf_free(&forge->record);
}
