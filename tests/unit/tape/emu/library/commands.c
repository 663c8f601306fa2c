/* The changer's commands and replies, and the quirks in them. */
#include "tape/base/memory.h"
#include "tests/unit/tape/emu/library/rig.h"

#define SLOTS_TAGGED "b8 12 03e9 03e8 00 00ffff 00 00"
#define DRIVES_TAGGED "b8 14 0001 03e8 01 00ffff 00 00"
#define DRIVES_PLAIN "b8 04 0001 03e8 01 00ffff 00 00"

LIBRARY_SUITE(commands);

Test(commands, it_is_a_changer_with_the_addresses_of_an_msl3040)
{
    library_make(40, 2);
    GOOD(ask("12 00 00 0024 00"));
    EXPECT(data_hex(0, 5), "088005021f");
    GOOD(ask("12 01 80 00ff 00"));
    EXPECT(data_hex(0, 4), "0880000a");
    GOOD(ask("1a 08 1d 00 ff 00"));
    EXPECT(data_hex(0, received()), "17000000"
                                    "1d120000000103e9002800650001000100020000");
    GOOD(ask("5a 08 1f 00 000000 00ff 00"));
    EXPECT(data_hex(0, 16), "001a000000000000"
                            "1f120e02000e0e0e");
    GOOD(ask("1a 08 3f 00 ff 00"));
    cr_assert_eq(received(), 44);
    GOOD(ask("07 00 000000 00"));
    GOOD(ask("37 01 03e9 0000 0002 00 00"));
    EXPECT(ask("1a 08 1e 00 ff 00"), "05/24/00 cdb=2");
    EXPECT(ask("12 01 83 00ff 00"), "05/24/00 cdb=2");
    EXPECT(ask("b8 05 0000 0001 00 00ffff 00 00"), "05/24/00 cdb=1");
    EXPECT(ask("a5 00 0000 03e9 0001 0000 01 00"), "05/24/00 cdb=10");
    EXPECT(ask("08 00 000200 00"), "05/20/00");
}

Test(commands, element_status_has_a_page_for_each_type)
{
    library_make(2, 1);
    GOOD(move(SLOT + 1, DRIVE));
    GOOD(ask(SLOTS_TAGGED));
    EXPECT(data_hex(0, 28), "03e9000200000070"
                            "0280003400000068"
                            "03e909000000000000010000");
    cr_assert_arr_eq(data + 28, "EMU001L8                            ", 36);
    EXPECT(data_hex(68, 12), "03ea08000000000000000000");
    GOOD(ask(DRIVES_TAGGED));
    EXPECT(data_hex(8, 20), "0480005600000056"
                            "0001010000000000008103ea");
    cr_assert_arr_eq(data + 64, "\2\1\0\42IBM     ULTRIUM-TD8     D", 29);

    GOOD(ask("b8 00 0000 ffff 00 00ffff 00 00"));
    cr_assert_eq(field(2, 2), 5);
    cr_assert_eq(received(), 8 + 4 * 8 + 5 * 16);
    EXPECT(data_hex(56, 11), "0300001000000010006538");
}

Test(commands, element_status_gives_whole_descriptors_from_the_first_address)
{
    library_make(5, 1);
    GOOD(ask("b8 12 03eb 0002 00 00ffff 00 00"));
    EXPECT(data_hex(0, 4), "03eb0002");
    GOOD(ask("b8 12 0000 ffff 00 000070 00 00"));
    cr_assert_eq(received(), 16 + 52);
    cr_assert_eq(field(5, 3), 8 + 5 * 52);
    GOOD(ask("b8 12 0400 ffff 00 00ffff 00 00"));
    EXPECT(data_hex(0, received()), "0000000000000000");
}

Test(commands, a_move_needs_a_full_source_and_an_empty_destination)
{
    library_make(2, 1);
    EXPECT(move(SLOT, SLOT + 1), "05/3B/0D");
    EXPECT(move(MAIL, DRIVE), "05/3B/0E");
    EXPECT(move(SLOT + 2, DRIVE), "05/21/01");
    EXPECT(move(SLOT, 0), "05/21/01");
    EXPECT(ask("a5 00 0007 03e9 0001 0000 00 00"), "05/21/01");
    GOOD(move(SLOT, MAIL));
    GOOD(move(SLOT + 1, SLOT));
    changer_reopen();
    EXPECT(contents(2), "EMU002L8 -");
    EXPECT(contents(3), "EMU001L8");
}

