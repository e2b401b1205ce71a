#include "tools/text/utf8.h"

#include <pthread.h>
#include <wctype.h>

#include "base/coding.h"

size_t utf8_decode(tamis_slice text, size_t at, uint32_t *character) {
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const uint8_t *bytes = slice_bytes(text) + at;
    *character = bytes[0];
    if (bytes[0] < 0x80)
        return 1;
    size_t size = 2 + (size_t)(bytes[0] >= 0xe0) + (size_t)(bytes[0] >= 0xf0);
    if (bytes[0] < 0xc0 || bytes[0] > 0xf4 || size > text.size - at)
        return 0;
    uint32_t value = bytes[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < smallest[size] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
        return 0;
    *character = value;
    return size;
}

/* Each test leaves the top bit set in some byte if it applies to any. */
static bool is_plain_word(uint64_t word) {
    const uint64_t ones = UINT64_MAX / 255;
    uint64_t too_high = word | (word + ones), too_low = word - ' ' * ones;
    uint64_t backslashes = (word ^ '\\' * ones) - ones;
    return ((too_high | too_low | backslashes) & 0x80 * ones) == 0;
}

size_t skip_plain_ascii(tamis_slice text, size_t at) {
    const uint8_t *bytes = text.data;
    while (at + 8 <= text.size && is_plain_word(load_u64(bytes + at)))
        at += 8;
    while (at < text.size && bytes[at] >= ' ' && bytes[at] < 0x7f && bytes[at] != '\\')
        at++;
    return at;
}

bool utf8_valid(tamis_slice text) {
    uint32_t character;
    for (size_t at = 0, size; (at = skip_plain_ascii(text, at)) < text.size; at += size) {
        size = utf8_decode(text, at, &character);
        if (size == 0)
            return false;
    }
    return true;
}

bool is_plain_text(tamis_slice bytes, const char *allowed) {
    for (size_t at = 0, size; (at = skip_plain_ascii(bytes, at)) < bytes.size; at += size) {
        uint32_t character;
        size = utf8_decode(bytes, at, &character);
        if (size == 0 || character == 0)
            return false;
        if (is_control(character) && !strchr(allowed, (int)character))
            return false;
    }
    return true;
}

static locale_t unicode;

static void load_locale(void) {
    unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

locale_t unicode_locale(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load_locale);
    return unicode;
}

static wint_t next_in_upper_case(tamis_slice text, size_t *at) {
    uint32_t character;
    *at += max_u64(utf8_decode(text, *at, &character), 1);
    if (character < 0x80 || !unicode_locale())
        return towupper(character);
    return towupper_l(character, unicode_locale());
}

bool same_name(tamis_slice text, const char *name) {
    tamis_slice other = tamis_text(name);
    size_t at = 0, other_at = 0;
    while (at < text.size && other_at < other.size)
        if (next_in_upper_case(text, &at) != next_in_upper_case(other, &other_at))
            return false;
    return at == text.size && other_at == other.size;
}
