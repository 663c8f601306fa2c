/* The host's files as a view; and a mounted cartridge, which also knows where they lie. */
#pragma once

#include "fs/view/view.h"

/* Its tops are paths as for open(2), of any length. */
struct view *view_of_host(void);
/* Its one top is `folder`. */
int view_of_mount(const char *folder, struct view **out) MUST_CHECK;
