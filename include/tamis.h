/* Tamis: an embedded LSM key-value store that answers lookups of absent keys from memory.
 *
 * This header is the manual. These rules hold for every call:
 *
 * - A call that can fail returns a tamis_status, and tamis_last_error() then says what, which
 *   file and why. TAMIS_NOT_FOUND and TAMIS_CONFLICT are answers, and set no message.
 * - A tamis_db and a tamis_snapshot may be shared between threads. A batch, iterator, loan,
 *   loader or transaction is used by one thread at a time.
 * - Every read sees the store at one moment, whatever other threads and processes do meanwhile.
 * - In a child of fork(), calls on the parent's handles return TAMIS_INVALID, and freeing them does
 *   nothing. The child holds no lock of the parent's, and may open stores of its own.
 * - No call is a cancellation point: a pthread_cancel takes effect after the call has returned.
 * - Keys and values are any bytes, and may be empty. Keys sort as memcmp orders them.
 * - Input slices are borrowed for the call only. Every *_free accepts NULL.
 * - A struct that starts with `size` may gain fields at its end. Set `size` to its sizeof.
 * - The library never prints, exits or installs a signal handler.
 */
#ifndef TAMIS_H
#define TAMIS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define TAMIS_API __attribute__((visibility("default")))
#else
#define TAMIS_API
#endif

#define TAMIS_VERSION "0.3.0"

/* More than this is refused with TAMIS_INVALID before anything is written. */
#define TAMIS_MAX_KEY_SIZE ((size_t)64 << 10)
#define TAMIS_MAX_VALUE_SIZE ((size_t)1 << 30)
#define TAMIS_MAX_BATCH_SIZE ((size_t)2 << 30)
#define TAMIS_MAX_KEYSPACE_NAME ((size_t)255)
#define TAMIS_MAX_KEYSPACES ((size_t)1024) /* beside the unnamed one */

/* ---- Bytes and errors ---- */

/* Borrowed bytes. `data` may be NULL when `size` is 0. */
typedef struct {
    const void *data;
    size_t size;
} tamis_slice;

/* Owned bytes that a call fills. Zero it once, reuse it, and end with tamis_buf_free. */
typedef struct {
    void *data;
    size_t size, capacity;
} tamis_buf;

typedef enum {
    TAMIS_OK = 0,
    TAMIS_NOT_FOUND,   /* no such key, or an iterator has run out */
    TAMIS_INVALID,     /* a wrong argument, option or path; nothing changed */
    TAMIS_CORRUPT,     /* a file is damaged or missing */
    TAMIS_IO,          /* the system refused or failed an operation */
    TAMIS_NO_SPACE,    /* the disk, a quota or a fixed-size filter is full */
    TAMIS_NO_MEMORY,   /* an allocation failed */
    TAMIS_BUSY,        /* another writer has the store, or handles are still open */
    TAMIS_READ_ONLY,   /* a write to a store opened with read_only=true */
    TAMIS_UNSUPPORTED, /* a newer format, or something a filter kind or file system cannot do */
    TAMIS_CONFLICT     /* the condition of a write did not hold; nothing changed */
} tamis_status;

/* The bytes of a C string, without its terminator. */
static inline tamis_slice tamis_text(const char *text) {
    tamis_slice slice = {text, strlen(text)};
    return slice;
}

/* Frees the bytes and zeroes `buf`, which can then be used again. */
TAMIS_API void tamis_buf_free(tamis_buf *buf);

/* This thread's last failure, or "". It stays until the thread's next call into the library. */
TAMIS_API const char *tamis_last_error(void);

/* A short fixed description, such as "not found". */
TAMIS_API const char *tamis_status_name(tamis_status status);

/* The TAMIS_VERSION of the library that is running. */
TAMIS_API const char *tamis_version(void);

/* ---- Opening and options ---- */

typedef struct tamis_db tamis_db;

/* Opens the store in the folder `dir`, and by default creates it if there is none.
 *
 * `options` is NULL or a list such as "filter=xor, bits_per_key=12" (see docs/options.md). The
 * options that shape files and filters are remembered by the store until they are given again.
 *
 * There is one writer at a time: a second, in any process, gets TAMIS_BUSY. With lock_wait it first
 * waits that long for its turn, or until a signal handler runs on its thread. Any number of opens
 * with read_only=true may stand beside it; each sees the store as it was when it opened, or at
 * its last tamis_refresh.
 * The store is the folder that `dir` names now, and stays so if that is renamed or replaced.
 * On failure *db is NULL. */
