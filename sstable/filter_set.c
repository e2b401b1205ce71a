#include "sstable/filter_set.h"

#include <inttypes.h>

#include "sstable/filter_section.h"

size_t filter_set_overhead(const sstable *table) {
    return round_up(sizeof(filter_set) + table->properties.partitions * sizeof(loaded_filter),
                    FILTER_ALIGNMENT);
}

size_t filter_set_granule(size_t size) {
    return size >= OWN_PAGES_FROM ? mem_page_size() : FILTER_ALIGNMENT;
}

void filter_set_free(filter_set *set) {
    if (set)
        mem_free_lasting(set, set->memory);
}

static tamis_status read_filter(const sstable *table, size_t index, loaded_filter *slot,
                                void *memory, tamis_buf *scratch, uint64_t *bytes_read) {
    const table_partition *partition = &table->partitions[index];
    const filter_layout *layout = &partition->filter;
    uint64_t column_bytes =
        min_u64(slot->grant - layout->base_memory, layout->columns * layout->column_size);
    unsigned columns =
        column_bytes ? (unsigned)((column_bytes + layout->column_size - 1) / layout->column_size)
                     : 0;
    size_t size = filter_stored_size(layout, columns);
    const uint8_t *stored;
    TRY(pooled_file_read(table->source, partition->filter_offset, size, scratch, &stored));
    *bytes_read += size;

    tamis_slice image;
    const tamis_filter *filter = NULL;
    tamis_status status =
        filter_section_check(&table->header, layout, index, stored, columns, &image);
    if (status == TAMIS_OK)
        status = filter_load(layout, image, column_bytes, memory, &filter);
    if (status != TAMIS_OK)
        return fail(status, "%s: filter of partition %zu at offset %" PRIu64 ": %s",
                    table_path(table), index, partition->filter_offset, tamis_last_error());
    slot->filter = filter;
    return TAMIS_OK;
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
        if (old && old->filter && old->grant == slot->grant) {
            slot->filter = memcpy(memory, old->filter, slot->grant);
        } else {
            status = read_filter(table, i, slot, memory, &scratch, bytes_read);
            bool is_known = old && old->grant > 0 && !old->filter;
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
    filter_set *set = mem_alloc_lasting(size);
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

double filter_set_fpr(const filter_set *set, const sstable *table) {
    double passing = 0;
    for (size_t i = 0; i < table->properties.partitions; i++) {
        const tamis_filter *filter = filter_set_at(set, i);
        passing += (double)table->partitions[i].keys * (filter ? filter_predicted_fpr(filter) : 1);
    }
    return passing / (double)table->properties.keys;
}

/* If any key starts with `prefix`, the first key from `prefix` on does. So one partition tells. */
bool filter_set_may_have_prefix(const filter_set *set, const sstable *table, tamis_slice prefix) {
    size_t size = prefix_size(table->properties.prefix, prefix);
    size_t partition = table_find_partition(table, prefix);
    if (partition == table->properties.partitions)
        return false;
    const tamis_filter *filter = filter_set_at(set, partition);
    return size == 0 || !filter || filter_query(filter, prefix_hash(prefix, size));
}
