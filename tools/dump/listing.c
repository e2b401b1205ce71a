/* --blocks and --entries. */
#include <inttypes.h>

#include "tools/dump/reports.h"
#include "tools/text/human.h"
#include "tools/text/output_file.h"
#include "tools/text/table.h"

static const char *const kind_names[ENTRY_KIND_COUNT] = {"delete", "put", "range_delete"};

typedef struct {
    dump_options options;
    const char *file; /* NULL for the memtable */
    uint64_t printed;
    tamis_buf line; /* of the entry or block that is being printed */
    text_table table;
} listing;

static void listing_free(listing *list) {
    tamis_buf_free(&list->line);
    table_free(&list->table);
}

static tamis_status print_line(listing *list) {
    TRY(stdout_write(buf_slice(&list->line)));
    list->line.size = 0;
    list->printed++;
    return TAMIS_OK;
}

static tamis_status print_element(listing *list, json_t *element) {
    fputs(list->printed ? ",\n    " : "\n    ", stdout);
    TRY(json_append_line(&list->line, element));
    list->line.size--;
    return print_line(list);
}

static json_t *section_json(const block_section *section) {
    return json_pack("{ss so so}", "codec", codec_name(section->codec), "bytes",
                     json_count(section->size), "stored_bytes", json_count(section->stored.size));
}

static tamis_status add_block(listing *list, const block_walk *walk) {
    const stored_block *stored = &walk->stored;
    tamis_slice first = buf_slice(&walk->first_key), last = buf_slice(&walk->last_key);
    size_t partition = table_find_partition(walk->source.table, first);
    spelling how = list->options.how;
    if (!list->options.json) {
        table_cells(&list->table, "%zu\t%zu\t%" PRIu64 "\t%zu\t%zu\t%s/%s\t%" PRIu64 "\t%s .. %s",
                    walk->index, partition, walk->offset, stored->stored_size,
                    stored->keys.size + stored->values.size, codec_name(stored->keys.codec),
                    codec_name(stored->values.codec), walk->entries, brief_spelled(first, how).text,
                    brief_spelled(last, how).text);
        return TAMIS_OK;
    }
    json_t *block =
        json_pack("{so so so so so so so so}", "file", json_text(list->file), "block",
                  json_count(walk->index), "partition", json_count(partition), "offset",
                  json_count(walk->offset), "bytes", json_count(stored->stored_size), "entries",
                  json_count(walk->entries), "key_section", section_json(&stored->keys),
                  "value_section", section_json(&stored->values));
    block = json_with_spelled(block, "first_key", first, how);
    return print_element(list, json_with_spelled(block, "last_key", last, how));
}

static tamis_status add_blocks(listing *list, const sstable *table) {
    SCOPED(block_walk_free) block_walk walk = {.source = block_source_of(table)};
    tamis_status status = TAMIS_OK;
    while (status == TAMIS_OK || status == TAMIS_CORRUPT) {
        status = block_walk_next(&walk);
        if (status == TAMIS_OK)
            status = add_block(list, &walk);
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status print_block_table(listing *list, const sstable *table) {
    printf("\nBlocks of %s\n", brief(tamis_text(list->file)).text);
    list->table = (text_table){.align = "rrrrrlrl"};
    table_cells(&list->table,
                "block\tpartition\toffset\tstored\tdecoded\tkeys/values\tentries\tkey range");
    TRY(add_blocks(list, table));
    return table_print(&list->table, stdout);
}

tamis_status list_blocks(const dump_input *input, dump_options options) {
    SCOPED(listing_free) listing list = {.options = options};
    for (size_t i = 0; i < input->count; i++) {
        list.file = shown_name(&input->files[i]);
        TRY((options.json ? add_blocks : print_block_table)(&list, input->files[i].table));
    }
    return TAMIS_OK;
}

static tamis_status add_entry(void *context, const kv_entry *entry) {
    listing *list = context;
    spelling how = list->options.how;
    if (list->options.json) {
        json_t *json =
            json_pack("{so so ss}", "file", list->file ? json_text(list->file) : json_null(),
                      "sequence", json_count(entry->sequence), "kind", kind_names[entry->kind]);
        json = json_with_spelled(json, "key", entry->key, how);
        if (entry->kind != ENTRY_DELETE)
            json = json_with_spelled(json, entry->kind == ENTRY_PUT ? "value" : "end", entry->value,
                                     how);
        return print_element(
            list, entry->expiry ? json_with(json, "expiry", json_count(entry->expiry)) : json);
    }
    TRY(buf_printf(&list->line, "%" PRIu64 "\t%s\t", entry->sequence, kind_names[entry->kind]));
    TRY(spell(&list->line, entry->key, how));
    if (entry->kind != ENTRY_DELETE) {
        TRY(buf_append(&list->line, "\t", 1));
        TRY(spell(&list->line, entry->value, how));
    }
    if (entry->expiry)
        TRY(buf_printf(&list->line, "\tuntil %s", human_date(entry->expiry).text));
    TRY(buf_append(&list->line, "\n", 1));
    return print_line(list);
}

static void begin_entries(listing *list, const char *name) {
    list->file = name;
    if (!list->options.json)
        printf("\nEntries of %s: sequence, kind, key, value\n",
               name ? brief(tamis_text(name)).text : "the memtable");
}

static tamis_status add_memtable(listing *list, const memtable *table) {
    begin_entries(list, NULL);
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, SHOW_ALL, &cursor));
    tamis_status status = cursor->ops->seek(cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK && (status = add_entry(list, cursor->entry)) == TAMIS_OK)
        status = cursor->ops->next(cursor);
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? range_tree_visit(table->ranges, add_entry, list) : status;
}

tamis_status list_entries(const dump_input *input, dump_options options) {
    SCOPED(listing_free) listing list = {.options = options};
    if (input->db && memtable_count(input->view->active) > 0)
        TRY(add_memtable(&list, input->view->active));
    for (size_t i = 0; i < input->count; i++) {
        begin_entries(&list, shown_name(&input->files[i]));
        TRY(block_source_visit(block_source_of(input->files[i].table), add_entry, &list));
    }
    return TAMIS_OK;
}
