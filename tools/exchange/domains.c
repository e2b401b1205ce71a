/* Block lists of domains, which can only be read. Each name becomes a key with an empty value.
 *
 *     hosts      0.0.0.0 ads.example tracker.example  # a comment
 *     adblock    ||ads.example^
 */
#include "tools/exchange/domains.h"

#include <arpa/inet.h>
#include <ctype.h>

#include "base/words.h"
#include "tools/exchange/importer.h"

/* DNS allows 253 characters. In UTF-8 an international name may take more bytes than that. */
enum { MAX_NAME = 1024 };

tamis_slice fold_domain(tamis_slice name, uint8_t *space) {
    const uint8_t *bytes = name.data;
    size_t size = name.size - (name.size > 0 && bytes[name.size - 1] == '.');
    for (size_t at = 0; at < size; at++)
        space[at] = bytes[at] >= 'A' && bytes[at] <= 'Z' ? bytes[at] | 0x20 : bytes[at];
    return slice_of(space, size);
}

/* An IPv6 address may name its interface after a percent sign. Some lists write 0.0.0.0 as 0. */
static bool is_address(tamis_slice word) {
    char text[INET6_ADDRSTRLEN] = "";
    struct in6_addr address;
    split_at(word, "%", &word, &(tamis_slice){0});
    slice_copy(text, slice_of(word.data, word.size < sizeof text ? word.size : 0));
    return strcmp(text, "0") == 0 ||
           inet_pton(strchr(text, ':') ? AF_INET6 : AF_INET, text, &address) == 1;
}

/* The size of the blank that starts `text`, or 0. Names that were copied from web pages bring
 * no-break and zero-width spaces with them. */
static size_t blank_size(tamis_slice text) {
    static const char *const blanks[] = {" ", "\t", "\xC2\xA0", "\xE2\x80\x8B"};
    for (size_t i = 0; i < COUNT_OF(blanks); i++)
        if (slice_starts_with(text, tamis_text(blanks[i])))
            return strlen(blanks[i]);
    return 0;
}

/* Digits and dots alone are an address, or a mistyped one. */
static bool is_domain(tamis_slice word) {
    const uint8_t *bytes = word.data;
    bool has_letter = false;
    for (size_t at = 0; at < word.size; at++) {
        bool is_letter =
            isalpha(bytes[at]) || (bytes[at] >= 0x80 && !blank_size(slice_from(word, at)));
        bool ends_label = bytes[at] == '.' && at > 0 && bytes[at - 1] != '.';
        if (!is_letter && !ends_label && !isdigit(bytes[at]) && bytes[at] != '-' &&
            bytes[at] != '_')
            return false;
        has_letter |= is_letter;
    }
    return has_letter && word.size <= MAX_NAME;
}

static tamis_status add_name(importer *in, tamis_slice name, bool needs_dot) {
    static const char *const local_names[] = {"localhost",     "localhost.localdomain",
                                              "localhost4",    "localhost4.localdomain4",
                                              "localhost6",    "localhost6.localdomain6",
                                              "local",         "broadcasthost",
                                              "ip6-localhost", "ip6-loopback",
                                              "ip6-localnet",  "ip6-mcastprefix",
                                              "ip6-allnodes",  "ip6-allrouters",
                                              "ip6-allhosts",  NULL};
    uint8_t space[MAX_NAME];
    name = fold_domain(name, space);
    if (find_word(name, local_names, &(unsigned){0}))
        return TAMIS_OK;
    if (needs_dot && !memchr(name.data, '.', name.size)) {
        in->result.skipped++;
        return TAMIS_OK;
    }
    return importer_add(in, name, SPELL_RAW, tamis_text(""), SPELL_RAW);
}

/* ---- Hosts files ---- */

static bool take_word(tamis_slice *rest, tamis_slice *word) {
    while (blank_size(*rest))
        *rest = slice_from(*rest, blank_size(*rest));
    *word = slice_of(rest->data, 0);
    while (word->size < rest->size && !blank_size(slice_from(*rest, word->size)))
        word->size++;
    *rest = slice_from(*rest, word->size);
    return word->size > 0;
}

/* A line without an address is from a plain list of domains. Its names need a dot, so that a web
 * server's "Not Found" is no list. After an address, a name without a dot is skipped: it is a
 * machine's own or was cut short, and as a key it would block a top-level domain. */
static tamis_status read_hosts_line(importer *in, void *state, tamis_slice line) {
    (void)state;
    split_at(line, "#", &line, &(tamis_slice){0});
    bool has_address = false;
    size_t words = 0;
    for (tamis_slice rest = line, word; take_word(&rest, &word); words++) {
        if (is_address(word))
            has_address = true;
        else if (!is_domain(word) || !(has_address || memchr(word.data, '.', word.size - 1) ||
                                       word_equal(word, "localhost")))
            return importer_reject(
                in, fail(TAMIS_INVALID, "\"%s\" is no domain name or address", brief(word).text));
    }
    if (has_address && words == 1) /* Published lists have the line "0.0.0.0 0.0.0.0". */
        return importer_reject(in, fail(TAMIS_INVALID, "the address has no name after it"));
    for (tamis_slice word; take_word(&line, &word);)
        if (!is_address(word))
            TRY(add_name(in, word, true));
    return TAMIS_OK;
}

static tamis_status read_hosts(importer *in) {
    if (in->options->on_heading)
        return fail(TAMIS_INVALID, "a line of a hosts file may hold several keys, so it cannot be "
                                   "printed as a row; --separator space --key 2 takes the first");
    return importer_each_line(in, read_hosts_line, NULL);
}

/* ---- Adblock rules ---- */

/* Any other option, such as third-party or script, limits a rule to some of the requests. */
static bool blocks_every_request(tamis_slice options) {
    for (tamis_slice option; options.size > 0;) {
        split_at(options, ",", &option, &options);
        if (!word_equal(option, "important") && !word_equal(option, "all"))
            return false;
    }
    return true;
}

static tamis_status read_rule(importer *in, void *state, tamis_slice line) {
    (void)state;
    tamis_slice pattern, options, name, end;
    line = trim_blanks(line);
    if (slice_starts_with(line, tamis_text("!")) || slice_starts_with(line, tamis_text("# ")) ||
        (line.size > 8 && word_equal(slice_of(line.data, 8), "[Adblock")))
        return TAMIS_OK;
    split_at(line, "$", &pattern, &options);
    if (slice_starts_with(pattern, tamis_text("||")) &&
        split_at(slice_from(pattern, 2), "^", &name, &end) &&
        (end.size == 0 || word_equal(end, "|")) && is_domain(name) && blocks_every_request(options))
        return add_name(in, name, false);
    in->result.skipped++;
    return TAMIS_OK;
}

static tamis_status read_adblock(importer *in) {
    return importer_each_line(in, read_rule, NULL);
}

const text_format hosts_format = {.name = "hosts", .read = read_hosts, .has_comments = true};

const text_format adblock_format = {.name = "adblock", .read = read_adblock, .has_comments = true};
