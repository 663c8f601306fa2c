/* A library's drives, and the images that pass through them. */
#include <signal.h>
#include <sys/wait.h>

#include "tape/base/io.h"
#include "tape/base/memory.h"
#include "tests/unit/tape/emu/library/rig.h"

LIBRARY_SUITE(drives);

/* Makes `drive` an image on its own, or a node. */
static void use(const char *name)
{
    image = inside(name);
    rig_reopen();
}

static void is_idle_and_holds(const char *name, const char *layout)
{
    use(name);
    struct emu_report report = rig_report();
    cr_assert(report.loaded && !report.locked && !report.reserved);
    GOOD(run(READY));
    EXPECT(read_tape(), layout);
}

Test(drives, an_open_drive_gets_each_cartridge_that_the_robot_brings)
{
    library_make(2, 1);
    GOOD(run("12 00 00 0024 00"));
    EXPECT(run(READY), "02/3A/00");
    EXPECT(run(LOAD), "02/3A/00");
    cr_assert_null(drive->image(drive));
    load(SLOT);
    EXPECT(drive->image(drive), inside("EMU001L8.img"));
    write_tape("ab|");
    uint64_t serial = read_attribute(0x0401);
    unload(SLOT);
    EXPECT(run(LOAD), "02/3A/00");
    cr_assert_null(drive->image(drive));

    load(SLOT + 1);
    EXPECT(read_tape(), "");
    cr_assert_neq(read_attribute(0x0401), serial);
    unload(SLOT + 1);
    load(SLOT);
    cr_assert_eq(position(), 0);
    EXPECT(read_tape(), "ab|");
}

Test(drives, the_robot_takes_only_what_the_drive_has_ejected)
{
    library_make(1, 1);
    GOOD(move(SLOT, DRIVE));
    EXPECT(move(DRIVE, SLOT), "05/3B/90");
    EXPECT(run(READY), "06/28/00");
    GOOD(run(UNLOAD));
    GOOD(run(LOAD));
    EXPECT(move(DRIVE, SLOT), "05/3B/90");
    GOOD(run("1b 00 0000 08 00"));
    EXPECT(move(DRIVE, SLOT), "05/3B/90");
    GOOD(run(UNLOAD));
    rig_reopen();
    EXPECT(run(READY), "02/3A/00");
    GOOD(move(DRIVE, SLOT));
    GOOD(move(SLOT, DRIVE));
    EXPECT(move(DRIVE, SLOT), "05/3B/90");
}

Test(drives, some_robots_unload_a_drive_that_is_not_locked)
{
    library_make(1, 1);
    FAULTS(.quirks = EMU_UNLOADS_ITSELF);
    load(SLOT);
    GOOD(write_block(512, 'a'));
    GOOD(run(PREVENT));
    EXPECT(move(DRIVE, SLOT), "05/53/02");
    GOOD(run(ALLOW));
    GOOD(move(DRIVE, SLOT));
    load(SLOT);
    EXPECT(read_tape(), "a");
    GOOD(move(DRIVE, SLOT));
    EXPECT(run(READY), "02/3A/00");
    is_idle_and_holds("EMU001L8.img", "a");
}

Test(drives, a_killed_process_leaves_its_lock_in_the_drive_and_not_in_the_image)
{
    library_make(1, 1);
    load(SLOT);
    write_tape("a");
    rig_close();
    pid_t child = fork();
    if (child == 0) {
        if (emu_open(image, &drive) == 0 && run(PREVENT) && run("16 00 000000 00"))
            raise(SIGKILL);
        _exit(1);
    }
    int status;
    cr_assert(waitpid(child, &status, 0) == child && WIFSIGNALED(status));
    is_idle_and_holds("EMU001L8.img", "a");

    use("drive0");
    EXPECT(move(DRIVE, SLOT), "05/53/02");
    EXPECT(run(UNLOAD), "05/53/02");
    GOOD(run(ALLOW));
    unload(SLOT);
    cr_assert(rig_report().reserved);
}

Test(drives, modes_stay_with_the_drive)
{
    library_make(2, 1);
    load(SLOT);
    GOOD(run_list("15 10 0000 # 00", "00 00 10 08 00 000000 00 000400"));
    unload(SLOT);
    rig_reopen();
    load(SLOT + 1);
    GOOD(run("1a 00 00 00 0c 00"));
    cr_assert_eq(field(9, 3), 1024);
    use("EMU002L8.img");
    GOOD(run("1a 00 00 00 0c 00"));
    cr_assert_eq(field(9, 3), 0);
}

