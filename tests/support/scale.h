/* Sizing a costly test to the build that runs it. */
#ifndef TAMIS_TESTS_SCALE_H
#define TAMIS_TESTS_SCALE_H

#include "tests/support/suite.h"

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define IS_SANITIZED 1
#elif defined(__has_feature)
#define IS_SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define IS_SANITIZED 0
#endif

/* How many times less work a test does under a sanitizer. */
#if IS_SANITIZED
enum { SANITIZER_SLOWDOWN = 6 };
#else
enum { SANITIZER_SLOWDOWN = 1 };
#endif

/* As test_rounds, but fewer under a sanitizer. */
static inline size_t scaled_rounds(size_t quick, size_t soak) {
    return (test_rounds(quick, soak) + SANITIZER_SLOWDOWN - 1) / SANITIZER_SLOWDOWN;
}

#endif
