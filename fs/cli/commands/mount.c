/* mamfs mount: a cartridge, a library or the whole catalog, as a folder. */

#include "fs/daemon/mount.h"
#include "fs/cli/cli.h"
#include "fs/cli/progress.h"

static int mount_run(const struct cli_args *args)
{
    bool shelf = cli_flag(args, "shelf");
    if (args->operand_count != (shelf ? 1 : 2))
        return cli_usage_error(args, shelf ? "--shelf takes a folder and no device"
                                           : "give a device and the folder to mount it on");

    AUTO_MOUNT_OPTIONS struct mount_options options = MOUNT_OPTIONS_DEFAULT;
    options.show_scan = progress_show_scan;
    options.hide_scan = progress_hide_scan;
    const char *list;
    for (size_t i = 0; (list = cli_nth_value(args, "options", i)); i++)
        if (mount_options_parse(&options, list) < 0)
            return cli_usage_error(args, "%s", error_text());

    enum daemon_mode mode = cli_flag(args, "foreground") ? DAEMON_FOREGROUND : DAEMON_BACKGROUND;
    return mount_serve(shelf ? NULL : args->operands[0], args->operands[shelf ? 0 : 1], &options,
                       mode);
}

COMMAND(mount) = {
    .name = "mount",
    .usage = "DEVICE DIR [-f] [-o OPTIONS]\n--shelf DIR [-f] [-o allow_other]",
    .summary = "Present a cartridge, a library or the whole catalog, as a folder",
    .details = "A changer as DEVICE gives a read-only folder for each catalogued volume in the\n"
               "library. Reading a file loads its cartridge, and nothing else does.\n"
               "It returns once mounted. OPTIONS have commas between them:\n"
               "  ro                  read-only; also mounts tar, cpio, LTFS and any other tape\n"
               "  records             any tape as a file for each record, read-only\n"
               "  ignore-hashes       give LTFS files that differ from their ltfs.hash xattrs\n"
               "  span                go on to a blank cartridge when this one is full\n"
               "  generation=N        an earlier tree, read-only; see 'mamfs log'\n"
               "  buffer=SIZE         memory for data on its way to tape (256M)\n"
               "  cache=SIZE          memory for data read (128M)\n"
               "  disk-cache=SIZE     disk for more of it (16G, or 0 with key-file)\n"
               "  cache-dir=DIR       where that is, in a file with no name (/var/tmp)\n"
               "  commit=SECONDS      the longest wait from a change to its checkpoint (300)\n"
               "  compress=lz4|none   for new data, instead of what format chose\n"
               "  key-file=FILE       the key of an encrypted volume\n"
               "  idle=SECONDS        for a changer: when to free a drive that nobody reads (30)\n"
               "  salvage=DIR         where to save files that a write error kept from the tape\n"
               "  uid=USER, gid=GROUP show every file as theirs\n"
               "  allow_other         let other users in, as the modes allow\n"
               "  suid, dev, noexec, sync\n"
               "                      as for any filesystem; nosuid and nodev are the default\n"
               "  buffer-mam          let a Viper 200 write its MAM, in an unconfirmed layout",
    .example = "mamfs mount /dev/nst0 /mnt/tape\n"
               "mamfs mount tape.img /mnt/tape -o ro,uid=1000\n"
               "mamfs mount /dev/sch0 /mnt/shelf\n"
               "mamfs mount --shelf /mnt/shelf",
    .options =
        (const struct cli_option[]){
            {"options", 'o', "OPTIONS", "mount options"},
            {"foreground", 'f', NULL, "stay in the foreground; Ctrl-C commits and unmounts"},
            {"shelf", 0, NULL, "mount the catalog: a read-only folder for each cartridge"},
            {0}},
    .min_operands = 1,
    .max_operands = 2,
    .run = mount_run,
};
