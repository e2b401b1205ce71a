#include "tools/exchange/lookalikes.h"

#include <ctype.h>

#include "base/words.h"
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

bool is_host_name(tamis_slice word) {
    bool has_letter = false;
    for (size_t at = 0; at < word.size; at++) {
        uint8_t byte = slice_bytes(word)[at];
        has_letter |= isalpha(byte) != 0;
        if (!isalnum(byte) && byte != '-' && byte != '_' && (byte != '.' || at == 0))
            return false;
    }
    return has_letter && slice_bytes(word)[word.size - 1] != '.';
}

/* A digest and a count, as in lists of leaked passwords. */
static bool is_counted_digest(tamis_slice line) {
    tamis_slice digest, count;
    return line.size > 32 && isxdigit(slice_bytes(line)[0]) &&
           isdigit(slice_bytes(line)[line.size - 1]) && split_at(line, ":", &digest, &count) &&
           digest.size >= 32 && span_of(digest, "0123456789abcdefABCDEF") == digest.size &&
           span_of(count, "0123456789") == count.size;
}

bool is_standard_header(tamis_slice line) {
    bool has_key = false;
    for (size_t at = 0; !has_key && at + 3 <= line.size; at++)
        has_key = (slice_bytes(line)[at] | 0x20) == 'k' &&
                  word_equal(slice_of(slice_bytes(line) + at, 3), "key");
    table_layout layout;
    return has_key && find_standard_layout(line, 0, &layout);
}

bool may_start_other_format(tamis_slice line) {
    return slice_equal(line, tamis_text("VERSION=3")) ||
           (slice_bytes(line)[0] == '*' && line.size > 1 &&
            span_of(slice_from(line, 1), "0123456789") == line.size - 1) ||
           (contains(line, "\t") && (contains(line, " ==>") || is_standard_header(line)));
}

const char *doubt_of_line(tamis_slice line) {
    tamis_slice first, rest, second;
    if (slice_starts_with(line, tamis_text("||")) ||
        slice_starts_with(line, tamis_text("[Adblock")))
        return "this looks like an adblock rule, and all of it is read as a key; --format adblock "
               "takes its domain";
    if (slice_starts_with(line, tamis_text("{\"")))
        return "this is read as a key; if JSON Lines starts here, give it apart";
    if (slice_equal(line, tamis_text("key,value")) || slice_equal(line, tamis_text("VERSION=3")))
        return "this is read as a key; if a table or a dump starts here, give it apart";
    if (line.size == 2 && slice_bytes(line)[0] == '*' && isdigit(slice_bytes(line)[1]))
        return "this is read as a key; if Redis's commands or its log start here, give them to a "
               "server";
    if (is_counted_digest(line))
        return "the count is read as part of the key; --separator : parts it from the digest";
    if (slice_starts_with(line, tamis_text("0.0.0.0\t")) ||
        slice_starts_with(line, tamis_text("127.0.0.1\t")))
        return "the address is the key; for a hosts file give --format hosts";
    if (!memchr(line.data, ' ', line.size) || contains(line, "\t"))
        return NULL;
    split_at(line, " ", &first, &rest);
    split_at(trim_blanks(rest), " ", &second, &rest);
    if (starts_with_address(line))
        return "the whole line is the key; for a hosts file give --format hosts, and for its like "
               "--separator space and --key 2";
    if (contains(line, " ==> "))
        return "this is read as a key; if it is from RocksDB, import `ldb dump --hex` on its own";
    if (contains(first, ".") && contains(second, ".") && is_host_name(first) &&
        is_host_name(second))
        return "this line holds several names, and is read as one key";
    return NULL;
}

const char *lookalike_of(tamis_slice sample, const import_options *options) {
    if (starts_as_json(sample))
        return "JSON, `jq -c '.[]'` makes it JSON Lines, for --format jsonl";
    if (holds_for_most(sample, is_internal_dump) || contains(sample, "** Compaction Stats") ||
        contains(sample, "Keys in range: "))
        return "from RocksDB's tools, use `ldb dump --hex` with no other flag";
    if (holds_for_most(sample, has_colon))
        return "what `ldb scan` prints, give --format ldb";
    if (options->how != SPELL_HEX && holds_for_most(sample, is_ldb_hex))
        return "keys in hex, give --hex";
    return looks_like_table(sample) ? "a table, give --format csv" : NULL;
}
