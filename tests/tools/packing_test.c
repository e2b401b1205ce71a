/* Compressed files, in and out, beside the programs that own their formats. */
#include <lz4frame.h>

#include "tests/tools/program.h"
#include "tools/text/reader.h"

static const struct {
    const char *ending, *pack, *unpack;
} kinds[] = {{"gz", "gzip", "gzip -d"},    {"zst", "zstd -q", "zstd -dq"},
             {"xz", "xz -0", "xz -d"},     {"bz2", "bzip2", "bzip2 -d"},
             {"lz4", "lz4 -q", "lz4 -dq"}, {"zip", "zip -q", "unzip -p /dev/stdin"}};

enum { ZIP = COUNT_OF(kinds) - 1 };

TEST_EACH(a_packed_list_is_read_wherever_a_list_is, COUNT_OF(kinds)) {
    require_success("seq 20000 > plain && %s < plain > list", kinds[_i].pack);
    require_output("Imported 20,000 entries (keys)\n", "tamis import db list");
    require_output("20000\n", "cat list | tamis get db --keys - --count");
    require_output("20000\n",
                   "tamis filter build f list >&2 && tamis filter query f plain --count");
    require_success("tamis dedupe seen list > out && cmp out plain");
}

TEST_EACH(an_export_is_what_its_name_says, COUNT_OF(kinds)) {
    require_success("tamis put db k v && tamis export db a.csv.%s", kinds[_i].ending);
    require_output("key,value\nk,v\n", "%s < a.csv.%s", kinds[_i].unpack, kinds[_i].ending);
    require_success("tamis import copy a.csv.%s && " SAME_STORES, kinds[_i].ending);
    require_exit(2, "damaged",
                 "seq 3000 | tamis import db && tamis export db b.%s && printf X | dd "
                 "of=$(ls b.*) bs=1 seek=200 conv=notrunc && tamis import copy b.*",
                 kinds[_i].ending);
    require_exit(2, "empty or cut short", ": > c.%s; tamis import copy c.*", kinds[_i].ending);
    require_exit(0, "is not packed", "echo '<html>' > d.%s; tamis import copy d.*",
                 kinds[_i].ending);
    require_output("Imported 0 entries (tsv)\n",
                   "tamis export db none.tsv.%s --prefix x && tamis import copy none.tsv.*",
                   kinds[_i].ending);
}

TEST(an_export_under_a_name_that_would_lie_is_refused) {
    require_success("tamis put db k v");
    require_exit(2, "cannot be written", "tamis export db a.xlsx");
    require_exit(2, "cannot be written", "tamis export db a.tar.gz");
    require_exit(2, "cannot be written", "tamis export db a.gz.xz");
    require_output("db\n", "ls");
}

static tamis_buf file_bytes(const char *script) {
    outcome got = shell("%s", script);
    require(got.status == 0);
    tamis_buf bytes = {0};
    require_ok(buf_assign(&bytes, slice_of(got.out, got.out_size)));
    return bytes;
}

/* Whether `bytes` are read without an error. If so, they must give `expected`. */
static bool reads_as(tamis_slice bytes, tamis_slice expected) {
    write_bytes("input", bytes);
    text_reader *reader;
    tamis_buf text = {0};
    tamis_slice line;
    tamis_status status =
        text_open(test_path("input"), (text_options){.encoding = "bytes"}, &reader);
    while (status == TAMIS_OK && (status = text_read_line(reader, &line)) == TAMIS_OK)
        require_ok(buf_printf(&text, "%.*s\n", (int)line.size, (const char *)line.data));
    text_close(reader);
    require(status != TAMIS_NOT_FOUND || slice_equal(buf_slice(&text), expected));
    tamis_buf_free(&text);
    return status == TAMIS_NOT_FOUND;
}

enum { LONGEST_MAGIC = 10 };

