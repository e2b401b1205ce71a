#include "engine/db/inspect.h"

#include "engine/db/store.h"

store_options inspect_options(tamis_db *db) {
    return tree_options(&db->tree);
}

view_set *inspect_views(const tamis_db *db) {
    return &db->store->views;
}

uint64_t inspect_keyspace_id(const tamis_db *db) {
    return db->tree.id;
}
