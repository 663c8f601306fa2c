/* Moves that a person asks for, with mtx's numbers. */
#include "fs/library/state.h"
#include "tape/base/text.h"

#define DRIVE_WORD "drive"

/* A number alone is that of a drive if `of_drive`, and else of a slot. */
static int find_place(struct library *library, const char *word, bool of_drive, struct bay **out)
{
    bool says_drive = strncmp(word, DRIVE_WORD, strlen(DRIVE_WORD)) == 0;
    uint64_t number;
    if (text_parse_number(word + (says_drive ? strlen(DRIVE_WORD) : 0), UINT16_MAX, &number) < 0)
        return fail(-EINVAL,
                    "'%s' is no place; give a slot's number, or a drive as " DRIVE_WORD "0", word);
    of_drive |= says_drive;
    EACH_BAY(library, bay) {
        if (bay->element.kind != ELEMENT_ROBOT && bay_is_drive(bay) == of_drive &&
            bay->element.number == number) {
            *out = bay;
            return 0;
        }
    }
    return fail(-EINVAL, "the library has no %s %u; 'mamfs library CHANGER' lists what it has",
                of_drive ? "drive" : "slot", (unsigned)number);
}

static int check_full(const struct bay *bay)
{
    if (!bay->element.usable)
        return fail(-ENOMEDIUM, "the robot cannot reach %s", element_name(&bay->element).text);
    return bay->element.full ? 0
                             : fail(-ENOMEDIUM, "%s is empty", element_name(&bay->element).text);
}

/* A cartridge that was named by its slot, and is followed from there. */
struct errand {
    const char *name;
    uint64_t id;
    arrive_fn *arrive;
    void *context;
};

/* Leaves the id 0 unless the name is a slot's number, and nothing else that is known. */
static int read_slot_number(struct library *library, void *context)
{
    struct errand *errand = context;
    struct bay *slot;
    EACH_BAY(library, bay)
        if (bay_has_barcode(bay, errand->name) ||
            strcmp(bay->memo.identity.label, errand->name) == 0)
            return 0;
    if (find_place(library, errand->name, false, &slot) < 0)
        return 0;
    errand->id = slot->memo.id;
    return check_full(slot);
}

static int run_errand(struct library *library, void *context)
{
    const struct errand *errand = context;
    struct bay *bay = survey_bay_of(library, errand->id);
    if (!bay)
        return fail(-ENOMEDIUM, "the cartridge is no longer where it was; look at the library");
    if (errand->arrive)
        return errand->arrive(library, bay, errand->context);
    if (!bay_has_data_cartridge(bay))
        return fail(-ENOMEDIUM, "it is a cleaning cartridge, which mamfs never loads");
    if (bay->memo.failures >= FAILURES_MOST)
        return fail(-ENOMEDIUM, "%s cannot be loaded", survey_name(bay).text);
    return robot_bring(library, bay);
}

/* As search_find(), which a NULL `arrive` makes search_load(). */
static int find(struct library *library, const struct library_request *request, arrive_fn *arrive,
                void *context)
{
    struct errand errand = {request->name, 0, arrive, context};
    int result = survey_run(library, read_slot_number, &errand);
    if (result < 0)
        return result;
    return errand.id ? survey_run(library, run_errand, &errand)
                     : search_find(library, request, arrive, context);
}

static int take_drive(struct library *library, void *word)
{
    struct bay *bay;
    int result = find_place(library, word, true, &bay);
    return result < 0 ? result : drives_take(library, bay);
}

int library_load_into(struct library *library, const struct library_request *request,
                      const char *drive)
{
    int result = drive ? survey_run(library, take_drive, (void *)drive) : 0;
    library->fixed = drive != NULL;
    if (result == 0)
        result = find(library, request, NULL, NULL);
    library->fixed = false;
    return result;
}

static int unload_drive(struct library *library, void *word)
{
    struct bay *bay;
    int result = find_place(library, word, true, &bay);
    return result < 0 || !bay->element.full ? result : robot_carry(library, bay, NULL);
}

static int list_full_drives(struct library *library, void *numbers)
{
    EACH_BAY(library, bay)
        if (bay_is_drive(bay) && bay->element.full)
            ids_add(numbers, bay->element.number);
    return 0;
}

int library_unload(struct library *library, const char *drive)
{
    if (drive)
        return survey_run(library, unload_drive, (void *)drive);
    AUTO_IDS struct ids numbers = {0};
    AUTO_BUF struct buf reasons = {0};
    int verdict = survey_run(library, list_full_drives, &numbers);
    for (size_t i = 0; i < numbers.count; i++) {
        AUTO_FREE char *word = xasprintf("%u", (unsigned)numbers.items[i]);
        int result = survey_run(library, unload_drive, word);
        if (result < 0)
            buf_printf(&reasons, "%s%s", reasons.size ? "; " : "", error_text());
        verdict = result < 0 ? result : verdict;
    }
    return reasons.size ? fail(verdict, "%s", reasons.data) : verdict;
}

/* A drive stays open while it is filled, so that nobody takes it meanwhile. */
static int move_to(struct library *library, struct bay *from, void *word)
{
    struct bay *to;
    struct drive *drive = NULL;
    int result = find_place(library, word, false, &to);
    if (result < 0 || to == from)
        return result;
    if (bay_is_drive(to) && (result = pairing_probe(library, to, from)) != 0)
        return result;
    if (to->element.full || !to->element.usable)
        return fail(-EEXIST, "%s is %s", element_name(&to->element).text,
                    to->element.full ? "full" : "out of the robot's reach");
    if (bay_is_drive(to))
        result = drives_open(library, to, &drive);
    if (result == 0)
        result = robot_carry(library, from, to);
    drive_close(drive);
    return result;
}

static int read_source(struct library *library, void *context)
{
    struct errand *errand = context;
    struct bay *from;
    int result = find_place(library, errand->name, false, &from);
    if (result < 0)
        return result;
    errand->id = from->memo.id;
    return check_full(from);
}

int library_move(struct library *library, const char *from, const char *to)
{
    struct errand errand = {from, 0, move_to, (void *)to};
    int result = survey_run(library, read_source, &errand);
    return result < 0 ? result : survey_run(library, run_errand, &errand);
}

static int take_to_mail_slot(struct library *library, struct bay *from, void *where)
{
    struct bay *to = from->element.kind == ELEMENT_MAIL_SLOT ? from : NULL;
    bool has_any = false;
    EACH_BAY(library, bay) {
        if (bay->element.kind != ELEMENT_MAIL_SLOT)
            continue;
        has_any = true;
        if (!to && !bay->element.full && bay->element.usable)
            to = bay;
    }
    if (!to && has_any)
        return fail(-EXFULL, "no mail slot is free; empty one");
    if (!to)
        return fail(-EXFULL, "the library shows no mail slot; take %s out by its panel or its door",
                    survey_name(from).text);
    *(struct element_name *)where = element_name(&to->element);
    return to == from ? 0 : robot_carry(library, from, to);
}

int library_export(struct library *library, const struct library_request *request,
                   struct element_name *where)
{
    return find(library, request, take_to_mail_slot, where);
}

static int take_out_of_drive(struct library *library, struct bay *bay, void *context)
{
    (void)context;
    return bay_is_drive(bay) ? robot_carry(library, bay, NULL) : 0;
}

int library_eject(struct library *library, const struct library_request *request)
{
    return search_find(library, request, take_out_of_drive, NULL);
}
