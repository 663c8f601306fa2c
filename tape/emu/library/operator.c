/* What a person does to a library: adding and removing cartridges, and opening its door. */
#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/emu/library/robot.h"

/* The images in the folder, in order of name. */
struct found {
    char *name;
    bool is_placed;
};
struct census {
    struct found *items;
    size_t count, capacity;
};

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct found *)a)->name, ((const struct found *)b)->name);
}

/* The length of its name without the ending, or 0 if it is not a cartridge. */
static size_t image_name_length(DIR *folder, const struct dirent *entry)
{
    size_t length = minus_u64(strlen(entry->d_name), strlen(EMU_IMAGE_ENDING));
    struct stat status;
    if (entry->d_name[0] == '.' || strcmp(entry->d_name + length, EMU_IMAGE_ENDING) != 0)
        return 0;
    bool is_file =
        entry->d_type == DT_REG ||
        (fstatat(dirfd(folder), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode));
    return is_file ? length : 0;
}

static int census_take(const char *path, struct census *census)
{
    DIR *folder = opendir(path);
    if (!folder)
        return fail_errno("cannot read the library's folder");
    for (const struct dirent *entry; errno = 0, (entry = readdir(folder));) {
        size_t length = image_name_length(folder, entry);
        if (length > 0)
            ARRAY_ADD(census, (struct found){.name = xcheck(strndup(entry->d_name, length))});
    }
    int result = errno ? fail_errno("cannot read the library's folder") : 0;
    closedir(folder);
    ARRAY_SORT(census, 0, by_name);
    return result;
}

bool emu_barcode_valid(const char *barcode)
{
    for (const char *c = barcode; *c; c++)
        if (*c <= ' ' || *c > '~')
            return false;
    return strlen(barcode) <= EMU_BARCODE_MAX;
}

/* A cleaning cartridge stays one when its label falls off. */
void emu_operator_label(struct emu_stock *stock, const char *barcode)
{
    assert(emu_barcode_valid(barcode));
    memcpy(stock->barcode, barcode, strlen(barcode) + 1);
    if (*barcode)
        stock->is.cleaning = strncmp(barcode, "CLN", 3) == 0;
}

static bool is_kept_for_a_drive(const struct emu_library *library, const struct emu_element *slot)
{
    for (unsigned node = 0; node < library->layout.drives; node++)
        if (emu_store_drive_of(library, node)->stock.is.source == slot->address)
            return true;
    return false;
}

static struct emu_element *room_find(const struct emu_library *library, enum emu_element_type type)
{
    for (size_t i = 0; i < library->element_count; i++) {
        struct emu_element *element = &library->elements[i];
        if (element->type == type && !element->stock.name && emu_store_shows(library, element) &&
            !is_kept_for_a_drive(library, element))
            return element;
    }
    return NULL;
}

static void attention_raise(struct emu_library *library, unsigned code)
{
    if (library->robot.attention != ASC_RESET && library->robot.attention != ASC_MEDIUM_CHANGED)
        library->robot.attention = code;
}

static void change_note(struct emu_library *library, const struct emu_element *element)
{
    bool by_mail = element->type == EMU_MAIL_SLOT;
    attention_raise(library, by_mail ? ASC_MAIL_SLOT_USED : ASC_MEDIUM_CHANGED);
    library->robot.unscanned |= !by_mail && emu_store_has_quirk(library, EMU_NEEDS_INVENTORY);
}

static void missing_remove(struct emu_library *library, struct census *census)
{
    for (size_t i = 0; i < library->element_count; i++) {
        struct emu_element *element = &library->elements[i];
        if (!element->stock.name)
            continue;
        struct found *found =
            ARRAY_FIND(census, &(struct found){.name = element->stock.name}, by_name);
        if (found && !found->is_placed) {
            found->is_placed = true;
        } else {
            emu_store_remove(element);
            change_note(library, element);
        }
    }
}

/* What finds no room waits outside. */
static void newcomers_place(struct emu_library *library, const struct census *census)
{
    for (size_t i = 0; i < census->count; i++) {
        const char *name = census->items[i].name;
        if (census->items[i].is_placed)
            continue;
        struct emu_element *element = room_find(library, EMU_SLOT);
        if (!element && !(element = room_find(library, EMU_MAIL_SLOT)))
            return;
        element->stock.name = xstrdup(name);
        element->stock.is.imported = element->type == EMU_MAIL_SLOT;
        emu_operator_label(&element->stock, emu_barcode_valid(name) ? name : "");
        change_note(library, element);
    }
}

int emu_operator_visit(struct emu_library *library)
{
    struct census census = {0};
    int result = census_take(library->folder, &census);
    if (result == 0)
        missing_remove(library, &census);
    if (result == 0 && !library->robot.locked)
        newcomers_place(library, &census);
    for (size_t i = 0; i < census.count; i++)
        free(census.items[i].name);
    free(census.items);
    return result;
}

/* Sattolo's shuffle, which leaves nothing where it was. */
static void slots_shuffle(struct emu_library *library, uint64_t seed)
{
    struct emu_element *slots = emu_store_element(library, EMU_FIRST_SLOT);
    for (size_t i = minus_u64(library->layout.slots, 1); i > 0; i--) {
        seed = XXH3_64bits_withSeed("", 0, seed);
        struct emu_stock *other = &slots[seed % i].stock, stock = slots[i].stock;
        slots[i].stock = *other;
        *other = stock;
        slots[i].stock.is.source = other->is.source = 0;
    }
}

void emu_operator_close_door(struct emu_library *library)
{
    struct emu_robot *robot = &library->robot;
    if (!robot->door_open)
        return;
    robot->door_open = robot->door_polls = 0;
    if (library->faults.shuffle_seed)
        slots_shuffle(library, library->faults.shuffle_seed);
    attention_raise(library, ASC_MEDIUM_CHANGED);
    robot->unscanned = emu_store_has_quirk(library, EMU_NEEDS_INVENTORY);
    robot->scanning = !robot->unscanned;
}
