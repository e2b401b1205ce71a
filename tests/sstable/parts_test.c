/* The pieces of a table that can be tried without one. */
#include <stdlib.h>

#include "base/hash.h"
#include "sstable/block_builder.h"
#include "sstable/block_index.h"
#include "tests/support/folders.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

enum { KEY_MAX = 24, KEYS_MAX = 900 };

static int by_bytes(const void *a, const void *b) {
    return slice_compare(*(const tamis_slice *)a, *(const tamis_slice *)b);
}

/* Few letters, zero among them, make many ties and many keys that are prefixes of others. Spread
 * keys take the guide's short way, and one outlier crowds all the rest into a slot. */
typedef enum { FEW_LETTERS, SPREAD, CROWDED, KEY_STYLES } key_style;

static tamis_slice draw_key(uint8_t *bytes, size_t shared, key_style style) {
    size_t size = shared + test_random_below(KEY_MAX - shared + 1);
    memset(bytes, 'p', shared);
    for (size_t i = shared; i < size; i++)
        bytes[i] = style == FEW_LETTERS
                       ? (const uint8_t[]){0, 0, 0, 'p', 0xff}[test_random_below(5)]
                       : (uint8_t)test_random();
    if (style == CROWDED && size > shared + 1 && test_random_below(200) > 0)
        bytes[shared] = bytes[shared + 1] = 'c';
    return slice_of(bytes, size);
}

static size_t draw_sorted_keys(tamis_slice *keys, size_t shared, key_style style) {
    static uint8_t bytes[KEYS_MAX][KEY_MAX];
    size_t drawn = 1 + test_random_below(test_random_below(4) ? KEYS_MAX : 8), count = 0;
    for (size_t i = 0; i < drawn; i++)
        keys[i] = draw_key(bytes[i], shared, style);
    qsort(keys, drawn, sizeof *keys, by_bytes);
    for (size_t i = 0; i < drawn; i++)
        if (count == 0 || !slice_equal(keys[i], keys[count - 1]))
            keys[count++] = keys[i];
    return count;
}

static size_t first_not_below(const tamis_slice *keys, size_t count, tamis_slice key) {
    size_t index = 0;
    while (index < count && slice_compare(keys[index], key) < 0)
        index++;
    return index;
}

static void require_plain_result(const sparse_index *sparse, const tamis_slice *keys,
                                 tamis_slice key) {
    size_t count = sparse->count, expected = first_not_below(keys, count, key);
    require(sparse_index_find(sparse, key) == expected);

    if (expected > 0 && slice_starts_with(key, sparse->prefix))
        require(sparse_index_shared(sparse, expected - 1, key) ==
                slice_common_prefix(keys[expected - 1], key));
}

TEST(a_sparse_index_agrees_with_a_plain_search) {
    for (size_t round = 0; round < 120; round++) {
        tamis_slice keys[KEYS_MAX];
        key_style style = (key_style)(round / 12 % KEY_STYLES);
        size_t shared = round % 12, count = draw_sorted_keys(keys, shared, style);
        sparse_index sparse;
        require_ok(sparse_index_build(&sparse, slice_of(NULL, 0), keys, count));
        for (size_t i = 0; i < 300; i++) {
            uint8_t bytes[KEY_MAX];
            require_plain_result(&sparse, keys,
                                 i % 2 ? keys[test_random_below(count)]
                                       : draw_key(bytes, i % (shared + 1), style));
        }
        sparse_index_free(&sparse);
    }
}

typedef struct {
    tamis_slice separator;
    uint64_t sequence, offset;
} indexed_block;

/* Front-coded, some keys go on over many blocks. Returns the number of blocks. */
static size_t encode_index(const tamis_slice *keys, size_t count, index_coding coding,
                           indexed_block *blocks, tamis_buf *bytes) {
    encoder out = encoder_of(bytes);
    size_t made = 0, prefix = slice_common_prefix(keys[0], keys[count - 1]);
    blocks[0].offset = FILE_HEADER_SIZE;
    for (size_t i = 0; i < count; i++) {
        bool is_hot = coding == INDEX_FRONT_CODED && made < KEYS_MAX && test_random_below(200) == 0;
        for (uint64_t left = is_hot ? test_random_below(KEYS_MAX) + 1 : 1; left-- > 0; made++) {
            uint64_t size = 1 + test_random_below(5000);
            blocks[made] = (indexed_block){keys[i], 2 * left, blocks[made].offset};
            blocks[made + 1].offset = blocks[made].offset + size;
            encode_varint(&out, size);
            if (coding == INDEX_PLAIN)
                encode_sized(&out, slice_after(keys[i], prefix));
            else
                index_separator_encode(&out, made ? blocks[made - 1].separator : keys[0], keys[i],
                                       2 * left);
        }
    }
    require_ok(out.status);
    return made;
}

