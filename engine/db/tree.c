#include "engine/db/tree.h"

void tree_init(lsm_tree *tree, dead_range_pool *dead_ranges, const store_options *options) {
    tree->id = options->keyspace.id;
    slice_copy(tree->name, keyspace_name_of(options->keyspace));
    tree->views = dead_ranges->snapshots->views;
    dead_ranges_init(&tree->dead_ranges, dead_ranges);
    pthread_mutex_init(&tree->lock, NULL);
    tree_set_options(tree, options);
}

void tree_destroy(lsm_tree *tree) {
    dead_ranges_destroy(&tree->dead_ranges);
    pthread_mutex_destroy(&tree->lock);
}

store_options tree_options(lsm_tree *tree) {
    LOCK(options_lock, tree);
    store_options options = tree->options;
    UNLOCK(options_lock, tree);
    return options;
}

void tree_set_options(lsm_tree *tree, const store_options *options) {
    LOCK(options_lock, tree);
    tree->options = *options;
    tree->options.keyspace = (keyspace_label){tree->id, tree->name};
    tree->ttl = options->ttl;
    tree->hash_seed = options->hash_seed;
    tree->keys_are_hashes = options->keys_are_hashes;
    UNLOCK(options_lock, tree);
}

void tree_note_version(lsm_tree *tree, const tree_version *version) {
    size_t runs = 0;
    while (runs < version->run_count && version->runs[runs].level == 0)
        runs++;
    tree->level0_runs = runs;
    tree->versions++;
}

tamis_status tree_check_hashing(const lsm_tree *tree, uint64_t old_seed, uint64_t new_seed) {
    tree_view *view = tree_acquire_view(tree);
    bool has_keys = view->version->file_count > 0 || memtable_count(view->active) > 0 ||
                    (view->frozen && memtable_count(view->frozen) > 0);
    view_release(view);
    if (has_keys && old_seed != new_seed)
        return fail(TAMIS_INVALID,
                    "options hash_keys and hash_seed cannot change once a keyspace has "
                    "keys, and this one stores them %s",
                    old_seed ? "hashed" : "as they are");
    return TAMIS_OK;
}
