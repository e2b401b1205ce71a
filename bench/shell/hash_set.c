/* The floor for `tamis dedupe`: prints the new lines of standard input, and keeps only their
 * 128-bit hashes, in memory. */
#define XXH_INLINE_ALL
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <xxhash.h>

enum { BUFFER_BYTES = 1 << 20, LINES_AHEAD = 32, FIRST_SLOT_BITS = 17 };

/* Open addressing with linear probing, at most three quarters full. A zeroed slot is free. */
typedef struct {
    XXH128_hash_t *slots;
    unsigned slot_bits;
    size_t count;
} hash_set;

static _Noreturn void die(const char *message) {
    fprintf(stderr, "hash_set: %s\n", message);
    exit(2);
}

static hash_set set_new(unsigned slot_bits) {
    size_t size = sizeof(XXH128_hash_t) << slot_bits;
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        die("out of memory");
    madvise(memory, size, MADV_HUGEPAGE);
    return (hash_set){.slots = memory, .slot_bits = slot_bits};
}

/* The top bits choose the slot, so that growing reads and writes the tables in order. */
static size_t home_of(const hash_set *set, XXH128_hash_t hash) {
    return hash.low64 >> (64 - set->slot_bits);
}

static bool is_taken(XXH128_hash_t slot) {
    return (slot.low64 | slot.high64) != 0;
}

/* Returns whether the hash is new. */
static bool set_add(hash_set *set, XXH128_hash_t hash) {
    size_t at = home_of(set, hash), mask = ((size_t)1 << set->slot_bits) - 1;
    for (; is_taken(set->slots[at]); at = (at + 1) & mask)
        if (XXH128_isEqual(set->slots[at], hash))
            return false;
    set->slots[at] = hash;
    set->count++;
    return true;
}

static void grow_if_full(hash_set *set) {
    size_t slots = (size_t)1 << set->slot_bits;
    if (set->count < slots / 4 * 3)
        return;
    hash_set larger = set_new(set->slot_bits + 1);
    for (size_t i = 0; i < slots; i++)
        if (is_taken(set->slots[i]))
            set_add(&larger, set->slots[i]);
    munmap(set->slots, slots * sizeof *set->slots);
    *set = larger;
}

/* Prints the new ones among the whole lines of `text`, and returns where those end. */
static char *print_new_lines(hash_set *set, char *text, const char *end) {
    char *kept = text, *starts[LINES_AHEAD + 1] = {text};
    for (size_t count = LINES_AHEAD; count == LINES_AHEAD; starts[0] = starts[count]) {
        grow_if_full(set);
        XXH128_hash_t hashes[LINES_AHEAD];
        for (count = 0; count < LINES_AHEAD; count++) {
            char *feed = memchr(starts[count], '\n', (size_t)(end - starts[count]));
            if (!feed)
                break;
            starts[count + 1] = feed + 1;
            hashes[count] = XXH3_128bits(starts[count], (size_t)(feed - starts[count]));
            __builtin_prefetch(&set->slots[home_of(set, hashes[count])], 1);
        }
        for (size_t i = 0; i < count; i++) {
            size_t size = (size_t)(starts[i + 1] - starts[i]);
            if (set_add(set, hashes[i]))
                kept = (char *)memmove(kept, starts[i], size) + size;
        }
    }
    fwrite(text, 1, (size_t)(kept - text), stdout);
    return starts[0];
}

int main(void) {
    static char buffer[BUFFER_BYTES];
    hash_set set = set_new(FIRST_SLOT_BITS);
    size_t held = 0;
    for (size_t size; (size = fread(buffer + held, 1, sizeof buffer - held, stdin)) > 0;) {
        const char *end = buffer + held + size, *rest = print_new_lines(&set, buffer, end);
        held = (size_t)(end - rest);
        memmove(buffer, rest, held);
    }
    if (held > 0)
        die("a line is too long, or the last has no end");
    if (ferror(stdin) || fflush(stdout) != 0 || ferror(stdout))
        die("cannot read or write");
    return 0;
}
