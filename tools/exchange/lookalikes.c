#include "tools/exchange/lookalikes.h"

#include <ctype.h>

#include "tools/exchange/layout.h"

static size_t span_of(tamis_slice text, const char *set) {
    size_t size = 0;
    while (size < text.size && slice_bytes(text)[size] && strchr(set, slice_bytes(text)[size]))
        size++;
    return size;
}

static bool holds_for_most(tamis_slice sample, bool (*holds)(tamis_slice line)) {
    size_t lines = 0, holding = 0;
    for (tamis_slice line; lines < SAMPLE_LINES && sample_next_line(&sample, &line);) {
        lines += slice_bytes(line)[0] != '#';
        holding += slice_bytes(line)[0] != '#' && holds(line);
    }
    return 2 * holding >= lines && holding > 0;
}

static bool is_internal_dump(tamis_slice line) {
    return slice_bytes(line)[0] == '\'' && contains(line, "' seq:") && contains(line, " => ");
}

static bool has_arrow(tamis_slice line) {
    return contains(line, " ==> ");
}

static bool has_colon(tamis_slice line) {
    return contains(line, " : ");
}

static bool is_ldb_hex(tamis_slice line) {
    return line.size > 2 && line.size % 2 == 0 && slice_starts_with(line, tamis_text("0x")) &&
           span_of(slice_from(line, 2), "0123456789ABCDEF") == line.size - 2;
}

/* An IP address or a digest, and then a blank. */
static bool starts_with_address(tamis_slice line) {
    tamis_slice word = slice_of(line.data, span_of(line, "0123456789abcdef.:"));
    bool is_address = contains(word, "::") ||
                      (word.size >= 7 && isdigit(slice_bytes(word)[0]) && contains(word, "."));
    return (is_address || word.size >= 32) && span_of(slice_from(line, word.size), " ") > 0;
}

static bool starts_as_json(tamis_slice sample) {
    static const char blanks[] = " \t\r\n";
    sample = slice_from(sample, span_of(sample, blanks));
    size_t opening = span_of(sample, "[{ \t\r\n");
    tamis_slice first, rest = sample;
    if (opening == 0 || !sample_next_line(&rest, &first))
        return false;
    return slice_starts_with(slice_from(sample, opening), tamis_text("\"")) ||
           (slice_bytes(first)[0] == '[' &&
            span_of(slice_from(sample, 1), "0123456789,-. \t\r\n]") == sample.size - 1 &&
            contains(sample, ","));
}

const char *lookalike_of(tamis_slice sample, const import_options *options) {
    if (starts_as_json(sample))
        return "JSON, `jq -c '.[]'` makes it JSON Lines, for --format jsonl";
    if (holds_for_most(sample, is_internal_dump) || holds_for_most(sample, has_arrow) ||
        contains(sample, "** Compaction Stats") || contains(sample, "Keys in range: "))
        return "from RocksDB's tools, use `ldb dump --hex` with no other flag";
    if (holds_for_most(sample, has_colon))
        return "what `ldb scan` prints, give --format ldb";
    if (options->how != SPELL_HEX && holds_for_most(sample, is_ldb_hex))
        return "keys in hex, give --hex";
    if (holds_for_most(sample, starts_with_address))
        return "a hosts file or its like, give --separator space and --key 2";
    return looks_like_table(sample) ? "a table, give --format csv" : NULL;
}