TAMIS_API tamis_status tamis_open(const char *dir, const char *options, tamis_db **db);

/* Moves a read-only store, with all its keyspaces, on to its writer's present: it then has every
 * write that had returned before this call. It reads what has changed, not the whole store. Other
 * threads read on meanwhile, and snapshots, iterators and transactions keep their moment.
 *
 * Keyspaces and their own options follow the writer's; the store's options stay. After a failure
 * the store is still as it was at some moment, and can be refreshed again. On a writer it does
 * nothing. */
TAMIS_API tamis_status tamis_refresh(tamis_db *db);

/* Makes all writes durable and frees `db`. No other call on it may be under way. After writes it
 * may first flush, and do a bounded share of the compaction that is due.
 *
 * While snapshots, iterators, loans, loaders or transactions remain, it returns TAMIS_BUSY and the
 * store stays open. After any other result `db` is gone; an error means that writes which had not
 * been synced might not survive a power cut.
 *
 * Closing a named keyspace does nothing: it lives until its store is closed. */
TAMIS_API tamis_status tamis_close(tamis_db *db);

/* Changes options of an open store: all of them, or on failure none. A new filter budget is in
 * force when the call returns. It rewrites no run, and readers do not wait for it. A read-only
 * store takes the change too, without remembering it. */
TAMIS_API tamis_status tamis_set_options(tamis_db *db, const char *options);

/* Fills `text` with every option in force, in the form that tamis_open takes. A terminating zero
 * follows text->size bytes. */
TAMIS_API tamis_status tamis_get_options(tamis_db *db, tamis_buf *text);

/* ---- Keyspaces ----
 *
 * A store has the unnamed keyspace, which tamis_open gives, and may have named ones. Each is a
 * tamis_db with keys of its own, so every call works on it. A batch, snapshot, transaction or
 * checkpoint spans them all. They share the log, the memory and the filter budget, so flushing,
 * syncing, settling and resuming are of the whole store. See docs/features.md. */

/* Gives the keyspace of this name in the store of `db`, or with "" the unnamed one. If it is absent
 * it is made, durably and with the default options, or with "create=false" that is TAMIS_NOT_FOUND.
 * `options` is NULL or as for tamis_set_options. The same name gives the same handle, which is
 * valid until the store is closed. */
TAMIS_API tamis_status tamis_keyspace(tamis_db *db, const char *name, const char *options,
                                      tamis_db **keyspace);

/* Valid until the store is closed. */
TAMIS_API const char *tamis_keyspace_name(const tamis_db *keyspace);

/* Calls `visit` for each named keyspace, oldest first. */
TAMIS_API tamis_status tamis_list_keyspaces(tamis_db *db,
                                            void (*visit)(void *context, tamis_db *keyspace),
                                            void *context);

/* Durably removes a named keyspace with all its keys, from snapshots too. Its iterators go on, and
 * other calls on its handle then return TAMIS_INVALID. The name is free for a new keyspace. After
 * a failure the keyspace is whole or gone. */
TAMIS_API tamis_status tamis_drop_keyspace(tamis_db *keyspace);

/* A keyspace with hash_keys=true stores a seeded hash in place of each key, and every call that
 * takes a key hashes it. Iterators give the hashes, and take no bounds or seeks. Other calls on
 * ranges are refused too, except on that of all keys: for a range delete, from "" to 17 bytes of
 * 0xff.
 *
 * This gives the hash of a key. While the store has keys_are_hashes=true, calls take such hashes in
 * place of keys, and so can copy them or work on their ranges. */
#define TAMIS_KEY_HASH_SIZE 16
TAMIS_API tamis_status tamis_hash_key(tamis_db *db, tamis_slice key,
                                      uint8_t hash[TAMIS_KEY_HASH_SIZE]);

