/* The `tamis` program: its list of commands, the choice among them, and its exit status. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>

#include "base/words.h"
#include "tamis_filter.h"
#include "tools/cli/help.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

typedef enum {
    EXIT_DONE = 0,
    EXIT_NOT_FOUND = 1,
    EXIT_USAGE = 2, /* wrong usage or input */
    EXIT_DAMAGE = 3,
    EXIT_OTHER = 4,
} exit_code;

/* In the order of the help. Each NAME_command is defined in commands/. */
// clang-format off
#define COMMANDS(X)                                                                                \
    X(put) X(get) X(delete) X(scan) X(dedupe) X(import) X(export)                                  \
    X(keyspaces) X(configure) X(stats) X(count) X(estimate) X(compact) X(checkpoint)               \
    X(filter) X(dump) X(verify) X(repair) X(ycsb) X(sweep)
#define DECLARE(name) extern const command name##_command;
#define LIST(name) &name##_command,

COMMANDS(DECLARE)
DECLARE(serve)

static const command *const commands[] = {
    COMMANDS(LIST)
#ifdef TAMIS_HAVE_SERVER
    LIST(serve)
#endif
    NULL,
};
// clang-format on

/* What other programs call a command, which no spelling would lead to. */
static const char *usual_name_for(const char *name) {
    static const char *const pairs[][2] = {
        {"set", "put"},       {"add", "put"},     {"insert", "put"},        {"rm", "delete"},
        {"remove", "delete"}, {"ls", "scan"},     {"list", "scan"},         {"keys", "scan"},
        {"load", "import"},   {"uniq", "dedupe"}, {"backup", "checkpoint"}, {"info", "stats"},
        {"check", "verify"},  {"exists", "get"}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (word_equal(tamis_text(name), pairs[i][0]))
            return pairs[i][1];
    return NULL;
}

static tamis_status find_command(const char *name, const command **found) {
    tamis_slice given = tamis_text(name);
    const char *nearest = "help";
    for (const command *const *next = commands; *next; next++) {
        *found = *next;
        if (strcmp(name, (*next)->name) == 0)
            return TAMIS_OK;
        if (name_distance(given, (*next)->name) < name_distance(given, nearest))
            nearest = (*next)->name;
    }
    if (strcmp(name, "serve") == 0)
        return fail(TAMIS_INVALID, "this tamis was built without the server, which needs libevent");
    if (name[0] == '-')
        return fail(TAMIS_INVALID, "the command comes first, and %s after it (see `tamis --help`)",
                    brief(given).text);
    const char *meant = usual_name_for(name);
    if (meant || name_distance(given, nearest) <= (strlen(nearest) + 1) / 2)
        return fail(TAMIS_INVALID, "unknown command \"%s\" (did you mean %s?)", brief(given).text,
                    meant ? meant : nearest);
    return fail(TAMIS_INVALID, "unknown command \"%s\" (see `tamis --help`)", brief(given).text);
}

static tamis_status show_help(const char *topic) {
    if (strcmp(topic, "options") == 0)
        return help_options();
    if (strcmp(topic, "man") == 0)
        return help_man_page(commands);
    if (strcmp(topic, "completion") == 0)
        return help_completion(commands);
    const command *chosen = NULL;
    TRY(find_command(topic, &chosen));
    return help_command(chosen);
}

static bool asks_for_help(const char *word) {
    return strcmp(word, "help") == 0 || strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static tamis_status dispatch(int argc, char **argv) {
    if (argc < 2)
        return fail(TAMIS_INVALID,
                    "no command was given; usage: tamis COMMAND ... (`tamis --help` lists them)");
    const char *name = argv[1];
    if (asks_for_help(name))
        return argc == 2 || asks_for_help(argv[2]) ? help_overview(commands) : show_help(argv[2]);
    if (strcmp(name, "--version") == 0 || strcmp(name, "version") == 0) {
        printf("tamis %s (%s kernels)\n", tamis_version(), tamis_kernel_name());
        return TAMIS_OK;
    }
    const command *chosen = NULL;
    TRY(find_command(name, &chosen));
    return command_run(chosen, argc - 1, argv + 1);
}

static exit_code exit_code_of(tamis_status status) {
    switch (status) {
    case TAMIS_OK:
        return EXIT_DONE;
    case TAMIS_NOT_FOUND:
    case TAMIS_CONFLICT:
        return EXIT_NOT_FOUND;
    case TAMIS_INVALID:
    case TAMIS_READ_ONLY:
        return EXIT_USAGE;
    case TAMIS_CORRUPT:
        return EXIT_DAMAGE;
    default:
        return EXIT_OTHER;
    }
}

/* TAMIS_NOT_FOUND and TAMIS_CONFLICT are answers, so they print nothing. */
static exit_code finish(tamis_status status) {
    progress_clear();
    bool failed = exit_code_of(status) > EXIT_NOT_FOUND;
    int cause = fflush(stdout) == 0 ? EIO : errno;
    if (!failed && ferror(stdout)) {
        status = fail_errno(cause, "cannot write to standard output");
        failed = true;
    }
    if (failed)
        print_notice("%s", tamis_last_error());
    return exit_code_of(status);
}

int main(int argc, char **argv) {
    /* A limit on file sizes then gives an error that names the file, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    exit_code code = finish(dispatch(argc, argv));
    interrupt_deliver();
    return (int)code;
}
