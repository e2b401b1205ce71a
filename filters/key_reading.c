#include "filters/key_reading.h"

static bool is_letter_or_digit(uint8_t byte) {
    return (byte >= '0' && byte <= '9') || ((byte | 0x20) >= 'a' && (byte | 0x20) <= 'z');
}

/* Fields of text are also parted by zeros, tabs and ASCII's own separators. */
static bool may_be_text(uint8_t byte) {
    return byte == 0 || byte == '\t' || (byte >= 0x1c && byte < 0x7f);
}

void learn_delimiters(key_learner *learner, const tamis_slice *keys, size_t count) {
    size_t keys_with[0x80] = {0};
    for (const tamis_slice *key = keys; key < keys + count; key++) {
        const uint8_t *bytes = slice_bytes(*key);
        size_t text = 0;
        while (text < key->size && may_be_text(bytes[text]))
            text++;
        byte_set counted = {0};
        for (size_t i = 0; text == key->size && i < text; i++) {
            keys_with[bytes[i]] += !byte_set_has(&counted, bytes[i]);
            byte_set_add(&counted, bytes[i]);
        }
    }
    for (size_t byte = 0; byte < COUNT_OF(keys_with); byte++)
        if (keys_with[byte] >= count - count / 8 && !is_letter_or_digit((uint8_t)byte))
            byte_set_add(&learner->grammar.delimiters, (uint8_t)byte);
}

/* It stops where the places would start again, and be mixed up. */
void learn_bytes(key_learner *learner, tamis_slice bytes, uint8_t place) {
    unsigned passed = 0;
    for (size_t i = 0; i < bytes.size && passed < KEY_PLACES; i++) {
        uint8_t byte = slice_bytes(bytes)[i], next = next_place(&learner->grammar, place, byte);
        uint64_t *seen = &learner->seen[place].words[byte / 64], bit = (uint64_t)1 << byte % 64;
        learner->seen_twice[place].words[byte / 64] |= *seen & bit;
        *seen |= bit;
        passed += (unsigned)(next - place) % KEY_PLACES;
        place = next;
    }
}

static alphabet alphabet_of(const byte_set *bytes) {
    alphabet made = {0};
    if (slice_is_zero(slice_of(bytes, sizeof *bytes)))
        return made;
    unsigned count = 0;
    for (size_t i = 0; i < COUNT_OF(made.eights); i++) {
        made.eights[i].before = (uint8_t)count;
        made.eights[i].members = (uint8_t)(bytes->words[i / 8] >> 8 * (i % 8));
        count += ones_in_byte(made.eights[i].members);
    }
    made.share = UINT64_MAX / max_u64(count, 1);
    return made;
}

void learn_alphabets(key_learner *learner, bool leaves_out_strays) {
    for (size_t place = 0; place < PLACES; place++) {
        learner->grammar.alphabet_at[place] = (uint8_t)place;
        learner->alphabets[place] =
            alphabet_of(leaves_out_strays ? &learner->seen_twice[place] : &learner->seen[place]);
    }
}

size_t keep_alphabets(key_learner *learner, const bool visited[PLACES]) {
    size_t count = 0, empty = PLACES;
    for (size_t place = 0; place < PLACES; place++) {
        alphabet own = visited[place] ? learner->alphabets[place] : (alphabet){0};
        size_t kept = own.share == 0 && empty < PLACES ? empty : 0;
        while (kept < count && memcmp(&learner->alphabets[kept], &own, sizeof own) != 0)
            kept++;
        if (kept == count)
            learner->alphabets[count++] = own;
        empty = own.share == 0 ? kept : empty;
        learner->grammar.alphabet_at[place] = (uint8_t)kept;
    }
    return count;
}
