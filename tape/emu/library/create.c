/* Makes a library. Its state file comes last, so that half of one is no library. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "tape/base/memory.h"
#include "tape/base/path.h"
#include "tape/emu/emu.h"
#include "tape/emu/library/robot.h"

/* One sync of the filesystem is faster than this many of a file each. */
enum { MAIL_SLOTS = 1, SYNCED_SINGLY_MAX = 32 };

struct job {
    struct emu_library *library;
    uint64_t capacity;
    struct buf made; /* the paths of the files, each with its NUL */
};

/* Six characters, and then two for the medium: EMU001L8, EM1000L8, EMU001LA. */
static char *barcode_make(const struct emu_model *model, unsigned number)
{
    const char *prefix = number < 1000 ? "EMU" : "EM";
    return model->generation ? xasprintf("%s%03uL%X", prefix, number, model->generation)
                             : xasprintf("%s%03u", prefix, number);
}

/* Returns 1 if it has made the folder. */
static int folder_claim(const char *path)
{
    if (mkdir(path, 0777) == 0)
        return 1;
    if (errno != EEXIST)
        return fail_errno("cannot create the folder");
    DIR *folder = opendir(path);
    if (!folder)
        return fail_errno("cannot make a library there");
    const struct dirent *entry;
    while (errno = 0, (entry = readdir(folder)) && path_is_dots(entry->d_name))
        continue;
    int result = entry   ? fail(-ENOTEMPTY, "the folder is not empty; name a new or an empty one")
                 : errno ? fail_errno("cannot read the folder")
                         : 0;
    closedir(folder);
    return result;
}

static int file_make(struct job *job, const char *path, const struct emu_node *node)
{
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (fd < 0)
        return fail_errno("cannot create %s", path);
    buf_add_string(&job->made, path);
    int result = node ? emu_node_write(fd, node) : 0;
    if (result == 0 && node && fsync(fd) < 0)
        result = -errno;
    return result < 0 ? fail_code(result, "cannot write %s", path) : 0;
}

static int nodes_make(struct job *job)
{
    const struct emu_library *library = job->library;
    struct emu_node node = emu_node_new(library->model);
    int result = 0;
    for (unsigned number = 0; number < library->layout.drives && result == 0; number++) {
        AUTO_FREE char *path = emu_node_path(library->folder, number);
        result = file_make(job, path, &node);
    }
    return result;
}

static int images_make(struct job *job)
{
    struct emu_library *library = job->library;
    bool singly = library->layout.slots <= SYNCED_SINGLY_MAX;
    for (unsigned i = 0; i < library->layout.slots; i++) {
        struct emu_stock *stock = &emu_store_element(library, EMU_FIRST_SLOT + i)->stock;
        stock->name = barcode_make(library->model, i + 1);
        emu_operator_label(stock, stock->name);
        AUTO_FREE char *path = emu_store_image_path(library, stock);
        int result = emu_create_blank(path, library->model->name, job->capacity,
                                      singly ? EMU_SYNC_NOW : EMU_SYNC_LATER);
        if (result < 0)
            return result;
        buf_add_string(&job->made, path);
    }
    if (singly)
        return 0;
    AUTO_CLOSE int fd = open(library->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 || syncfs(fd) < 0 ? fail_errno("cannot write the images") : 0;
}

/* The lock's file comes first, so that of two who start at once, one gives up. */
static int files_make(struct job *job)
{
    AUTO_FREE char *lock = xasprintf("%s/" EMU_LOCK_FILE, job->library->folder);
    int result = file_make(job, lock, NULL);
    if (result == 0)
        result = nodes_make(job);
    if (result == 0)
        result = images_make(job);
    if (result == 0)
        result = emu_store_save(job->library);
    for (const char *path = NULL; result < 0 && buf_next_string(&job->made, &path);)
        unlink(path);
    return result;
}

int emu_library_create(const char *folder, const char *model_name, uint64_t capacity,
                       unsigned slots, unsigned drives)
{
    struct emu_layout layout = {.drives = drives, .mail_slots = MAIL_SLOTS, .slots = slots};
    const struct emu_model *model;
    int result = emu_model_find(model_name, &model);
    if (result < 0)
        return result;
    if (slots < 1 || slots > EMU_SLOTS_MAX)
        return fail(-EINVAL, "a library cannot have %u slots; choose from 1 to %d", slots,
                    EMU_SLOTS_MAX);
    if (drives < 1 || drives > EMU_DRIVES_MAX)
        return fail(-EINVAL, "a library cannot have %u drives; choose from 1 to %d", drives,
                    EMU_DRIVES_MAX);
    if (getrandom(&layout.serial, sizeof layout.serial, 0) < 0)
        return fail_errno("cannot choose a serial number");
    int is_new = folder_claim(folder);
    if (is_new < 0)
        return is_new;

    struct job job = {.library = emu_store_new(folder, model, layout), .capacity = capacity};
    result = files_make(&job);
    if (result < 0 && is_new)
        rmdir(folder);
    emu_library_end(job.library);
    buf_free(&job.made);
    return result;
}
