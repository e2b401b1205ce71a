#include "engine/version/view.h"

static write_buffer no_buffer = {.references = 1};
static memtable no_memtable = {.buffer = &no_buffer};
static tree_version no_version = {.references = 1};
tree_view view_of_nothing = {.active = &no_memtable, .version = &no_version, .references = 1};

void views_init(view_set *views, epoch_set *epochs) {
    views->epochs = epochs;
    views->clock.era = &views->clock.first_era;
    pthread_mutex_init(&views->lock, NULL);
}

void views_destroy(view_set *views) {
    epochs_reclaim(views->epochs);
    store_view_release(views->current);
    expiry_clock_destroy(&views->clock);
    pthread_mutex_destroy(&views->lock);
}

tree_view *view_retain(tree_view *view) {
    view->references++;
    return view;
}

void view_release(tree_view *view) {
    if (!view || --view->references > 0)
        return;
    write_buffer_release(view->active ? view->active->buffer : NULL);
    write_buffer_release(view->frozen ? view->frozen->buffer : NULL);
    version_release(view->version);
    mem_free(view);
}

void store_view_release(store_view *view) {
    if (!view || --view->references > 0)
        return;
    for (size_t i = 0; i < view->count; i++)
        view_release(view->trees[i].view);
    mem_free(view);
}

static void release_retired(retired_link *view) {
    store_view_release((store_view *)view);
}

tamis_status views_draft(view_set *views, size_t more, store_view **draft) {
    LOCK(views_lock, views);
    const store_view *current = views->current;
    size_t count = more + (current ? current->count : 0);
    UNLOCK(views_lock, views);
    store_view *made = mem_zalloc_aligned(sizeof *made + count * sizeof *made->trees);
    if (!made)
        return fail_no_memory();
    for (made->references = 1; made->count < count; made->count++) {
        tree_view *blank = made->trees[made->count].view = mem_zalloc_aligned(sizeof *blank);
        if (!blank) {
            store_view_release(made);
            return fail_no_memory();
        }
        blank->references = 1;
    }
    *draft = made;
    return TAMIS_OK;
}

/* `old` is NULL for a new keyspace, and `change` for one whose version stays. */
static void fill_tree(const store_view *draft, const view_change *whole, const tree_view *old,
                      const tree_change *change, keyspace_view *place) {
    tree_view *view = place->view;
    view->active =
        old && !whole->buffer ? old->active : write_buffer_table(draft->active, place->keyspace);
    view->frozen = !old || !draft->frozen ? NULL : whole->buffer ? old->active : old->frozen;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): they are never both NULL */
    view->version = version_retain(change ? change->version : old->version);
    view->counter_group = old ? old->counter_group : change->counter_group;
    write_buffer_retain(draft->active);
    write_buffer_retain(view->frozen ? draft->frozen : NULL);
}

static void fill(store_view *draft, const store_view *old, view_change change) {
    draft->active = change.buffer ? change.buffer : old->active;
    draft->frozen = change.drops_frozen ? NULL : change.buffer ? old->active : old->frozen;
    draft->runs_sequence = max_u64(old->runs_sequence, change.runs_sequence);
    size_t count = 0, next = 0;
    for (size_t i = 0; i < old->count; i++) {
        uint64_t keyspace = old->trees[i].keyspace;
        const tree_change *own = next < change.count && change.trees[next].keyspace == keyspace
                                     ? &change.trees[next++]
                                     : NULL;
        if (own && !own->version)
            continue;
        draft->trees[count].keyspace = keyspace;
        fill_tree(draft, &change, old->trees[i].view, own, &draft->trees[count++]);
    }
    for (; next < change.count; next++) {
        draft->trees[count].keyspace = change.trees[next].keyspace;
        fill_tree(draft, &change, NULL, &change.trees[next], &draft->trees[count++]);
    }
    while (draft->count > count)
        view_release(draft->trees[--draft->count].view);
}

void views_publish(view_set *views, store_view *draft, view_change change) {
    static const store_view none;
    LOCK(views_lock, views);
    store_view *old = views->current;
    fill(draft, old && !change.is_whole ? old : &none, change);
    draft->era = change.era ? change.era : views->clock.era;
    /* Rule 4 of view.h: a writer's new view never shows less than the one before. */
    assert(!old || change.is_whole || draft->runs_sequence >= old->runs_sequence);
    assert(!change.buffer || change.is_whole || !old || !old->frozen);
    draft->retired.first_epoch = views->epochs->epoch;
    views->current = draft;
    views->clock.era = draft->era;
    if (old)
        epochs_retire(views->epochs, RETIRED_VIEWS, &old->retired, release_retired);
    UNLOCK(views_lock, views);
}

static store_view *enter(view_set *views, store_moment *now, reader_slot **reader) {
    return now ? views_enter_now(views, now, reader)
               : views_enter(views, &(store_moment){0}, reader);
}

store_view *views_acquire_all(view_set *views, store_moment *now) {
    reader_slot *reader;
    store_view *view = enter(views, now, &reader);
    view->references++;
    epoch_leave(reader);
    return view;
}

tree_view *views_acquire(view_set *views, uint64_t keyspace, store_moment *now) {
    reader_slot *reader;
    tree_view *view = view_retain(store_view_tree(enter(views, now, &reader), keyspace));
    epoch_leave(reader);
    return view;
}

tree_version *views_acquire_version(view_set *views, uint64_t keyspace) {
    LOCK(views_lock, views);
    tree_version *version = version_retain(store_view_tree(views->current, keyspace)->version);
    UNLOCK(views_lock, views);
    return version;
}

const kv_entry *view_covering(const tree_view *view, tamis_slice key, uint64_t after,
                              uint64_t up_to) {
    const kv_entry *range = range_tree_covering(view->active->ranges, key, after, up_to);
    if (!range && view->frozen)
        range = range_tree_covering(view->frozen->ranges, key, after, up_to);
    if (!range)
        range = range_tree_covering(range_deletes_root(view->version->ranges), key, after, up_to);
    return range;
}
