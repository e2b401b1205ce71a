/* Keeps a bounded iterator out of a run that its filters show to have nothing for it. They are
 * asked at each seek, for what is left of the bounds in that direction. */
#ifndef TAMIS_ENGINE_READ_SCREENED_RUN_H
#define TAMIS_ENGINE_READ_SCREENED_RUN_H

#include "engine/version/run_cursor.h"
#include "engine/version/version.h"

typedef enum {
    SCREEN_BETWEEN_FILES, /* the first three say that the run has no key there */
    SCREEN_PREFIX_ABSENT,
    SCREEN_RANGE_EMPTY,
    SCREEN_PASSED,  /* by whatever filters there are */
    SCREEN_HAS_KEY, /* the first of a file, or the last of a partition */
} screen_verdict;

/* Here and below, a range leaves out its `last`. *target is the partition that was asked, if one
 * was. Call it inside an epoch. */
screen_verdict run_screen(const sorted_run *run, key_range range, const probe_target **target);

typedef struct {
    key_range bounds;
    run_reading how;
    epoch_set *epochs;
    uint32_t counter_group; /* of the keyspace */
} scan_scope;

/* Its seeks may give TAMIS_NOT_FOUND in place of an entry beyond the bounds. The run and the scope
 * must outlive it. */
tamis_status screened_run_new(const sorted_run *run, const scan_scope *scope, kv_cursor **cursor);

#endif
