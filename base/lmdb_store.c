/* LMDB only ever writes. Records are read from a checked image of the file, which needs no lock
 * file, no write permission and no cooperation from the writer. */
#include "base/lmdb_store.h"

#include <errno.h>
#include <fcntl.h>
#include <lmdb.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/file_io.h"
#include "base/lmdb_check.h"
#include "base/memory.h"
#include "base/posix_file.h"
#include "base/thread.h"

#if MDB_VERSION_MAJOR >= 1
#error "Tamis needs LMDB 0.9: LMDB 1.0 and later have another file format"
#endif

enum {
    FIRST_MAP_SIZE = 4 << 20,
    READ_PATIENCE_SECONDS = 10,
    SPACE_PROBE_SIZE = 1 << 20,
};

/* An open LMDB takes over 2 MiB. So only this many stay open between commits, in the whole process.
 */
enum { KEPT_ENVIRONMENTS_MAX = 2 };
static atomic_uint kept_environments;

typedef struct {
    record_store base;
    MDB_env *env;
    descriptor data, meta; /* the two that LMDB opens, and closes */
    file *plain;           /* the same file, for ordinary reads and writes */
    lmdb_summary last;
    uint64_t file_size; /* after the last commit */
    size_t map_size;
    bool has_failed;
    bool keeps_environment;
} lmdb_store;

/* LMDB 1.0 called itself 0.9.90 while it was in development. */
tamis_status lmdb_check_library(void) {
    int major, minor, patch;
    mdb_version(&major, &minor, &patch);
    if (MDB_VERINT(major, minor, patch) < MDB_VERINT(0, 9, 90))
        return TAMIS_OK;
    return fail(TAMIS_UNSUPPORTED,
                "cannot use LMDB %d.%d.%d, which has the file format of LMDB 1.0 or later: "
                "Tamis needs LMDB 0.9",
                major, minor, patch);
}

static int plain_number(const lmdb_store *store) {
    return ((const posix_file *)store->plain)->handle.number;
}

/* ---- Reading ---- */

typedef struct {
    file *source;
    tamis_buf head_memory, image_memory;
    tamis_slice head; /* as it was before the image was read */
    lmdb_summary summary;
    record_visitor visit;
    void *context;
    bool has_visited;
} image_reader;

static tamis_status note_and_visit(void *context, uint64_t key, tamis_slice value) {
    image_reader *reader = context;
    reader->has_visited = true;
    return reader->visit(reader->context, key, value);
}

static tamis_status read_image(image_reader *reader) {
    const char *path = reader->source->path;
    uint64_t extent;
    tamis_slice image;
    reader->head.size = 0;
    TRY(file_read_start(reader->source, LMDB_HEAD_SIZE, &reader->head_memory, &reader->head));
    TRY(lmdb_extent(reader->head, path, &extent));
    TRY(file_read_start(reader->source, extent, &reader->image_memory, &image));
    return lmdb_check(image, path, &reader->summary, reader->visit ? note_and_visit : NULL, reader);
}

static bool head_has_changed(image_reader *reader) {
    tamis_slice head;
    return file_read_start(reader->source, LMDB_HEAD_SIZE, &reader->image_memory, &head) ==
               TAMIS_OK &&
           !slice_equal(head, reader->head);
}

/* An image that passes is one whole commit. One that fails proves damage only if no commit ended
 * while it was read; the pause lets a writer finish a meta page that it was caught writing. */
static tamis_status read_steady_image(image_reader *reader) {
    uint64_t deadline = clock_nanos() + (uint64_t)READ_PATIENCE_SECONDS * NANOS_PER_SECOND;
    do {
        tamis_status status = read_image(reader);
        if (status != TAMIS_CORRUPT || reader->has_visited)
            return status;
        if (!head_has_changed(reader)) {
            clock_sleep(NANOS_PER_MILLI);
            if (!head_has_changed(reader))
                return status;
        }
    } while (clock_nanos() < deadline);
    return fail(TAMIS_BUSY, "cannot read %s: its writer changed it during every attempt",
                reader->source->path);
}

