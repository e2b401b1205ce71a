#include "engine/db/reserve.h"

#include <inttypes.h>

/* Enough for a new manifest, a new log and a few small files. */
enum { BASE_SIZE = 128 << 10, BYTES_PER_FILE = 256 };
enum { KEPT_FROM_DELETES = BASE_SIZE / 4 * 3, KEPT_FROM_RANGE_DELETES = BASE_SIZE / 2 };

/* A keyspace has its record, and a flush may give it two small files. */
enum { FILES_PER_KEYSPACE = 40 };

/* This fraction of the reserve is lent to the log, so that deletes can be written on a full disk.
 */
enum { LENT_DIVISOR = 5 };

/* A disk runs low when its free space is under LOW_BYTES, or under LOW_RESERVES full reserves. */
#define LOW_BYTES ((uint64_t)2 << 30)
enum { LOW_RESERVES = 8 };

reserve_need reserve_need_of(view_set *views, uint64_t incoming) {
    store_view *view = views_acquire_all(views, NULL);
    reserve_need need = {
        incoming + write_buffer_memory(view->active) + write_buffer_memory(view->frozen), 0};
    for (const keyspace_view *tree = view->trees; tree < view->trees + view->count; tree++) {
        const tree_version *version = tree->view->version;
        need.files += version->file_count + (tree->keyspace ? FILES_PER_KEYSPACE : 0);
        for (size_t i = 0; i < version->file_count; i++)
            need.rewrite_bytes = max_u64(need.rewrite_bytes, version->files[i]->table.file_size);
    }
    store_view_release(view);
    return need;
}

static uint64_t base_size(reserve_need need) {
    return BASE_SIZE + need.files * BYTES_PER_FILE / BASE_SIZE * BASE_SIZE;
}

uint64_t reserve_full_size(reserve_need need) {
    return base_size(need) + need.rewrite_bytes + need.rewrite_bytes / (LENT_DIVISOR - 1);
}

static uint64_t size_due(const disk_reserve *reserve, reserve_need need) {
    uint64_t full = reserve_full_size(need), low = max_u64(LOW_BYTES, LOW_RESERVES * full);
    return folder_free_space(reserve->folder) < low ? full : base_size(need);
}

static tamis_status resize(disk_reserve *reserve, uint64_t size) {
    directory *dir = reserve->folder->dir;
    TRY(folder_check_manifest(reserve->folder));
    tamis_status status = must_exist(dir->ops->reserve(dir, RESERVE_NAME, size));
    if (status == TAMIS_OK)
        reserve->held = size;
    if (status == TAMIS_NO_SPACE)
        error_set("%s (%" PRIu64 " bytes are kept back, so that deletes still work)",
                  tamis_last_error(), size);
    return status;
}

tamis_status reserve_grow(disk_reserve *reserve, reserve_need need) {
    uint64_t due = size_due(reserve, need);
    return due > reserve->held || due < reserve->held / 2 ? resize(reserve, due) : TAMIS_OK;
}

tamis_status reserve_reset(disk_reserve *reserve, reserve_need need) {
    uint64_t size = size_due(reserve, need);
    saved_error result;
    error_save(&result, resize(reserve, size));
    reserve->has_lent = false;
    if (result.status != TAMIS_NO_SPACE)
        return result.status;
    size = min_u64(size, reserve->held + min_u64(size, folder_free_space(reserve->folder)));
    while (size > reserve->held && resize(reserve, size) == TAMIS_NO_SPACE)
        size = size / 4 * 3;
    return error_restore(&result);
}

tamis_status reserve_begin(const store_folder *folder, uint64_t files) {
    return resize(&(disk_reserve){.folder = folder}, base_size((reserve_need){.files = files}));
}

tamis_status reserve_release(disk_reserve *reserve) {
    return resize(reserve, 0);
}

bool reserve_lend(disk_reserve *reserve, bool for_range) {
    uint64_t kept = max_u64(reserve->held - reserve->held / LENT_DIVISOR,
                            for_range ? KEPT_FROM_RANGE_DELETES : KEPT_FROM_DELETES);
    if (reserve->has_lent || kept >= reserve->held)
        return false;
    reserve->has_lent = true;
    return resize(reserve, kept) == TAMIS_OK;
}
