/* A saved filter comes back the same, or is refused. */
#include <stdlib.h>

#include "base/hash.h"
#include "tests/filters/helpers.h"
#include "tests/filters/shapes.h"

enum { VERSION_OFFSET = 8, IMAGE_OFFSET = 20, CHECKSUM_SIZE = 8 };

static tamis_buf saved_sample(const char *shape, size_t keys) {
    uint64_t *hashes = random_hashes(keys);
    tamis_filter *filter = build_filter(hashes, keys, "%s, bits_per_key=9.5", shape);
    tamis_buf bytes = {0};
    require_ok(tamis_filter_save(filter, &bytes));
    tamis_filter_free(filter);
    free(hashes);
    return bytes;
}

static void reseal(tamis_buf *bytes) {
    store_u64(buf_end(bytes) - CHECKSUM_SIZE,
              checksum_of(bytes->data, bytes->size - CHECKSUM_SIZE, 0));
}

static void require_refused(tamis_slice bytes) {
    tamis_filter *filter;
    require_status(tamis_filter_load(bytes, &filter), TAMIS_CORRUPT);
    require(filter == NULL);
}

TEST_EACH(a_loaded_filter_equals_the_saved_one, SHAPE_COUNT) {
    static const size_t sizes[] = {0, 1, 200, 20000};
    uint64_t *hashes = random_hashes(30000);
    tamis_buf bytes = {0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        tamis_filter *filter = build_filter(hashes, sizes[i], "%s, fpr=5%%", shapes[_i]), *loaded;
        require_ok(tamis_filter_save(filter, &bytes));
        require(bytes.size < tamis_filter_size(filter) + 32);
        require_ok(tamis_filter_load(buf_slice(&bytes), &loaded));
        require(tamis_filter_size(loaded) == tamis_filter_size(filter));
        require(info_of(loaded).predicted_fpr == info_of(filter).predicted_fpr);
        require(same_saved_bytes(filter, loaded));
        for (size_t key = 0; key < sizes[i] + 2000; key++)
            require(tamis_filter_may_contain(loaded, hashes[key]) ==
                    tamis_filter_may_contain(filter, hashes[key]));
        tamis_filter_free(filter);
        tamis_filter_free(loaded);
    }
    tamis_buf_free(&bytes);
    free(hashes);
}

TEST_EACH(every_cut_and_every_flipped_bit_is_refused, SHAPE_COUNT) {
    tamis_buf bytes = saved_sample(shapes[_i], 300);
    uint8_t *data = bytes.data;
    for (size_t size = 0; size < bytes.size; size++)
        require_refused(slice_of(data, size));
    for (size_t bit = 0; bit < bytes.size * 8; bit++) {
        data[bit / 8] ^= 1 << bit % 8;
        require_refused(buf_slice(&bytes));
        data[bit / 8] ^= 1 << bit % 8;
    }
    require_ok(buf_append(&bytes, "", 1));
    require_refused(buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

TEST(a_newer_version_or_kind_is_named) {
    tamis_buf bytes = saved_sample("filter=xor", 10);
    tamis_filter *filter;
    ((uint8_t *)bytes.data)[IMAGE_OFFSET] = 99;
    reseal(&bytes);
    require_error(tamis_filter_load(buf_slice(&bytes), &filter), TAMIS_UNSUPPORTED, "kind 99");
    ((uint8_t *)bytes.data)[VERSION_OFFSET] = 2;
    reseal(&bytes);
    require_error(tamis_filter_load(buf_slice(&bytes), &filter), TAMIS_UNSUPPORTED, "format 2");
    tamis_buf_free(&bytes);
}

static void use_in_every_way(tamis_filter *filter) {
    count_false_positives(filter, 100);
    tamis_filter_info info = info_of(filter);
    require(info.predicted_fpr >= 0 && info.predicted_fpr <= 1);
    uint64_t hash = test_random();
    if (tamis_filter_insert(filter, hash) == TAMIS_OK)
        require_holds(filter, &hash, 1);
    tamis_filter_delete(filter, hash);
    tamis_filter_union(filter, filter);
}

/* The sanitizers watch this one. */
TEST_EACH(nonsense_behind_a_good_checksum_is_refused_or_harmless, SHAPE_COUNT) {
    size_t accepted = 0, refused = 0;
    tamis_buf good[] = {saved_sample(shapes[_i], 20), saved_sample(shapes[_i], 700)}, bytes = {0};
    for (size_t round = 0; round < test_rounds(600, 200000); round++) {
        require_ok(buf_assign(&bytes, buf_slice(&good[round % 2])));
        size_t reach = round % 3 ? 28 : bytes.size - IMAGE_OFFSET - CHECKSUM_SIZE;
        for (size_t changes = 1 + test_random_below(3); changes > 0; changes--)
            ((uint8_t *)bytes.data)[IMAGE_OFFSET + test_random_below(reach)] =
                (uint8_t)(test_random() % 256 >> test_random_below(8));
        reseal(&bytes);
        tamis_filter *filter;
        if (tamis_filter_load(buf_slice(&bytes), &filter) == TAMIS_OK)
            use_in_every_way(filter);
        *(filter ? &accepted : &refused) += 1;
        tamis_filter_free(filter);
    }
    require(accepted > 0 && refused > 0);
    tamis_buf_free(&good[0]);
    tamis_buf_free(&good[1]);
    tamis_buf_free(&bytes);
}
