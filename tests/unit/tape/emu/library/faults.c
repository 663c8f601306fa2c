/* What can go wrong with a library: its robot, its door, and the files in its folder. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tests/unit/tape/emu/library/rig.h"

LIBRARY_SUITE(faults);

static void overwrite(const char *name, off_t offset, const char *bytes)
{
    AUTO_CLOSE int fd = open(inside(name), O_WRONLY);
    succeeds(io_write(fd, bytes, strlen(bytes), offset));
}

static void drop_in(const char *name)
{
    succeeds(emu_create(inside(name), "lto5", MIB));
}

Test(faults, a_failed_move_and_a_stuck_cartridge_move_nothing)
{
    library_make(1, 1);
    FAULTS(.fail_move_at = 2);
    GOOD(move(SLOT, MAIL));
    EXPECT(move(MAIL, SLOT), "04/15/01");
    CHANGE(succeeds(emu_library_set_stuck(library, "EMU001L8", true)));
    load(MAIL);
    GOOD(run(UNLOAD));
    EXPECT(move(DRIVE, SLOT), "05/3B/87");
    cr_assert_eq(library_report().counters.failed_moves, 2);
    CHANGE(emu_library_clear_faults(library));
    GOOD(move(DRIVE, SLOT));
}

Test(faults, a_power_cut_comes_before_or_after_a_move)
{
    for (uint64_t after = 0; after < 2; after++) {
        library_make(1, 1);
        FAULTS(.power_cut_at = 2, .strike_after = after);
        GOOD(ask(PREVENT));
        EXPECT(move(SLOT, MAIL), "no answer");
        EXPECT(ask(READY), "no answer");
        changer_reopen();
        GOOD(ask("12 00 00 0024 00"));
        EXPECT(ask(READY), "06/29/00");
        EXPECT(ask(READY), "02/04/01");
        EXPECT(contents(3), after ? "EMU001L8" : "-");
        cr_assert_not(library_report().locked);
    }
}

Test(faults, a_reset_comes_before_or_after_a_move)
{
    library_make(1, 1);
    FAULTS(.reset_at = 1);
    EXPECT(move(SLOT, MAIL), "06/29/00");
    FAULTS(.reset_at = 1, .strike_after = 1);
    EXPECT(move(SLOT, MAIL), "no answer");
    GOOD(ask("03 00 0000 12 00"));
    EXPECT(data_hex(0, 14), "700006000000000a000000002900");
    EXPECT(contents(3), "EMU001L8");
}

Test(faults, an_open_door_stops_the_robot_and_may_change_the_slots)
{
    library_make(2, 1);
    GOOD(ask(PREVENT));
    CHANGE(cr_assert_eq(emu_library_strike(library, EMU_DOOR_OPENS), -EBUSY));
    GOOD(ask(ALLOW));
    FAULTS(.door_at = 1, .shuffle_seed = 7);
    for (int i = 0; i < EMU_DOOR_POLLS; i++)
        EXPECT(move(SLOT, DRIVE), "02/3A/02");
    EXPECT(move(SLOT, DRIVE), "06/28/00");
    EXPECT(move(SLOT, DRIVE), "02/04/01");
    EXPECT(contents(2), "EMU002L8 EMU001L8");

    FAULTS(.quirks = EMU_NEEDS_INVENTORY);
    CHANGE(succeeds(emu_library_strike(library, EMU_DOOR_OPENS)));
    EXPECT(ask(READY), "02/3A/02");
    CHANGE(succeeds(emu_library_strike(library, EMU_DOOR_CLOSES)));
    EXPECT(ask(READY), "06/28/00");
    EXPECT(contents(2), "? ?");
    EXPECT(data_hex(16 + 4, 2), "8300");
    GOOD(ask("07 00 000000 00"));
    EXPECT(contents(2), "EMU002L8 EMU001L8");
}

Test(faults, images_come_and_go_with_their_files)
{
    library_make(2, 1);
    load(SLOT);
    succeeds(unlink(inside("EMU002L8.img")));
    EXPECT(ask(READY), "06/28/00");
    EXPECT(contents(2), "- -");
    drop_in("OLD.img");
    drop_in("an odd name.img");
    drop_in("waits.img");
    drop_in("other.file");
    EXPECT(ask(READY), "06/28/00");
    EXPECT(contents(2), "- OLD");
    EXPECT(contents(3), "?");
    succeeds(unlink(inside("an odd name.img")));
    EXPECT(ask(READY), "06/28/01");
    EXPECT(contents(3), "waits");
    cr_assert_eq(data[16 + 2], 0x3b);

    succeeds(unlink(inside("EMU001L8.img")));
    EXPECT(ask(READY), "06/28/00");
    EXPECT(run(READY), "02/3A/00");
    load(SLOT + 1);
    write_tape("a");
    EXPECT(read_tape(), "a");
}

Test(faults, junk_is_a_medium_error_and_can_be_put_back)
{
    library_make(3, 1);
    overwrite("EMU001L8.img", 0, "junk");
    succeeds(truncate(inside("EMU002L8.img"), 0));
    for (unsigned slot = SLOT; slot < SLOT + 2; slot++) {
        GOOD(move(slot, DRIVE));
        EXPECT(run(READY), "06/28/00");
        rig_reopen();
        EXPECT(run(READY), "03/30/00");
        cr_assert(strstr(last.cause, "L8.img: not a"));
        EXPECT(run(LOAD), "03/30/00");
        EXPECT(write_block(512, 'a'), "03/30/00");
        unload(slot);
    }
    load(SLOT + 2);
}

Test(faults, a_damaged_or_newer_state_is_refused_and_kept)
{
    struct transport *other;
    library_make(1, 1);
    overwrite("library.state", 60, "x");
    EXPECT(ask(READY), "no answer");
    cr_assert_eq(emu_changer_open(folder, &other), -EBADMSG);
    overwrite("library.state", 23, "\2");
    cr_assert_eq(emu_changer_open(folder, &other), -EPROTONOSUPPORT);
}

Test(faults, creation_needs_an_empty_folder_and_a_failure_leaves_nothing)
{
    const char *path = scratch_path("new");
    cr_assert_eq(emu_library_create(path, "lto8", 1, 2, 1), -EINVAL);
    cr_assert_eq(emu_library_create(path, "lto8", 0, 0, 1), -EINVAL);
    cr_assert_eq(emu_library_create(path, "lto8", 0, 2, 0), -EINVAL);
    cr_assert_eq(emu_library_create(path, "lto99", 0, 2, 1), -EINVAL);
    cr_assert_eq(access(path, F_OK), -1);
    succeeds(emu_library_create(path, "lto10", 0, 1000, 1));
    succeeds(access(scratch_path("new/EMU999LA.img"), F_OK));
    succeeds(access(scratch_path("new/EM1000LA.img"), F_OK));
    cr_assert_eq(emu_library_create(path, "lto8", 0, 2, 1), -ENOTEMPTY);
}

static pid_t mover_start(unsigned from, unsigned to)
{
    pid_t parent = getpid(), child = fork();
    cr_assert_geq(child, 0);
    if (child > 0)
        return child;
    while (getppid() == parent) {
        move(from, to);
        move(to, from);
    }
    _exit(0);
}

Test(faults, processes_that_move_at_once_and_are_killed_lose_no_cartridge)
{
    library_make(2, 1);
    for (uint64_t goal = 20; goal <= 100; goal += 20) {
        pid_t movers[] = {mover_start(SLOT, MAIL), mover_start(SLOT + 1, MAIL)};
        while (library_report().counters.moves < goal)
            usleep(500);
        for (size_t i = 0; i < COUNT_OF(movers); i++)
            cr_assert(kill(movers[i], SIGKILL) == 0 && waitpid(movers[i], NULL, 0) == movers[i]);
        /* One that had been lost would have come back with a unit attention. */
        GOOD(ask(READY));
    }
}
