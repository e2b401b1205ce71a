#include "tests/support/suite.h"

#include <ftw.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/hash.h"

enum { SKIPPED = 77, TIMEOUT_SECONDS = 300, SOAK_TIMEOUT_SECONDS = 7200 };

static char suite_dir[256], test_dir[300];
static char **paths;
static size_t path_count;
static uint64_t random_state;

uint64_t test_seed(void) {
    const char *text = getenv("TAMIS_SEED");
    return text ? strtoull(text, NULL, 0) : 1;
}

uint64_t test_random(void) {
    return random_next(&random_state);
}

uint64_t test_random_below(uint64_t limit) {
    return scale_to(test_random(), limit);
}

size_t test_rounds(size_t quick, size_t soak) {
    return getenv("TAMIS_SOAK") ? soak : quick;
}

const char *test_path(const char *name) {
    paths = realloc(paths, (path_count + 1) * sizeof *paths);
    require(paths && asprintf(&paths[path_count], "%s/%s", test_dir, name) > 0);
    return paths[path_count++];
}

void skip_suite(const char *why) {
    printf("skipped: %s\n", why);
    exit(SKIPPED);
}

void test_failed(const char *path, int line, const char *format, ...) {
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    ck_abort_msg("%s:%d: %s", path, line, text);
    abort();
}

void check_message(const char *text, const char *path, int line) {
    if (!strstr(tamis_last_error(), text))
        test_failed(path, line, "\"%s\" is not in the message \"%s\"", text, tamis_last_error());
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk) {
    (void)info, (void)type, (void)walk;
    remove(path);
    return 0;
}

static void remove_tree(const char *dir) {
    nftw(dir, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}

static void begin_test(void) {
    random_state = mix64(test_seed());
    snprintf(test_dir, sizeof test_dir, "%s/XXXXXX", suite_dir);
    require(mkdtemp(test_dir));
}

static void end_test(void) {
    remove_tree(test_dir);
    while (path_count > 0)
        free(paths[--path_count]);
}

TCase *suite_cases(void) {
    static TCase *cases;
    if (!cases)
        cases = tcase_create("all");
    return cases;
}

int main(int argc, char **argv) {
    (void)argc;
    TCase *cases = suite_cases();
    tcase_set_timeout(cases, (double)test_rounds(TIMEOUT_SECONDS, SOAK_TIMEOUT_SECONDS));
    tcase_add_checked_fixture(cases, begin_test, end_test);
    Suite *suite = suite_create(basename(argv[0]));
    suite_add_tcase(suite, cases);
    static SRunner *runner; /* still reachable if the suite is skipped */
    runner = srunner_create(suite);
    if (prepare_suite)
        prepare_suite();

    const char *scratch = getenv("TMPDIR");
    snprintf(suite_dir, sizeof suite_dir, "%s/tamis-test-XXXXXX", scratch ? scratch : "/tmp");
    if (!mkdtemp(suite_dir)) {
        perror(suite_dir);
        return EXIT_FAILURE;
    }
    srunner_run_all(runner, CK_ENV);
    int ran = srunner_ntests_run(runner), failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    remove_tree(suite_dir);

    if (failed > 0)
        printf("To repeat: TAMIS_SEED=%" PRIu64 " %s\n", test_seed(), argv[0]);
    if (ran == 0)
        printf("No test ran\n");
    return failed == 0 && ran > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