Test(drives, an_ejected_image_works_alone_at_once)
{
    library_make(1, 1);
    load(SLOT);
    write_tape("a|");
    GOOD(run(UNLOAD));
    struct transport *node = drive;
    drive = NULL;
    is_idle_and_holds("EMU001L8.img", "a|");
    node->close(node);
}

Test(drives, nothing_is_used_twice_at_once)
{
    struct transport *other;
    library_make(1, 1);
    cr_assert_eq(emu_open(inside("drive0"), &other), -EBUSY);
    succeeds(emu_open(inside("EMU001L8.img"), &other));
    EXPECT(move(SLOT, DRIVE), "03/53/00");
    cr_assert(strstr(last.cause, "EMU001L8.img is in use"));
    other->close(other);

    GOOD(move(SLOT, DRIVE));
    succeeds(emu_open(inside("EMU001L8.img"), &other));
    EXPECT(run(READY), "06/28/00");
    EXPECT(run(READY), "03/53/00");
    rig_close();
    cr_assert_eq(emu_open(inside("drive0"), &drive), -EBUSY);
    other->close(other);
    use("drive0");
    EXPECT(run(READY), "02/04/01");
    GOOD(run(READY));
    cr_assert_eq(emu_open(inside("EMU001L8.img"), &other), -EBUSY);
}

Test(drives, the_faults_of_an_image_strike_in_a_drive)
{
    library_make(1, 1);
    use("EMU001L8.img");
    write_tape("a");
    GOOD(run("11 03 000000 00"));
    emu_faults(drive)->power_cut_at = 7;
    use("drive0");
    load(SLOT);
    GOOD(run(PREVENT));
    GOOD(run("11 03 000000 00"));
    GOOD(write_block(512, 'b'));
    EXPECT(flush(), "no answer");
    EXPECT(run(READY), "no answer");
    rig_reopen();
    EXPECT(run(READY), "06/29/00");
    EXPECT(read_tape(), "a");

    GOOD(run(PREVENT));
    use("EMU001L8.img");
    rig_strike(EMU_POWER_CYCLE);
    use("drive0");
    EXPECT(run(READY), "06/29/00");
    rig_reopen();
    unload(SLOT);
}

Test(drives, a_cleaning_cartridge_cleans_and_comes_out)
{
    library_make(1, 1);
    CHANGE(succeeds(emu_library_set_barcode(library, "EMU001L8", "CLNU01L8")));
    EXPECT(contents(2), "CLNU01L8");
    cr_assert_eq(data[16 + 9], 2);
    GOOD(move(SLOT, DRIVE));
    EXPECT(write_block(512, 'a'), "02/30/03");
    EXPECT(run(READY), "02/30/03");
    EXPECT(run(READY), "02/3A/00");
    EXPECT(run(LOAD), "02/3A/00");
    GOOD(move(DRIVE, SLOT));
    cr_assert_eq(library_report().clock_ns / NS_PER_SECOND, 14 + 180 + 14);
}

Test(drives, one_clock_runs_through_moves_and_the_work_of_drives)
{
    library_make(2, 1);
    load(SLOT);
    cr_assert_eq(library_report().clock_ns / NS_PER_SECOND, 14 + 15);
    CHANGE(emu_library_reset_counters(library));
    GOOD(run("1b 01 0000 00 00"));
    rig_reopen();
    GOOD(move(DRIVE, SLOT));
    load(SLOT + 1);
    cr_assert_eq(library_report().clock_ns / NS_PER_SECOND, 24 + 14 + 14 + 15);
    GOOD(ask("07 00 000000 00"));
    GOOD(write_block(512, 'a'));
    GOOD(flush());

    struct emu_library_report report = library_report();
    cr_assert_eq(report.clock_ns / NS_PER_SECOND, 67 + 35 + 3);
    cr_assert(report.counters.moves == 2 && report.counters.loads == 1);
    CHANGE(cr_assert_eq(emu_library_element(library, 1).loads, 1);
           cr_assert_eq(emu_library_element(library, 3).loads, 0));
}
