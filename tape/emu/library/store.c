#include "tape/emu/library/store.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/record.h"

static const char magic[EMU_MAGIC_SIZE] = "mamfs library\n";

#define STATE_SIZE_MAX (16 * MIB)

static void elements_add(struct emu_library *library, enum emu_element_type type, unsigned first,
                         uint64_t count)
{
    for (unsigned i = 0; i < count; i++)
        library->elements[library->element_count++] =
            (struct emu_element){.type = type, .address = first + i};
}

struct emu_library *emu_store_new(const char *folder, const struct emu_model *model,
                                  struct emu_layout layout)
{
    struct emu_library *library = xmalloc(sizeof *library);
    *library = (struct emu_library){
        .folder = xstrdup(folder),
        .lock = -1,
        .model = model,
        .layout = layout,
        .elements = xcalloc(1 + layout.drives + layout.mail_slots + layout.slots,
                            sizeof *library->elements),
    };
    elements_add(library, EMU_ROBOT, 0, 1);
    elements_add(library, EMU_DRIVE, EMU_FIRST_DRIVE, layout.drives);
    elements_add(library, EMU_MAIL_SLOT, EMU_FIRST_MAIL_SLOT, layout.mail_slots);
    elements_add(library, EMU_SLOT, EMU_FIRST_SLOT, layout.slots);
    return library;
}

static int by_address(const void *address, const void *element)
{
    return order_u64(*(const uint64_t *)address, ((const struct emu_element *)element)->address);
}

struct emu_element *emu_store_element(const struct emu_library *library, uint64_t address)
{
    return bsearch(&address, library->elements, library->element_count, sizeof *library->elements,
                   by_address);
}

bool emu_store_shows(const struct emu_library *library, const struct emu_element *element)
{
    return element->type != EMU_MAIL_SLOT || !emu_store_has_quirk(library, EMU_NO_MAIL_SLOT);
}

void emu_store_remove(struct emu_element *element)
{
    free(element->stock.name);
    element->stock = (struct emu_stock){0};
}

char *emu_store_image_path(const struct emu_library *library, const struct emu_stock *stock)
{
    return xasprintf("%s/%s" EMU_IMAGE_ENDING, library->folder, stock->name);
}

unsigned emu_store_node_of(const struct emu_library *library, const struct emu_element *drive)
{
    return (drive->address - EMU_FIRST_DRIVE + 1) % library->layout.drives;
}

struct emu_element *emu_store_drive_of(const struct emu_library *library, unsigned node)
{
    uint64_t drives = library->layout.drives;
    return node < drives
               ? emu_store_element(library, EMU_FIRST_DRIVE + (node + drives - 1) % drives)
               : NULL;
}

uint64_t emu_store_drive_serial(const struct emu_library *library, unsigned node)
{
    uint8_t number = (uint8_t)node;
    return XXH3_64bits_withSeed(&number, sizeof number, library->layout.serial);
}

static int state_damaged(void)
{
    return fail(-EBADMSG, "the library's file " EMU_STATE_FILE " is damaged; its images still work "
                          "alone, and can be moved into a new library");
}

static int state_too_new(void)
{
    return fail(-EPROTONOSUPPORT, "the library is newer than this mamfs knows; upgrade mamfs");
}

static bool stock_decode(struct emu_library *library, struct emu_reader *reader)
{
    struct emu_stock stock;
    char name[NAME_MAX + 1];
    emu_record_take_words(reader, &stock.is, sizeof stock.is);
    emu_record_take_text(reader, name, sizeof name);
    emu_record_take_text(reader, stock.barcode, sizeof stock.barcode);
    struct emu_element *element = emu_store_element(library, stock.is.address);
    if (reader->failed || !*name || strchr(name, '/') || !element || element->type == EMU_ROBOT ||
        element->stock.name)
        return false;
    stock.name = xstrdup(name);
    element->stock = stock;
    return true;
}

static bool contents_decode(struct emu_library *library, struct emu_reader *reader)
{
    uint64_t count;
    emu_record_take_words(reader, &library->robot, sizeof library->robot);
    emu_record_take_words(reader, &library->counters, sizeof library->counters);
    emu_record_take_words(reader, &library->faults, sizeof library->faults);
    emu_record_take_words(reader, &count, sizeof count);
    for (; count > 0; count--)
        if (!stock_decode(library, reader))
            return false;
    return !reader->failed;
}

