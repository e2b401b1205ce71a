/* The input is a run file, which is read in every way. Its entries are then written to a new file,
 * which must give them back in every way, and whose filters must pass them at every size. */
#include <stdio.h>
#include <stdlib.h>

#include "sstable/filter_set.h"
#include "sstable/table_cursor.h"
#include "sstable/table_writer.h"
#include "tests/fuzz/target.h"
#include "tests/support/folders.h"
#include "tests/support/sim.h"

#define PATH "/1.sst"

enum { MAX_ENTRIES = 256, MAX_LISTED_BYTES = 256 << 10, CACHE_SIZE = 64 << 10, GRANT_STEPS = 3 };

typedef struct {
    tamis_buf bytes;
    kv_entry entries[MAX_ENTRIES];
    size_t count;
} entry_list;

typedef struct {
    file_pool pool;
    block_cache *cache;
    sstable table;
    bool is_sound; /* it was written from the list, so every answer is known */
} run_reader;

static bool reader_open(run_reader *reader, sim *disk, bool has_cache, bool is_sound) {
    *reader = (run_reader){.is_sound = is_sound};
    file_pool_init(&reader->pool, require_dir(sim_file_system(disk), "/", DIR_EXISTING), FILE_READ,
                   1, false);
    if (has_cache)
        require_ok(block_cache_new(CACHE_SIZE, &reader->cache));
    return is_accepted(
        table_open(&reader->pool, reader->cache, name_in(PATH), !has_cache, &reader->table));
}

static void reader_close(run_reader *reader) {
    table_close(&reader->table);
    if (reader->cache)
        block_cache_free(reader->cache);
    file_pool_destroy(&reader->pool);
    dir_close(reader->pool.dir);
}

static bool entries_equal(const kv_entry *a, const kv_entry *b) {
    return slice_equal(a->key, b->key) && slice_equal(a->value, b->value) &&
           a->sequence == b->sequence && a->kind == b->kind;
}

/* Lists as many entries as can be read and fit. True if that is all of them. */
static bool list_entries(const sstable *table, entry_list *list) {
    table_cursor cursor = {.how.bulk_size = READ_AHEAD_MAX};
    table_cursor_attach(&cursor, table);
    tamis_status status = table_cursor_seek(&cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK && list->count < MAX_ENTRIES && list->bytes.size < MAX_LISTED_BYTES) {
        const kv_entry *entry = &cursor.block.entry;
        list->entries[list->count++] = *entry;
        list_add(&list->bytes, entry->key, entry->value);
        status = table_cursor_next(&cursor);
    }
    table_cursor_free(&cursor);
    decoder in = decoder_of(buf_slice(&list->bytes));
    for (size_t i = 0; i < list->count; i++) {
        list->entries[i].key = decode_sized(&in);
        list->entries[i].value = decode_sized(&in);
    }
    return status == TAMIS_NOT_FOUND;
}

static void walk_backwards(const run_reader *reader, const entry_list *list) {
    table_cursor cursor = {0};
    table_cursor_attach(&cursor, &reader->table);
    tamis_status status = table_cursor_seek_before(&cursor, NULL);
    for (size_t left = reader->is_sound ? list->count : MAX_ENTRIES; left > 0; left--) {
        if (reader->is_sound)
            require(status == TAMIS_OK &&
                    entries_equal(&cursor.block.entry, &list->entries[left - 1]));
        if (status == TAMIS_OK)
            status = table_cursor_prev(&cursor);
    }
    require(!reader->is_sound || status == TAMIS_NOT_FOUND);
    table_cursor_free(&cursor);
}

static bool lookup_finds(const sstable *table, const kv_entry *entry, block_holder *holder) {
    block_place block;
    index_page page = {0};
    tamis_status status =
        block_index_find(table->index, entry->key, entry->sequence, &page, &block);
    index_page_free(&page);
    if (status != TAMIS_OK)
        return false;
    read_counts counts = {0};
    block_match match;
    tamis_slice value = entry->value;
    return (block_hold_cached(holder, table, block, true, &counts) ||
            is_accepted(block_hold_from_file(holder, &counts))) &&
           is_accepted(block_hold_find(holder, entry->key, entry->sequence, &match, &value)) &&
           match.is_visible &&
           entries_equal(entry, &(kv_entry){entry->key, value, match.sequence, .kind = match.kind});
}

static void find_entries(const run_reader *reader, const entry_list *list) {
    block_holder holder = {0};
    table_cursor cursor = {0};
    table_cursor_attach(&cursor, &reader->table);
    for (size_t i = 0; i < list->count; i++) {
        const kv_entry *entry = &list->entries[i];
        bool is_right = lookup_finds(&reader->table, entry, &holder);
        if (i == 0 || !slice_equal(entry->key, entry[-1].key)) {
            is_right &= table_cursor_seek(&cursor, entry->key) == TAMIS_OK &&
                        entries_equal(&cursor.block.entry, entry);
            tamis_status status = table_cursor_seek_before(&cursor, &entry->key);
            is_right &= i == 0
                            ? status == TAMIS_NOT_FOUND
                            : status == TAMIS_OK && entries_equal(&cursor.block.entry, entry - 1);
        }
        require(is_right || !reader->is_sound);
    }
    table_cursor_free(&cursor);
    block_holder_free(&holder);
}

static void note_damage(void *context, tamis_status status) {
    const run_reader *reader = context;
    require(!is_accepted(status) && !reader->is_sound);
}

