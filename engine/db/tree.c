#include "engine/db/tree.h"

void tree_init(lsm_tree *tree, epoch_set *epochs, snapshot_list *snapshots) {
    views_init(&tree->views, epochs);
    dead_ranges_init(&tree->dead_ranges, snapshots);
    pthread_mutex_init(&tree->lock, NULL);
}

void tree_destroy(lsm_tree *tree) {
    views_destroy(&tree->views);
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
    tree->dead_ranges.capacity = dead_range_memory(options);
    UNLOCK(options_lock, tree);
}

void tree_note_version(lsm_tree *tree, const store_version *version) {
    size_t runs = 0;
    while (runs < version->run_count && version->runs[runs].level == 0)
        runs++;
    tree->level0_runs = runs;
    tree->versions++;
}