static void release_images(image_reader *reader) {
    tamis_buf_free(&reader->head_memory);
    tamis_buf_free(&reader->image_memory);
}

tamis_status lmdb_read_records(directory *dir, const char *name, record_visitor visit,
                               void *context) {
    HOLD_CANCELLATION;
    image_reader reader = {.visit = visit, .context = context};
    TRY(dir_open_file(dir, name, FILE_READ, &reader.source));
    tamis_status status = read_steady_image(&reader);
    release_images(&reader);
    file_close(reader.source);
    return status;
}

/* ---- Committing ---- */

static tamis_status open_environment(lmdb_store *store);
static void close_environment(lmdb_store *store);

/* LMDB reports a short write as EIO. Writing further gets the cause from the system. */
static int cause_of_short_write(const lmdb_store *store) {
    static const uint8_t zeros[4096];
    int code = 0;
    uint64_t size;
    if (file_size(store->plain, &size) != TAMIS_OK)
        return EIO;
    for (size_t done = 0; done < SPACE_PROBE_SIZE && !code; done += sizeof zeros)
        code = posix_write_all(plain_number(store), size + done, zeros, sizeof zeros);
    store->plain->ops->truncate(store->plain, size);
    return code ? code : EIO;
}

static tamis_status fail_lmdb(const lmdb_store *store, int code, const char *action) {
    const char *path = store->plain->path;
    if (code > 0)
        return fail_errno(code, "cannot %s %s", action, path);
    bool is_damage = code == MDB_CORRUPTED || code == MDB_PAGE_NOTFOUND || code == MDB_INVALID;
    return fail(is_damage ? TAMIS_CORRUPT : TAMIS_IO, "cannot %s %s: %s", action, path,
                mdb_strerror(code));
}

static int apply_change(MDB_txn *txn, MDB_dbi records, const record_change *change,
                        uint64_t *digest) {
    uint64_t big_endian = __builtin_bswap64(change->key);
    MDB_val key = {sizeof big_endian, &big_endian}, value;
    int code = mdb_get(txn, records, &key, &value);
    if (code == 0)
        *digest -= record_digest(change->key, slice_of(value.mv_data, value.mv_size));
    else if (code != MDB_NOTFOUND)
        return code;
    if (change->erase)
        return code == 0 ? mdb_del(txn, records, &key, NULL) : 0;
    *digest += record_digest(change->key, change->value);
    value = (MDB_val){change->value.size, (void *)(change->value.size ? change->value.data : "")};
    return mdb_put(txn, records, &key, &value, 0);
}

static int put_seal(MDB_txn *txn, MDB_dbi records, const lmdb_summary *summary) {
    uint64_t last_key = SEAL_KEY;
    uint8_t seal[SEAL_SIZE];
    store_u64(seal, summary->commit);
    store_u64(seal + 8, summary->digest);
    return mdb_put(txn, records, &(MDB_val){sizeof last_key, &last_key},
                   &(MDB_val){sizeof seal, seal}, 0);
}

static int run_transaction(lmdb_store *store, const record_change *changes, size_t count) {
    MDB_txn *txn;
    MDB_dbi records;
    int code = mdb_txn_begin(store->env, NULL, 0, &txn);
    if (code)
        return code;
    lmdb_summary next = store->last;
    next.commit++;
    code = mdb_txn_id(txn) == next.commit ? mdb_dbi_open(txn, NULL, 0, &records) : MDB_CORRUPTED;
    for (size_t i = 0; i < count && !code; i++)
        code = apply_change(txn, records, &changes[i], &next.digest);
    if (!code)
        code = put_seal(txn, records, &next);
    if (code) {
        mdb_txn_abort(txn);
        return code;
    }
    code = mdb_txn_commit(txn);
    if (!code)
        store->last = next;
    return code;
}

