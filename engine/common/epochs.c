#include "engine/common/epochs.h"

#include "base/clock.h"

/* Files beyond what the pages can hold share one tally. */
enum { SHARED_TALLY = 1, FIRST_LENT_TALLY, TALLIES_MAX = TALLY_PAGES_MAX * TALLIES_PER_PAGE };
enum { FIRST_LANES = 2, SLEEP_NANOS = 100 * NANOS_PER_MICRO, READER_SLEEPS_MAX = 1000 };

static _Thread_local unsigned last_lane;

static tamis_status add_page(read_lane *lane, size_t page) {
    if (!lane->pages[page])
        lane->pages[page] = mem_zalloc_aligned(TALLIES_PER_PAGE * sizeof(tally_sum));
    return lane->pages[page] ? TAMIS_OK : fail_no_memory();
}

static void free_lane(read_lane *lane) {
    block_holder_free(&lane->holder);

    for (size_t i = 0; i < READS_AT_ONCE; i++)
        tamis_buf_free(&lane->read_buffers[i]);
    for (size_t page = 0; page < TALLY_PAGES_MAX && lane->pages[page]; page++)
        mem_free(lane->pages[page]);
    mem_free(lane);
}

/* The caller holds the lock. */
static tamis_status add_lane(lane_set *set, size_t index) {
    read_lane *lane = mem_zalloc_aligned(sizeof *lane);
    if (!lane)
        return fail_no_memory();
    tamis_status status = TAMIS_OK;
    for (size_t page = 0; status == TAMIS_OK && page * TALLIES_PER_PAGE < set->tally_count; page++)
        status = add_page(lane, page);
    if (status == TAMIS_OK)
        set->lanes[index] = lane;
    else
        free_lane(lane);
    return status;
}

tamis_status lanes_init(lane_set *set) {
    pthread_mutex_init(&set->lock, NULL);

    set->epoch = 1;
    set->tally_count = FIRST_LENT_TALLY;
    for (size_t i = 0; i < FIRST_LANES; i++)
        TRY(add_lane(set, i));
    return TAMIS_OK;
}

void lanes_destroy(lane_set *set) {
    for (size_t i = 0; i < LANES_MAX && set->lanes[i]; i++)
        free_lane(set->lanes[i]);
    tamis_buf_free(&set->free_tallies);
    pthread_mutex_destroy(&set->lock);
}

static bool try_enter(const lane_set *set, read_lane *lane) {
    uint_fast64_t free = 0;
    return atomic_load_explicit(&lane->epoch, memory_order_relaxed) == free &&
           atomic_compare_exchange_strong(&lane->epoch, &free, set->epoch);
}

/* Takes any free lane, or adds one. If neither can be had, it waits for a reader to finish. */
static read_lane *enter_another(lane_set *set) {
    for (;;) {
        unsigned index = 0;
        for (; index < LANES_MAX && set->lanes[index]; index++) {
            if (try_enter(set, set->lanes[index])) {
                last_lane = index;
                return set->lanes[index];
            }
        }
        pthread_mutex_lock(&set->lock);
        bool has_new = index < LANES_MAX && (set->lanes[index] || add_lane(set, index) == TAMIS_OK);
        pthread_mutex_unlock(&set->lock);
        if (!has_new)
            clock_sleep(SLEEP_NANOS);
    }
}

read_lane *lane_enter(lane_set *set) {
    read_lane *lane = set->lanes[last_lane];
    return lane && try_enter(set, lane) ? lane : enter_another(set);
}

static bool has_reader_from(const lane_set *set, uint64_t first_epoch, uint64_t last_epoch) {
    for (size_t i = 0; i < LANES_MAX && set->lanes[i]; i++) {
        const read_lane *lane = set->lanes[i];
        uint64_t epoch = lane->epoch;
        if (epoch != 0 && epoch >= first_epoch && epoch <= last_epoch)
            return true;
    }
    return false;
}

void retired_list_init(retired_list *list, void (*release)(retired_link *object)) {
    list->release = release;
    pthread_mutex_init(&list->lock, NULL);
}