static void require_plain_place(const block_index *index, const indexed_block *blocks, size_t count,
                                tamis_slice key, index_page *page) {
    uint64_t sequence = test_random_below(2 * KEYS_MAX);
    size_t expected = 0;
    while (expected < count &&
           (slice_compare(blocks[expected].separator, key) < 0 ||
            (slice_equal(blocks[expected].separator, key) && blocks[expected].sequence > sequence)))
        expected++;
    block_place place = {0};
    require_status(block_index_find(index, key, sequence, page, &place),
                   expected < count ? TAMIS_OK : TAMIS_NOT_FOUND);
    for (size_t step = 0; step < 3 && expected < count; step++) {
        const indexed_block *block = &blocks[expected];
        require(place.number == expected && place.offset == block->offset &&
                place.sequence == block->sequence && place.size == block[1].offset - block->offset);
        expected = min_u64(step ? test_random_below(count) : expected + 1, count - 1);
        require_ok(block_index_at(index, blocks[expected + 1].offset - 1, page, &place));
    }
}

TEST_EACH(a_block_index_agrees_with_a_plain_search, 2 * INDEX_CODING_COUNT) {
    static indexed_block blocks[3 * KEYS_MAX + 1];
    size_t paged = 0;
    for (size_t round = 0; round < 72; round++) {
        tamis_slice keys[KEYS_MAX];
        key_style style = (key_style)(round / 12 % KEY_STYLES);
        size_t shared = round % 12, key_count = draw_sorted_keys(keys, shared, style);
        tamis_buf bytes = {0};
        size_t count = encode_index(keys, key_count, _i / 2, blocks, &bytes);
        sim *disk = sim_new(1);
        sim_save(disk, "/index", buf_slice(&bytes));
        file_pool pool;
        file_pool_init(&pool, require_dir(sim_file_system(disk), "/", DIR_EXISTING), FILE_READ, 1,
                       false);
        table_footer footer = {.filters_offset = blocks[count].offset};
        table_properties properties = {.blocks = count,
                                       .index_coding = _i / 2,
                                       .smallest_key = keys[0],
                                       .largest_key = keys[key_count - 1]};
        index_source source = {.footer = &footer, .properties = &properties};
        require_ok(pooled_file_new(&pool, "index", &source.file));
        decoder in = decoder_of(buf_slice(&bytes));
        block_index *index;
        require_ok(block_index_new(source, &in, _i % 2, &index));
        paged += !index->entries;

        index_page page = {0};
        for (size_t i = 0; i < 200; i++) {
            uint8_t drawn[KEY_MAX];
            require_plain_place(index, blocks, count,
                                i % 2 ? blocks[test_random_below(count)].separator
                                      : draw_key(drawn, i % (shared + 1), style),
                                &page);
        }
        if (!index->entries) {
            *(uint8_t *)bytes.data ^= 1;
            sim_save(disk, "/index", buf_slice(&bytes));
            page.group = NULL;
            require_error(block_index_find(index, keys[0], SEQUENCE_MAX, &page, &(block_place){0}),
                          TAMIS_CORRUPT, "index at offset 0: checksum");
        }
        index_page_free(&page);
        block_index_release(index);
        pooled_file_free(source.file);
        file_pool_destroy(&pool);
        dir_close(pool.dir);
        sim_free(disk);
        tamis_buf_free(&bytes);
    }
    require((paged > 0) == _i % 2);
}

