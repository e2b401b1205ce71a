/* The simulator's record stores: files that are replaced whole.
 *
 *     for each record, in key order: u64 key, u64 size, the value
 *     u64 checksum of all that
 */
#include <stdlib.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "tests/support/sim_internal.h"
#include "tests/support/suite.h"

enum { COMMIT_ROOM = 512 }; /* even a commit that only erases needs some space, as in LMDB */

typedef struct {
    record_store base;
    sim *disk;
    sim_node *node;
    bool has_failed;
    char path[];
} sim_records;

static tamis_status check_contents(const tamis_buf *contents, const char *path) {
    if (contents->size < 8 ||
        checksum_of(contents->data, contents->size - 8, 0) != load_u64(buf_end(contents) - 8))
        return fail(TAMIS_CORRUPT, "%s is damaged", path);
    return TAMIS_OK;
}

static decoder records_of(const tamis_buf *contents) {
    return decoder_of(slice_of(contents->data, contents->size ? contents->size - 8 : 0));
}

/* Past the last record, the key is UINT64_MAX. */
static record_change next_record(decoder *in) {
    record_change record = {.key = in->left ? decode_u64(in) : UINT64_MAX};
    record.value = decode_bytes(in, decode_u64(in));
    return record;
}

/* Merges the changes into the records, one key at a time. */
static tamis_buf changed_contents(const tamis_buf *old, const record_change *changes,
                                  size_t count) {
    tamis_buf out = {0};
    decoder in = records_of(old);
    record_change stored = next_record(&in);
    for (uint64_t least = 0;;) {
        record_change next = stored;
        for (size_t i = 0; i < count; i++)
            if (changes[i].key >= least && changes[i].key <= next.key)
                next = changes[i];
        if (next.key == UINT64_MAX)
            break;
        if (!next.erase) {
            sim_bytes_append(&out, (uint64_t[]){next.key, next.value.size}, 16);
            sim_bytes_append(&out, next.value.data, next.value.size);
        }
        if (next.key == stored.key)
            stored = next_record(&in);
        least = next.key + 1;
    }
    uint64_t checksum = checksum_of(out.data, out.size, 0);
    sim_bytes_append(&out, &checksum, sizeof checksum);
    return out;
}

static void make_durable(sim_node *node) {
    node_sync(node);
    sim_bytes_assign(&node->durable, &node->now);
    node->in_doubt.size = 0;
}

/* After a failure, what is read and what is on the disk are each the old state or the new. */
static tamis_status commit(record_store *self, const record_change *changes, size_t count) {
    sim_records *store = (sim_records *)self;
    sim_node *node = store->node;
    require(!store->has_failed);
    for (size_t i = 0; i < count; i++)
        require(changes[i].key < UINT64_MAX);

    sim_attempt attempt = call_begin(store->disk, SIM_COMMIT, store->path);
    tamis_buf contents = changed_contents(&node->now, changes, count);
    tamis_status status = TAMIS_OK;
    if (max_u64(contents.size, node->now.size) - node->now.size + COMMIT_ROOM >
        sim_free_bytes(store->disk)) {
        status = fail(TAMIS_NO_SPACE, "cannot commit to %s: No space left on device", store->path);
    } else {
        sim_bytes_assign(&node->in_doubt, &contents);
        if (attempt.has_effect)
            sim_bytes_assign(&node->now, &contents);
        if (attempt.failure == TAMIS_OK)
            make_durable(node);
    }
    free(contents.data);
    status = call_end(&attempt, status);
    store->has_failed = status != TAMIS_OK;
    return status;
}

static void close_store(record_store *self) {
    sim_records *store = (sim_records *)self;
    pthread_mutex_lock(&store->disk->mutex);
    store->disk->open_handles--;
    pthread_mutex_unlock(&store->disk->mutex);
    free(store);
}

static tamis_status find_store(const sim_name *target, sim_node **node) {
    TRY(sim_find_file(target, node));
    return check_contents(&(*node)->now, target->path);
}

tamis_status sim_read_records(directory *dir, const char *name, record_visitor visit,
                              void *context) {
    sim_name target;
    sim_name_in(dir, name, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_READ, target.path);
    sim_node *node;
    tamis_buf copy = {0};
    tamis_status status = find_store(&target, &node);
    if (status == TAMIS_OK)
        sim_bytes_assign(&copy, &node->now);
    status = call_end(&attempt, status);
    for (decoder in = records_of(&copy); status == TAMIS_OK && in.left > 0;) {
        record_change record = next_record(&in);
        status = visit(context, record.key, record.value);
    }
    free(copy.data);
    return status;
}

static tamis_status prepare_store(const sim_name *target, bool create, sim_node **node) {
    TRY((create ? sim_find_file : find_store)(target, node));
    if (create) {
        tamis_buf empty = changed_contents(&(tamis_buf){0}, NULL, 0);
        sim_bytes_assign(&(*node)->now, &empty);
        free(empty.data);
    }
    make_durable(*node);
    return TAMIS_OK;
}

/* Creating takes two calls, between which the file exists but is no record store. */
tamis_status sim_open_records(directory *dir, const char *name, bool create,
                              record_store **opened) {
    sim_name target;
    sim_name_in(dir, name, &target);
    sim *disk = target.disk;
    *opened = NULL;
    if (create) {
        file *empty;
        TRY(sim_open(dir, name, FILE_CREATE, &empty));
        file_close(empty);
    }
    sim_attempt attempt = call_begin(disk, SIM_OPEN_RECORDS, target.path);
    sim_node *node = NULL;
    tamis_status status = attempt.has_effect ? prepare_store(&target, create, &node) : TAMIS_IO;
    if (status == TAMIS_OK && attempt.failure == TAMIS_OK) {
        sim_records *store = malloc(sizeof *store + strlen(target.path) + 1);
        require(store);
        *store = (sim_records){{commit, close_store, node->id}, disk, node, false};
        memcpy(store->path, target.path, strlen(target.path) + 1);
        disk->open_handles++;
        *opened = &store->base;
    }
    return call_end(&attempt, status);
}
