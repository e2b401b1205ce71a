#include "repair/inventory.h"

enum { USUAL_OPEN_FILES = 200 };

/* The default is lower than a store's, since the program may have a store open too. */
static uint64_t open_files_allowed(const char *text) {
    store_options options = {0};
    uint64_t given = 0;
    bool is_given = options_parse(&store_option_table, text, &options, &given) == TAMIS_OK &&
                    options_named(&store_option_table, given, "max_open_files");
    return is_given ? options.max_open_files : USUAL_OPEN_FILES;
}

tamis_status inventory_init(store_inventory *inventory, file_system *fs, const char *dir,
                            bool beside_writer, finding_sink *sink) {
    *inventory = (store_inventory){.sink = sink};
    inventory->tables = (table_cache){.folder = &inventory->folder, .epochs = &inventory->epochs};
    tamis_status status = folder_open(&inventory->folder, fs, dir, DIR_EXISTING);
    file_pool_init(&inventory->tables.pool, inventory->folder.dir, FILE_READ,
                   open_files_allowed(sink->caller.options), beside_writer);
    TRY(epochs_init(&inventory->epochs));
    TRY(store_options_parse(&inventory->options, sink->caller.options));
    return status;
}

void inventory_forget_files(store_inventory *inventory) {
    for_each (item, &inventory->runs) {
        if (!item->run) {
            pooled_file_free(item->blocks.bytes);
            zstd_dictionary_free(item->blocks.dictionary);
        }
        run_file_release(item->run);
    }
    array_free(&inventory->runs);
    log_inventory_free(&inventory->logs);
    folder_listing_free(&inventory->listing);
}

void inventory_close(store_inventory *inventory) {
    inventory_forget_files(inventory);
    file_close(inventory->held_manifest);
    manifest_image_free(&inventory->manifest);
    file_pool_destroy(&inventory->tables.pool);
    epochs_destroy(&inventory->epochs);
    folder_close(&inventory->folder);
}

const char *inventory_keyspace_name(store_inventory *inventory, uint64_t keyspace) {
    const manifest_keyspace *listed = manifest_find_keyspace(&inventory->manifest, keyspace);
    if (keyspace == 0 || listed)
        return listed ? listed->name : "";
    for_each (item, &inventory->runs) {
        const sstable *table = item->run ? &item->run->table : NULL;
        tamis_slice name = table ? table->properties.keyspace_name : slice_of(NULL, 0);
        if (name.size > 0 && table->header.keyspace == keyspace && *slice_bytes(name)) {
            slice_copy(inventory->name, name);
            inventory->name[name.size] = 0;
            return inventory->name;
        }
    }
    return NULL;
}