static int run_in_growing_map(lmdb_store *store, const record_change *changes, size_t count) {
    for (;;) {
        int code = run_transaction(store, changes, count);
        if (code != MDB_MAP_FULL)
            return code;
        store->map_size *= 4;
        code = mdb_env_set_mapsize(store->env, store->map_size);
        if (code)
            return code;
    }
}

/* When LMDB fails to write a meta page it leaves the old number on the new trees, which looks just
 * like damage. So the page that the commit replaces is kept, and put back after a failure. */
static tamis_status commit_or_restore(lmdb_store *store, const record_change *changes, size_t count,
                                      tamis_buf *scratch) {
    uint64_t size, offset = (store->last.commit + 1) % 2 * store->last.page_size;
    const uint8_t *old_meta;
    TRY(file_size(store->plain, &size));
    if (size < store->file_size)
        return fail(TAMIS_CORRUPT, "%s was cut short while it was open", store->plain->path);
    TRY(file_read(store->plain, offset, LMDB_META_SIZE, scratch, &old_meta));
    if (!store->env)
        TRY(open_environment(store));

    int code = run_in_growing_map(store, changes, count);
    if (!code)
        return file_size(store->plain, &store->file_size);
    file_write(store->plain, offset, slice_of(old_meta, LMDB_META_SIZE));
    return fail_lmdb(store, code == EIO ? cause_of_short_write(store) : code, "commit to");
}

static tamis_status commit(record_store *self, const record_change *changes, size_t count) {
    HOLD_CANCELLATION;
    lmdb_store *store = (lmdb_store *)self;
    if (store->has_failed)
        return fail(TAMIS_IO, "cannot commit to %s after a failed commit", store->plain->path);
    tamis_buf scratch = {0};
    tamis_status status = commit_or_restore(store, changes, count, &scratch);
    tamis_buf_free(&scratch);
    store->has_failed = status != TAMIS_OK;
    if (!store->keeps_environment)
        close_environment(store);
    return status;
}

/* ---- Opening and closing ---- */

/* In a child of fork() LMDB is left alone, since the numbers that it would close are not its own.
 */
static void close_environment(lmdb_store *store) {
    registry_remove(&store->data);
    registry_remove(&store->meta);
    if (store->env && plain_number(store) >= 0)
        mdb_env_close(store->env);
    store->env = NULL;
}

static void close_store(record_store *self) {
    HOLD_CANCELLATION;
    lmdb_store *store = (lmdb_store *)self;
    close_environment(store);
    kept_environments -= store->keeps_environment;
    file_close(store->plain);
    mem_free(store);
}

static bool is_own_file(const lmdb_store *store, const struct stat *other) {
    struct stat own;
    return fstat(plain_number(store), &own) == 0 && own.st_dev == other->st_dev &&
           own.st_ino == other->st_ino;
}

static bool is_named_by(const lmdb_store *store, const char *path) {
    struct stat info;
    return stat(path, &info) == 0 && is_own_file(store, &info);
}

static bool is_open_as(const lmdb_store *store, int number) {
    struct stat info;
    return fstat(number, &info) == 0 && is_own_file(store, &info);
}

/* The number that the second of two opens would be given now, or -1. */
static int second_free_number(const lmdb_store *store) {
    int first = fcntl(plain_number(store), F_DUPFD_CLOEXEC, 0);
    if (first < 0)
        return -1;
    int second = first + 1;
    while (fcntl(second, F_GETFD) >= 0)
        second++;
    close(first);
    return second;
}

/* LMDB opens the file twice and tells only the first descriptor. The second, with O_DSYNC, is
 * looked for where it should be. If another thread took that number, children of fork() keep the
 * descriptor until they exec, which holds no lock. */
static int open_and_register(lmdb_store *store, const char *path) {
    standard_guard guard;
    standard_guard_begin(&guard);
    int data, meta = second_free_number(store);
    int code = mdb_env_open(store->env, path, MDB_NOSUBDIR | MDB_NOLOCK, 0666);
    standard_guard_end(&guard);
    if (!code)
        code = mdb_env_get_fd(store->env, &data);
    if (code)
        return code;
    registry_add(&store->data, data);
    int flags = fcntl(meta, F_GETFL);
    if (flags >= 0 && (flags & O_DSYNC) && is_open_as(store, meta))
        registry_add(&store->meta, meta);
    return fcntl(data, F_SETFD, FD_CLOEXEC) == 0 ? 0 : errno;
}