/* From the least grants at step 0 to the most at the last. */
static filter_set *load_filters(run_reader *reader, filter_family family, unsigned step,
                                const filter_set *previous) {
    const sstable *table = &reader->table;
    uint64_t *grants = calloc(table->properties.partitions, sizeof *grants), bytes_read = 0;
    require(grants);
    for (size_t i = 0; i < table->properties.partitions; i++) {
        const filter_layout *layout = table_layout(table, family, i);
        uint64_t least = filter_least_grant(layout), most = filter_most_grant(layout);
        if (most > 0)
            grants[i] =
                round_up(least + (most - least) * step / (GRANT_STEPS - 1), FILTER_ALIGNMENT);
    }
    filter_request request = {family, grants, step, previous, note_damage, reader};
    filter_set *set = NULL;
    require_ok(filter_set_load(table, &request, &bytes_read, &set));
    free(grants);
    return set;
}

static bool passes(const filter_set *set, filter_family family, const sstable *table,
                   tamis_slice key) {
    size_t partition = table_find_partition(table, key),
           prefix = prefix_size(table->properties.prefix, key);
    if (partition == table->properties.partitions || !set->partitions[partition].filter.point)
        return true;
    any_filter filter = set->partitions[partition].filter;
    if (family == RANGE_FILTERS)
        return range_filter_query(filter.range, (range_query){key, key, prefix});
    return filter_query(filter.point, hash_key(key)) &&
           (prefix == 0 || filter_query(filter.point, prefix_hash(key, prefix)));
}

static void query_filters(run_reader *reader, filter_family family, const entry_list *list) {
    filter_set *set = NULL;
    for (unsigned step = 0; step < GRANT_STEPS; step++) {
        filter_set *previous = set;
        set = load_filters(reader, family, step, previous);
        filter_set_free(previous);
        for (size_t i = 0; i < list->count; i++)
            require(passes(set, family, &reader->table, list->entries[i].key) || !reader->is_sound);
    }
    filter_set_free(set);
}

static void read_all_ways(run_reader *reader, const entry_list *list) {
    walk_backwards(reader, list);
    find_entries(reader, list);
    query_filters(reader, POINT_FILTERS, list);
    query_filters(reader, RANGE_FILTERS, list);
}

static table_plan plan_of(uint64_t choice) {
    return (table_plan){
        .header = {.store_id = choice, .number = 1},
        .block_size = (size_t)64 << choice % 5,
        .codec = (block_codec)(choice % 3),
        .partition_keys = choice % 7 ? 1000 : 8,
        .prefix = {.length = choice % 4 == 1 ? 2 : 0, .delimiter = choice % 4 == 2 ? '/' + 1 : 0},
        .filter = {.kind = choice % FILTER_KIND_COUNT, .bits_per_key = 10, .columns = 16},
        .range_planes = choice % 5 < 2 ? 4 : 0};
}

/* False if the writer refuses the entries, as it must those that are out of order. */
static bool write_entries(sim *disk, const entry_list *list, uint64_t choice) {
    table_plan plan = plan_of(choice);
    table_writer *writer;
    directory *dir = require_dir(sim_file_system(disk), "/", DIR_EXISTING);
    require_ok(table_writer_new(dir, name_in(PATH), &plan, &writer));
    bool is_written = list->count > 0;
    for (size_t i = 0; is_written && i < list->count; i++) {
        const kv_entry *entry = &list->entries[i];
        is_written = entry->sequence <= SEQUENCE_MAX && entry->key.size <= TAMIS_MAX_KEY_SIZE &&
                     is_accepted(table_writer_add(writer, entry));
    }
    if (is_written)
        require_ok(table_writer_finish(writer));
    table_writer_free(writer);
    dir_close(dir);
    return is_written;
}

static bool round_trip(const entry_list *list, uint64_t choice) {
    sim *disk = sim_new(1);
    bool is_written = write_entries(disk, list, choice);
    if (is_written) {
        run_reader reader;
        entry_list found = {0};
        require(reader_open(&reader, disk, choice % 2, true));
        list_entries(&reader.table, &found);
        require(slice_equal(buf_slice(&found.bytes), buf_slice(&list->bytes)));
        tamis_buf_free(&found.bytes);
        read_all_ways(&reader, list);
        reader_close(&reader);
    }
    sim_free(disk);
    return is_written;
}

static bool run(tamis_slice input) {
    sim *disk = sim_new(1);
    sim_save(disk, PATH, input);
    run_reader reader;
    entry_list list = {0};
    bool is_whole = reader_open(&reader, disk, input.size % 2, false);
    if (is_whole) {
        is_whole = list_entries(&reader.table, &list);
        read_all_ways(&reader, &list);
    }
    is_whole = is_whole && round_trip(&list, reader.table.header.store_id);
    tamis_buf_free(&list.bytes);
    reader_close(&reader);
    sim_free(disk);
    return is_whole;
}

static void make_seeds(seed_sink sink) {
    static const char values[] = "valuevaluevaluevaluevaluevalue";
    for (uint64_t choice = 0; choice < 2 * FILTER_KIND_COUNT; choice++) {
        char keys[MAX_ENTRIES][24];
        entry_list list = {.count = choice < FILTER_KIND_COUNT ? 3 : 24};
        for (unsigned i = 0; i < list.count; i++) {
            snprintf(keys[i], sizeof keys[i], "k%u/%03u", i / 10, i * 4 / 5);
            entry_kind kind = i % 6 == 5 ? ENTRY_DELETE : ENTRY_PUT;
            list.entries[i] = (kv_entry){
                tamis_text(keys[i]), {values, kind == ENTRY_PUT ? i : 0}, 300 - i, .kind = kind};
        }
        sim *disk = sim_new(1);
        require(write_entries(disk, &list, choice));
        sim_load(disk, PATH, &list.bytes);
        sink(buf_slice(&list.bytes));
        tamis_buf_free(&list.bytes);
        sim_free(disk);
    }
}

const fuzz_target run_target = {"run", 4 << 10, make_seeds, run};
