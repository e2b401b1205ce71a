/* What every suite shares: its main(), its seed and its scratch folder.
 *
 *     TAMIS_SEED=n   repeats a failure, or tries another seed
 *     TAMIS_SOAK=1   runs the long forms
 */
#ifndef TAMIS_TESTS_SUITE_H
#define TAMIS_TESTS_SUITE_H

/* Check has a deprecated fail() of its own, which must not displace the one in base/status.h. */
#pragma push_macro("fail")
#undef fail
#include <check.h>
#undef fail
#pragma pop_macro("fail")

#include "tamis.h"

/* These define a test, and add it to the suite. It runs once for each `_i` in [first, end). */
#define TEST(name) TEST_FROM(name, 0, 1)
#define TEST_EACH(name, end) TEST_FROM(name, 0, end)
#define TEST_FROM(name, first, end)                                                                \
    static void name(int _i);                                                                      \
    __attribute__((constructor)) static void add_##name(void) {                                    \
        static const TTest test = {#name, name, __FILE__, __LINE__};                               \
        tcase_add_loop_test(suite_cases(), &test, (int)(first), (int)(end));                       \
    }                                                                                              \
    static void name(int _i __attribute__((unused)))

TCase *suite_cases(void);

/* A suite may define this, which runs before its tests. */
void prepare_suite(void) __attribute__((weak));

uint64_t test_seed(void);

/* The next number of this test's seeded sequence, and one below `limit`. For one thread. */
uint64_t test_random(void);
uint64_t test_random_below(uint64_t limit);

/* `quick`, or `soak` in the long form. */
size_t test_rounds(size_t quick, size_t soak);

/* A path inside this test's own empty folder, which is removed afterwards. */
const char *test_path(const char *name);

/* Ends the whole suite as skipped. Call it from prepare_suite. */
_Noreturn void skip_suite(const char *why);

/* Unlike ck_assert, these cost nothing when they pass, so they suit hot loops. */
#define require(condition)                                                                         \
    ((condition) ? (void)0 : test_failed(__FILE__, __LINE__, "%s is false", #condition))
#define require_status(call, expected) check_status(call, expected, #call, __FILE__, __LINE__)
#define require_ok(call) require_status(call, TAMIS_OK)

/* The call fails with `expected`, and its message contains `text`. */
#define require_error(call, expected, text)                                                        \
    (require_status(call, expected), check_message(text, __FILE__, __LINE__))

_Noreturn void test_failed(const char *path, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void check_message(const char *text, const char *path, int line);

static inline void check_status(tamis_status got, tamis_status expected, const char *call,
                                const char *path, int line) {
    if (got != expected)
        test_failed(path, line, "%s gave \"%s\", not \"%s\" (%s)", call, tamis_status_name(got),
                    tamis_status_name(expected), tamis_last_error());
}

#endif