/* ---- Writing ----
 *
 * A write that returned TAMIS_OK survives the death of the process. With sync=true, or after
 * tamis_sync, it survives a power cut too.
 *
 * When the log, a flush or a compaction fails, reads go on and every write returns that cause
 * until tamis_resume succeeds. The write that met the failure may or may not have happened, but
 * never in part.
 *
 * A full disk (TAMIS_NO_SPACE) still takes deletes, range deletes and batches of only those.
 * tamis_resume, tamis_compact or a reopen then frees their space. */

TAMIS_API tamis_status tamis_put(tamis_db *db, tamis_slice key, tamis_slice value);

/* From `unix_ms` on, in milliseconds since 1970, the key is absent to every call, as if it had been
 * deleted. Its space comes back by itself. A write that names no time is TAMIS_BY_TTL. */
TAMIS_API tamis_status tamis_put_until(tamis_db *db, tamis_slice key, tamis_slice value,
                                       uint64_t unix_ms);

#define TAMIS_NEVER UINT64_MAX
/* After the keyspace's `ttl` option, or never if that is unset. */
#define TAMIS_BY_TTL (UINT64_MAX - 1)

/* The time by which keys expire: the system's. If that steps back by up to five minutes, this
 * stands still. It follows a larger step with a warning, and keys that were due before it stay
 * expired. */
TAMIS_API uint64_t tamis_now(tamis_db *db);

/* Deleting an absent key succeeds. */
TAMIS_API tamis_status tamis_delete(tamis_db *db, tamis_slice key);

/* Deletes every key k with begin <= k < end, in one small write. end < begin is TAMIS_INVALID. */
TAMIS_API tamis_status tamis_delete_range(tamis_db *db, tamis_slice begin, tamis_slice end);

/* A batch copies the changes given to it. tamis_write applies them in order and atomically: no
 * reader and no crash sees some without the rest. A refused change leaves the batch as it was. */
typedef struct tamis_batch tamis_batch;

TAMIS_API tamis_status tamis_batch_new(tamis_batch **batch);
TAMIS_API tamis_status tamis_batch_put(tamis_batch *batch, tamis_slice key, tamis_slice value);
TAMIS_API tamis_status tamis_batch_put_until(tamis_batch *batch, tamis_slice key, tamis_slice value,
                                             uint64_t unix_ms);
TAMIS_API tamis_status tamis_batch_delete(tamis_batch *batch, tamis_slice key);
TAMIS_API tamis_status tamis_batch_delete_range(tamis_batch *batch, tamis_slice begin,
                                                tamis_slice end);
/* Later changes go to `keyspace`. With NULL, as at first and after tamis_batch_clear, they go to
 * the one that is given to tamis_write. */
TAMIS_API tamis_status tamis_batch_use(tamis_batch *batch, tamis_db *keyspace);
TAMIS_API size_t tamis_batch_count(const tamis_batch *batch);
/* What counts towards TAMIS_MAX_BATCH_SIZE: keys, values and a few bytes for each change. */
TAMIS_API size_t tamis_batch_size(const tamis_batch *batch);
TAMIS_API void tamis_batch_clear(tamis_batch *batch);
TAMIS_API void tamis_batch_free(tamis_batch *batch);

/* The batch is left unchanged, to be cleared, written again or freed. */
TAMIS_API tamis_status tamis_write(tamis_db *db, const tamis_batch *batch);

/* All earlier writes now survive a power cut. Threads that sync together share one fsync. Like
 * tamis_close, it returns TAMIS_CORRUPT if the folder or a live file has been removed. */
TAMIS_API tamis_status tamis_sync(tamis_db *db);

/* Lets writes go on after a failure whose cause is gone. It saves every acknowledged write into
 * new files first, so nothing rests on a file that failed. On a full disk it drops deleted data,
 * and succeeds if that frees enough. On a healthy store it does nothing. */
TAMIS_API tamis_status tamis_resume(tamis_db *db);

/* A loader writes runs directly, past the log and the memtable, and adds them as one durable
 * write at tamis_loader_commit. Keys may come in any order, and the last value of a key wins;
 * ascending keys are fastest. It takes about memtable_size of memory, however much it is given.
 * Freeing a loader that has not committed leaves the store as it was. */
typedef struct tamis_loader tamis_loader;

