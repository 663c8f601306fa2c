/* XXH3, through libxxhash's run-time choice of vector unit where the build has one. */
#pragma once

#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>
#endif
