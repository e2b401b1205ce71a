#include "sstable/filter_set.h"

size_t filter_set_overhead(const sstable *table) {
    return round_up(sizeof(filter_set) + table->properties.partitions * sizeof(loaded_filter),
                    FILTER_ALIGNMENT);
}

size_t filter_set_granule(size_t size) {
    return size >= OWN_PAGES_FROM ? mem_page_size() : FILTER_ALIGNMENT;
}

void filter_set_free(filter_set *set) {
    if (set)
        mem_free_area(set, set->memory, OWN_PAGES_FROM);
}

static tamis_status fill_set(const sstable *table, const filter_request *request, filter_set *set,
                             uint8_t *memory, uint64_t *bytes_read) {
    tamis_buf scratch = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status != TAMIS_NO_MEMORY && i < table->properties.partitions; i++) {
        const loaded_filter *old = request->previous ? &request->previous->partitions[i] : NULL;
        loaded_filter *slot = &set->partitions[i];
        slot->grant = request->grants[i];
        if (slot->grant == 0)
            continue;
        if (old && old->filter.point && old->grant == slot->grant) {
            slot->filter.point = memcpy(memory, old->filter.point, slot->grant);
        } else {
            const filter_layout *layout = table_layout(table, request->family, i);
            uint64_t column_bytes =
                min_u64(slot->grant - layout->base_memory, layout->columns * layout->column_size);
            status = filter_section_read(
                (filter_address){.table = table, .family = request->family, .partition = i},
                column_bytes, memory, &scratch, bytes_read, &slot->filter);
            bool is_known = old && old->grant > 0 && !old->filter.point;
            if (status != TAMIS_OK && status != TAMIS_NO_MEMORY && !is_known)
                request->on_damage(request->context, status);
            set->damaged += status != TAMIS_OK;
        }
        memory += slot->grant;
    }
    tamis_buf_free(&scratch);
    return status == TAMIS_NO_MEMORY ? status : TAMIS_OK;
}

tamis_status filter_set_load(const sstable *table, const filter_request *request,
                             uint64_t *bytes_read, filter_set **loaded) {
    size_t memo_offset = filter_set_overhead(table);
    size_t filters_offset = memo_offset + request->memo_buckets * sizeof(memo_bucket);
    size_t size = filters_offset;
    for (size_t i = 0; i < table->properties.partitions; i++)
        size += request->grants[i];
    size = round_up(size, filter_set_granule(size));
    filter_set *set = mem_alloc_area(size, OWN_PAGES_FROM);
    if (!set)
        return fail(TAMIS_NO_MEMORY, "out of memory for %zu bytes of filters", size);
    set->memory = size;
    set->memo = (absent_memo){(memo_bucket *)((uint8_t *)set + memo_offset), request->memo_buckets};
    if (request->previous)
        absent_memo_copy(&set->memo, &request->previous->memo);

    tamis_status status =
        fill_set(table, request, set, (uint8_t *)set + filters_offset, bytes_read);
    if (status == TAMIS_OK)
        *loaded = set;
    else
        filter_set_free(set);
    return status;
}

static double predicted_fpr(any_filter filter, filter_family family) {
    if (!filter.point)
        return 1;
    return family == RANGE_FILTERS ? range_filter_predicted_fpr(filter.range)
                                   : filter_predicted_fpr(filter.point);
}

double filter_set_fpr(const filter_set *set, const sstable *table, filter_family family) {
    if (!set)
        return 1;
    double passing = 0;
    for (size_t i = 0; i < table->properties.partitions; i++)
        passing +=
            (double)table->partitions[i].keys * predicted_fpr(set->partitions[i].filter, family);
    return passing / (double)table->properties.keys;
}
