#include "server/glob.h"

/* Starts after the bracket. A set that is never closed ends with the pattern. */
static bool take_set(tamis_slice pattern, size_t *at, uint8_t byte) {
    const uint8_t *bytes = pattern.data;
    bool is_negated = *at < pattern.size && bytes[*at] == '^', is_in = false;
    for (*at += is_negated; *at < pattern.size; ++*at) {
        size_t left = pattern.size - *at;
        uint8_t first = bytes[*at], last = first;
        if (first == '\\' && left >= 2)
            first = last = bytes[++*at];
        else if (first == ']')
            break;
        else if (left >= 3 && bytes[*at + 1] == '-')
            last = bytes[ *at += 2];
        is_in |= (first <= byte && byte <= last) || (last <= byte && byte <= first);
    }
    *at += *at < pattern.size;
    return is_in != is_negated;
}

/* Takes one part of the pattern, other than a star. */
static bool take_part(tamis_slice pattern, size_t *at, uint8_t byte) {
    uint8_t mark = slice_bytes(pattern)[(*at)++];
    if (mark == '[')
        return take_set(pattern, at, byte);
    if (mark == '\\' && *at < pattern.size)
        return slice_bytes(pattern)[(*at)++] == byte;
    return mark == '?' || mark == byte;
}

/* On a mismatch it is enough to backtrack to the last star. */
bool glob_matches(tamis_slice pattern, tamis_slice text) {
    size_t at = 0, taken = 0, after_star = 0, taken_by_star = 0;
    while (at < pattern.size || taken < text.size) {
        if (at < pattern.size && slice_bytes(pattern)[at] == '*') {
            after_star = ++at;
            taken_by_star = taken;
        } else if (at < pattern.size && taken < text.size &&
                   take_part(pattern, &at, slice_bytes(text)[taken])) {
            taken++;
        } else if (after_star > 0 && taken_by_star < text.size) {
            at = after_star;
            taken = ++taken_by_star;
        } else {
            return false;
        }
    }
    return true;
}

tamis_slice glob_prefix(tamis_slice pattern) {
    size_t size = 0;
    while (size < pattern.size && !strchr("*?[\\", slice_bytes(pattern)[size]))
        size++;
    return slice_of(pattern.data, size);
}
