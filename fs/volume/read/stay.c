#include "fs/volume/read/stay.h"

#include <string.h>

void stay_note_leaving(struct stay *stay)
{
    if (!stay->place)
        return;
    memmove(stay->before + 1, stay->before, sizeof stay->before - sizeof *stay->before);
    stay->before[0] = stay->place;
    stay->place = stay->blocks = 0;
}

void stay_note_read(struct stay *stay, uint64_t place, uint64_t worth)
{
    if (place == stay->place)
        return;
    stay_note_leaving(stay);
    stay->place = place;
    for (size_t i = 0; i < STAYS_REMEMBERED; i++)
        if (stay->before[i] == place)
            stay->blocks = worth;
}