static tamis_status fail_moved(const lmdb_store *store) {
    return fail(TAMIS_IO,
                "cannot open %s: the path no longer leads to the store's file, and without /proc "
                "LMDB has no other way to it",
                store->plain->path);
}

/* LMDB takes only a path, and creates a file if it finds none. The descriptor's name under /proc
 * leads to the file that was checked, wherever it is now. */
static tamis_status open_environment(lmdb_store *store) {
    char by_number[sizeof "/proc/thread-self/fd/-2147483648"];
    snprintf(by_number, sizeof by_number, "/proc/thread-self/fd/%d", plain_number(store));
    const char *path = is_named_by(store, by_number) ? by_number : store->plain->path;
    /* Without /proc, the path may lead elsewhere by the next commit. */
    store->keeps_environment = path != by_number || kept_environments < KEPT_ENVIRONMENTS_MAX;
    kept_environments += store->keeps_environment;
    TRY(file_size(store->plain, &store->file_size));
    store->map_size = round_up(2 * store->file_size + 1, FIRST_MAP_SIZE);
    int code = mdb_env_create(&store->env);
    MDB_stat info;
    if (!code)
        code = mdb_env_set_mapsize(store->env, store->map_size);
    if (!code && !is_named_by(store, path))
        return fail_moved(store);
    if (!code)
        code = open_and_register(store, path);
    if (!code)
        code = mdb_env_stat(store->env, &info);
    if (code)
        return fail_lmdb(store, code, "open");
    if (!is_open_as(store, store->data.number) || !is_named_by(store, path))
        return fail_moved(store);
    store->last.page_size = info.ms_psize;
    return TAMIS_OK;
}

/* After a killed process or a failed sync, the meta pages that were just read may exist only in
 * the page cache, even marked clean. They must be durable before files that they no longer name are
 * removed. */
static tamis_status make_metas_durable(lmdb_store *store, tamis_slice head) {
    for (size_t offset = 0; offset <= store->last.page_size; offset += store->last.page_size)
        TRY(file_write(store->plain, offset, slice_of(slice_bytes(head) + offset, LMDB_META_SIZE)));
    return file_sync(store->plain);
}

static tamis_status open_existing(lmdb_store *store) {
    image_reader reader = {.source = store->plain};
    tamis_status status = read_image(&reader);
    store->last = reader.summary;
    if (status == TAMIS_OK)
        status = make_metas_durable(store, reader.head);
    release_images(&reader);
    return status == TAMIS_OK ? open_environment(store) : status;
}

/* The first commit gives the file its seal, without which it counts as damaged. */
static tamis_status open_new(lmdb_store *store, directory *dir, const char *name) {
    tamis_status status = open_environment(store);
    if (status == TAMIS_OK)
        status = commit(&store->base, NULL, 0);
    if (status != TAMIS_OK)
        dir_discard(dir, name);
    return status;
}

tamis_status lmdb_open_records(directory *dir, const char *name, bool create,
                               record_store **opened) {
    HOLD_CANCELLATION;
    *opened = NULL;
    lmdb_store *store = mem_zalloc(1, sizeof *store);
    if (!store)
        return fail_no_memory();
    store->data = store->meta = NO_DESCRIPTOR;
    tamis_status status =
        dir_open_file(dir, name, create ? FILE_CREATE : FILE_UPDATE, &store->plain);
    if (status == TAMIS_OK) {
        store->base =
            (record_store){.commit = commit, .close = close_store, .id = store->plain->id};
        status = create ? open_new(store, dir, name) : open_existing(store);
    }
    if (!store->keeps_environment)
        close_environment(store);
    if (status == TAMIS_OK)
        *opened = &store->base;
    else
        close_store(&store->base);
    return status;
}
