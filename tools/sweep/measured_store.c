#include "tools/sweep/measured_store.h"

#include <errno.h>
#include <ftw.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "tools/store/open_store.h"
#include "tools/sweep/generate.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

/* ---- Opening ---- */

/* Without a block cache, every block that a lookup needs is a disk read. -o may ask for one.
 * Hashed keys are sampled as hashes, so they are looked up as hashes too. */
static tamis_status open_store(measured_store *self, const char *dir, store_access access) {
    SCOPED_BUF options = {0};
    TRY(buf_printf(&options, "cache_size=0, %s, create=true, read_only=false, keys_are_hashes=true",
                   self->plan->options));
    store_address address = {.dir = dir,
                             .keyspace = self->plan->keyspace,
                             .options = options.data,
                             .unix_ms = &self->unix_ms};
    return store_open(address, access, &self->db);
}

static tamis_status make_scratch(measured_store *self) {
    const char *parent = self->plan->scratch_parent;
    TRY(buf_printf(&self->scratch, "%s/tamis-sweep-XXXXXX", parent));
    if (*parent && mkdtemp(self->scratch.data))
        return TAMIS_OK;
    error_set_errno(*parent ? errno : ENOENT, "cannot make a scratch store in %s (see --scratch)",
                    parent);
    tamis_buf_free(&self->scratch);
    return TAMIS_INVALID;
}

static tamis_status open_generated(measured_store *self) {
    TRY(make_scratch(self));
    TRY(open_store(self, self->scratch.data, STORE_CREATE));
    self->built = (filter_setting){.kind = FILTER_RIBBON,
                                   .allocation = ALLOCATION_UNIFORM,
                                   .bits_per_key = RIBBON_STORED_BITS};
    return generate_records(self->db, self->plan);
}

static tamis_status empty(tamis_db *keyspace) {
    static uint8_t end[TAMIS_MAX_KEY_SIZE + 1];
    TRY(tamis_delete_range(keyspace, slice_of(NULL, 0),
                           slice_of(memset(end, UINT8_MAX, sizeof end), sizeof end)));
    return tamis_compact(keyspace);
}

/* Other keyspaces would take their share of each budget. */
static tamis_status drop_other_keyspaces(tamis_db *measured) {
    SCOPED_KEYSPACES keyspaces = {0};
    TRY(store_list_keyspaces(measured, &keyspaces));
    for (size_t i = keyspaces.count; i-- > 0;)
        if (keyspaces.items[i] != measured)
            TRY((i > 0 ? tamis_drop_keyspace : empty)(keyspaces.items[i]));
    return TAMIS_OK;
}

/* Rebuilding writes new files, so it never touches those that the copy shares with the original. */
static tamis_status move_to_copy(measured_store *self) {
    progress_show("copying the store");
    TRY(make_scratch(self));
    TRY(tamis_checkpoint(self->db, self->scratch.data));
    tamis_db *original = self->db;
    self->db = NULL;
    TRY(store_close(original, TAMIS_OK));
    TRY(open_store(self, self->scratch.data, STORE_UPDATE));
    return drop_other_keyspaces(self->db);
}

static void check_is_ribbon(void *context, const tamis_run_stats *sst) {
    filter_setting *built = context;
    if (strcmp(sst->filter, filter_kind_names[FILTER_RIBBON]) != 0)
        built->kind = FILTER_NONE;
}

/* A Ribbon serves any smaller budget. Other kinds get their shares when they are built, which is
 * before `adaptive` has seen a miss, so it builds as `optimal` does. */
static bool needs_rebuild(filter_setting built, filter_setting wanted) {
    if (wanted.kind == FILTER_NONE)
        return false;
    if (wanted.kind != built.kind)
        return true;
    if (wanted.kind == FILTER_RIBBON)
        return wanted.bits_per_key > fmax(built.bits_per_key, RIBBON_STORED_BITS);
    return wanted.bits_per_key != built.bits_per_key ||
           (wanted.allocation == ALLOCATION_UNIFORM) != (built.allocation == ALLOCATION_UNIFORM);
}

static bool plan_needs_rebuild(const sweep_plan *plan, filter_setting built) {
    filter_setting wanted = {.bits_per_key = plan->budgets[plan->budget_count - 1]};
    for (wanted.kind = FILTER_NONE; wanted.kind < FILTER_KIND_COUNT; wanted.kind++)
        if (plan->kinds[wanted.kind] && needs_rebuild(built, wanted))
            return true;
    return false;
}

