/* Getting a cartridge from one place to another, and what to do when that fails. */
#include "fs/library/state.h"

int robot_move(struct library *library, struct bay *from, struct bay *to)
{
    int result = changer_move(library->changer, &from->element, &to->element);
    if (result < 0)
        return result;
    struct element *source = &from->element, *target = &to->element;
    memcpy(target->barcode, source->barcode, sizeof target->barcode);
    target->full = true;
    target->cleaning = source->cleaning;
    target->has_source = bay_is_drive(from) ? source->has_source : true;
    target->source = bay_is_drive(from) ? source->source : source->address;
    to->memo = from->memo;
    to->has_twin = from->has_twin;
    source->full = source->cleaning = from->has_twin = false;
    *source->barcode = '\0';
    from->memo = (struct memo){0};
    library->has_news = true;
    return 0;
}

static int fail_stuck(const struct bay *bay)
{
    return fail(-EIO, "%s is stuck there, or the robot has failed; see the library's panel: %s",
                survey_name(bay).text, error_text());
}

int robot_eject(struct drive *drive, const struct bay *bay)
{
    int result = manual_eject(drive);
    if (result == 0 || result == -ENOMEDIUM)
        return 0;
    return result == -EIO || result == -EOPNOTSUPP ? fail_stuck(bay) : result;
}

static bool is_awaited(struct library *library, const struct bay *slot)
{
    EACH_BAY(library, bay)
        if (bay_is_drive(bay) && bay->element.full && bay->element.has_source &&
            bay->element.source == slot->element.address)
            return true;
    return false;
}

/* Higher is better, and 0 will not do. */
static unsigned merit_of_slot(struct library *library, const struct bay *slot,
                              const struct bay *from)
{
    const struct element *element = &slot->element;
    if (element->full || !element->usable || slot->claimant)
        return 0;
    if (element->kind != ELEMENT_SLOT)
        return element->kind == ELEMENT_MAIL_SLOT;
    if (from->element.has_source && from->element.source == element->address)
        return 4;
    return is_awaited(library, slot) ? 2 : 3;
}

static struct bay *choose_slot(struct library *library, const struct bay *from)
{
    struct bay *best = NULL;
    unsigned most = 0;
    EACH_BAY(library, bay) {
        unsigned merit = merit_of_slot(library, bay, from);
        best = merit > most ? bay : best;
        most = (unsigned)max_u64(most, merit);
    }
    return best;
}

int robot_stow(struct library *library, struct bay *from, struct bay *to)
{
    if (!to && !(to = choose_slot(library, from)))
        return fail(-EXFULL, "no slot is free for %s; take a cartridge out of the library",
                    survey_name(from).text);
    int result = robot_move(library, from, to);
    if (result == -EIO && ++library->stow_failures < FAILURES_MOST)
        return -ESTALE;
    library->stow_failures = 0;
    if (result == -EIO && !bay_is_drive(from))
        return fail(-EIO, "%s cannot be moved: %s", survey_name(from).text, error_text());
    return result == -EIO ? fail_stuck(from) : result;
}

/* The rewind takes minutes, in which others may use the robot. */
static int eject_seat(struct library *library, const struct bay *seat)
{
    survey_end(library);
    int result = robot_eject(library->drive, seat);
    library->ejected = result == 0;
    return result < 0 ? result : STEP_AGAIN;
}

int robot_carry(struct library *library, struct bay *from, struct bay *to)
{
    if (!bay_is_drive(from)) {
        int result = drives_check_free(library, from);
        return result < 0 ? result : robot_stow(library, from, to);
    }
    if (!to && !choose_slot(library, from))
        return robot_stow(library, from, NULL);
    int result = library->fixed ? 0 : drives_take(library, from);
    if (result != 0)
        return result;
    if (from == survey_seat(library))
        return library->ejected ? robot_stow(library, from, to) : eject_seat(library, from);

    struct drive *drive = NULL;
    result = pairing_probe(library, from, NULL);
    if (result == 0 && (result = drives_open(library, from, &drive)) == 0)
        result = robot_eject(drive, from);
    if (result == 0)
        result = robot_stow(library, from, to);
    drive_close(drive);
    return result;
}

