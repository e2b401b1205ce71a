#include "engine/common/counters.h"

/* The first group of each kind is the unnamed keyspace's, and is shared by the owners that the
 * pages cannot hold. */
enum { FIRST_LENT_GROUP = GROUP_KINDS, GROUPS_MAX = COUNTER_PAGES_MAX * GROUPS_PER_PAGE };

void counters_init(counter_set *set) {
    *set = (counter_set){.group_count = FIRST_LENT_GROUP};
    pthread_mutex_init(&set->lock, NULL);
}

NEEDS_NO_LOCK
void counters_destroy(counter_set *set) {
    array_free(&set->free_groups);
    array_free(&set->owners);
    pthread_mutex_destroy(&set->lock);
}

static tamis_status add_page(counter_shard *shard, size_t page) {
    if (!shard->pages[page])
        shard->pages[page] = mem_zalloc_aligned(GROUPS_PER_PAGE * sizeof(counter_values));
    return shard->pages[page] ? TAMIS_OK : fail_no_memory();
}

tamis_status counters_add_shard(counter_set *set, counter_shard *shard) {
    tamis_status status = TAMIS_OK;
    LOCK(counters_lock, set);
    for (size_t page = 0; status == TAMIS_OK && page * GROUPS_PER_PAGE < set->group_count; page++)
        status = add_page(shard, page);
    shard->next = set->shards;
    if (status == TAMIS_OK)
        set->shards = shard;
    UNLOCK(counters_lock, set);
    return status;
}

void counter_shard_free(counter_shard *shard) {
    for (size_t page = 0; page < COUNTER_PAGES_MAX && shard->pages[page]; page++)
        mem_free(shard->pages[page]);
}

void counters_add_reads(counter_shard *shard, uint32_t group, read_counts *counts) {
    counters_add(shard, group, BLOCK_READS, counts->block_reads);
    counters_add(shard, group, BYTES_READ, counts->bytes_read);
    counters_add(shard, group, CACHE_HITS, counts->cache_hits);
    counters_add(shard, group, CACHE_MISSES, counts->cache_misses);
    *counts = (read_counts){0};
}

REQUIRES(counters_lock)
static bool belongs_to(const counter_set *set, size_t group, counter_owner wanted) {
    counter_owner owner = group < FIRST_LENT_GROUP ? (counter_owner){0, (group_kind)group}
                                                   : set->owners.items[group - FIRST_LENT_GROUP];
    return owner.kind == wanted.kind &&
           (wanted.keyspace == ALL_KEYSPACES || wanted.keyspace == owner.keyspace);
}

REQUIRES(counters_lock)
static tamis_status take_group(counter_set *set, counter_owner owner, uint32_t *group) {
    for (size_t i = set->free_groups.count; i-- > 0;) {
        if (belongs_to(set, *group = set->free_groups.items[i], owner)) {
            uint32_t last = array_pop(&set->free_groups);
            set->free_groups.items[i] = last;
            return TAMIS_OK;
        }
    }
    *group = owner.kind;
    if (set->group_count == GROUPS_MAX)
        return TAMIS_OK;
    TRY(array_reserve(&set->free_groups, set->group_count));
    for (counter_shard *shard = set->shards; shard; shard = shard->next)
        TRY(add_page(shard, set->group_count / GROUPS_PER_PAGE));
    TRY(array_push(&set->owners, owner));
    *group = (uint32_t)set->group_count++;
    return TAMIS_OK;
}

tamis_status counters_borrow_group(counter_set *set, counter_owner owner, uint32_t *group) {
    LOCK(counters_lock, set);
    tamis_status status = take_group(set, owner, group);
    UNLOCK(counters_lock, set);
    return status;
}

void counters_return_group(counter_set *set, uint32_t group) {
    if (group < FIRST_LENT_GROUP)
        return;
    LOCK(counters_lock, set);
    array_add(&set->free_groups, group);
    UNLOCK(counters_lock, set);
}

static void add_group(const counter_set *set, size_t group, counter_values *sum) {
    for (const counter_shard *shard = set->shards; shard; shard = shard->next) {
        const atomic_uint_fast64_t *counts =
            &shard->pages[group / GROUPS_PER_PAGE][group % GROUPS_PER_PAGE * GROUP_SIZE];
        for (size_t i = 0; i < GROUP_SIZE; i++)
            sum->counts[i] += atomic_load_explicit(&counts[i], memory_order_relaxed);
    }
}

counter_values counters_sum(const counter_set *set, uint32_t group) {
    counter_values sum = {0};
    add_group(set, group, &sum);
    return sum;
}

counter_values counters_sum_owned(counter_set *set, counter_owner owner) {
    counter_values sum = {0};
    LOCK(counters_lock, set);
    for (size_t group = 0; group < set->group_count; group++)
        if (belongs_to(set, group, owner))
            add_group(set, group, &sum);
    UNLOCK(counters_lock, set);
    return sum;
}
