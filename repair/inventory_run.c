#include "repair/inventory_run.h"

#include "repair/headers.h"
#include "repair/run_check.h"

/* What can be learnt of a file that does not open. */
typedef struct {
    header_state header;
    saved_error header_failure, footer_failure;
    uint64_t footer_offset, claimed_end;
    table_footer footer;

    uint64_t sound_end; /* of the last sound block, or 0 */
    bool has_ranges, has_base;
    tamis_buf first_key, last_key;
} remains;

typedef ARRAY_OF(key_range) range_list;

static void report_unknown_loss(store_inventory *inventory, const char *path) {
    found_loss(inventory->sink, whole_file(path), slice_of(NULL, 0), slice_of(NULL, 0),
               "nothing tells which keys it held");
}

static void leave_out_load(store_inventory *inventory, const char *path) {
    found(inventory->sink, TAMIS_FINDING_NOTE, path,
          "it is of a bulk load that was never committed");
}

static tamis_status list_neighbours(const store_inventory *inventory, const inventory_item *item,
                                    range_list *ranges) {
    const manifest_file *own = &item->listed;
    if (inventory->takes_all_files || own->role != ROLE_ENTRIES)
        return TAMIS_OK;
    for_each (other, &inventory->runs) {
        if (!other->run || other->listed.role != own->role || other->listed.level != own->level ||
            other->listed.order != own->order ||
            table_fingerprint(&other->run->table) != other->listed.fingerprint)
            continue;
        TRY(array_push(ranges, table_range(&other->run->table)));
    }
    return TAMIS_OK;
}

static tamis_status check_blocks(store_inventory *inventory, const inventory_item *item,
                                 uint64_t size) {
    range_list neighbours = {0};
    block_totals totals;
    tamis_status status = item->run ? TAMIS_OK : list_neighbours(inventory, item, &neighbours);
    if (status == TAMIS_OK)
        status =
            run_check(item->blocks, neighbours.items, neighbours.count, inventory->sink, &totals);
    array_free(&neighbours);
    inventory->sink->report.files++;
    inventory->sink->report.bytes += size;
    findings_advance(inventory->sink, size);
    return status;
}

static tamis_status examine_open_run(store_inventory *inventory, inventory_item *item) {
    const sstable *table = &item->run->table;
    const table_properties *properties = &table->properties;
    file_place place = whole_file(table_path(table));
    if (item->is_named && (table->file_size != item->listed.size ||
                           table_fingerprint(table) != item->listed.fingerprint)) {
        item->condition = RUN_WRONG;
        TRY(found_damage(
            inventory->sink, place,
            fail(TAMIS_CORRUPT, "%s: it is not the run file that the manifest names", place.path)));
        report_unknown_loss(inventory, place.path);
        return TAMIS_OK;
    }
    if (!item->is_named && table->header.sequence == 0 && properties->range_deletes == 0) {
        leave_out_load(inventory, place.path);
        return TAMIS_OK;
    }
    uint64_t places = inventory->sink->report.damaged_places;
    if (properties->range_deletes > 0 && properties->range_deletes < properties->entries)
        TRY(found_damage(
            inventory->sink, place,
            fail(TAMIS_CORRUPT, "%s: it holds range deletes among its entries", place.path)));
    item->blocks = block_source_of(table);
    TRY(check_blocks(inventory, item, table->file_size));
    item->condition = inventory->sink->report.damaged_places > places ? RUN_DAMAGED : RUN_SOUND;
    return TAMIS_OK;
}

static tamis_status read_footer(file *source, block_source *blocks, remains *left) {
    if (blocks->end < FILE_HEADER_SIZE + TABLE_FOOTER_SIZE)
        return TAMIS_OK;
    left->footer_offset = blocks->end - TABLE_FOOTER_SIZE;
    tamis_buf scratch = {0};
    const uint8_t *bytes;
    tamis_status status =
        file_read(source, left->footer_offset, TABLE_FOOTER_SIZE, &scratch, &bytes);
    if (status == TAMIS_OK) {
        left->claimed_end = load_u64(bytes);
        tamis_status decoded =
            footer_decode(bytes, &blocks->header, left->footer_offset, &left->footer);
        blocks->end_is_known = decoded == TAMIS_OK;
        error_save(&left->footer_failure, decoded);
    }
    tamis_buf_free(&scratch);
    return status;
}