/* Counts a failure against the cartridge, so that the caller may try again or choose another. */
static int blame(struct library *library, struct bay *bay, unsigned failures)
{
    bay->memo.failures += failures;
    if (bay->memo.failures >= FAILURES_MOST)
        notice("%s: %s cannot be loaded: %s", library->path, survey_name(bay).text, error_text());
    return STEP_AGAIN;
}

static int await_seat(struct library *library, struct bay *seat, bool just_moved)
{
    survey_end(library);
    library->ejected = false;
    int result = drives_await(library, just_moved);
    /* It lies in the drive's mouth, and only the robot can push it in. */
    if (result == -ENOMEDIUM && !just_moved) {
        library->ejected = library->needs_push = true;
        return STEP_AGAIN;
    }
    if (result == -EMEDIUMTYPE) {
        seat->memo.cleaning = true;
        notice("%s: %s is for cleaning; give it a barcode that starts with CLN", library->path,
               survey_name(seat).text);
        return STEP_AGAIN;
    }
    if (result == -EIO || result == -ENOMEDIUM || result == -EOPNOTSUPP)
        return blame(library, seat, FAILURES_MOST);
    return result;
}

/* If the cartridge there is stuck, another drive may do. */
static int empty_seat(struct library *library, struct bay *seat, struct bay *wanted)
{
    int result = robot_carry(library, seat, NULL);
    if (result != -EIO || library->fixed || seat == wanted)
        return result;
    library->seat->trouble = xstrdup(error_text());
    drives_release(library);
    return STEP_AGAIN;
}

/* Not every robot can go straight from another drive or from a mail slot. */
static int take_to_slot(struct library *library, struct bay *from)
{
    int result = robot_carry(library, from, NULL);
    if (result == -EIO || (result == -ENODEV && bay_is_drive(from)))
        return blame(library, from, FAILURES_MOST);
    return result == 0 ? STEP_AGAIN : result;
}

static bool goes_by_slot(struct library *library, const struct bay *from)
{
    const struct bay *slot = choose_slot(library, from);
    if (from->element.kind == ELEMENT_MAIL_SLOT)
        return slot && slot->element.kind == ELEMENT_SLOT;
    return from->element.kind != ELEMENT_SLOT;
}

/* A failed move can leave a cartridge in the robot's hand, which then can take no other. */
static struct bay *find_stranded(struct library *library)
{
    EACH_BAY(library, bay)
        if (bay->element.kind == ELEMENT_ROBOT && bay->element.full &&
            bay->memo.failures < FAILURES_MOST)
            return bay;
    return NULL;
}

static int choose_seat(struct library *library, struct bay *from)
{
    int result = drives_check_free(library, from);
    if (result < 0 || library->fixed)
        return result;
    if (bay_is_drive(from))
        return drives_take(library, from);
    return library->drive ? 0 : drives_take_any(library, from);
}

int robot_bring(struct library *library, struct bay *from)
{
    struct bay *stranded = find_stranded(library);
    int result = stranded ? take_to_slot(library, stranded) : choose_seat(library, from);
    if (result != 0)
        return result;
    struct bay *seat = survey_seat(library);
    if (seat == from && !library->needs_push)
        return await_seat(library, seat, false);
    if (seat->element.full && (result = empty_seat(library, seat, from)) != 0)
        return result;
    if (seat == from)
        return STEP_AGAIN;
    if (goes_by_slot(library, from))
        return take_to_slot(library, from);

    library->ejected = library->needs_push = false;
    result = robot_move(library, from, seat);
    if (result == -EIO)
        return blame(library, from, 1);
    return result < 0 ? result : await_seat(library, seat, true);
}
