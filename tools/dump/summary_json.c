#include "tools/dump/reports.h"

static json_t *layout_json(const file_figures *figures) {
    json_t *layout = json_object();
    for (size_t i = 0; i < PART_COUNT; i++)
        layout = json_with(layout, part_names[i],
                           json_pack("{so so}", "offset", json_count(figures->offsets[i]), "bytes",
                                     json_count(part_size(figures, i))));
    return layout;
}

static json_t *compression_json(const block_totals *blocks) {
    return json_pack("{ss so so so so so so}", "codec", codec_name(blocks->codec), "ratio",
                     json_number(compression_ratio(blocks)), "compressed_blocks",
                     json_count(blocks->compressed_blocks), "key_section_bytes",
                     json_count(blocks->key_bytes), "stored_key_section_bytes",
                     json_count(blocks->stored_key_bytes), "value_section_bytes",
                     json_count(blocks->value_bytes), "stored_value_section_bytes",
                     json_count(blocks->stored_value_bytes));
}

static json_t *filter_json(const filter_figures *filter, prefix_rule prefix) {
    json_t *json = json_pack("{ss}", "kind", filter->kind);
    json = json_with(json, "partitions", json_count(filter->partitions));
    json = json_with(json, "loaded_partitions", json_count(filter->loaded_partitions));
    json = json_with(json, "stored_columns", json_count(filter->columns));
    json = json_with(json, "prefix_length", json_count(prefix.length));
    json = json_with(json, "prefix_delimiter",
                     prefix.delimiter ? json_count(prefix.delimiter - 1) : json_null());
    json = json_with(json, "stored_bytes", json_count(filter->stored_bytes));
    json = json_with(json, "memory", json_count(filter->memory));
    json = json_with(json, "stored_bits_per_key", json_number(filter->stored_bits));
    json = json_with(json, "bits_per_key", json_number(filter->loaded_bits));
    json = json_with(json, "predicted_fpr", json_number(filter->predicted_fpr));
    json = json_with(json, "measured_fpr", json_number(filter->measured_fpr.value));
    json = json_with(json, "measured_fpr_low", json_number(filter->measured_fpr.low));
    json = json_with(json, "measured_fpr_high", json_number(filter->measured_fpr.high));
    json = json_with(json, "probes", json_count(filter->probes));
    json = json_with(json, "false_positives", json_count(filter->false_positives));
    json = json_with(json, "bound_bits_per_key", json_number(filter->bound_bits));
    json = json_with(json, "bound_is_measured", json_boolean(filter->bound_is_measured));
    return json_with(json, "overhead", json_number(filter->overhead));
}

static json_t *range_filter_json(const range_figures *range) {
    if (range->stored_bytes == 0)
        return json_null();
    return json_pack(
        "{so so so so so so}", "stored_bytes", json_count(range->stored_bytes), "memory",
        json_count(range->memory), "stored_bits_per_key", json_number(range->stored_bits),
        "bits_per_key", json_number(range->loaded_bits), "predicted_fpr",
        json_number(range->predicted_fpr), "measured_fpr", json_number(range->measured_fpr));
}

static json_t *store_id_json(const sstable *table) {
    return json_sprintf("%016llx", (unsigned long long)table->header.store_id);
}

static json_t *file_json(const shown_file *shown, const file_figures *figures, bool is_in_run,
                         spelling how) {
    const table_properties *properties = &shown->table->properties;
    json_t *json = json_pack("{so}", "file", json_text(shown_name(shown)));
    json = json_with(json, "run", is_in_run ? json_count(shown->run) : json_null());
    json = json_with(json, "level", is_in_run ? json_count(shown->level) : json_null());
    json = json_with(json, "format_version", json_count(shown->table->header.version));
    json = json_with(json, "store_id", store_id_json(shown->table));
    json = json_with(json, "file_bytes", json_count(shown->table->file_size));
    json = json_with_spelled(json, "smallest_key", properties->smallest_key, how);
    json = json_with_spelled(json, "largest_key", properties->largest_key, how);
    json = json_with(json, "keys", json_count(properties->keys));
    json = json_with(json, "entries", json_count(properties->entries));
    json = json_with(json, "deletes", json_count(properties->deletes));
    json = json_with(json, "range_deletes", json_count(properties->range_deletes));
    json = json_with_spelled(json, "keyspace", properties->keyspace_name, SPELL_ESCAPED);
    json = json_with(json, "hash_seed", json_count(properties->hash_seed));
    json = json_with(json, "expiring_entries", json_count(properties->expiring));
    json = json_with(json, "earliest_expiry", json_count(properties->earliest_expiry));
    json = json_with(json, "latest_expiry", json_count(properties->latest_expiry));
    json = json_with(json, "blocks", json_count(properties->blocks));
    json = json_with(json, "key_bytes", json_count(properties->key_bytes));
    json = json_with(json, "value_bytes", json_count(properties->value_bytes));
    json = json_with(json, "oldest_sequence", json_count(properties->oldest_sequence));
    json = json_with(json, "newest_sequence", json_count(properties->newest_sequence));
    json = json_with(json, "layout", layout_json(figures));
    json = json_with(json, "compression", compression_json(&figures->blocks));
    json = json_with(json, "range_filter", range_filter_json(&figures->range));
    return json_with(json, "filter", filter_json(&figures->filter, properties->prefix));
}

static json_t *store_json(const tree_view *view) {
    const tree_version *version = view->version;
    return json_pack("{so so so so so}", "runs", json_count(version->run_count), "run_files",
                     json_count(version->file_count), "run_bytes", json_count(version->bytes),
                     "run_keys", json_count(version->keys), "memtable_entries",
                     json_count(memtable_count(view->active)));
}

static json_t *with_cost(json_t *json, miss_cost cost) {
    json = json_with(json, "reads_per_miss", json_number(cost.measured));
    json = json_with(json, "predicted_reads_per_miss", json_number(cost.predicted));
    return json_with(json, "unfiltered_reads_per_miss", json_number(cost.unfiltered));
}

json_t *summary_json(const dump_input *input, const file_figures *figures, spelling how) {
    json_t *files = json_array();
    for (size_t i = 0; i < input->count; i++) {
        const shown_file *shown = &input->files[i];
        bool is_in_run = input->db && !holds_range_deletes(shown);
        files = json_with_element(files, with_cost(file_json(shown, &figures[i], is_in_run, how),
                                                   cost_of_miss(input, figures, i, 1)));
    }
    miss_cost cost = cost_of_miss(input, figures, 0, input->count);
    return json_pack("{so so}", "store",
                     input->db ? with_cost(store_json(input->view), cost) : json_null(), "files",
                     files);
}
