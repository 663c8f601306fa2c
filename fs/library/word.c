#include "fs/library/word.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "tape/base/memory.h"
#include "tape/device.h"
#include "tape/scsi/sysfs.h"

bool library_word_parse(const char *word, struct library_word *out)
{
    struct library_word parsed;
    struct stat st;
    if (!strchr(word, ':') || lstat(word, &st) == 0)
        return false;
    snprintf(parsed.changer, sizeof parsed.changer, "%s", word);
    for (char *colon; (colon = strrchr(parsed.changer, ':'));) {
        *colon = '\0';
        if (!device_is_changer(parsed.changer))
            continue;
        parsed.name = word + (colon - parsed.changer) + 1;
        if (out)
            *out = parsed;
        return true;
    }
    return false;
}

char *library_node(const char *changer)
{
    struct stat st;
    struct sysfs_drive node = {0};
    if (stat(changer, &st) == 0 && S_ISCHR(st.st_mode))
        sysfs_drive_of(st.st_rdev, &node);
    bool has_sg = *node.sg && stat(node.sg, &st) == 0 && st.st_rdev == node.sg_number;
    return realpath(has_sg ? node.sg : changer, NULL);
}