TAMIS_API tamis_status tamis_loader_new(tamis_db *db, tamis_loader **loader);
/* Later puts go to `keyspace`, or with NULL to the one that was given to tamis_loader_new. A load
 * is one write, in the same memory, however many keyspaces it spans. */
TAMIS_API tamis_status tamis_loader_use(tamis_loader *loader, tamis_db *keyspace);
/* The commit also deletes all that the keyspace in use then holds, in the same write. So readers
 * and crashes see its old contents or the load's, and never a mix. With no puts it ends up empty.
 */
TAMIS_API tamis_status tamis_loader_replace(tamis_loader *loader);
/* After TAMIS_INVALID the loader can go on; after any other failure it can only be freed. */
TAMIS_API tamis_status tamis_loader_put(tamis_loader *loader, tamis_slice key, tamis_slice value);
TAMIS_API tamis_status tamis_loader_put_until(tamis_loader *loader, tamis_slice key,
                                              tamis_slice value, uint64_t unix_ms);
/* Whatever the result, the loader can then only be freed. */
TAMIS_API tamis_status tamis_loader_commit(tamis_loader *loader);
TAMIS_API void tamis_loader_free(tamis_loader *loader);

/* ---- Conditional writes ----
 *
 * Each looks and writes in one atomic step, and is otherwise as any write. */

/* Puts the key if it is absent, or returns TAMIS_CONFLICT. Of threads that insert one key, exactly
 * one wins. A new key reads no disk, unless a filter errs. */
TAMIS_API tamis_status tamis_insert(tamis_db *db, tamis_slice key, tamis_slice value);
TAMIS_API tamis_status tamis_insert_until(tamis_db *db, tamis_slice key, tamis_slice value,
                                          uint64_t unix_ms);

/* Inserts `count` keys in one write. results[i] is TAMIS_OK, or TAMIS_CONFLICT if keys[i] existed
 * or came earlier in the call. `values` may be NULL for empty ones, and `unix_ms` for TAMIS_BY_TTL.
 * A failure is the result of the call and of every key. */
TAMIS_API tamis_status tamis_insert_many(tamis_db *db, const tamis_slice *keys,
                                         const tamis_slice *values, const uint64_t *unix_ms,
                                         size_t count, tamis_status *results);

/* Gives the key the value *desired if it has the value *expected, or returns TAMIS_CONFLICT. NULL
 * stands for an absent key on either side, so it can insert and delete too. */
TAMIS_API tamis_status tamis_compare_and_swap(tamis_db *db, tamis_slice key,
                                              const tamis_slice *expected,
                                              const tamis_slice *desired, uint64_t unix_ms);

/* ---- Reading ---- */

/* Copies the key's value into `value`, or returns TAMIS_NOT_FOUND with value->size 0. With
 * `value` NULL it only tells whether the key exists. */
TAMIS_API tamis_status tamis_get(tamis_db *db, tamis_slice key, tamis_buf *value);

/* A snapshot is the store as it was at one moment. Its keys do not expire. Overwritten, deleted and
 * expired data stays on disk while a snapshot can see it. Wherever a call takes a snapshot, NULL
 * means the present. */
typedef struct tamis_snapshot tamis_snapshot;

TAMIS_API tamis_status tamis_snapshot_new(tamis_db *db, tamis_snapshot **snapshot);
TAMIS_API void tamis_snapshot_free(tamis_snapshot *snapshot);

TAMIS_API tamis_status tamis_get_at(tamis_db *db, const tamis_snapshot *snapshot, tamis_slice key,
                                    tamis_buf *value);

/* The same, and gives the time at which the key expires, or TAMIS_NEVER. */
TAMIS_API tamis_status tamis_get_expiry(tamis_db *db, const tamis_snapshot *snapshot,
                                        tamis_slice key, tamis_buf *value, uint64_t *unix_ms);

/* Looks up `count` keys at one moment, and issues their disk reads together. results[i] and
 * values[i] get what tamis_get_at would give for keys[i]; `values` may be NULL. Returns TAMIS_OK
 * if every key was found or absent, else one of the failures. */
TAMIS_API tamis_status tamis_multi_get(tamis_db *db, const tamis_snapshot *snapshot,
                                       const tamis_slice *keys, size_t count, tamis_buf *values,
                                       tamis_status *results);

