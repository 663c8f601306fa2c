#include "tests/unit/rigs/faults.h"

#include <stdio.h>
#include <string.h>

#include "tape/base/checksum.h"
#include "tape/base/memory.h"
#include "tape/emu/emu.h"
#include "tests/support/files.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

struct rig rig;
const char *const RIG_MODELS[2] = {"lto8", "dlt4000"};

static struct transport *emu; /* the volume's, if there is one */
static pthread_mutex_t notices_lock = PTHREAD_MUTEX_INITIALIZER;

static void keep_notice(const char *line)
{
    LOCK_SCOPE(&notices_lock);
    buf_printf(&rig.notices, "%s\n", line);
}

bool rig_noticed(const char *text)
{
    LOCK_SCOPE(&notices_lock);
    return strstr(buf_text(&rig.notices), text) != NULL;
}

void rig_begin(void)
{
    notice_redirect(keep_notice);
    rig.options.buffer = rig.options.cache = VOLUME_LEAST_MEMORY;
    rig.format = (struct volume_format_options){.label = "Faults", .block_size = RIG_BLOCK};
}

void rig_kill(void)
{
    if (rig.volume)
        volume_close(rig.volume);
    else if (emu)
        emu->close(emu);
    rig.volume = NULL;
    emu = NULL;
}

void rig_end(void)
{
    rig_kill();
    buf_free(&rig.notices);
}

void rig_context(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(rig.context, sizeof rig.context, format, args);
    va_end(args);
}

struct transport *rig_emu(void)
{
    CHECK(!rig.volume);
    if (!emu)
        OK(emu_open(rig.image, &emu));
    return emu;
}

static int start(const struct volume_format_options *format)
{
    rig_kill();
    buf_resize(&rig.notices, 0);
    struct drive *drive;
    struct volume *volume = NULL;
    int rc = drive_attach(rig_emu(), &drive);
    if (!rc)
        rc = format ? volume_format(drive, format, &rig.options, &volume)
                    : volume_open(drive, &rig.options, &volume);
    if (rc)
        emu = NULL;
    else
        rig.volume = volume;
    return rc;
}

void rig_format(const char *model, uint64_t capacity)
{
    rig_kill();
    if (rig.image)
        unlink(rig.image);
    rig.image = scratch_image(model, capacity);
    rig_context("%s", model);
    OK(start(&rig.format));
}

void rig_reformat(void)
{
    struct volume_format_options format = rig.format;
    format.force = true;
    OK(start(&format));
}

void rig_format_with_old_file(const char *model)
{
    rig_format(model, 0);
    OK(file_put("old", 50000));
    OK(volume_sync(rig.volume));
}

int rig_try_mount(void)
{
    return start(NULL);
}

void rig_mount(void)
{
    OK(rig_try_mount());
}

void rig_unmount(void)
{
    OK(volume_finish(rig.volume));
    rig_kill();
}

void rig_remount(void)
{
    rig_unmount();
    rig_mount();
}

void rig_cut_power(void)
{
    RIG_FAULTS(.power_cut_at = 1);
    rig_kill();
    RIG_FAULTS(0);
}

struct volume_info rig_info(void)
{
    return volume_info(rig.volume);
}

static void with_emu(int (*job)(struct drive *drive, void *context), void *context)
{
    OK(rig.volume ? volume_with_drive(rig.volume, job, context) : (rig_emu(), job(NULL, context)));
}

static int set_faults(struct drive *drive, void *faults)
{
    (void)drive;
    *emu_faults(emu) = *(struct emu_faults *)faults;
    return 0;
}

void rig_set_faults(const struct emu_faults *faults)
{
    with_emu(set_faults, (void *)faults);
}

static int strike(struct drive *drive, void *event)
{
    (void)drive;
    return emu_strike(emu, *(enum emu_event *)event);
}

void rig_strike(enum emu_event event)
{
    with_emu(strike, &event);
}

struct tape_bytes rig_tape(void)
{
    return tape_bytes_read(rig.image);
}

