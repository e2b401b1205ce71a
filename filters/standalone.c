/* The calls of tamis_filter.h that build, ask, change and describe. */
#include "base/hash.h"
#include "filters/filter.h"
#include "filters/options.h"
#include "filters/ribbon.h"
#include "filters/stored.h"

uint64_t tamis_filter_hash(tamis_slice key) {
    return hash_key(key);
}

const char *tamis_kernel_name(void) {
    return cpu_kernel_names[cpu_kernel_in_use()];
}

tamis_status tamis_filter_build(const char *options, const uint64_t *hashes, size_t count,
                                tamis_filter **filter) {
    if (!filter)
        return fail(TAMIS_INVALID, "tamis_filter_build: `filter` is NULL");
    *filter = NULL;
    if (!hashes && count > 0)
        return fail(TAMIS_INVALID, "tamis_filter_build: `hashes` is NULL, but `count` is not 0");
    filter_spec spec;
    TRY(filter_options_parse(options, &spec));
    return filter_build(&spec, hashes, count, filter);
}

bool tamis_filter_may_contain(const tamis_filter *filter, uint64_t hash) {
    return filter->reader->query(filter, hash);
}

size_t tamis_filter_may_contain_many(const tamis_filter *filter, const uint64_t *hashes,
                                     size_t count, bool *answers) {
    return filter->reader->query_many(filter, hashes, count, answers);
}

static tamis_status check_given(const tamis_filter *filter) {
    return filter ? TAMIS_OK : fail(TAMIS_INVALID, "the filter is NULL");
}

static tamis_status cannot(const tamis_filter *filter, const char *what, const char *who_can) {
    return fail(TAMIS_UNSUPPORTED, "a filter of the kind %s cannot %s: %s can",
                filter_kind_names[filter->kind], what, who_can);
}

tamis_status tamis_filter_insert(tamis_filter *filter, uint64_t hash) {
    TRY(check_given(filter));
    const filter_ops *ops = filter_ops_of(filter->kind);
    return ops->insert ? ops->insert(filter, hash)
                       : cannot(filter, "insert keys", "the Bloom kinds and cuckoo");
}

tamis_status tamis_filter_delete(tamis_filter *filter, uint64_t hash) {
    TRY(check_given(filter));
    const filter_ops *ops = filter_ops_of(filter->kind);
    return ops->remove ? ops->remove(filter, hash)
                       : cannot(filter, "delete keys", "cuckoo and counting_bloom");
}

/* What two filters of the Bloom kinds differ in, or NULL. */
static const char *shape_difference(const tamis_filter *a, const tamis_filter *b) {
    if (a->kind != b->kind)
        return "kind";
    if (a->seed != b->seed)
        return "seed";
    if (a->extent != b->extent || a->detail != b->detail)
        return "block_bits or groups";
    if (a->cells != b->cells)
        return "size: build both with the same capacity";
    return a->width != b->width ? "hashes" : NULL;
}

static tamis_status merge(tamis_filter *filter, const tamis_filter *other, bool is_union) {
    TRY(check_given(filter));
    TRY(check_given(other));
    const filter_ops *ops = filter_ops_of(filter->kind);
    if (!ops->merge)
        return cannot(filter, is_union ? "form a union" : "form an intersection",
                      "the Bloom kinds");
    const char *difference = shape_difference(filter, other);
    if (difference)
        return fail(TAMIS_INVALID, "the filters must have one shape, but differ in %s", difference);
    ops->merge(filter, other, is_union);
    return TAMIS_OK;
}

tamis_status tamis_filter_union(tamis_filter *filter, const tamis_filter *other) {
    return merge(filter, other, true);
}

tamis_status tamis_filter_intersect(tamis_filter *filter, const tamis_filter *other) {
    return merge(filter, other, false);
}

static void describe_shape(const tamis_filter *filter, tamis_filter_info *info) {
    if (filter->kind == FILTER_RIBBON)
        info->fingerprint_bits =
            (double)ribbon_column_bytes(filter) / (double)ribbon_column_size(filter);
    else if (info->can_merge)
        info->hashes = filter->width;
    else
        info->fingerprint_bits = filter->width;
    if (filter->kind == FILTER_BLOCKED_BLOOM) {
        info->block_bits = filter->extent;
        info->groups = filter->detail;
    } else if (filter->kind == FILTER_SPLIT_BLOCK) {
        info->block_bits = 256;
    }
}

tamis_status tamis_filter_get_info(const tamis_filter *filter, tamis_filter_info *info) {
    TRY(check_given(filter));
    if (!info || info->size < sizeof info->size)
        return fail(TAMIS_INVALID, "set the size field of tamis_filter_info to its sizeof");
    const filter_ops *ops = filter_ops_of(filter->kind);
    tamis_filter_info all = {.size = info->size,
                             .kind = filter_kind_names[filter->kind],
                             .keys = filter->keys,
                             .memory = tamis_filter_size(filter),
                             .predicted_fpr = filter_predicted_fpr(filter),
                             .seed = filter->seed,
                             .can_insert = ops->insert != NULL,
                             .can_delete = ops->remove != NULL,
                             .can_merge = ops->merge != NULL};
    describe_shape(filter, &all);
    memset(info, 0, all.size);
    memcpy(info, &all, min_u64(all.size, sizeof all));
    return TAMIS_OK;
}