/* A loan reads without copying: *value points into the memtable or a block, and is valid until the
 * loan's next tamis_borrow or until it is freed. As long, the loan keeps the memtables and files of
 * that moment. */
typedef struct tamis_loan tamis_loan;

TAMIS_API tamis_status tamis_loan_new(tamis_db *db, tamis_loan **loan);
TAMIS_API tamis_status tamis_borrow(tamis_loan *loan, const tamis_snapshot *snapshot,
                                    tamis_slice key, tamis_slice *value);
TAMIS_API void tamis_loan_free(tamis_loan *loan);

/* An iterator walks keys in order, and sees the store as it was when it was made. It keeps the
 * memtables and files of that moment, so do not hold one longer than it is needed. */
typedef struct tamis_iter tamis_iter;

/* A bound whose `data` is NULL is not set. Bounds are copied, and all that are set apply. */
typedef struct {
    size_t size;
    const tamis_snapshot *snapshot;
    tamis_slice lower;  /* keys from this one on */
    tamis_slice upper;  /* keys before this one */
    tamis_slice prefix; /* keys that start with this; it uses filters, as bounds do */
} tamis_iter_options;

/* `options` may be NULL. A new iterator stands on no entry. */
TAMIS_API tamis_status tamis_iter_new(tamis_db *db, const tamis_iter_options *options,
                                      tamis_iter **iter);

/* Each move returns TAMIS_OK when it stands on an entry, and TAMIS_NOT_FOUND when there is none.
 * From no entry, next and prev repeat the last result until first, last or a seek starts afresh.
 *
 *     for (status = tamis_iter_first(it); status == TAMIS_OK; status = tamis_iter_next(it))
 *         use(tamis_iter_key(it), tamis_iter_value(it));
 *     if (status != TAMIS_NOT_FOUND)
 *         report(tamis_last_error());
 */
TAMIS_API tamis_status tamis_iter_first(tamis_iter *iter);
TAMIS_API tamis_status tamis_iter_last(tamis_iter *iter);
TAMIS_API tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key);      /* first >= key */
TAMIS_API tamis_status tamis_iter_seek_back(tamis_iter *iter, tamis_slice key); /* last <= key */
TAMIS_API tamis_status tamis_iter_next(tamis_iter *iter);
TAMIS_API tamis_status tamis_iter_prev(tamis_iter *iter);

/* Valid until the next move; empty when the iterator stands on no entry. */
TAMIS_API tamis_slice tamis_iter_key(const tamis_iter *iter);
TAMIS_API tamis_slice tamis_iter_value(const tamis_iter *iter);
TAMIS_API uint64_t tamis_iter_expiry(const tamis_iter *iter); /* or TAMIS_NEVER */
TAMIS_API void tamis_iter_free(tamis_iter *iter);

/* ---- Transactions ----
 *
 * A transaction reads the store as it was at tamis_txn_new, with its own writes on top, and holds
 * no lock. Its commit is as a batch, unless something that it read has been written, deleted or has
 * expired since: then that is TAMIS_CONFLICT, and the program starts again. An absent key counts as
 * read, and so does the stretch that an iterator has passed. So transactions are serializable. An
 * absent key that others have put and deleted again is as it was read, and need not conflict.
 *
 * A `keyspace` of NULL is the one that was given to tamis_txn_new. */
typedef struct tamis_txn tamis_txn;

TAMIS_API tamis_status tamis_txn_new(tamis_db *db, tamis_txn **txn);
TAMIS_API tamis_status tamis_txn_get(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                     tamis_buf *value);
TAMIS_API tamis_status tamis_txn_get_expiry(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                            tamis_buf *value, uint64_t *unix_ms);

/* A refused change leaves the transaction as it was. The `ttl` runs from this call. */
TAMIS_API tamis_status tamis_txn_put(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                     tamis_slice value);
TAMIS_API tamis_status tamis_txn_put_until(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                           tamis_slice value, uint64_t unix_ms);
TAMIS_API tamis_status tamis_txn_delete(tamis_txn *txn, tamis_db *keyspace, tamis_slice key);
TAMIS_API tamis_status tamis_txn_delete_range(tamis_txn *txn, tamis_db *keyspace, tamis_slice begin,
                                              tamis_slice end);

