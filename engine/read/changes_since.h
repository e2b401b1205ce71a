/* Whether keys have been written after a sequence: what a conditional write or a transaction asks
 * before it goes ahead. Loads and range deletes count. */
#ifndef TAMIS_ENGINE_READ_CHANGES_SINCE_H
#define TAMIS_ENGINE_READ_CHANGES_SINCE_H

#include "engine/read/workspace.h"
#include "engine/version/key_probe.h"
#include "engine/version/view.h"

/* Finds the newest change of `key` in the memtables, if that is after `sequence`. A range delete is
 * given as a delete. The caller holds the writer's lock. */
bool newest_change_since(const tree_view *view, tamis_slice key, uint64_t hash, uint64_t sequence,
                         kv_entry *change);

/* TAMIS_CONFLICT if a key of `read` has changed after `sequence`. Only the files with later changes
 * are read. The caller must hold a snapshot at or before `sequence`, or a compaction could drop a
 * change unseen. `probe` is for the view's version. */
tamis_status check_unchanged(const tree_view *view, key_probe *probe, const read_range *read,
                             uint64_t sequence);

#endif