static tamis_status read_ends(block_source *blocks, remains *left) {
    file *source;
    TRY(pooled_file_pin(blocks->bytes, &source));
    tamis_status status = header_examine(source, FILE_TYPE_RUN, &blocks->header, &left->header);
    error_save(&left->header_failure, left->header == HEADER_SOUND ? TAMIS_OK : TAMIS_CORRUPT);
    if (status == TAMIS_OK)
        status = file_size(source, &blocks->end);
    if (status == TAMIS_OK)
        status = read_footer(source, blocks, left);
    pooled_file_unpin(blocks->bytes);
    return status;
}

/* Reads the zstd dictionary from the properties. The first block has a copy, but that block may
 * have been lost with the header. */
static tamis_status read_dictionary(block_source *blocks, const table_footer *footer) {
    sstable table = {.source = blocks->bytes,
                     .header = blocks->header,
                     .footer = *footer,
                     .file_size = blocks->end};
    size_t index_size = footer->properties_offset - footer->index_offset;
    tamis_buf scratch = {0};
    tamis_slice meta;
    table_properties properties;
    tamis_status status = table_read_meta(&table, &scratch, &meta);
    if (status == TAMIS_OK &&
        properties_decode(slice_after(meta, index_size), &properties) == TAMIS_OK &&
        properties.dictionary.size > 0)
        status = zstd_dictionary_new(properties.dictionary, &blocks->dictionary);
    tamis_buf_free(&scratch);
    return status == TAMIS_NO_MEMORY ? status : TAMIS_OK;
}

static tamis_status scan_blocks(block_source blocks, remains *left) {
    block_walk walk = {.source = blocks};
    tamis_status status = TAMIS_OK;
    while (status == TAMIS_OK || status == TAMIS_CORRUPT) {
        status = block_walk_next(&walk);
        if (status != TAMIS_OK)
            continue;
        if (left->sound_end == 0)
            status = buf_assign(&left->first_key, buf_slice(&walk.first_key));
        left->sound_end = walk.next_offset;
        left->has_ranges = walk.cursor.entry.kind == ENTRY_RANGE_DELETE;
    }
    if (status == TAMIS_NOT_FOUND)
        status = buf_assign(&left->last_key, buf_slice(&walk.last_key));
    block_walk_free(&walk);
    return status;
}

/* If the base sequence is lost, the file's entries get the lowest sequences that they can have had.
 */
static void find_base_sequence(inventory_item *item, remains *left) {
    block_source *blocks = &item->blocks;
    uint64_t by_manifest = item->listed.fingerprint ^ left->footer.meta_checksum;
    left->has_base = true;
    if (header_tells_sequence(left->header) || left->has_ranges)
        return;
    left->has_base = item->is_named && blocks->end_is_known && by_manifest <= SEQUENCE_MAX / 2;
    blocks->header.sequence = left->has_base ? by_manifest : 1;
}

/* `opening` is why the file did not open. */
static tamis_status report_ends(finding_sink *sink, const char *path, const remains *left,
                                const saved_error *opening) {
    file_place footer = {.path = path, .part = "footer", .offset = left->footer_offset};
    TRY(found_damage(sink, header_of(path), error_restore(&left->header_failure)));
    if (left->footer_failure.status != TAMIS_OK)
        return found_damage(sink, footer,
                            fail_at_place(error_restore(&left->footer_failure), footer));
    if (left->header != HEADER_SOUND)
        return TAMIS_OK;
    file_place index = {.path = path, .part = "index", .offset = left->footer.index_offset};
    return found_damage(sink, left->footer_offset ? index : footer, error_restore(opening));
}

