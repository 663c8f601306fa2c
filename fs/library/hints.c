/*
 * The hints of one library: a text file with a line for each cartridge that has been identified,
 * and for each drive that was paired by loading it.
 *
 *   cartridge ADDRESS UUID BARCODE      UUID may be "blank", and BARCODE empty
 *   drive ADDRESS - SERIAL
 *
 * They only spare loads, so the file may be stale, damaged or missing.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <uuid.h>

#include "fs/library/state.h"
#include "tape/base/checksum.h"
#include "tape/base/io.h"
#include "tape/base/text.h"

#define FOLDER "libraries"
#define BLANK "blank"
enum { LINE_MOST = 160 };

/* A real library's node may be another after a restart. */
char *hints_path(const struct library *library)
{
    const struct changer_info *info = changer_info(library->changer);
    struct stat st;
    bool by_serial = *info->serial && fstat(library->lock_fd, &st) == 0 && S_ISCHR(st.st_mode);
    AUTO_FREE char *name =
        xasprintf("%s/%s", info->product, by_serial ? info->serial : library->path);
    if (!library->catalog_folder)
        return NULL;
    return xasprintf("%s/" FOLDER "/%016" PRIx64, library->catalog_folder,
                     (uint64_t)XXH3_64bits(name, strlen(name)));
}

static struct bay *bay_meant(struct library *library, unsigned address, const char *barcode)
{
    struct bay *there = NULL;
    EACH_BAY(library, bay) {
        if (bay_is_named(bay) && bay_has_barcode(bay, barcode))
            return bay;
        if (bay->element.address == address && bay->element.full &&
            strcmp(bay->element.barcode, barcode) == 0)
            there = bay;
    }
    return there;
}

static void take_cartridge(struct bay *bay, const char *uuid)
{
    uuid_t parsed;
    bool is_blank = strcmp(uuid, BLANK) == 0;
    if (!bay || bay->memo.learnt || (!is_blank && uuid_parse(uuid, parsed) != 0))
        return;
    bay->memo.trust = TRUST_HINT;
    bay->memo.identity = (struct library_identity){.content = is_blank ? CONTENT_BLANK : 0};
    if (!is_blank)
        uuid_unparse_lower(parsed, bay->memo.identity.uuid);
}

static void take_drive(struct library *library, unsigned address, const char *serial)
{
    const struct bay *bay = survey_bay_at(library, address);
    struct link *meant = NULL;
    unsigned count = 0;
    EACH_LINK(library, link)
        if (*serial && strcmp(link->serial, serial) == 0 && count++ == 0)
            meant = link;
    if (count != 1 || meant->paired || meant->disproved || !bay || !bay_is_drive(bay) ||
        pairing_link(library, bay))
        return;
    meant->paired = meant->proved = true;
    meant->address = (uint16_t)address;
}

void hints_load(struct library *library)
{
    FILE *file = library->hints_path ? fopen(library->hints_path, "re") : NULL;
    if (!file)
        return;
    KEEP_ERROR_SCOPE();
    for (char line[LINE_MOST]; fgets(line, sizeof line, file);) {
        char *rest = line;
        const char *kind = strsep(&rest, " "), *number = strsep(&rest, " ");
        const char *uuid = strsep(&rest, " "), *name = strsep(&rest, "\n");
        uint64_t address;
        if (!rest || text_parse_number(number, UINT16_MAX, &address) < 0)
            continue;
        if (strcmp(kind, "cartridge") == 0)
            take_cartridge(bay_meant(library, (unsigned)address, name), uuid);
        else if (strcmp(kind, "drive") == 0)
            take_drive(library, (unsigned)address, name);
    }
    fclose(file);
}

static void add_lines(struct library *library, struct buf *text)
{
    EACH_BAY(library, bay) {
        const struct library_identity *identity = &bay->memo.identity;
        if (identity->content == CONTENT_BLANK || *identity->uuid)
            buf_printf(text, "cartridge %u %s %s\n", bay->element.address,
                       *identity->uuid ? identity->uuid : BLANK, bay->element.barcode);
    }
    EACH_LINK(library, link)
        if (link->paired && link->proved && *link->serial)
            buf_printf(text, "drive %u - %s\n", link->address, link->serial);
}

void hints_save(struct library *library)
{
    if (!library->hints_path || !library->has_news)
        return;
    AUTO_BUF struct buf text = {0};
    add_lines(library, &text);
    AUTO_FREE char *folder = xasprintf("%s/" FOLDER, library->catalog_folder);
    AUTO_FREE char *fresh = xasprintf("%s.XXXXXX", library->hints_path);
    mkdir(folder, S_IRWXU);
    AUTO_CLOSE int fd = mkostemp(fresh, O_CLOEXEC);
    if (fd < 0)
        return;
    library->has_news = io_write(fd, buf_text(&text), text.size, IO_STREAM) < 0 ||
                        rename(fresh, library->hints_path) != 0;
    if (library->has_news)
        unlink(fresh);
}