/* It sees the transaction's writes so far, and no later ones. `options` may name no snapshot. It is
 * freed as any iterator is, before or after the transaction. */
TAMIS_API tamis_status tamis_txn_iter_new(tamis_txn *txn, tamis_db *keyspace,
                                          const tamis_iter_options *options, tamis_iter **iter);

/* TAMIS_CONFLICT if what it has read is no longer so. The transaction goes on. */
TAMIS_API tamis_status tamis_txn_check(tamis_txn *txn);

/* One that has written nothing always commits. Whatever the result, it can then only be freed.
 * Freeing one that has not committed leaves the store as it was. */
TAMIS_API tamis_status tamis_txn_commit(tamis_txn *txn);
TAMIS_API void tamis_txn_free(tamis_txn *txn);

/* ---- Maintenance ----
 *
 * A range is begin <= key < end. A bound whose `data` is NULL leaves that side open. */

/* The memtables become runs. */
TAMIS_API tamis_status tamis_flush(tamis_db *db);

/* Returns when no flush, compaction or change of filters is due. */
TAMIS_API tamis_status tamis_settle(tamis_db *db);

/* Merges all of a keyspace into one run (cut into files of file_size), and drops dead data. Without
 * room for a few files of each run it drops deleted data file by file, and returns TAMIS_NO_SPACE.
 */
TAMIS_API tamis_status tamis_compact(tamis_db *db);

/* The same for the files that hold a range. */
TAMIS_API tamis_status tamis_compact_range(tamis_db *db, tamis_slice begin, tamis_slice end);

/* Estimates, without reading the disk, the stored bytes and entries in a range. Overwritten and
 * deleted entries count until compaction drops them. Either result may be NULL. */
TAMIS_API tamis_status tamis_estimate_range(tamis_db *db, tamis_slice begin, tamis_slice end,
                                            uint64_t *bytes, uint64_t *keys);

/* Estimates the live keys in a range, from about a thousand blocks whatever its size. Overwritten,
 * deleted and expired keys do not count. The truth is within *margin of *keys about 99 times in
 * 100, and a margin of 0 says that the count is exact. `margin` may be NULL. */
TAMIS_API tamis_status tamis_estimate_count(tamis_db *db, tamis_slice begin, tamis_slice end,
                                            uint64_t *keys, uint64_t *margin);

/* Writes the store as it is now into `dir`, which must be new or empty, and then opens on its own.
 * Run files are hard links where the file system allows, else copies. Writers go on meanwhile.
 * It works on a read-only store too. */
TAMIS_API tamis_status tamis_checkpoint(tamis_db *db, const char *dir);

/* ---- Statistics and events ---- */

