/* Disk space that a writable store keeps back, in a file of its own, so that a full disk can be
 * left by deleting.
 *
 * Deleting needs room for a log record and a commit, and then for the part of one run file or of
 * the memtables that survives. The first is small and always kept. The second is kept only once the
 * disk runs low, so that it costs nothing where there is plenty.
 */
#ifndef TAMIS_ENGINE_DB_RESERVE_H
#define TAMIS_ENGINE_DB_RESERVE_H

#include "engine/version/view.h"

/* The writer's lock guards it. */
typedef struct {
    const store_folder *folder;
    uint64_t held;
    bool has_lent;
} disk_reserve;

/* What a reserve must cover. */
typedef struct {
    uint64_t rewrite_bytes; /* the largest run file, or the memtables if they are larger */
    uint64_t files;
} reserve_need;

/* `incoming` is the size of a write that the memtable is about to take. */
reserve_need reserve_need_of(view_set *views, uint64_t incoming);

/* All that is kept back on a disk that runs low. */
uint64_t reserve_full_size(reserve_need need);

/* A merge leaves a quarter of the free space to writers. Never 0. */
static inline uint64_t space_for_merge(const store_folder *folder) {
    return folder_free_space(folder) / 4 * 3 + 1;
}

/* Grows the reserve as far as is due, or fails with TAMIS_NO_SPACE. */
tamis_status reserve_grow(disk_reserve *reserve, reserve_need need);

/* Gives it exactly the size that is due. If that is TAMIS_NO_SPACE, it takes what it can. */
tamis_status reserve_reset(disk_reserve *reserve, reserve_need need);

/* Gives a store that is not open the small part, for the day that it is opened on a full disk. */
tamis_status reserve_begin(const store_folder *folder, uint64_t files);

/* Frees all of it. */
tamis_status reserve_release(disk_reserve *reserve);

/* Frees a part for the log of deletes, once after each reset. False if it freed nothing. The last
 * part goes only to range deletes, which can free most. */
bool reserve_lend(disk_reserve *reserve, bool for_range);

#endif
