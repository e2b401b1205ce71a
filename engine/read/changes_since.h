/* Whether keys have been written after a sequence: what a conditional write or a transaction asks
 * before it goes ahead. Loads and range deletes count. */
#ifndef TAMIS_ENGINE_READ_CHANGES_SINCE_H
#define TAMIS_ENGINE_READ_CHANGES_SINCE_H

#include "engine/version/key_probe.h"
#include "engine/version/view.h"

/* Finds the newest change of `key` in the memtables, if that is after `sequence`. A range delete is
 * given as a delete. The caller holds the writer's lock. */
bool newest_change_since(const tree_view *view, tamis_slice key, uint64_t hash, uint64_t sequence,
                         kv_entry *change);

/* TAMIS_CONFLICT if one of `keys` has changed after `sequence`. It reads only the files that have
 * something later, and for the answer to be whole, a snapshot at or before `sequence` must be held.
 * `probe` is for the view's version. */
tamis_status check_unchanged(const tree_view *view, key_probe *probe, key_range keys,
                             bool excludes_last, uint64_t sequence);

#endif
