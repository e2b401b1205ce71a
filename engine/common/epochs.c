#include "engine/common/epochs.h"

#include "base/clock.h"

enum { FIRST_SLOTS = 2, SLEEP_NANOS = 100 * NANOS_PER_MICRO, PATIENT_SLEEPS = 1000 };

static _Thread_local unsigned last_slot;

static void free_slot(reader_slot *slot) {
    block_holder_free(&slot->holder);
    index_page_free(&slot->page);
    for (size_t i = 0; i < READS_AT_ONCE; i++)
        tamis_buf_free(&slot->read_buffers[i]);
    counter_shard_free(&slot->counters);
    mem_free(slot);
}

static tamis_status add_slot(epoch_set *set, size_t index) {
    reader_slot *slot = mem_zalloc_aligned(sizeof *slot);
    if (!slot)
        return fail_no_memory();
    tamis_status status = counters_add_shard(&set->counters, &slot->counters);
    if (status == TAMIS_OK)
        set->slots[index] = slot;
    else
        free_slot(slot);
    return status;
}

tamis_status epochs_init(epoch_set *set) {
    pthread_mutex_init(&set->lock, NULL);
    for (size_t kind = 0; kind < RETIRED_KINDS; kind++)
        pthread_mutex_init(&set->retired[kind].lock, NULL);
    counters_init(&set->counters);
    set->epoch = 1;
    for (size_t i = 0; i < FIRST_SLOTS; i++)
        TRY(add_slot(set, i));
    return TAMIS_OK;
}

void epochs_destroy(epoch_set *set) {
    for (size_t i = 0; i < READERS_MAX && set->slots[i]; i++)
        free_slot(set->slots[i]);
    counters_destroy(&set->counters);
    for (size_t kind = 0; kind < RETIRED_KINDS; kind++)
        pthread_mutex_destroy(&set->retired[kind].lock);
    pthread_mutex_destroy(&set->lock);
}

static bool try_enter(const epoch_set *set, reader_slot *slot) {
    uint_fast64_t free = 0;
    return atomic_load_explicit(&slot->epoch, memory_order_relaxed) == free &&
           atomic_compare_exchange_strong(&slot->epoch, &free, set->epoch);
}

/* Takes any free slot, or adds one. If neither can be had, it waits for a reader to finish. */
static reader_slot *enter_another(epoch_set *set) {
    for (;;) {
        unsigned index = 0;
        for (; index < READERS_MAX && set->slots[index]; index++) {
            if (try_enter(set, set->slots[index])) {
                last_slot = index;
                return set->slots[index];
            }
        }
        LOCK(slots_lock, set);
        bool has_new =
            index < READERS_MAX && (set->slots[index] || add_slot(set, index) == TAMIS_OK);
        UNLOCK(slots_lock, set);
        if (!has_new)
            clock_sleep(SLEEP_NANOS);
    }
}

reader_slot *epoch_enter(epoch_set *set) {
    reader_slot *slot = set->slots[last_slot];
    return slot && try_enter(set, slot) ? slot : enter_another(set);
}

static bool has_reader_from(const epoch_set *set, uint64_t first_epoch, uint64_t last_epoch) {
    for (size_t i = 0; i < READERS_MAX && set->slots[i]; i++) {
        const reader_slot *slot = set->slots[i];
        uint64_t epoch = slot->epoch;
        if (epoch != 0 && epoch >= first_epoch && epoch <= last_epoch)
            return true;
    }
    return false;
}

static void push(retired_list *list, retired_link *object) {
    object->next = list->newest;
    while (!atomic_compare_exchange_weak(&list->newest, &object->next, object))
        continue;
}

void epochs_retire(epoch_set *set, retired_kind kind, retired_link *object,
                   void (*release)(retired_link *object)) {
    object->release = release;
    object->last_epoch = set->epoch++;
    push(&set->retired[kind], object);
}

void epochs_reclaim_kind(epoch_set *set, retired_kind kind) {
    retired_list *list = &set->retired[kind];
    LOCK(reclaim_lock, list);
    for (retired_link *object = atomic_exchange(&list->newest, NULL), *next; object;
         object = next) {
        next = object->next;
        if (has_reader_from(set, object->first_epoch, object->last_epoch))
            push(list, object);
        else
            object->release(object);
    }
    UNLOCK(reclaim_lock, list);
}

void epochs_reclaim(epoch_set *set) {
    epochs_reclaim_kind(set, RETIRED_FILTERS);
    epochs_reclaim_kind(set, RETIRED_VIEWS);
}

void epochs_reclaim_patiently(epoch_set *set) {
    uint64_t last_epoch = set->epoch - 1;
    for (int i = 0; i < PATIENT_SLEEPS && has_reader_from(set, 0, last_epoch); i++)
        clock_sleep(SLEEP_NANOS);
    epochs_reclaim(set);
}