/* Key i has the sequences 10 down to 10 - i % 3, and values of as many bytes. */
static block_view build_block(const tamis_slice *keys, size_t count, tamis_buf *stored,
                              tamis_buf *decoded) {
    block_builder builder = {0};
    for (size_t i = 0; i < count; i++) {
        for (uint64_t sequence = 10; sequence >= 10 - i % 3; sequence--) {
            kv_entry entry = {keys[i], slice_of("0123456789", sequence), sequence, ENTRY_PUT,
                              .repeats_key = false};
            size_t shared = i ? slice_common_prefix(keys[i - 1], keys[i]) : 0;
            require_ok(block_builder_add(&builder, &entry, sequence < 10 ? keys[i].size : shared,
                                         sequence < 10, 5));
        }
    }
    stored->size = 0;
    tamis_slice plain_keys, plain_values;
    section_packer packer = {0};
    block_section packed_keys, packed_values;
    require_ok(block_builder_finish(&builder, &plain_keys, &plain_values));
    require_ok(section_pack(&packer, CODEC_NONE, plain_values, &packed_values));
    require_ok(section_pack(&packer, CODEC_LZ4, plain_keys, &packed_keys));
    require_ok(block_store(&packed_keys, &packed_values, 77, stored));
    tamis_buf_free(&packer.packed);
    block_builder_free(&builder);

    stored_block block;
    const uint8_t *entries;
    block_view view;
    require_error(block_parse(buf_slice(stored), 78, &block), TAMIS_CORRUPT, "checksum");
    require_ok(block_parse(buf_slice(stored), 77, &block));
    require_ok(section_view(&block.keys, block.keys.size, decoded, &entries));
    require_ok(block_view_init(&view, slice_of(entries, block.keys.size), block.values.size, 5));
    return view;
}

TEST(a_block_finds_each_version_and_no_other_key) {
    tamis_buf stored = {0}, decoded = {0};
    for (size_t round = 0; round < 40; round++) {
        tamis_slice keys[KEYS_MAX];
        size_t count = draw_sorted_keys(keys, round % 4, FEW_LETTERS);
        block_view view = build_block(keys, count, &stored, &decoded);
        for (size_t i = 0; i < 400; i++) {
            uint8_t bytes[KEY_MAX];
            tamis_slice key =
                i % 2 ? keys[test_random_below(count)] : draw_key(bytes, round % 4, FEW_LETTERS);
            size_t index = first_not_below(keys, count, key);
            uint64_t sequence = 7 + test_random_below(4);
            block_match match;
            require_ok(block_find(&view, key, sequence, &match));
            require(match.has_key == (index < count && slice_equal(keys[index], key)));
            require(match.is_visible == (match.has_key && sequence >= 10 - index % 3));
            require(!match.is_visible ||
                    (match.sequence == sequence && match.value_size == sequence));
        }
    }
    tamis_buf_free(&stored);
    tamis_buf_free(&decoded);
}

enum { CACHED_SIZE = 1000, CACHED_BLOCKS = 200, MARKS = 20000 };

/* Returns whether it was a hit. */
static bool ask(block_cache *cache, block_mark *mark) {
    bool admit = false;
    cached_block *block = block_cache_find(cache, mark, &admit);
    bool is_hit = block != NULL;
    if (admit) {
        block = cached_block_new(CACHED_SIZE);
        block_cache_insert(cache, mark, block);
    }
    cached_block_release(block);
    return is_hit;
}

TEST(reads_that_do_not_repeat_leave_the_hot_blocks_cached) {
    static block_mark marks[MARKS];
    size_t capacity = CACHED_BLOCKS * (CACHED_SIZE + 200), hot = CACHED_BLOCKS / 4, hits = 0;
    block_cache *cache;
    require_ok(block_cache_new(capacity, &cache));
    for (size_t i = hot; i < 2 * CACHED_BLOCKS; i++)
        ask(cache, &marks[i]);
    for (size_t i = 0; i < 8 * hot; i++)
        ask(cache, &marks[i % hot]);
    for (size_t i = 2 * CACHED_BLOCKS; i < MARKS; i++) {
        ask(cache, &marks[i]);
        require(block_cache_memory(cache) <= capacity);
    }
    for (size_t i = 0; i < hot; i++)
        hits += ask(cache, &marks[i]);
    ck_assert_uint_eq(hits, hot);

    block_cache_resize(cache, capacity / 10);
    require(block_cache_memory(cache) > 0 && block_cache_memory(cache) <= capacity / 10);
    block_cache_erase(cache, marks, MARKS);
    require(block_cache_memory(cache) == 0);
    block_cache_free(cache);
}
