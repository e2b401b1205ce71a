#include "sstable/file_pool.h"

#include <stdio.h>

#include "base/memory.h"
#include "base/slice.h"

/* A reader raises `users` and then loads `opened`; the closer clears `opened` and then loads
 * `users`. So either the reader finds no file, or the closer finds the reader. */
struct pooled_file {
    file_pool *pool;
    _Atomic(file *) opened;
    atomic_uint users;
    atomic_bool recent;
    bool closable, has_descriptor;
    pooled_file *next, *previous; /* in the pool's ring, while closable and open */
    char path[];
};

void file_pool_init(file_pool *pool, directory *dir, file_mode mode, size_t limit, bool keeps_all) {
    *pool = (file_pool){.dir = dir,
                        .mode = mode,
                        .limit = limit,
                        .keeps_all = keeps_all,
                        .large_block_size = SIZE_MAX};
    pthread_mutex_init(&pool->lock, NULL);
}

void file_pool_destroy(file_pool *pool) {
    pthread_mutex_destroy(&pool->lock);
}

REQUIRES(pool_lock)
static void join_ring(file_pool *pool, pooled_file *pooled) {
    pooled->next = pool->hand ? pool->hand : pooled;
    pooled->previous = pool->hand ? pool->hand->previous : pooled;
    pooled->next->previous = pooled->previous->next = pooled;
    pool->hand = pooled->next;
}

REQUIRES(pool_lock)
static void forget_open(file_pool *pool, pooled_file *pooled) {
    pool->open_count -= pooled->has_descriptor;
    pool->lasting_count -= !pooled->closable;
    if (!pooled->closable)
        return;
    pooled->next->previous = pooled->previous;
    pooled->previous->next = pooled->next;
    if (pool->hand == pooled)
        pool->hand = pooled->next == pooled ? NULL : pooled->next;
}

REQUIRES(pool_lock)
static void close_idle_files(file_pool *pool) {
    for (size_t turns = 2 * pool->open_count;
         turns > 0 && pool->hand && pool->open_count >= pool->limit; turns--) {
        pooled_file *candidate = pool->hand;
        pool->hand = candidate->next;
        if (atomic_exchange(&candidate->recent, false))
            continue;
        file *opened = atomic_exchange(&candidate->opened, NULL);
        if (candidate->users > 0) {
            candidate->opened = opened;
            continue;
        }
        forget_open(pool, candidate);
        file_close(opened);
    }
}

REQUIRES(pool_lock)
static tamis_status open_pooled(file_pool *pool, pooled_file *pooled) {
    close_idle_files(pool);
    bool overflows = pool->keeps_all && pool->open_count >= pool->limit;
    file_mode mode = overflows ? FILE_READ_MAPPED : pool->mode;
    file *opened;
    tamis_status status = dir_open_file(pool->dir, name_in(pooled->path), mode, &opened);
    if (status == TAMIS_NOT_FOUND)
        return fail(TAMIS_CORRUPT, "%s: the run file is missing", pooled->path);
    TRY(status);
    pooled->has_descriptor = mode != FILE_READ_MAPPED;
    pool->open_count += pooled->has_descriptor;
    pool->lasting_count += !pooled->closable;
    if (pooled->closable)
        join_ring(pool, pooled);
    pooled->opened = opened;
    return TAMIS_OK;
}

tamis_status pooled_file_new(file_pool *pool, const char *name, pooled_file **made) {
    size_t path_size = strlen(pool->dir->path) + strlen(name) + sizeof "/";
    pooled_file *pooled = mem_zalloc_aligned(sizeof *pooled + path_size);
    if (!pooled)
        return fail_no_memory();
    pooled->pool = pool;
    snprintf(pooled->path, path_size, "%s/%s", pool->dir->path, name);
    LOCK(pool_lock, pool);
    pooled->closable = !pool->keeps_all && pool->mode != FILE_READ_MAPPED &&
                       pool->lasting_count >= pool->limit / 4 * 3;
    tamis_status status = open_pooled(pool, pooled);
    UNLOCK(pool_lock, pool);
    if (status == TAMIS_OK)
        *made = pooled;
    else
        mem_free(pooled);
    return status;
}

void pooled_file_free(pooled_file *pooled) {
    if (!pooled)
        return;
    LOCK(pool_lock, pooled->pool);
    file *opened = pooled->opened;
    if (opened)
        forget_open(pooled->pool, pooled);
    UNLOCK(pool_lock, pooled->pool);
    file_close(opened);
    mem_free(pooled);
}

const char *pooled_file_path(const pooled_file *pooled) {
    return pooled->path;
}

/* The id of a file that may have been closed proves nothing, so there the size stands in. */
tamis_status pooled_file_check_present(const pooled_file *pooled, uint64_t size) {
    directory *dir = pooled->pool->dir;
    const file *lasting = pooled->closable ? NULL : pooled->opened;
    file_info info;
    tamis_status status = dir->ops->describe(dir, name_in(pooled->path), &info);
    if (status == TAMIS_NOT_FOUND ||
        (status == TAMIS_OK && (lasting ? info.id != lasting->id : info.size != size)))
        return fail(TAMIS_CORRUPT, "%s was removed or replaced while the store was open",
                    pooled->path);
    return status;
}

bool pooled_file_pin_if_open(pooled_file *pooled, file **opened) {
    if (pooled->closable) {
        pooled->users++;
        atomic_store_explicit(&pooled->recent, true, memory_order_relaxed);
    }
    *opened = pooled->opened;
    if (!*opened)
        pooled_file_unpin(pooled);
    return *opened != NULL;
}

tamis_status pooled_file_pin(pooled_file *pooled, file **opened) {
    if (pooled_file_pin_if_open(pooled, opened))
        return TAMIS_OK;
    LOCK(pool_lock, pooled->pool);
    tamis_status status = pooled->opened ? TAMIS_OK : open_pooled(pooled->pool, pooled);
    if (status == TAMIS_OK)
        pooled_file_pin_if_open(pooled, opened);
    UNLOCK(pool_lock, pooled->pool);
    return status;
}

void pooled_file_unpin(pooled_file *pooled) {
    file_pool *pool = pooled->pool;
    if (!pooled->closable || --pooled->users > 0 || pool->open_count <= pool->limit)
        return;
    LOCK(pool_lock, pool);
    close_idle_files(pool);
    UNLOCK(pool_lock, pool);
}

tamis_status pooled_file_read(pooled_file *pooled, uint64_t offset, size_t size, tamis_buf *scratch,
                              const uint8_t **bytes) {
    file *opened;
    TRY(pooled_file_pin(pooled, &opened));
    tamis_status status = file_read(opened, offset, size, scratch, bytes);
    pooled_file_unpin(pooled);
    return status;
}
