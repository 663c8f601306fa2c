/*
 * What `info` and `log` know, as the JSON that they print. The daemon of a mount makes the same
 * reports, so the text form is drawn from the JSON too.
 */
#pragma once

#include <json-c/json.h>

#include "fs/volume/volume.h"
#include "tape/drive/health.h"

/* A report with every part null. `directory` is NULL unless the device is mounted. */
json_object *report_new(const char *device, const char *directory);

/* Fills in "drive", "cartridge" and "health", moving no tape. Alerts accumulate in `health`. */
void report_drive(json_object *report, struct drive *drive, struct drive_health *health);
/* Fills in those and "volume". */
void report_volume(json_object *report, struct volume *volume, struct drive_health *health);

/* {"generations": [...]}, oldest first. */
json_object *report_generations(struct volume *volume);

/* Appends one of a volume's cartridges to a JSON array. */
void report_add_cartridge(json_object *list, const struct volume_cartridge *cartridge);
