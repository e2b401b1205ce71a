/* Compiling one piece of C once for each kernel.
 *
 * Hot code is written as KERNEL_INLINE functions that take the kernel as an argument. The macros
 * here wrap it in one function for each kernel, where that argument is a constant: the compiler
 * keeps the one vector routine that applies, and uses the kernel's instructions in the rest too.
 */
#ifndef TAMIS_FILTERS_KERNELS_H
#define TAMIS_FILTERS_KERNELS_H

#include "filters/filter.h"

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

/* How many keys ahead a build starts its memory reads. */
enum { PREFETCH_DISTANCE = 16 };

#endif
