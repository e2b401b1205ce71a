/* Compiling one piece of C once for each kernel.
 *
 * Hot code is written as KERNEL_INLINE functions that take the kernel as an argument. The macros
 * here wrap it in one function for each kernel, where that argument is a constant: the compiler
 * keeps the one vector routine that applies, and uses the kernel's instructions in the rest too.
 */
#ifndef TAMIS_FILTERS_KERNELS_H
#define TAMIS_FILTERS_KERNELS_H

#include "filters/filter.h"
#include "filters/hashes.h"

#define KERNEL_INLINE static inline __attribute__((always_inline))

#if defined(__x86_64__)
#ifndef SIMDE_ENABLE_NATIVE_ALIASES /* a test may supply the intrinsics in plain C */
#include <immintrin.h>
#endif
#define EACH_KERNEL(DO, ...)                                                                       \
    DO(KERNEL_PORTABLE, , __VA_ARGS__)                                                             \
    DO(KERNEL_AVX2, TARGET_AVX2, __VA_ARGS__) DO(KERNEL_AVX512, TARGET_AVX512, __VA_ARGS__)
#elif defined(__aarch64__)
#include <arm_neon.h>
#define EACH_KERNEL(DO, ...) DO(KERNEL_PORTABLE, , __VA_ARGS__) DO(KERNEL_NEON, , __VA_ARGS__)
#else
#define EACH_KERNEL(DO, ...) DO(KERNEL_PORTABLE, , __VA_ARGS__)
#endif

/* NOLINTBEGIN(bugprone-macro-parentheses): these arguments are declarations, not expressions */
#define KERNEL_FUNCTION(id, target, type, name, parameters, statement)                             \
    target __attribute__((flatten, noinline)) static type name##_##id parameters {                 \
        const cpu_kernel kernel = id;                                                              \
        (void)kernel;                                                                              \
        statement;                                                                                 \
    }
#define KERNEL_ENTRY(id, target, name) [id] = name##_##id,

/* Defines `name`, an array of functions indexed by kernel. `statement` may use `kernel`. */
#define DEFINE_PER_KERNEL(type, name, parameters, statement)                                       \
    EACH_KERNEL(KERNEL_FUNCTION, type, name, parameters, statement)                                \
    static type(*const name[KERNEL_COUNT]) parameters = {EACH_KERNEL(KERNEL_ENTRY, name)}
/* NOLINTEND(bugprone-macro-parentheses) */

/* How many keys ahead a batch starts its memory reads. */
enum { PREFETCH_DISTANCE = 16 };

/* A kind's query in two halves, which take the mixed hash. `variant` is a constant that tells them
 * what is known about the filter's shape. */
typedef struct {
    void (*prefetch)(const tamis_filter *filter, uint64_t mixed, unsigned variant);
    bool (*probe)(const tamis_filter *filter, uint64_t mixed, unsigned variant, cpu_kernel kernel);
    unsigned variant;
} query_steps;

/* The one bit of a variant that means the same to every kind: take the hash as it is. */
enum { UNMIXED = 1 << 16 };

KERNEL_INLINE uint64_t mix_for(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    return variant & UNMIXED ? hash : filter_mix(hash, filter->seed);
}

KERNEL_INLINE size_t query_batch(const tamis_filter *restrict filter, const uint64_t *hashes,
                                 size_t count, bool *restrict answers, query_steps steps,
                                 cpu_kernel kernel) {
    uint64_t waiting[PREFETCH_DISTANCE];
    size_t lead = filter->is_large ? min_u64(count, PREFETCH_DISTANCE) : 0, passed = 0;
    for (size_t i = 0; i < lead; i++) {
        waiting[i] = mix_for(filter, hashes[i], steps.variant);
        steps.prefetch(filter, waiting[i], steps.variant);
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t *slot = &waiting[i % PREFETCH_DISTANCE];
        uint64_t mixed = lead > 0 ? *slot : mix_for(filter, hashes[i], steps.variant);
        if (lead > 0 && i + lead < count) {
            *slot = mix_for(filter, hashes[i + lead], steps.variant);
            steps.prefetch(filter, *slot, steps.variant);
        }
        bool answer = steps.probe(filter, mixed, steps.variant, kernel);
        passed += answer;
        if (answers)
            answers[i] = answer;
    }
    return passed;
}

#define READER_FUNCTIONS(id, target, name, variant)                                                \
    KERNEL_FUNCTION(id, target, bool, name##_one, (const tamis_filter *filter, uint64_t hash),     \
                    return probe(filter, mix_for(filter, hash, variant), variant, kernel))         \
    KERNEL_FUNCTION(                                                                               \
        id, target, size_t, name##_many,                                                           \
        (const tamis_filter *filter, const uint64_t *hashes, size_t count, bool *answers),         \
        return query_batch(filter, hashes, count, answers,                                         \
                           (query_steps){prefetch, probe, variant}, kernel))
#define READER_ENTRY(id, target, name) [id] = {name##_one_##id, name##_many_##id, name##_prefetch},

/* Defines `name`, an array of filter_reader indexed by kernel, from the functions `prefetch` and
 * `probe` of the including file. */
#define DEFINE_READERS(name, variant)                                                              \
    static void name##_prefetch(const tamis_filter *filter, uint64_t hash) {                       \
        prefetch(filter, mix_for(filter, hash, variant), variant);                                 \
    }                                                                                              \
    EACH_KERNEL(READER_FUNCTIONS, name, variant)                                                   \
    static const filter_reader name[KERNEL_COUNT] = {EACH_KERNEL(READER_ENTRY, name)}

#endif
