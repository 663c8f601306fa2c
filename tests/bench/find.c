/* Fills $MAMFS_CATALOG with made-up cartridges: find-catalog CARTRIDGES FILES_ON_EACH */
#include <inttypes.h>

#include "fs/catalog/update.h"
#include "tape/base/bytes.h"
#include "tape/base/memory.h"
#include "tape/base/text.h"
#include "tests/support/random.h"

enum { FOLDER_FILES = 50, YEAR_2020 = 1577836800, FIVE_YEARS = 5 * 365 * 86400 };

static const char *const WORDS[] = {"Holiday", "scan",  "Report", "invoice", "IMG",   "render",
                                    "Été",     "draft", "Scene",  "backup",  "notes", "Take"};
static const char *const KINDS[] = {"jpg", "JPG", "pdf", "mov", "exr", "txt", "wav", "tar.gz"};

#define ANY(list) (list)[random_below(&random, COUNT_OF(list))]

/* Files are numbered across all cartridges, and hold their number in their checksum. */
static int fill(struct update *update, struct catalog_cartridge *cartridge, void *context)
{
    uint64_t first = *(uint64_t *)context * cartridge->files;
    struct random random = {first};
    char name[64];
    int result = 0;
    for (uint64_t i = 0; result == 0 && i < cartridge->folders; i++) {
        snprintf(name, sizeof name, "project-%07" PRIu64, i);
        result = update_add(update, "",
                            &(struct view_entry){.name = name,
                                                 .node = 2 + i,
                                                 .st.st_mode = S_IFDIR | ACCESSPERMS,
                                                 .st.st_nlink = 2});
    }
    for (uint64_t i = 0; result == 0 && i < cartridge->files; i++) {
        char folder[32];
        uint8_t hash[FORMAT_HASH_SIZE] = {0};
        be_put(hash, sizeof hash, sizeof hash - sizeof i, sizeof i, first + i);
        snprintf(folder, sizeof folder, "project-%07" PRIu64, i / FOLDER_FILES);
        const char *word = ANY(WORDS), *other = ANY(WORDS), *kind = ANY(KINDS);
        snprintf(name, sizeof name, "%s_%s_%08" PRIu64 ".%s", i ? word : "Holiday",
                 i ? other : "first", first + i, i ? kind : "jpg");
        struct view_entry entry = {.name = name,
                                   .hash = hash,
                                   .node = 2 + cartridge->folders + i,
                                   .st.st_mode = S_IFREG | DEFFILEMODE,
                                   .st.st_nlink = 1};
        entry.st.st_size = (off_t)random_below(&random, 100 * MIB);
        entry.st.st_blocks = entry.st.st_size / S_BLKSIZE;
        entry.st.st_mtim.tv_sec = YEAR_2020 + (time_t)random_below(&random, FIVE_YEARS);
        entry.st.st_mtim.tv_nsec = (long)random_below(&random, 1000000000);
        result = update_add(update, folder, &entry);
    }
    return result;
}

int main(int argc, char **argv)
{
    uint64_t cartridges, files;
    if (argc != 3 || !getenv("MAMFS_CATALOG") ||
        text_parse_number(argv[1], 9999, &cartridges) < 0 ||
        text_parse_number(argv[2], UINT32_MAX, &files) < 0) {
        notice("usage: MAMFS_CATALOG=FOLDER find-catalog CARTRIDGES FILES_ON_EACH");
        return 2;
    }
    AUTO_FREE char *folder = catalog_folder();
    for (uint64_t i = 0; i < cartridges; i++) {
        struct update_request request = {
            .cartridge = {.settled = true,
                          .files = files,
                          .written = YEAR_2020 + FIVE_YEARS,
                          .folders = round_up(files, FOLDER_FILES) / FOLDER_FILES},
            .fill = fill,
            .context = &i};
        snprintf(request.cartridge.uuid, VOLUME_UUID_TEXT, "%08x-0000-4000-8000-000000000000",
                 (unsigned)i);
        snprintf(request.cartridge.label, CATALOG_TEXT_SIZE, "Tape %" PRIu64, i);
        if (update_cartridge(folder, &request) < 0) {
            notice("%s", error_text());
            return 1;
        }
    }
    return 0;
}
