/* Which variant of the vector kernels this process runs. */
#ifndef TAMIS_BASE_CPU_H
#define TAMIS_BASE_CPU_H

#include <stdbool.h>

/* Of those that a CPU supports, the last is the best. */
typedef enum { KERNEL_PORTABLE, KERNEL_AVX2, KERNEL_AVX512, KERNEL_NEON, KERNEL_COUNT } cpu_kernel;

/* What a function of each variant may use. A build that emulates the instructions defines both. */
#if defined(__x86_64__) && !defined(TARGET_AVX2)
#define TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define TARGET_AVX512                                                                              \
    __attribute__((target("avx2,bmi,bmi2,popcnt,avx512f,avx512vl,avx512vpopcntdq")))
#endif

extern const char *const cpu_kernel_names[KERNEL_COUNT];

bool cpu_supports(cpu_kernel kernel);

/* The one that TAMIS_KERNEL names if the CPU supports it, else the best. It never changes. */
cpu_kernel cpu_kernel_in_use(void);

#endif
