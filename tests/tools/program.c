#include "tests/tools/program.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/buffer.h"

static void read_back(FILE *capture, tamis_buf *text) {
    require(fseek(capture, 0, SEEK_END) == 0);
    size_t size = (size_t)ftell(capture);
    rewind(capture);
    text->size = 0;
    require_ok(buf_reserve(text, size + 1));
    text->size = fread(text->data, 1, size, capture);
    require(text->size == size);
    *buf_end(text) = '\0';
    fclose(capture);
}

_Noreturn static void become_shell(const char *script, FILE *out, FILE *err) {
    const char *inherited = getenv("PATH");
    char *path;
    /* A test runner in the background may have been told to ignore it. */
    signal(SIGINT, SIG_DFL);
    if (asprintf(&path, "%s:%s", TAMIS_BUILD_DIR, inherited ? inherited : "/usr/bin:/bin") > 0 &&
        setenv("PATH", path, 1) == 0 && setenv("LC_ALL", "C", 1) == 0 &&
        chdir(test_path(".")) == 0 && freopen("/dev/null", "r", stdin) &&
        dup2(fileno(out), STDOUT_FILENO) >= 0 && dup2(fileno(err), STDERR_FILENO) >= 0)
        execlp("bash", "bash", "-o", "pipefail", "-c", script, (char *)NULL);
    _exit(127);
}

outcome shell(const char *format, ...) {
    static char *script;
    static tamis_buf out, err;
    free(script);
    va_list arguments;
    va_start(arguments, format);
    require(vasprintf(&script, format, arguments) >= 0);
    va_end(arguments);

    FILE *out_file = tmpfile(), *err_file = tmpfile();
    require(out_file && err_file);
    pid_t child = fork();
    require(child >= 0);
    if (child == 0)
        become_shell(script, out_file, err_file);
    int ending;
    require(waitpid(child, &ending, 0) == child);
    read_back(out_file, &out);
    read_back(err_file, &err);
    int status = WIFEXITED(ending) ? WEXITSTATUS(ending) : 128 + WTERMSIG(ending);
    return (outcome){script, status, out.data, err.data, out.size};
}

const char *check_outcome(outcome got, int status, const char *out, const char *message,
                          const char *path, int line) {
    if (got.status != status)
        test_failed(path, line, "`%.500s` ended with %d, not %d: %.900s%.400s", got.script,
                    got.status, status, got.err, got.out);
    if (out && !slice_equal(slice_of(got.out, got.out_size), tamis_text(out)))
        test_failed(path, line, "`%.500s` printed \"%.600s\", not \"%.600s\"", got.script, got.out,
                    out);
    if (message && !strstr(got.err, message))
        test_failed(path, line, "`%.500s` said \"%.900s\", without \"%s\"", got.script, got.err,
                    message);
    return got.out;
}

json_t *parse_output(const char *out, const char *path, int line) {
    json_error_t error;
    json_t *value = json_loads(out, JSON_ALLOW_NUL, &error);
    if (!value)
        test_failed(path, line, "not JSON (%s): %.900s", error.text, out);
    return value;
}

void write_bytes(const char *name, tamis_slice bytes) {
    FILE *made = fopen(test_path(name), "wb");
    require(made);
    require(bytes.size == 0 || fwrite(bytes.data, 1, bytes.size, made) == bytes.size);
    require(fclose(made) == 0);
}

void write_text(const char *name, const char *text) {
    write_bytes(name, tamis_text(text));
}
