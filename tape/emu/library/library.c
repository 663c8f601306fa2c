#include "tape/emu/library/library.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/robot.h"

bool emu_is_library(const char *folder)
{
    AUTO_FREE char *path = xasprintf("%s/" EMU_STATE_FILE, folder);
    return access(path, F_OK) == 0;
}

int emu_library_list_drives(const char *folder, struct buf *paths)
{
    struct emu_library *library;
    int result = emu_store_load(folder, &library);
    if (result < 0)
        return result;
    for (unsigned number = 0; number < library->layout.drives; number++) {
        AUTO_FREE char *path = emu_node_path(folder, number);
        buf_add_string(paths, path);
    }
    emu_library_end(library);
    return 0;
}

/* Returns its descriptor. It makes no file in a folder that is not a library. */
static int lock_take(const char *folder)
{
    AUTO_CLOSE int state = emu_store_open(folder);
    if (state < 0)
        return state;
    AUTO_FREE char *path = xasprintf("%s/" EMU_LOCK_FILE, folder);
    int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NOFOLLOW, 0666);
    int result = fd < 0 ? -errno : emu_lock(fd);
    if (result == 0)
        return fd;
    scope_close(&fd);
    return fail_code(result, "cannot lock the library's file " EMU_LOCK_FILE);
}

int emu_library_look(const char *folder, struct emu_library **out)
{
    int result = emu_store_load(folder, out);
    if (result < 0)
        return result;
    (*out)->robot.now = emu_robot_now(*out);
    if ((result = emu_operator_visit(*out)) < 0)
        emu_library_end(*out);
    return result;
}

int emu_library_begin(const char *folder, struct emu_library **out)
{
    int lock = lock_take(folder);
    if (lock < 0)
        return lock;
    int result = emu_library_look(folder, out);
    if (result < 0) {
        emu_unlock(lock);
        close(lock);
        return result;
    }
    (*out)->lock = lock;
    return 0;
}

int emu_library_commit(struct emu_library *library)
{
    assert(library->lock >= 0);
    int result = emu_store_save(library);
    emu_library_end(library);
    return result;
}

void emu_library_end(struct emu_library *library)
{
    if (library->lock >= 0) {
        emu_unlock(library->lock);
        close(library->lock);
    }
    for (size_t i = 0; i < library->element_count; i++)
        free(library->elements[i].stock.name);
    free(library->elements);
    free(library->folder);
    free(library);
}

struct emu_library_faults *emu_library_faults(struct emu_library *library)
{
    return &library->faults;
}

void emu_library_clear_faults(struct emu_library *library)
{
    library->faults = (struct emu_library_faults){0};
    library->robot.unscanned = false;
    emu_operator_close_door(library);
    for (size_t i = 0; i < library->element_count; i++)
        library->elements[i].stock.is.stuck = false;
}

int emu_library_strike(struct emu_library *library, enum emu_library_event event)
{
    struct emu_robot *robot = &library->robot;
    switch (event) {
    case EMU_LIBRARY_POWER_CYCLE:
    case EMU_LIBRARY_RESET:
        robot->scanning |= event == EMU_LIBRARY_POWER_CYCLE;
        robot->attention = ASC_RESET;
        robot->locked = false;
        break;
    case EMU_DOOR_OPENS:
        if (robot->locked)
            return fail(-EBUSY, "a program has locked the door; a reset of the changer frees it");
        robot->door_open = true;
        robot->door_polls = 0;
        break;
    case EMU_DOOR_CLOSES:
        emu_operator_close_door(library);
        break;
    }
    return 0;
}

static struct emu_stock *stock_find(const struct emu_library *library, const char *name)
{
    for (size_t i = 0; i < library->element_count; i++) {
        struct emu_stock *stock = &library->elements[i].stock;
        size_t length = stock->name ? strlen(stock->name) : 0;
        if (length > 0 && strncmp(name, stock->name, length) == 0 &&
            (!name[length] || strcmp(name + length, EMU_IMAGE_ENDING) == 0))
            return stock;
    }
    error_set("the library holds no image called '%s'; `mamfs emu DIR` lists them", name);
    return NULL;
}

int emu_library_set_barcode(struct emu_library *library, const char *name, const char *barcode)
{
    struct emu_stock *stock = stock_find(library, name);
    if (!stock)
        return -ENOENT;
    if (!emu_barcode_valid(barcode))
        return fail(-EINVAL, "a barcode is up to %d characters of ASCII, with no spaces",
                    EMU_BARCODE_MAX);
    for (unsigned node = 0; node < library->layout.drives; node++)
        if (stock == &emu_store_drive_of(library, node)->stock)
            return fail(-EBUSY, "%s is in a drive; unload it first", stock->name);
    emu_operator_label(stock, barcode);
    return 0;
}

int emu_library_set_stuck(struct emu_library *library, const char *name, bool stuck)
{
    struct emu_stock *stock = stock_find(library, name);
    if (!stock)
        return -ENOENT;
    stock->is.stuck = stuck;
    return 0;
}

void emu_library_reset_counters(struct emu_library *library)
{
    library->robot.zero = library->robot.now;
    library->counters = (struct emu_library_counters){0};
    for (size_t i = 0; i < library->element_count; i++)
        library->elements[i].stock.is.loads = 0;
}

void emu_library_report(const struct emu_library *library, struct emu_library_report *report)
{
    *report = (struct emu_library_report){
        .model = library->model->name,
        .clock_ns = minus_u64(library->robot.now, library->robot.zero),
        .counters = library->counters,
        .faults = library->faults,
        .door_open = library->robot.door_open,
        .locked = library->robot.locked,
        .element_count = library->element_count,
    };
}

struct emu_element_report emu_library_element(const struct emu_library *library, size_t n)
{
    assert(n < library->element_count);
    const struct emu_element *element = &library->elements[n];
    return (struct emu_element_report){
        .type = element->type,
        .address = element->address,
        .node = element->type == EMU_DRIVE ? emu_store_node_of(library, element) : 0,
        .name = element->stock.name,
        .barcode = element->stock.barcode,
        .loads = element->stock.is.loads,
        .cleaning = element->stock.is.cleaning,
        .stuck = element->stock.is.stuck,
    };
}

int emu_library_peek(const char *folder, struct emu_library_report *report)
{
    struct emu_library *library;
    int result = emu_library_look(folder, &library);
    if (result < 0)
        return result;
    emu_library_report(library, report);
    emu_library_end(library);
    return 0;
}