void retired_list_destroy(lane_set *set, retired_list *list) {
    lanes_reclaim(set, list);
    pthread_mutex_destroy(&list->lock);
}

static void push(retired_list *list, retired_link *object) {
    object->next = list->newest;
    while (!atomic_compare_exchange_weak(&list->newest, &object->next, object))
        continue;
}

void lanes_retire(lane_set *set, retired_list *list, retired_link *object) {
    object->last_epoch = set->epoch++;
    push(list, object);
}

void lanes_reclaim(lane_set *set, retired_list *list) {
    pthread_mutex_lock(&list->lock);
    for (retired_link *object = atomic_exchange(&list->newest, NULL), *next; object;
         object = next) {
        next = object->next;
        if (has_reader_from(set, object->first_epoch, object->last_epoch))
            push(list, object);
        else
            list->release(object);
    }
    pthread_mutex_unlock(&list->lock);
}

void lanes_await_readers(lane_set *set) {
    uint64_t last_epoch = set->epoch - 1;
    for (int i = 0; i < READER_SLEEPS_MAX && has_reader_from(set, 0, last_epoch); i++)
        clock_sleep(SLEEP_NANOS);
}

void lane_count_reads(read_lane *lane, uint32_t tally, read_counts *counts) {
    lane_count(lane, tally, BLOCK_READS, counts->block_reads);
    lane_count(lane, tally, BYTES_READ, counts->bytes_read);
    lane_count(lane, tally, CACHE_HITS, counts->cache_hits);
    lane_count(lane, tally, CACHE_MISSES, counts->cache_misses);
    *counts = (read_counts){0};
}

static tamis_status take_tally(lane_set *set, uint32_t *tally) {
    *tally = SHARED_TALLY;
    if (set->free_tallies.size > 0) {
        set->free_tallies.size -= sizeof *tally;
        *tally = load_u32(buf_end(&set->free_tallies));
    } else if (set->tally_count < TALLIES_MAX) {
        TRY(buf_reserve(&set->free_tallies, set->tally_count * sizeof *tally));
        for (size_t i = 0; i < LANES_MAX && set->lanes[i]; i++)
            TRY(add_page(set->lanes[i], set->tally_count / TALLIES_PER_PAGE));
        *tally = (uint32_t)set->tally_count++;
    }
    return TAMIS_OK;
}

tamis_status lanes_borrow_tally(lane_set *set, uint32_t *tally) {
    pthread_mutex_lock(&set->lock);
    tamis_status status = take_tally(set, tally);
    pthread_mutex_unlock(&set->lock);
    return status;
}

void lanes_return_tally(lane_set *set, uint32_t tally) {
    if (tally < FIRST_LENT_TALLY)
        return;
    pthread_mutex_lock(&set->lock);
    store_u32(buf_end(&set->free_tallies), tally);
    set->free_tallies.size += sizeof tally;
    pthread_mutex_unlock(&set->lock);
}

static void add_tally(lane_set *set, size_t tally, tally_sum *sum) {
    for (size_t i = 0; i < LANES_MAX && set->lanes[i]; i++) {
        const read_lane *lane = set->lanes[i];
        const atomic_uint_fast64_t *counts =
            &lane->pages[tally / TALLIES_PER_PAGE][tally % TALLIES_PER_PAGE * TALLY_SIZE];
        for (size_t counter = 0; counter < TALLY_SIZE; counter++)
            sum->counts[counter] += atomic_load_explicit(&counts[counter], memory_order_relaxed);
    }
}

tally_sum lanes_sum(lane_set *set, uint32_t tally) {
    tally_sum sum = {0};
    add_tally(set, tally, &sum);
    return sum;
}

tally_sum lanes_sum_run_files(lane_set *set) {
    pthread_mutex_lock(&set->lock);
    size_t count = set->tally_count;
    pthread_mutex_unlock(&set->lock);
    tally_sum sum = {0};
    for (size_t tally = SHARED_TALLY; tally < count; tally++)
        add_tally(set, tally, &sum);
    return sum;
}