static tamis_status report_foreign_file(store_inventory *inventory, inventory_item *item,
                                        const char *path, const remains *left) {
    if (left->header == HEADER_MISPLACED)
        item->condition = RUN_WRONG;
    if (item->is_named || left->header == HEADER_MISPLACED) {
        TRY(found_damage(inventory->sink, header_of(path), error_restore(&left->header_failure)));
        report_unknown_loss(inventory, path);
    } else if (left->header == HEADER_FOREIGN) {
        found(inventory->sink, TAMIS_FINDING_NOTE, path, "it is a file of another store");
    } else {
        found_loss(inventory->sink, whole_file(path), slice_of(NULL, 0), slice_of(NULL, 0),
                   "it is left alone, being either foreign or wholly destroyed");
    }
    return TAMIS_OK;
}

static tamis_status examine_remains(store_inventory *inventory, inventory_item *item,
                                    const char *path, const saved_error *opening, remains *left) {
    block_source *blocks = &item->blocks;
    TRY(pooled_file_new(&inventory->tables.pool, name_in(path), &blocks->bytes));
    TRY(read_ends(blocks, left));
    if (left->header == HEADER_FOREIGN || left->header == HEADER_MISPLACED)
        return report_foreign_file(inventory, item, path, left);
    if (!item->is_named && header_tells_sequence(left->header)) {
        item->listed.keyspace = blocks->header.keyspace;
        inventory->sink->keyspace = inventory_keyspace_name(inventory, blocks->header.keyspace);
    }
    uint64_t size = blocks->end;
    if (blocks->end_is_known) {
        TRY(read_dictionary(blocks, &left->footer));
        blocks->end = left->claimed_end;
    }
    TRY(scan_blocks(*blocks, left));
    if (!item->is_named && left->header == HEADER_LOST && left->sound_end == 0 &&
        !blocks->end_is_known)
        return report_foreign_file(inventory, item, path, left);
    find_base_sequence(item, left);
    if (!item->is_named && blocks->header.sequence == 0 && left->sound_end > 0 &&
        !left->has_ranges) {
        leave_out_load(inventory, path);
        return TAMIS_OK;
    }
    /* A damaged footer may still tell where the blocks end. */
    if (left->sound_end > 0 && left->sound_end == left->claimed_end) {
        blocks->end = left->sound_end;
        blocks->end_is_known = true;
    }

    item->condition = RUN_DAMAGED;
    TRY(report_ends(inventory->sink, path, left, opening));
    if (!left->has_base && left->sound_end > 0) {
        inventory->needs_merge = true;
        found_loss(inventory->sink, header_of(path), buf_slice(&left->first_key),
                   buf_slice(&left->last_key), "the age of its entries is lost");
    }
    return check_blocks(inventory, item, size);
}

tamis_status inventory_examine_run(store_inventory *inventory, inventory_item *item) {
    uint64_t number = item->listed.number;
    file_path path;
    folder_path(&inventory->folder, FILE_TYPE_RUN, number, &path);
    tamis_status status =
        item->run ? TAMIS_OK : run_file_open(&inventory->tables, number, &item->run);
    if (status == TAMIS_OK)
        return examine_open_run(inventory, item);
    if (status == TAMIS_CORRUPT) {
        saved_error opening;
        error_save(&opening, status);
        remains left = {0};
        item->blocks.header = (file_header){.store_id = inventory->folder.store_id,
                                            .number = number,
                                            .keyspace = item->is_named ? item->listed.keyspace : 0};
        status = examine_remains(inventory, item, path.text, &opening, &left);
        tamis_buf_free(&left.first_key);
        tamis_buf_free(&left.last_key);
    }
    TRY(found_damage(inventory->sink, whole_file(path.text), status));
    if (status == TAMIS_CORRUPT)
        report_unknown_loss(inventory, path.text);
    return TAMIS_OK;
}