static int state_decode(const char *folder, const void *data, size_t size, struct emu_library **out)
{
    struct emu_reader reader;
    int result = emu_record_open(&reader, magic, data, size);
    if (result < 0)
        return result == -EBADMSG ? state_damaged() : state_too_new();

    char name[NAME_MAX];
    struct emu_layout layout;
    const struct emu_model *model;
    emu_record_take_text(&reader, name, sizeof name);
    emu_record_take_words(&reader, &layout, sizeof layout);
    if (reader.failed || layout.drives == 0 || layout.drives > EMU_DRIVES_MAX ||
        layout.mail_slots > EMU_MAIL_SLOTS_MAX || layout.slots > EMU_SLOTS_MAX)
        return state_damaged();
    if (emu_model_find(name, &model) < 0)
        return state_too_new();

    struct emu_library *library = emu_store_new(folder, model, layout);
    if (!contents_decode(library, &reader)) {
        emu_library_end(library);
        return state_damaged();
    }
    *out = library;
    return 0;
}

int emu_store_open(const char *folder)
{
    AUTO_FREE char *path = xasprintf("%s/" EMU_STATE_FILE, folder);
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0 && (errno == ENOENT || errno == ENOTDIR))
        return fail(-ENODEV, "not an emulated library, since it has no file " EMU_STATE_FILE
                             "; `mamfs library DIR create` makes one");
    return fd < 0 ? fail_errno("cannot open the library's file " EMU_STATE_FILE) : fd;
}

int emu_store_read(const char *folder, int fd, struct emu_library **out)
{
    struct stat status;
    if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode) ||
        (uint64_t)status.st_size > STATE_SIZE_MAX)
        return state_damaged();
    AUTO_FREE uint8_t *data = xmalloc((size_t)status.st_size + 1);
    ssize_t size = io_read(fd, data, (size_t)status.st_size, 0);
    return size < 0 ? fail_code((int)size, "cannot read the library's file " EMU_STATE_FILE)
                    : state_decode(folder, data, (size_t)size, out);
}

int emu_store_load(const char *folder, struct emu_library **out)
{
    AUTO_CLOSE int fd = emu_store_open(folder);
    return fd < 0 ? fd : emu_store_read(folder, fd, out);
}

static void state_encode(const struct emu_library *library, struct buf *record)
{
    uint64_t count = 0;
    for (size_t i = 0; i < library->element_count; i++)
        count += library->elements[i].stock.name != NULL;

    emu_record_begin(record, magic);
    emu_record_add_text(record, library->model->name);
    emu_record_add_words(record, &library->layout, sizeof library->layout);
    emu_record_add_words(record, &library->robot, sizeof library->robot);
    emu_record_add_words(record, &library->counters, sizeof library->counters);
    emu_record_add_words(record, &library->faults, sizeof library->faults);
    emu_record_add_words(record, &count, sizeof count);
    for (size_t i = 0; i < library->element_count; i++) {
        struct emu_stock stock = library->elements[i].stock;
        if (!stock.name)
            continue;
        stock.is.address = library->elements[i].address;
        emu_record_add_words(record, &stock.is, sizeof stock.is);
        emu_record_add_text(record, stock.name);
        emu_record_add_text(record, stock.barcode);
    }
    emu_record_finish(record);
}

/* A crash of the host may undo the rename, which leaves the state before it. */
int emu_store_save(const struct emu_library *library)
{
    AUTO_BUF struct buf record = {0};
    state_encode(library, &record);
    AUTO_FREE char *path = xasprintf("%s/" EMU_STATE_FILE, library->folder);
    AUTO_FREE char *fresh = xasprintf("%s.new", path);
    unlink(fresh);
    AUTO_CLOSE int fd = open(fresh, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    int result = fd < 0 ? -errno : io_write(fd, record.data, record.size, 0);
    if (result == 0 && (fdatasync(fd) < 0 || rename(fresh, path) < 0))
        result = -errno;
    if (result == 0)
        return 0;
    unlink(fresh);
    return fail_code(result, "cannot save the library's state");
}
