/* Wrong options and arguments are refused with their cause. */
#include <stdio.h>

#include "filters/options.h"
#include "tests/filters/helpers.h"

static const char *const refused[][2] = {
    {"filter=none", "name a kind"},
    {"filter=ribon", "ribbon"},
    {"bits_per_kye=3", "did you mean bits_per_key"},
    {"bits_per_key=-1", "negative"},
    {"bits_per_key=0", "out of range"},
    {"fpr=0", "out of range"},
    {"fpr=1", "out of range"},
    {"fpr=1%, bits_per_key=8", "give one"},
    {"filter=cuckoo, bits_per_key=4", "cuckoo needs at least 5.27"},
    {"filter=xor, bits_per_key=1", "xor needs at least 1.23"},
    {"filter=bloom, hashes=1, fpr=1e-6", "over 4096 bits a key"},
    {"filter=bloom, capacity=3G", "out of range"},
    {"filter=bloom, capacity=2G, bits_per_key=1000", "too large"},
    {"seed=18446744073709551616", "too large"},
    {"filter=xor, capacity=100", "inserts"},
    {"filter=xor, hashes=3", "not xor"},
    {"filter=split_block, hashes=3", "not split_block"},
    {"filter=bloom, block_bits=64", "block_bits is for blocked_bloom"},
    {"filter=blocked_bloom, block_bits=128", "32, 64 or 512"},
    {"filter=blocked_bloom, hashes=17", "at most 16"},
    {"filter=blocked_bloom, groups=3", "1, 2, 4 or 8"},
    {"filter=blocked_bloom, groups=2, block_bits=64", "needs block_bits=512"},
    {"filter=blocked_bloom, groups=4, hashes=6", "no multiple"},
};

TEST_EACH(a_wrong_option_is_named, COUNT_OF(refused)) {
    tamis_filter *filter;
    require_error(tamis_filter_build(refused[_i][0], NULL, 0, &filter), TAMIS_INVALID,
                  refused[_i][1]);
    require(filter == NULL);
}

TEST(wrong_arguments_are_refused_before_any_hash_is_read) {
    uint64_t hash = 1;
    tamis_filter *filter;
    require_error(tamis_filter_build(NULL, NULL, 1, &filter), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_build(NULL, &hash, 1, NULL), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_build(NULL, &hash, TAMIS_FILTER_MAX_KEYS + 1, &filter),
                  TAMIS_INVALID, "too many");
    tamis_filter_free(NULL);
}

/* A failed build or load leaves NULL, which is then easily passed on. */
TEST(a_call_that_can_fail_refuses_null) {
    tamis_filter *filter = build_filter(NULL, 0, "filter=counting_bloom"), *loaded;
    tamis_filter_info info = {.size = sizeof info};
    require_error(tamis_filter_insert(NULL, 1), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_delete(NULL, 1), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_union(NULL, filter), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_intersect(filter, NULL), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_get_info(NULL, &info), TAMIS_INVALID, "NULL");
    require_error(tamis_filter_save(NULL, &(tamis_buf){0}), TAMIS_INVALID, "`filter` is NULL");
    require_error(tamis_filter_save(filter, NULL), TAMIS_INVALID, "`bytes` is NULL");
    require_error(tamis_filter_load(slice_of(NULL, 99), &loaded), TAMIS_INVALID, "NULL");
    tamis_filter_free(filter);
}

TEST(the_default_is_a_ribbon_and_options_set_the_shape) {
    tamis_filter *filter;
    require_ok(tamis_filter_build(NULL, NULL, 0, &filter));
    ck_assert_str_eq(info_of(filter).kind, "ribbon");
    tamis_filter_free(filter);

    filter = build_filter(NULL, 0,
                          "Filter=Blocked_Bloom; groups=2; hashes=6; capacity=64K; "
                          "seed=18446744073709551615");
    tamis_filter_info info = info_of(filter);
    require(info.groups == 2 && info.hashes == 6 && info.block_bits == 512);
    require(info.seed == UINT64_MAX && info.memory == 64 + 65536 * 10 / 8);
    tamis_filter_free(filter);
}

TEST(an_older_caller_gets_only_the_fields_that_it_knows) {
    tamis_filter *filter = build_filter(NULL, 0, "filter=xor");
    tamis_filter_info info = {.size = offsetof(tamis_filter_info, memory), .memory = 77};
    require_ok(tamis_filter_get_info(filter, &info));
    require(strcmp(info.kind, "xor") == 0 && info.memory == 77);
    info.size = 0;
    require_error(tamis_filter_get_info(filter, &info), TAMIS_INVALID, "size");
    tamis_filter_free(filter);
}

TEST(the_header_lists_every_option) {
    static char header[1 << 15];
    FILE *in = fopen(TAMIS_SOURCE_DIR "/include/tamis_filter.h", "r");
    require(in && fread(header, 1, sizeof header - 1, in) > 0);
    fclose(in);
    for (size_t i = 0; i < filter_option_table.count; i++) {
        char line[64];
        snprintf(line, sizeof line, " *     %s  ", filter_option_table.rows[i].name);
        ck_assert_msg(strstr(header, line), "%s is missing", line);
    }
}
