/* The names in a cartridge's memory chip, as a view. */
#pragma once

#include "fs/view/view.h"
#include "mam/mam.h"

/* The listing, which may be empty, must outlive it. */
struct view *view_of_mam(const struct mam_listing *listing);