TEST_EACH(a_file_that_is_cut_or_damaged_anywhere_gives_no_wrong_lines, COUNT_OF(kinds)) {
    require_success("seq 60 | %s > packed", kinds[_i].pack);
    tamis_buf packed = file_bytes("cat packed"), plain = file_bytes("seq 60");
    require(reads_as(buf_slice(&packed), buf_slice(&plain)));
    for (size_t size = LONGEST_MAGIC / 2; size < packed.size; size++)
        ck_assert_msg(!reads_as(slice_of(packed.data, size), buf_slice(&plain)), "cut to %zu",
                      size);
    for (size_t at = LONGEST_MAGIC; at < packed.size; at++) {
        ((uint8_t *)packed.data)[at] ^= 4;
        reads_as(buf_slice(&packed), buf_slice(&plain));
        ((uint8_t *)packed.data)[at] ^= 4;
    }
    tamis_buf_free(&packed);
    tamis_buf_free(&plain);
}

TEST_EACH(joined_streams_are_one_file, ZIP) {
    require_success("seq 30 | %s > one && seq 31 60 | %s > two", kinds[_i].pack, kinds[_i].pack);
    tamis_buf one = file_bytes("cat one"), both = file_bytes("cat one two"),
              plain = file_bytes("seq 60");
    require(reads_as(buf_slice(&both), buf_slice(&plain)));
    for (size_t size = one.size + 1; size < both.size; size++)
        ck_assert_msg(!reads_as(slice_of(both.data, size), buf_slice(&plain)), "cut to %zu", size);
    tamis_buf_free(&one);
    tamis_buf_free(&both);
    tamis_buf_free(&plain);
}

static const char *const frame_forms[] = {
    "lz4 -q -BD -B4 -BX --content-size -c plain", "lz4 -q -l < plain",
    "zstd -q --long=29 -1 < plain", "printf '\\x5a\\x2a\\x4d\\x18\\2\\0\\0\\0ab'; lz4 -q < plain",
    ("head -9 plain | lz4 -ql; lz4 -q < /dev/null; sed -n 10,99p plain | zstd -q; "
     "printf '\\x50\\x2a\\x4d\\x18\\0\\0\\0\\0'; tail -n +100 plain | gzip; printf '\\0\\0'")};

TEST_EACH(every_form_of_frame_is_read, COUNT_OF(frame_forms)) {
    require_success("seq 40000 > plain && { %s; } | tamis dedupe db > out && cmp out plain",
                    frame_forms[_i]);
}

/* Each flush ends a block, so a match may reach back over many of them. */
TEST(small_linked_lz4_blocks_are_read) {
    static char packed[1 << 18];
    tamis_buf plain = {0};
    LZ4F_cctx *packer;
    require(!LZ4F_isError(LZ4F_createCompressionContext(&packer, LZ4F_VERSION)));
    size_t size = LZ4F_compressBegin(packer, packed, sizeof packed, NULL);
    for (unsigned line = 0; line < 500; line++) {
        size_t start = plain.size;
        require_ok(
            buf_printf(&plain, "https://%08x.example.org/%u\n", line % 50 * 2654435761u, line));
        size += LZ4F_compressUpdate(packer, packed + size, sizeof packed - size,
                                    (char *)plain.data + start, plain.size - start, NULL);
        size += LZ4F_flush(packer, packed + size, sizeof packed - size, NULL);
    }
    size += LZ4F_compressEnd(packer, packed + size, sizeof packed - size, NULL);
    LZ4F_freeCompressionContext(packer);
    require(reads_as(slice_of(packed, size), buf_slice(&plain)));
    tamis_buf_free(&plain);
}

TEST_EACH(a_large_export_is_packed_whole, ZIP) {
    require_success(
        "head -c 300000 /dev/zero | tamis put db z --file - && seq 50000 | tamis import db && "
        "tamis export db a.%s && %s < a.* | cmp - <(tamis export db)",
        kinds[_i].ending, kinds[_i].unpack);
}

TEST(a_zip_archive_has_one_file_whose_name_tells_the_format) {
    require_success("mkdir -p in __MACOSX/in && echo 1,a > in/t.csv && echo x > "
                    "__MACOSX/in/._t.csv && zip -qr a.zip in __MACOSX");
    require_output("1\ta\n", "tamis import db a.zip >&2 && tamis scan db");
    require_exit(2, "more than one file",
                 "echo b > b && zip -q a.zip b && tamis import other a.zip");
    require_exit(2, "are joined", "zip -q one.zip b && cat one.zip one.zip | tamis import other");
    require_exit(2, "encrypted", "zip -q -P secret b.zip b && tamis import other b.zip");
    require_exit(2, "a tar archive", "tar cz b | tamis import other");
}
