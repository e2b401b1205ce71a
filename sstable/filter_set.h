/* The filters of one table and family as they are in memory, each as large as its grant.
 *
 * A set is one piece of memory and never changes, apart from its memo. To resize filters, load a
 * new set and swap it in.
 */
#ifndef TAMIS_SSTABLE_FILTER_SET_H
#define TAMIS_SSTABLE_FILTER_SET_H

#include "base/retired.h"
#include "sstable/absent_memo.h"
#include "sstable/filter_section.h"

typedef struct {
    any_filter filter;
    uint64_t grant; /* if it is not 0 and there is no filter, loading failed */
} loaded_filter;

typedef struct {
    retired_link retired;
    size_t memory; /* all that the set really takes */
    size_t damaged;
    absent_memo memo;
    loaded_filter partitions[];
} filter_set;

/* A grant is bytes of memory: 0, or a multiple of FILTER_ALIGNMENT from the least to the most. */
static inline uint64_t filter_least_grant(const filter_layout *layout) {
    return filter_loaded_size(layout, layout->columns ? layout->column_size : 0);
}

static inline uint64_t filter_most_grant(const filter_layout *layout) {
    if (layout->kind == FILTER_NONE || layout->kind == FILTER_KIND_COUNT)
        return 0;
    return filter_loaded_size(layout, layout->columns * layout->column_size);
}

/* What a set takes beyond its grants and its memo. */
size_t filter_set_overhead(const sstable *table);

/* A set of `size` bytes, overhead included, really takes a multiple of this. */
size_t filter_set_granule(size_t size);

typedef struct {
    filter_family family;
    const uint64_t *grants; /* one for each partition */
    size_t memo_buckets;
    const filter_set *previous; /* may be NULL; what has not changed is copied from it */
    /* Told of each filter that cannot be read, with the cause in tamis_last_error(). */
    void (*on_damage)(void *context, tamis_status status);
    void *context;
} filter_request;

/* Reads only the columns that the grants pay for, and adds their size to *bytes_read. A damaged
 * filter is no failure: its partition passes every key. */
tamis_status filter_set_load(const sstable *table, const filter_request *request,
                             uint64_t *bytes_read, filter_set **loaded);
void filter_set_free(filter_set *set);

/* `set` may be NULL. */
static inline const tamis_filter *filter_set_at(const filter_set *set, size_t partition) {
    return set ? set->partitions[partition].filter.point : NULL;
}

static inline const range_filter *filter_set_range_at(const filter_set *set, size_t partition) {
    return set ? set->partitions[partition].filter.range : NULL;
}

/* The predicted FPR of the whole table, for keys spread as its own are. `set` may be NULL. */
double filter_set_fpr(const filter_set *set, const sstable *table, filter_family family);

#endif
