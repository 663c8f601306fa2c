/* Which of the catalog's volumes a library has, as far as can be told without a move. */
#pragma once

#include "fs/catalog/catalog.h"

struct stock;

/* Asks the changer now. */
int stock_open(const char *changer, struct stock **out) MUST_CHECK;
/*
 * From now on, asks again whenever what it knows is wanted and is no longer fresh. A thread of its
 * own does so, and nobody waits more than a moment for a changer that is busy.
 */
int stock_follow(struct stock *stock) MUST_CHECK;
/* Takes a pointer to NULL. */
void stock_close(struct stock **stock);
#define AUTO_STOCK __attribute__((cleanup(stock_close)))

size_t stock_drives(struct stock *stock);
/* The cartridges that are neither in the catalog, nor for cleaning, nor last seen blank. */
size_t stock_unknown(struct stock *stock);
/* Whether a drive holds a cartridge that seems to be this one. */
bool stock_has_loaded(struct stock *stock, const struct catalog_cartridge *cartridge);

/* The shelf, with only the volumes that may have a cartridge there. It is of no use without the
 * stock. */
int stock_shelf(struct stock *stock, struct view **out) MUST_CHECK;
