/* Reading a volume that lies on three cartridges, with all of them or with fewer. */
#include <string.h>

#include "tests/unit/fs/volume/row/hands.h"

#define ACROSS (4 * MIB)

static void begin(void)
{
    hands_begin("lto8");
    OK(file_put("on-1", 1000));
    OK(file_put("from-1-to-2", ACROSS));
    OK(file_put("on-2", 2000));
    OK(file_put("from-2-to-3", ACROSS));
    OK(file_put("on-3", 3000));
    hands_remount();
    CHECK(rig_info().place == 3);
}

TestSuite(visits, .init = begin, .fini = hands_end, .timeout = 120);

static void expect_all(void)
{
    OK(file_check("on-1", 1000));
    OK(file_check("from-1-to-2", ACROSS));
    OK(file_check("on-2", 2000));
    OK(file_check("from-2-to-3", ACROSS));
    OK(file_check("on-3", 3000));
}

Test(visits, each_cartridge_alone_gives_what_lies_wholly_on_it)
{
    hands_mount_alone(1);
    CHECK(rig.notices.size == 0 && rig_info().goes_on && !*rig_info().incomplete);
    OK(file_check("on-2", 2000));
    FAILS(file_check("on-1", 1000), -ENOMEDIUM);
    CHECK(strstr(error_text(), "cartridge 1 of 'Faults'"));
    FAILS(file_check("from-1-to-2", ACROSS), -ENOMEDIUM);
    FAILS(file_check("on-3", 3000), -ENOENT);

    struct stat st;
    OK(volume_resolve(rig.volume, "from-2-to-3", &st));
    FAILS(file_check("from-2-to-3", (size_t)st.st_size), -ENOMEDIUM);
    CHECK(strstr(error_text(), "cartridge 3 of 'Faults'"));
    CHECK(!rig_info().damaged);
}

Test(visits, a_lost_cartridge_costs_only_its_own_data)
{
    hands.lost[1] = true;
    FAILS(file_check("on-2", 2000), -ENOMEDIUM);
    OK(file_check("on-1", 1000));
    OK(file_check("on-3", 3000));
    OK(file_put("more", 1000));
    CHECK(!rig_info().damaged);
    hands_remount();
    OK(file_check("more", 1000));
}

Test(visits, a_wrong_cartridge_is_named)
{
    hands.first_offer = 1;
    OK(file_check("on-1", 1000));
    CHECK(strstr(hands.refusals.data, "it is cartridge 2 of 'Faults'"));
}

static void count_absent(void *count, const struct volume_cartridge *cartridge, const char *reason)
{
    CHECK(count && cartridge->place == 2 && strstr(reason, "cartridge 2"));
    ++*(unsigned *)count;
}

static void copy_cartridge(int from, int to)
{
    struct volume *copy;
    hands_mount_alone(from);
    OK(volume_clone(rig.volume, hands_drive_with(to), &(struct volume_format_options){0},
                    &(struct volume_options){0}, NULL, &(struct volume_damage){0}, &copy));
    OK(volume_finish(copy));
    CHECK(!*volume_info(copy).incomplete);
    volume_close(copy);
}

Test(visits, copies_stand_in_for_their_originals)
{
    for (int i = 0; i < 3; i++) {
        copy_cartridge(i, 5 + i);
        hands_mount_alone(5 + i);
        CHECK(rig_info().place == (uint64_t)i + 1 && rig_info().goes_on == (i < 2));
        hands.images[i] = hands.images[5 + i];
    }
    OK(hands_try_mount(2));
    expect_all();
    struct volume_damage damage = {.absent = count_absent};
    OK(volume_verify(rig.volume, NULL, &damage));
    CHECK(damage.files + damage.other + damage.unchecked == 0 && !rig_info().checked);
}

static void damage_block(int cartridge, uint64_t block, uint64_t bit)
{
    struct transport *emu = hands_emu(cartridge);
    OK(emu_damage(emu, block, bit));
    emu->close(emu);
}

Test(visits, verify_loads_each_once_and_tells_damage_from_absence)
{
    unsigned absent = 0;
    struct volume_damage damage = {.absent = count_absent, .context = &absent};
    damage_block(0, 100, 5);
    OK(volume_verify(rig.volume, NULL, &damage));
    CHECK(hands.loads[0] == 1 && hands.loads[1] == 1 && hands.loads[2] == 0);
    CHECK(damage.files == 1 && damage.other == 0 && damage.unchecked == 0 && rig_info().checked);
    CHECK(damage.bytes_read > 2 * ACROSS);

    hands.lost[1] = true;
    hands_remount();
    OK(volume_verify(rig.volume, NULL, &damage));
    CHECK(absent == 1 && damage.files == 1 && damage.unchecked == 3 && !rig_info().checked);
}

static void damage_indexes_of_newest(void)
{
    AUTO_FREE struct generation *all = NULL;
    AUTO_FREE struct volume_cartridge *row = NULL;
    size_t count = volume_generations(rig.volume, &all);
    CHECK(volume_cartridges(rig.volume, &row) == 3);
    rig_unmount();
    for (size_t i = 0; i < count; i++)
        if (all[i].generation > row[1].generation)
            damage_block(2, all[i].start, 8 * 1600);
}

Test(visits, with_its_indexes_lost_the_newest_is_rebuilt_from_the_one_before)
{
    damage_indexes_of_newest();
    hands_mount_alone(2);
    CHECK(strstr(rig_info().incomplete, "only the one before"));

    OK(hands_try_mount(2));
    CHECK(!*rig_info().incomplete && !rig_info().read_only && rig_info().files == 5);
    expect_all();
    hands_remount();
    CHECK(hands.loads[1] == 0 && rig_info().files == 5);
}

Test(visits, a_generation_of_an_earlier_cartridge_is_refused_by_its_name)
{
    rig.options.generation = 1;
    FAILS(hands_try_mount(2), -ENOENT);
    CHECK(strstr(error_text(), "generation 1 is on cartridge 1"));
    OK(hands_try_mount(0));
    CHECK(rig_info().files == 0 && !rig_info().goes_on);
}
