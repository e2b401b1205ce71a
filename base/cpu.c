#include "base/cpu.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/words.h"

const char *const cpu_kernel_names[KERNEL_COUNT] = {"portable", "avx2", "avx512", "neon"};

bool cpu_supports(cpu_kernel kernel) {
#if defined(__x86_64__)
    /* These also check that the system saves the wide registers. */
    __builtin_cpu_init();
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
                __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
    if (kernel == KERNEL_AVX2)
        return avx2;
    if (kernel == KERNEL_AVX512)
        return avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
               __builtin_cpu_supports("avx512vpopcntdq");
#elif defined(__aarch64__)
    if (kernel == KERNEL_NEON)
        return true;
#endif
    return kernel == KERNEL_PORTABLE;
}

static cpu_kernel choose_kernel(void) {
    const char *forced = getenv("TAMIS_KERNEL");
    cpu_kernel best = KERNEL_PORTABLE;
    for (cpu_kernel kernel = KERNEL_PORTABLE; kernel < KERNEL_COUNT; kernel++) {
        if (!cpu_supports(kernel))
            continue;
        if (forced && word_equal(tamis_text(forced), cpu_kernel_names[kernel]))
            return kernel;
        best = kernel;
    }
    return best;
}

cpu_kernel cpu_kernel_in_use(void) {
    /* Threads that race here all come to the same answer. */
    static _Atomic cpu_kernel chosen = KERNEL_COUNT;
    cpu_kernel kernel = atomic_load_explicit(&chosen, memory_order_relaxed);
    if (kernel == KERNEL_COUNT) {
        kernel = choose_kernel();
        atomic_store_explicit(&chosen, kernel, memory_order_relaxed);
    }
    return kernel;
}