Test(commands, only_the_serial_says_which_node_a_drive_is)
{
    static const char *const nodes[] = {"drive1", "drive2", "drive0"};
    library_make(1, 3);
    char ids[3][10];
    GOOD(ask(DRIVES_PLAIN));
    for (size_t i = 0; i < 3; i++)
        memcpy(ids[i], data + 16 + i * 50 + 40, 10);
    for (size_t i = 0; i < 3; i++) {
        image = inside(nodes[i]);
        rig_reopen();
        GOOD(run("12 01 80 00ff 00"));
        cr_assert_arr_eq(data + 4, ids[i], 10);
        cr_assert_arr_neq(data + 4, ids[(i + 1) % 3], 10);
    }
    GOOD(move(SLOT, DRIVE + 2));
    EXPECT(run(READY), "06/28/00");
    GOOD(run("12 01 80 00ff 00"));
    cr_assert_arr_eq(data + 4, ids[2], 10);
}

Test(commands, some_libraries_refuse_parts_of_element_status)
{
    library_make(6, 1);
    FAULTS(.quirks = EMU_NO_TAG_WITH_ID);
    EXPECT(ask(DRIVES_TAGGED), "05/24/00 cdb=6");
    GOOD(ask(DRIVES_PLAIN));
    FAULTS(.quirks = EMU_NO_ID);
    EXPECT(ask(DRIVES_PLAIN), "05/24/00 cdb=6");
    GOOD(ask(SLOTS_TAGGED));
    FAULTS(.quirks = EMU_NO_READER);
    EXPECT(ask(SLOTS_TAGGED), "05/24/00 cdb=1");
    GOOD(ask(DRIVES_PLAIN));
    FAULTS(.quirks = EMU_SHORT_ALLOCATION);
    GOOD(ask("b8 12 03e9 03e8 00 010000 00 00"));
    cr_assert_eq(received(), 0);
    FAULTS(.quirks = EMU_LIMITS_COUNT);
    EXPECT(ask("b8 12 03e9 03e9 00 00ffff 00 00"), "05/24/00 cdb=4");
    EXPECT(contents(2), "EMU001L8 EMU002L8 EMU003L8 EMU004L8");
}

Test(commands, some_libraries_give_other_descriptors)
{
    library_make(2, 1);
    GOOD(move(SLOT, DRIVE));
    FAULTS(.quirks = EMU_ODD_LENGTHS);
    GOOD(ask("b8 02 03e9 03e8 00 00ffff 00 00"));
    EXPECT(data_hex(8, received() - 8), "020000040000000803e9080003ea0900");
    EXPECT(contents(2), "- EMU002L8");
    cr_assert_eq(field(10, 2), 57);
    FAULTS(.quirks = EMU_BARE_ID | EMU_UNKNOWN_SOURCE);
    GOOD(ask(DRIVES_PLAIN));
    EXPECT(data_hex(16, 17), "0001010000000000000100000200000a44");
    cr_assert_eq(received(), 16 + 26);
}

Test(commands, some_libraries_have_less_of_a_mail_slot)
{
    library_make(2, 1);
    FAULTS(.quirks = EMU_NO_MAIL_SLOT);
    GOOD(ask("1a 08 1d 00 ff 00"));
    cr_assert_eq(field(4 + 12, 2), 0);
    EXPECT(contents(3), "");
    EXPECT(move(SLOT, MAIL), "05/21/01");
    FAULTS(.quirks = EMU_NO_MAIL_TO_DRIVE);
    GOOD(ask("1a 08 1f 00 ff 00"));
    EXPECT(data_hex(4 + 4, 4), "000e060e");
    GOOD(move(SLOT, MAIL));
    EXPECT(move(MAIL, DRIVE), "05/21/01");
    GOOD(move(MAIL, SLOT));
}

Test(commands, barcodes_can_be_missing_or_repeated)
{
    library_make(3, 1);
    CHANGE(succeeds(emu_library_set_barcode(library, "EMU001L8", ""));
           succeeds(emu_library_set_barcode(library, "EMU002L8.img", "EMU003L8"));
           cr_assert_eq(emu_library_set_barcode(library, "EMU00", "A"), -ENOENT);
           cr_assert_eq(emu_library_set_barcode(library, "EMU003L8", "A B"), -EINVAL));
    EXPECT(contents(2), "? EMU003L8 EMU003L8");
    EXPECT(data_hex(16, 6), "03e90d008301");
}
