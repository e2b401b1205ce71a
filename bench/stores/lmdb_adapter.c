#include <lmdb.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/stores/store.h"

#define MAP_BYTES ((size_t)256 << 30) /* the file is sparse */

struct store {
    MDB_env *env;
    MDB_dbi table;
    bool appends;
};

/* One read transaction is renewed for each read, which then sees every earlier write. */
struct session {
    const store *store;
    MDB_txn *reader;
    MDB_cursor *cursor;
};

static void check(int code) {
    if (code != MDB_SUCCESS)
        die("lmdb: %s", mdb_strerror(code));
}

static bool found(int code) {
    if (code != MDB_NOTFOUND)
        check(code);
    return code == MDB_SUCCESS;
}

static MDB_val val_of(tamis_slice bytes) {
    return (MDB_val){bytes.size, (void *)bytes.data};
}

static tamis_slice slice_of_val(MDB_val val) {
    return slice_of(val.mv_data, val.mv_size);
}

static const char *version(void) {
    static char text[48];
    int major, minor, patch;
    mdb_version(&major, &minor, &patch);
    snprintf(text, sizeof text, "%d.%d.%d", major, minor, patch);
    return text;
}

static store *open_store(const store_config *config) {
    store *self = allocate(sizeof *self);
    self->appends = config->appends;
    check(mdb_env_create(&self->env));
    check(mdb_env_set_mapsize(self->env, MAP_BYTES));
    unsigned flags = MDB_NOTLS | (config->sync ? 0 : MDB_NOSYNC | MDB_WRITEMAP);
    check(mdb_env_open(self->env, config->dir, flags, 0644));

    MDB_txn *writer;
    check(mdb_txn_begin(self->env, NULL, 0, &writer));
    check(mdb_dbi_open(writer, NULL, 0, &self->table));
    check(mdb_txn_commit(writer));
    return self;
}

static uint64_t bytes_written(store *self, uint64_t through_calls) {
    (void)self, (void)through_calls;
    return 0;
}

static void close_store(store *self) {
    mdb_env_close(self->env);
    free(self);
}

static session *begin(store *opened) {
    session *self = allocate(sizeof *self);
    self->store = opened;
    check(mdb_txn_begin(opened->env, NULL, MDB_RDONLY, &self->reader));
    check(mdb_cursor_open(self->reader, opened->table, &self->cursor));
    return self;
}

static void end(session *self) {
    mdb_cursor_close(self->cursor);
    mdb_txn_abort(self->reader);
    free(self);
}

static void put(session *self, tamis_slice key, tamis_slice value) {
    mdb_txn_reset(self->reader); /* an open reader would keep old pages from being used again */
    MDB_val name = val_of(key), data = val_of(value);
    MDB_txn *writer;
    check(mdb_txn_begin(self->store->env, NULL, 0, &writer));
    check(mdb_put(writer, self->store->table, &name, &data, self->store->appends ? MDB_APPEND : 0));
    check(mdb_txn_commit(writer));
}

static void renew_reader(session *self) {
    mdb_txn_reset(self->reader);
    check(mdb_txn_renew(self->reader));
}

static bool get(session *self, tamis_slice key, tamis_slice *value) {
    renew_reader(self);
    MDB_val name = val_of(key), data = {0};
    bool exists = found(mdb_get(self->reader, self->store->table, &name, &data));
    *value = slice_of_val(data);
    return exists;
}

static size_t insert(session *self, const tamis_slice *keys, const tamis_slice *values,
                     size_t count) {
    mdb_txn_reset(self->reader);
    MDB_txn *writer;
    check(mdb_txn_begin(self->store->env, NULL, 0, &writer));
    size_t added = 0;
    for (size_t i = 0; i < count; i++) {
        MDB_val name = val_of(keys[i]), data = val_of(values[i]);
        int code = mdb_put(writer, self->store->table, &name, &data, MDB_NOOVERWRITE);
        if (code != MDB_KEYEXIST)
            check(code);
        added += code == MDB_SUCCESS;
    }
    check(mdb_txn_commit(writer));
    return added;
}

static void scan(session *self, tamis_slice start, uint64_t limit, entry_visitor visit,
                 void *context) {
    renew_reader(self);
    check(mdb_cursor_renew(self->reader, self->cursor));
    MDB_val name = val_of(start), data;
    MDB_cursor_op move = start.size > 0 ? MDB_SET_RANGE : MDB_FIRST;
    for (; limit > 0 && found(mdb_cursor_get(self->cursor, &name, &data, move)); limit--) {
        visit(context, slice_of_val(name), slice_of_val(data));
        move = MDB_NEXT;
    }
}

static bool has_key_in(session *self, tamis_slice lower, tamis_slice upper) {
    renew_reader(self);
    check(mdb_cursor_renew(self->reader, self->cursor));
    MDB_val name = val_of(lower), data;
    return found(mdb_cursor_get(self->cursor, &name, &data, MDB_SET_RANGE)) &&
           slice_compare(slice_of_val(name), upper) < 0;
}

const store_adapter lmdb_adapter = {
    .name = "LMDB",
    .version = version,
    .terms =
        "a transaction for each put, MDB_NOSYNC and MDB_WRITEMAP unless synced, MDB_APPEND for "
        "ordered keys, a renewed read transaction. It has no checksums, compression or cache "
        "of its own, and does not count what it writes",
    .open = open_store,
    .bytes_written = bytes_written,
    .close = close_store,
    .begin = begin,
    .end = end,
    .put = put,
    .get = get,
    .insert = insert,
    .scan = scan,
    .has_key_in = has_key_in,
};