/* Counts run from the open. Threads count apart, so counting never makes readers contend. */
typedef struct {
    size_t size;

    uint64_t gets;             /* keys looked up */
    uint64_t misses;           /* of those, the ones not found */
    uint64_t miss_block_reads; /* disk reads that the misses made */
    uint64_t memtable_hits;    /* lookups that a memtable answered */

    /* A probe is a lookup that falls in a run file's key range. Where no filter is loaded, every
     * probe passes. The observed FPR is false_positives / (false_positives + negatives). */
    uint64_t filter_probes;
    uint64_t filter_negatives;       /* probes that the filter stopped */
    uint64_t filter_false_positives; /* probes that passed, though the file lacks the key */
    uint64_t wasted_block_reads;     /* disk reads that false positives made */
    uint64_t prefix_skips;           /* seeks into a run that its prefix filter stopped */

    uint64_t block_reads; /* disk reads of data blocks, by lookups and iterators */
    uint64_t cache_hits;
    uint64_t cache_misses;
    uint64_t entries_skipped; /* deleted or overwritten entries that iterators stepped over */

    uint64_t bytes_read;        /* from run files, for any reason */
    uint64_t filter_bytes_read; /* of those, to load filters */
    uint64_t user_bytes;        /* keys and values given to writes */
    uint64_t bytes_written;     /* the sum of the next three */
    uint64_t log_bytes_written;
    uint64_t flush_bytes_written; /* bulk loads included */
    uint64_t compaction_bytes_written;
    uint64_t log_syncs;
    uint64_t flushes;
    uint64_t compactions;
    uint64_t stall_micros; /* time that writers were held back */

    /* The store as it is now. */
    uint64_t runs;      /* sorted runs: a miss probes at most one file of each */
    uint64_t run_files; /* the files that they are cut into */
    uint64_t run_bytes;
    uint64_t run_keys; /* keys summed over the files, so a key in two runs counts twice */
    uint64_t memtable_entries;
    uint64_t range_deletes; /* those not yet compacted away */
    uint64_t open_files;
    uint64_t damaged_filters; /* partitions that could not be loaded, and pass every key */

    /* Memory by owner, in bytes. */
    uint64_t memtable_memory;
    uint64_t cache_memory;
    uint64_t filter_memory;
    uint64_t index_memory;

    /* For misses that are spread as the keys are: the wasted reads that each should cost, and the
     * least that any filters of this much memory could make it. */
    double predicted_reads_per_miss;
    double bound_reads_per_miss;

    /* How memory_limit is shared out now, in bytes. All are 0 if it is unset. */
    uint64_t memory_limit;
    uint64_t memtable_share;
    uint64_t cache_share;
    uint64_t filter_share;
    uint64_t index_share;
    uint64_t work_share;       /* buffers of flushes and compactions, and what iterators remember */
    uint64_t keyspaces;        /* the named ones */
    uint64_t expiring_entries; /* those with an expiry, in runs and memtables, expired or not */
    uint64_t conflicts;        /* conditional writes and transactions that were refused */

    /* Of the seeks into ranges where a run has no key: those that its range filter stopped, and
     * those that read the run. Files without range filters are not counted. */
    uint64_t range_filter_negatives;
    uint64_t range_filter_false_positives;
    uint64_t range_filter_memory; /* beside filter_memory; filter_share is for both */

    /* What compactions have written, by their reason (docs/architecture.md). Unlike the other
     * counts, these run over the whole life of the store. */
    uint64_t compaction_bytes_for_runs;        /* a level had too many runs */
    uint64_t compaction_bytes_for_size;        /* a level had too many bytes */
    uint64_t compaction_bytes_for_reads;       /* misses or seeks paid too much for the runs */
    uint64_t compaction_bytes_for_garbage;     /* a file had too much dead data */
    uint64_t compaction_bytes_for_small_files; /* small neighbours were joined */
    uint64_t compaction_bytes_for_request;     /* the program asked, as with tamis_compact */

    uint64_t clock_corrections; /* large steps back of the system's clock that a writer followed */
} tamis_stats;

/* Reads, runs, entries, filters and the index are those of one keyspace. What is written, the
 * conflicts and the rest of the memory are the store's. */
TAMIS_API tamis_status tamis_get_stats(tamis_db *db, tamis_stats *stats);

/* The same over all keyspaces. */
TAMIS_API tamis_status tamis_get_store_stats(tamis_db *db, tamis_stats *stats);

/* One run file. The pointers are valid during the callback only. */
typedef struct {
    size_t size;

    const char *file; /* its name in the store's folder */
    uint32_t level;
    uint32_t run; /* the sorted run that it is part of, from 0 for the newest */
    tamis_slice smallest_key;
    tamis_slice largest_key;
    uint64_t file_bytes;
    uint64_t keys;
    uint64_t entries; /* versions of keys, deletes included */
    uint64_t deletes;
    uint64_t blocks;

    const char *filter; /* the kind */
    uint64_t filter_partitions;
    uint64_t damaged_filters;
    uint64_t filter_memory;
    uint64_t index_memory;
    double predicted_fpr; /* of the filters as they are loaded */

    /* As in tamis_stats. */
    uint64_t filter_probes;
    uint64_t filter_negatives;
    uint64_t filter_false_positives;
    uint64_t wasted_block_reads;
    uint64_t block_reads;
    uint64_t bytes_read;
    uint64_t cache_hits;
    uint64_t expiring_entries;
    uint64_t latest_expiry; /* of those, or 0 */
    uint64_t range_filter_negatives;
    uint64_t range_filter_false_positives;
    uint64_t range_filter_memory;
    /* For empty ranges that are spread as the keys are, and not beside one. */
    double predicted_range_fpr;
} tamis_run_stats;