/* If any setting needs a copy, all are measured on it, so that they meet the same disk. */
static tamis_status open_users_store(measured_store *self) {
    const sweep_plan *plan = self->plan;
    tamis_stats stats = {.size = sizeof stats};
    TRY(open_store(self, plan->dir, STORE_READ));
    TRY(tamis_get_stats(self->db, &stats));
    self->is_shared = stats.keyspaces > 0;
    if (plan->shape_options.size == 0)
        self->built = (filter_setting){.kind = FILTER_RIBBON,
                                       .allocation = ALLOCATION_UNIFORM,
                                       .bits_per_key = RIBBON_STORED_BITS};
    TRY(tamis_get_run_stats(self->db, check_is_ribbon, &self->built));
    if (stats.runs > 0 && !self->is_shared && !plan->scans &&
        !plan_needs_rebuild(plan, self->built))
        return TAMIS_OK;

    TRY(move_to_copy(self));
    if (stats.runs == 0 && stats.memtable_entries > 0) {
        print_notice("the store has no run yet, so a flushed copy of it is measured");
        TRY(tamis_flush(self->db));
    }
    TRY(tamis_settle(self->db));
    return tamis_get_run_stats(self->db, check_is_ribbon, &self->built);
}

/* A leveled tree merges the runs that misses waste reads on, so each setting would meet other runs
 * than the last. A tiered one leaves them as they are. */
static tamis_status keep_runs(measured_store *self) {
    bool may_merge =
        self->scratch.data && inspect_options(self->db).compaction == COMPACTION_LEVELED;
    return may_merge ? tamis_set_options(self->db, "compaction=tiered") : TAMIS_OK;
}

tamis_status measured_store_open(measured_store *self, const sweep_plan *plan) {
    *self = (measured_store){.plan = plan, .unix_ms = clock_unix_millis()};
    TRY(plan->dir ? open_users_store(self) : open_generated(self));
    return plan->scans && inspect_options(self->db).hash_keys
               ? fail(TAMIS_INVALID, "--scans: " HASHES_ONLY ", and knows no prefixes of them")
               : keep_runs(self);
}

tamis_status measured_store_open_stepped(measured_store *self, const sweep_plan *plan,
                                         const char *options) {
    *self = (measured_store){.plan = plan, .unix_ms = clock_unix_millis()};
    TRY(make_scratch(self));
    store_address address = {
        .dir = self->scratch.data, .options = options, .unix_ms = &self->unix_ms, .stepped = true};
    return store_open(address, STORE_CREATE, &self->db);
}

/* ---- Changing the filters ---- */

static double seconds_since(uint64_t start) {
    return (double)(clock_nanos() - start) / NANOS_PER_SECOND;
}

tamis_status measured_store_apply(measured_store *self, trial *next) {
    TRY(interrupt_check());
    bool rebuilds = needs_rebuild(self->built, next->setting);
    if (rebuilds && !self->scratch.data) /* the search has gone beyond the plan */
        TRY(move_to_copy(self));
    TRY(keep_runs(self));
    /* Each setting starts from no filters, so none gains from the keys that the last remembered. */
    TRY(tamis_set_options(self->db, "filter_memory=0, filter_allocation=uniform"));
    TRY(tamis_settle(self->db));
    if (next->setting.kind == FILTER_NONE)
        return TAMIS_OK;

    uint64_t start = clock_nanos();
    TRY(tamis_set_options(self->db, next->options.text));
    if (rebuilds)
        TRY(db_rebuild_filters(self->db));
    TRY(tamis_settle(self->db));
    if (rebuilds) {
        self->built = next->setting;
        self->build_seconds = seconds_since(start);
    }
    next->rebuilt = self->build_seconds > 0;
    next->build_seconds = next->rebuilt ? self->build_seconds : seconds_since(start);
    return TAMIS_OK;
}

/* ---- Closing ---- */

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk) {
    (void)info, (void)type, (void)walk;
    return remove(path);
}

tamis_status measured_store_close(measured_store *self, tamis_status status) {
    status = store_close(self->db, status);
    const char *scratch = self->scratch.data;
    if (scratch && nftw(scratch, remove_entry, 4, FTW_DEPTH | FTW_PHYS) != 0)
        print_warning("cannot remove the scratch store %s: %s", scratch, strerror(errno));
    tamis_buf_free(&self->scratch);
    return status;
}
