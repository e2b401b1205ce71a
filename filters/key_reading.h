/* Reads a key as a number, so that keys which are spread evenly in their own terms, such as hex or
 * decimal text, are spread evenly as numbers too. Order is kept.
 *
 * Each place in a key has an alphabet, of the bytes that were seen there, and a key is a fraction
 * in that mixed radix. A byte outside its alphabet lies between its neighbours, and ends the
 * number. In text, places count from the last delimiter, so fields may vary in length.
 */
#ifndef TAMIS_FILTERS_KEY_READING_H
#define TAMIS_FILTERS_KEY_READING_H

#include "base/hash.h"
#include "base/slice.h"

/* There are two sets of places: from the start of a key, and from the end of its prefix. */
enum { FIELD_PLACES = 16, KEY_PLACES = 128, FIRST_SUFFIX_PLACE = KEY_PLACES, PLACES = 256 };

typedef struct {
    uint64_t words[4];
} byte_set;

static inline bool byte_set_has(const byte_set *set, uint8_t byte) {
    return set->words[byte / 64] >> byte % 64 & 1;
}

static inline void byte_set_add(byte_set *set, uint8_t byte) {
    set->words[byte / 64] |= (uint64_t)1 << byte % 64;
}

typedef struct {
    uint64_t share; /* of one byte, as a fraction of 2^64; 0 if there is none */
    struct {
        uint8_t before, members;
    } eights[32];
} alphabet;

typedef struct {
    byte_set delimiters;
    uint8_t alphabet_at[PLACES];
} key_grammar;

static inline uint8_t next_place(const key_grammar *grammar, uint8_t place, uint8_t byte) {
    unsigned last = byte_set_has(&grammar->delimiters, byte) ? place | (FIELD_PLACES - 1u) : place;
    return (uint8_t)((place & FIRST_SUFFIX_PLACE) | (last + 1) % KEY_PLACES);
}

static inline unsigned ones_in_byte(unsigned bits) {
    const uint64_t ones_in_nibble = 0x4332322132212110;
    return (unsigned)((ones_in_nibble >> 4 * (bits & 15) & 7) +
                      (ones_in_nibble >> 4 * (bits >> 4) & 7));
}

/* The keys that start with some bytes have the numbers from `low` on, within `width`. */
typedef struct {
    uint64_t low, width;
} key_interval;

/* Reads `bytes` from `place` on, until the width is `grain` or less. `visited` is NULL, or gets the
 * places that were used. */
static inline key_interval read_key(const key_grammar *grammar, const alphabet *alphabets,
                                    tamis_slice bytes, uint8_t place, uint64_t grain,
                                    bool *visited) {
    key_interval found = {0, (uint64_t)1 << 63};
    for (size_t i = 0; i < bytes.size && found.width > grain; i++) {
        uint8_t byte = slice_bytes(bytes)[i];
        const alphabet *own = &alphabets[grammar->alphabet_at[place]];
        if (visited)
            visited[place] = true;
        unsigned members = own->eights[byte / 8].members, bit = 1u << byte % 8;
        found.width = scale_to(found.width, own->share);
        found.low +=
            found.width * (own->eights[byte / 8].before + ones_in_byte(members & (bit - 1)));
        if (!(members & bit))
            return (key_interval){found.low, 0};
        place = next_place(grammar, place, byte);
    }
    return found;
}

/* Learns the alphabets from a sample of keys. Zero it, and set the delimiters first. */
typedef struct {
    key_grammar grammar;
    byte_set seen[PLACES], seen_twice[PLACES];
    alphabet alphabets[PLACES];
} key_learner;

/* Takes for delimiters the punctuation that nearly all of the keys have, if they are text. */
void learn_delimiters(key_learner *learner, const tamis_slice *keys, size_t count);

void learn_bytes(key_learner *learner, tamis_slice bytes, uint8_t place);

/* Gives each place an alphabet of its own. A byte that was seen only once may be left out, since a
 * stray key would otherwise double the radix of each place where the others agree. */
void learn_alphabets(key_learner *learner, bool leaves_out_strays);

/* Keeps one of each alphabet that a visited place has, and returns how many there are. The keys
 * that were read keep their numbers. */
size_t keep_alphabets(key_learner *learner, const bool visited[PLACES]);

#endif