/* Calls `visit` for each run file of a keyspace: newest run first, and in key order within a run.
 */
TAMIS_API tamis_status tamis_get_run_stats(tamis_db *db,
                                           void (*visit)(void *context, const tamis_run_stats *run),
                                           void *context);

typedef struct {
    size_t size;
    tamis_status status; /* the cause */
    bool stops_writes;   /* false for a warning; true until tamis_resume */
    const char *message; /* valid during the callback only */
} tamis_event;

typedef void (*tamis_event_handler)(void *context, const tamis_event *event);

/* Sends warnings and background errors to `handler`, or to nobody if it is NULL. The first few
 * that arose before there was a handler, as during the open, are delivered at once. The handler
 * runs on any thread, one call at a time, and must not call into this store. */
TAMIS_API void tamis_set_event_handler(tamis_db *db, tamis_event_handler handler, void *context);

/* ---- Verifying and repairing ----
 *
 * These take a folder rather than a tamis_db, so they work on a store that will not open. */

typedef enum {
    TAMIS_FINDING_DAMAGE, /* a place that is wrong, missing or unreadable */
    TAMIS_FINDING_LOSS,   /* keys that damage may have left missing, outdated or undeleted */
    TAMIS_FINDING_NOTE,   /* worth knowing, but no damage */
    TAMIS_FINDING_ACTION  /* what a repair does, or in a dry run would do */
} tamis_finding_kind;

/* The pointers are valid during the callback only. */
typedef struct {
    size_t size;
    tamis_finding_kind kind;
    const char *message; /* says all of it, apart from the keys */
    const char *file;    /* its name in the store's folder */
    const char *part;    /* "file", "header", "block", "filter", "index", "footer" or "record" */
    uint64_t offset;     /* where that part starts */

    /* Of a loss: both are included, and one whose `data` is NULL leaves that side open. */
    tamis_slice first_key;
    tamis_slice last_key;
    const char *keyspace; /* the name of the one that they are in, or NULL if it may be any */
} tamis_finding;

/* Any field but `size` may be left zero. The callbacks run on the calling thread. */
typedef struct {
    size_t size;
    const char *options; /* as for tamis_open: they shape the files that a repair writes */
    bool dry_run;        /* a repair reports all that it would do, and changes nothing */
    void (*on_finding)(void *context, const tamis_finding *finding);
    void (*on_progress)(void *context, uint64_t bytes_done, uint64_t bytes_due);
    void *context;
} tamis_check_options;

typedef struct {
    size_t size;

    /* What was read and found sound. */
    uint64_t blocks;
    uint64_t entries; /* in those blocks */
    uint64_t filters;
    uint64_t log_entries;

    uint64_t files; /* run files and logs that were checked */
    uint64_t bytes; /* their size */
    uint64_t damaged_places;
    uint64_t lost_ranges;
    uint64_t files_set_aside; /* by a repair */
} tamis_check_report;

/* Checks every checksum, the order of keys, each index, the logs, the manifest against the files,
 * and every key against its filter. It goes on past damage, and then returns TAMIS_CORRUPT. It
 * changes nothing, and works beside a writer. `options` and `report` may be NULL. */
TAMIS_API tamis_status tamis_verify(const char *dir, const tamis_check_options *options,
                                    tamis_check_report *report);

/* Verifies, and makes a damaged store sound: it rebuilds the manifest, indexes and filters, and
 * saves every block and log record that can be read. Writes may then be missing from the middle of
 * the store's history, and batches may be partial, within the losses that it reports. Only where
 * the manifest is lost can a loss go unnoticed (docs/inspect.md). Damaged files are moved to the
 * folder `dir`/damaged.
 *
 * It needs the store to itself, or returns TAMIS_BUSY. It changes nothing in a sound store, or if
 * a read fails or a format is too new. It may be cut short at any point and run again. A dry run
 * returns TAMIS_CORRUPT if there is anything to do. */
TAMIS_API tamis_status tamis_repair(const char *dir, const tamis_check_options *options,
                                    tamis_check_report *report);

#ifdef __cplusplus
}
#endif

#endif
