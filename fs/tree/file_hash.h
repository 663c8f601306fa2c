/* The XXH128 of a whole file, kept up while the file is written in sequence. */
#pragma once

#include "fs/tree/node.h"

void hash_note_write(struct draft *draft, const void *data, size_t size, uint64_t offset);
void hash_note_truncate(struct draft *draft, uint64_t size);

/* Takes a short step through a hole that goes on to `end`. Returns whether another is needed. */
bool hash_hole(struct draft *draft, uint64_t end);
/* Hashes a draft that was not written in sequence, if all the file's data is still in memory. */
void hash_catch_up(struct content *content);

/* False if the draft was not written in sequence. */
bool hash_of_draft(const struct draft *draft, uint8_t hash[FORMAT_HASH_SIZE]);
/* The same for a file as it stands. False also for any other node. */
bool hash_of_node(const struct node *node, uint8_t hash[FORMAT_HASH_SIZE]);
