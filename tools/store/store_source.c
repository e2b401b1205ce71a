#include "tools/store/store_source.h"

#include "tools/store/open_store.h"

static tamis_status read_keyspace(tamis_db *db, const text_input *input, entry_sink sink,
                                  void *context) {
    entry_attributes attributes = {.keyspace = tamis_text(tamis_keyspace_name(db)),
                                   .hash_seed = inspect_options(db).hash_seed};
    SCOPED_BUF options = {0};
    TRY(store_changed_options(db, true, &options));
    if (options.size > 0 || attributes.keyspace.size > 0)
        TRY(input->import.on_options(context, attributes.keyspace, buf_slice(&options)));
    SCOPED_ITER *iter = NULL;
    TRY(tamis_iter_new(db, NULL, &iter));
    tamis_status status = tamis_iter_first(iter);
    for (; status == TAMIS_OK; status = tamis_iter_next(iter)) {
        attributes.unix_ms = tamis_iter_expiry(iter);
        TRY(sink(context, tamis_iter_key(iter), tamis_iter_value(iter), &attributes));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status read_keyspaces(tamis_db *db, const text_input *input, entry_sink sink,
                                   void *context) {
    SCOPED_KEYSPACES keyspaces = {0};
    TRY(store_list_keyspaces(db, &keyspaces));
    if (input->keyspace && keyspaces.count > 1) {
        keyspaces.count = 1;
        if (tamis_keyspace(db, input->keyspace, "create=false", keyspaces.items) != TAMIS_OK)
            return fail(TAMIS_INVALID, "%s has no keyspace \"%s\"", input->path,
                        brief(tamis_text(input->keyspace)).text);
    }
    for_each (keyspace, &keyspaces)
        TRY(read_keyspace(*keyspace, input, sink, context));
    return TAMIS_OK;
}

/* A scan needs next to no cache. */
tamis_status import_store(const text_input *input, entry_sink sink, void *context) {
    tamis_db *db;
    TRY(store_open((store_address){.dir = input->path, .options = "cache_size=1M"}, STORE_READ,
                   &db));
    return store_close(db, read_keyspaces(db, input, sink, context));
}
