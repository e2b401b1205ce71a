#include "repair/keyspaces.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/common/expiry_clock.h"

#define STRAY_NAME "lost+found"

typedef ARRAY_OF(uint64_t) id_list;

static bool has_entries(const inventory_item *item) {
    return item->condition == RUN_SOUND || item->condition == RUN_DAMAGED;
}

/* The remembered options went with the manifest, but the newest file shows some of them. */
static tamis_status guess_options(const store_inventory *inventory, uint64_t keyspace,
                                  store_options *options) {
    TRY(store_options_parse(options, NULL));
    for_each (item, &inventory->runs) {
        const sstable *table = item->blocks.table;
        if (!table || table->header.keyspace != keyspace || table->properties.range_deletes > 0 ||
            table->partitions[0].filter.kind >= FILTER_KIND_COUNT)
            continue;
        for (size_t level = 0; level < LEVEL_COUNT; level++) {
            options->filter.by_level[level] = table->partitions[0].filter.kind;
            options->compression.by_level[level] =
                was_written_with(&table->properties, CODEC_ZSTD) ? CODEC_ZSTD : CODEC_LZ4;
        }
        options->hash_seed = table->properties.hash_seed;
        options->hash_keys = options->hash_seed != 0;
        prefix_rule prefix = table->properties.prefix;
        options->prefix_delimiter = (int)prefix.delimiter - 1;
        options->prefix_length = prefix.delimiter ? 0 : min_u64(prefix.length, TAMIS_MAX_KEY_SIZE);
    }
    return TAMIS_OK;
}

/* Ascending, with repeats, and with 0 first. */
static tamis_status list_ids(const store_inventory *inventory, id_list *ids) {
    TRY(array_push(ids, 0));
    for_each (keyspace, &inventory->manifest.keyspaces)
        TRY(array_push(ids, keyspace->id));
    for_each (item, &inventory->runs)
        if (has_entries(item))
            TRY(array_push(ids, item->listed.keyspace));
    for_each (table, &inventory->logs.changes->tables)
        TRY(array_push(ids, (*table)->keyspace));
    qsort(ids->items, ids->count, sizeof *ids->items, ascending_u64);
    return TAMIS_OK;
}

static bool is_taken(const manifest_image *image, const char *name) {
    for_each (keyspace, &image->keyspaces)
        if (strcmp(keyspace->name, name) == 0)
            return true;
    return false;
}

static tamis_status add_keyspace(store_inventory *inventory, manifest_image *image, uint64_t id,
                                 const char *known, bool is_stray) {
    const manifest_keyspace *listed = manifest_find_keyspace(&inventory->manifest, id);
    char name[TAMIS_MAX_KEYSPACE_NAME + 1];
    if (known && !is_taken(image, known))
        snprintf(name, sizeof name, "%s", known);
    else
        snprintf(name, sizeof name, "%.200s-%" PRIu64, known ? known : "keyspace", id);
    store_options options;
    TRY(listed ? manifest_options(&inventory->folder, &inventory->manifest, listed, &options)
               : guess_options(inventory, id, &options));
    options.keyspace = (keyspace_label){id, name};
    if (!known || strcmp(name, known) != 0 || is_stray) {
        char why[2 * TAMIS_MAX_KEYSPACE_NAME];
        snprintf(why, sizeof why, "the keyspace of some entries %s; they are now in \"%s\"",
                 known && !is_stray ? "had the name of another" : "is not known by name", name);
        inventory->sink->keyspace = NULL;
        found_loss(inventory->sink, whole_file(inventory->folder.path), slice_of(NULL, 0),
                   slice_of(NULL, 0), why);
    }
    if (!listed)
        found(inventory->sink, TAMIS_FINDING_NOTE, inventory->folder.path,
              "the keyspace \"%s\" is rebuilt from its entries, without %s or other options that "
              "no file shows",
              name, known ? "its ttl" : "its name, its ttl");
    return manifest_add_options(image, &options, listed ? &listed->unknown : &(unknown_fields){0});
}

/* The newest go first, so that a keyspace that was dropped cannot take the name of its successor.
 */
static tamis_status add_keyspaces(store_inventory *inventory, manifest_image *image, id_list *ids) {
    TRY(list_ids(inventory, ids));
    size_t known = lower_bound_u64(ids->items, 0, ids->count, KEYSPACE_UNKNOWN);
    uint64_t newest = ids->items[known - 1], stray = 0;
    raise_to(&inventory->folder.next_number, newest + 1);
    if (known < ids->count && newest > 0)
        TRY(add_keyspace(inventory, image, stray = folder_take_number(&inventory->folder),
                         STRAY_NAME, true));
    for_each (item, &inventory->runs)
        if (item->listed.keyspace == KEYSPACE_UNKNOWN)
            item->listed.keyspace = stray;
    for (size_t i = known; i-- > 1;)
        if (ids->items[i] != ids->items[i - 1])
            TRY(add_keyspace(inventory, image, ids->items[i],
                             inventory_keyspace_name(inventory, ids->items[i]), false));
    return TAMIS_OK;
}

tamis_status keyspaces_choose(store_inventory *inventory, manifest_image *image) {
    if (inventory->manifest_failure.status != TAMIS_OK) {
        TRY(guess_options(inventory, 0, &inventory->options));
        TRY(store_options_apply(&inventory->options, inventory->sink->caller.options));
    }
    TRY(manifest_add_options(image, &inventory->options, NULL));
    id_list ids = {0};
    tamis_status status = add_keyspaces(inventory, image, &ids);
    array_free(&ids);
    return status;
}

tamis_status keyspaces_enter(store_inventory *inventory, const manifest_image *image,
                             const manifest_keyspace *keyspace) {
    inventory->sink->keyspace = keyspace ? keyspace->name : "";
    if (!keyspace)
        return TAMIS_OK;
    store_options shared = inventory->options;
    TRY(manifest_options(&inventory->folder, image, keyspace, &inventory->options));
    return store_options_share(&inventory->options, &shared);
}
