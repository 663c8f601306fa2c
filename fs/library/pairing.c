/* Which of this host's drives is which of the library's: by serial, or else by loading one. */
#include "fs/library/state.h"
#include "tape/device.h"

enum { PROBE_STEP_MS = 500, PROBE_LIMIT_MS = 120 * 1000 };

int pairing_list_drives(struct library *library)
{
    AUTO_BUF struct buf paths = {0};
    int result = device_list_drives(library->path, &paths);
    for (const char *path = NULL; result >= 0 && buf_next_string(&paths, &path);)
        ARRAY_ADD(&library->links, (struct link){.path = xstrdup(path)});
    return result < 0 ? result : 0;
}

struct link *pairing_link(struct library *library, const struct bay *bay)
{
    EACH_LINK(library, link)
        if (link->paired && link->address == bay->element.address)
            return link;
    return NULL;
}

static void pair(struct link *link, const struct bay *bay)
{
    link->paired = true;
    link->address = bay->element.address;
}

static bool is_unpaired(struct library *library, const struct bay *bay)
{
    return bay_is_drive(bay) && !pairing_link(library, bay);
}

static void ask_serial(struct link *link)
{
    struct drive *drive;
    KEEP_ERROR_SCOPE();
    link->asked = device_drive_serial(link->path, link->serial, sizeof link->serial);
    if (link->asked || drive_open(link->path, &drive) < 0)
        return;
    CATALOG_SET_TEXT(link->serial, drive_info(drive)->serial);
    link->asked = true;
    drive_close(drive);
}

/* A library may give only the start of a serial or only its end, or add zeros before it. */
static bool serials_agree(const char *a, const char *b, bool exactly)
{
    size_t a_length = strlen(a), b_length = strlen(b), length = min_u64(a_length, b_length);
    if (length == 0 || (exactly && a_length != b_length))
        return false;
    return memcmp(a, b, length) == 0 ||
           memcmp(a + a_length - length, b + b_length - length, length) == 0;
}

static bool agree(struct library *library, const struct link *link, const struct bay *bay,
                  bool exactly)
{
    return !link->paired && !link->disproved && is_unpaired(library, bay) &&
           serials_agree(link->serial, bay->element.serial, exactly);
}

/* Whether the two agree, and neither does with any other. */
static bool agree_alone(struct library *library, const struct link *link, const struct bay *bay,
                        bool exactly)
{
    if (!agree(library, link, bay, exactly))
        return false;
    EACH_LINK(library, other)
        if (other != link && (agree(library, other, bay, exactly) || (!exactly && !other->asked)))
            return false;
    EACH_BAY(library, other)
        if (other != bay && agree(library, link, other, exactly))
            return false;
    return true;
}

void pairing_by_serial(struct library *library)
{
    EACH_LINK(library, link)
        if (!link->asked)
            ask_serial(link);
    for (int exactly = 1; exactly >= 0; exactly--)
        EACH_LINK(library, link)
            EACH_BAY(library, bay)
                if (agree_alone(library, link, bay, exactly))
                    pair(link, bay);
}

/* What is not paired yet. */
struct leftovers {
    size_t links, bays, claimed_bays;
    struct link *link; /* the last of each */
    struct bay *bay;
};

static struct leftovers count_leftovers(struct library *library)
{
    struct leftovers left = {0};
    EACH_LINK(library, link) {
        left.links += !link->paired;
        left.link = link->paired ? left.link : link;
    }
    EACH_BAY(library, bay) {
        if (!is_unpaired(library, bay))
            continue;
        left.bays++;
        left.claimed_bays += bay->claimant != 0;
        left.bay = bay;
    }
    return left;
}

void pairing_by_elimination(struct library *library)
{
    struct leftovers left = count_leftovers(library);
    if (left.links == 1 && left.bays == 1 && !left.link->disproved &&
        (!*left.bay->element.serial || (left.link->asked && !*left.link->serial)))
        pair(left.link, left.bay);
}

int pairing_disprove(struct library *library, struct link *link)
{
    if (library->seat == link && !library->want)
        drives_release(library);
    link->paired = link->proved = false;
    link->disproved = library->has_news = true;
    return fail(-ENODEV,
                "%s does not see what the library has put in that drive, and may be "
                "another; check the library's cables",
                link->path);
}

/* The drives that an element may be, each open or NULL, in the order of the links. */
struct suspects {
    struct drive **drives;
    size_t count, open, busy;
};

static void suspects_free(struct suspects *suspects)
{
    for (size_t i = 0; i < suspects->count; i++)
        drive_close(suspects->drives[i]);
    free(suspects->drives);
}