uint8_t *file_bytes(const char *name, size_t size)
{
    uint8_t *bytes = xmalloc(size + 1);
    random_fill(&(struct random){XXH3_64bits(name, strlen(name))}, bytes, size);
    if (strncmp(name, "text", 4) == 0)
        for (size_t i = 0; i < size; i++)
            bytes[i] = i % 64 < 16 ? bytes[i] : ' ';
    return bytes;
}

int file_begin(const char *name, size_t size, uint64_t *node)
{
    enum { WRITE_SIZE = 128 * 1024 };
    struct stat st;
    const struct volume_new what = {.mode = S_IFREG | 0644, .open = true};
    *node = 0;
    int rc = volume_create(rig.volume, FORMAT_ROOT, name, &what, &st);
    if (rc)
        return rc;
    *node = st.st_ino;
    AUTO_FREE uint8_t *bytes = file_bytes(name, size);
    for (size_t at = 0; at < size && !rc; at += WRITE_SIZE)
        rc = volume_write(rig.volume, *node, bytes + at, min_u64(WRITE_SIZE, size - at), at);
    return rc;
}

int file_put(const char *name, size_t size)
{
    uint64_t node;
    int rc = file_begin(name, size, &node);
    if (node)
        volume_close_writer(rig.volume, node);
    return rc;
}

/* Reads in parts, so that what is sound in a damaged file is checked too. */
int file_check(const char *path, size_t size)
{
    enum { READ_SIZE = 100 * 1024 };
    struct stat st;
    int rc = volume_resolve(rig.volume, path, &st);
    if (rc)
        return rc;
    if ((size_t)st.st_size != size)
        cr_assert_fail("%s has %jd bytes, not %zu [%s]", path, (intmax_t)st.st_size, size,
                       rig.context);
    AUTO_FREE uint8_t *bytes = file_bytes(basename(path), size);
    AUTO_FREE uint8_t *part = xmalloc(READ_SIZE);
    for (size_t at = 0; at < size; at += READ_SIZE) {
        ssize_t got = volume_pread(rig.volume, st.st_ino, part, READ_SIZE, at);
        if (got < 0)
            rc = (int)got;
        else if ((size_t)got != min_u64(READ_SIZE, size - at) ||
                 memcmp(part, bytes + at, (size_t)got) != 0)
            cr_assert_fail("%s has wrong bytes from %zu [%s]", path, at, rig.context);
    }
    return rc;
}

static void add_path(void *list, const char *path)
{
    buf_printf(list, "%s ", path + (*path == '/'));
}

char *rig_lost_files(void)
{
    struct buf list = {0};
    buf_add_char(&list, ' ');
    volume_each_path(rig.volume, VOLUME_LOST, add_path, &list);
    return list.data;
}

char *rig_verify(struct volume_damage *damage)
{
    struct buf list = {0};
    buf_add_char(&list, ' ');
    *damage = (struct volume_damage){.file = add_path, .context = &list};
    OK(volume_verify(rig.volume, &(struct volume_progress){0}, damage));
    return list.data;
}

static int add_entry(void *list, const char *path, uint64_t parent, const struct stat *st)
{
    (void)parent, (void)st;
    add_path(list, path);
    return 0;
}

char *rig_list(void)
{
    struct buf list = {0};
    buf_add_char(&list, ' ');
    OK(volume_walk(rig.volume, FORMAT_ROOT, add_entry, &list));
    return list.data;
}

bool list_has(const char *list, const char *path)
{
    AUTO_FREE char *word = xasprintf(" %s ", path);
    return strstr(list, word) != NULL;
}

void rig_repair_as_asked(void)
{
    CHECK(rig_info().read_only && rig_noticed("mamfs repair"));
    rig_unmount();
    rig.options.repair = true;
    rig_mount();
    rig.options.repair = false;
    rig_unmount();
}

void rig_expect_appendable(void)
{
    static unsigned serial;
    AUTO_FREE char *name = xasprintf("appended-%u", ++serial);
    rig_kill();
    AUTO_TAPE_BYTES struct tape_bytes before = rig_tape();
    rig_mount();
    OK(file_put(name, 3000));
    rig_remount();
    OK(file_check(name, 3000));
    AUTO_TAPE_BYTES struct tape_bytes after = rig_tape();
    CHECK(tape_bytes_extend(&after, &before));
}