static struct suspects suspects_open(struct library *library)
{
    size_t count = library->links.count;
    struct suspects suspects = {xcalloc(count + 1, sizeof(struct drive *)), .count = count};
    for (size_t i = 0; i < count; i++) {
        if (library->links.items[i].paired)
            continue;
        bool opened = drive_open(library->links.items[i].path, &suspects.drives[i]) == 0;
        suspects.open += opened;
        suspects.busy += !opened;
    }
    return suspects;
}

static bool is_in_state(struct drive *drive, enum drive_state state)
{
    struct drive_status status;
    return manual_status(drive, &status) == 0 && status.state == state;
}

static int empty_element(struct library *library, struct bay *bay, const struct suspects *suspects)
{
    int result = 0;
    for (size_t i = 0; result == 0 && i < suspects->count; i++)
        if (suspects->drives[i] && is_in_state(suspects->drives[i], DRIVE_RESERVED))
            return fail(-EBUSY, "a drive that may be %s is reserved by another host",
                        element_name(&bay->element).text);
    for (size_t i = 0; result == 0 && i < suspects->count; i++)
        if (suspects->drives[i] && !is_in_state(suspects->drives[i], DRIVE_EMPTY))
            result = robot_eject(suspects->drives[i], bay);
    if (result == 0)
        result = robot_stow(library, bay, NULL);
    return result < 0 ? result : STEP_AGAIN;
}

static bool is_fit_for_probe(const struct bay *bay)
{
    return bay && bay->element.kind == ELEMENT_SLOT && bay_has_data_cartridge(bay) &&
           !bay->claimant && !bay->memo.failures;
}

static int watch_for_load(struct library *library, struct bay *bay, const struct suspects *suspects)
{
    for (unsigned waited_ms = 0; waited_ms < PROBE_LIMIT_MS; waited_ms += PROBE_STEP_MS) {
        for (size_t i = 0; i < suspects->count; i++) {
            if (!suspects->drives[i] || is_in_state(suspects->drives[i], DRIVE_EMPTY))
                continue;
            pair(&library->links.items[i], bay);
            library->links.items[i].proved = library->has_news = true;
            return STEP_AGAIN;
        }
        int result = library_nap(library, PROBE_STEP_MS);
        if (result < 0)
            return result;
    }
    notice("%s: no drive of this host is %s", library->path, element_name(&bay->element).text);
    int result = robot_stow(library, bay, NULL);
    return result < 0 ? result : STEP_AGAIN;
}

static int load_and_watch(struct library *library, struct bay *bay, struct bay *cartridge,
                          struct suspects *suspects)
{
    EACH_BAY(library, other)
        if (!is_fit_for_probe(cartridge))
            cartridge = other;
    for (size_t i = 0; i < suspects->count; i++) {
        if (suspects->drives[i] && !is_in_state(suspects->drives[i], DRIVE_EMPTY)) {
            drive_close(suspects->drives[i]);
            suspects->drives[i] = NULL;
            suspects->open--;
        }
    }
    if (!is_fit_for_probe(cartridge) || suspects->open == 0)
        return 0;
    int result = robot_move(library, cartridge, bay);
    if (result == -EIO && ++cartridge->memo.failures > 0)
        return -ESTALE;
    if (result < 0)
        return result;
    ids_sorted_add(&library->probed, bay->element.address);
    return watch_for_load(library, bay, suspects);
}

/* Where serials work, one that matches none is that of another host's drive. */
static bool may_be_connected(struct library *library, const struct bay *bay)
{
    EACH_LINK(library, link)
        if (*bay->element.serial && link->paired && !link->proved)
            return false;
    return true;
}

int pairing_probe(struct library *library, struct bay *bay, struct bay *wanted)
{
    if (!is_unpaired(library, bay) || bay->claimant || !bay->element.usable ||
        bay->element.cleaning || !may_be_connected(library, bay) ||
        ids_sorted_has(&library->probed, bay->element.address))
        return 0;
    struct leftovers left = count_leftovers(library);
    __attribute__((cleanup(suspects_free))) struct suspects suspects = suspects_open(library);
    /* A drive that is in use could be this very one, unless its user has claimed another. */
    if (suspects.open == 0 || suspects.busy > left.claimed_bays)
        return 0;
    if (!bay->element.full)
        return load_and_watch(library, bay, wanted, &suspects);
    /* With more drives than elements, one stands alone; with fewer, one is another host's. */
    return left.links == left.bays ? empty_element(library, bay, &suspects) : 0;
}
