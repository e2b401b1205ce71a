/* The `tamis` program: its list of commands, and the choice among them. */
#include <signal.h>
#include <stdio.h>

#include "tamis_filter.h"
#include "tools/help.h"
#include "tools/text/interrupt.h"

/* Each is defined in the file or folder of its name. */
extern const command put_command;
extern const command get_command;
extern const command delete_command;
extern const command scan_command;
extern const command import_command;
extern const command export_command;
extern const command stats_command;
extern const command estimate_command;
extern const command compact_command;
extern const command checkpoint_command;
extern const command filter_command;
extern const command dump_command;
extern const command verify_command;
extern const command repair_command;
extern const command ycsb_command;
extern const command sweep_command;

// clang-format off
static const command *const commands[] = {
    &put_command,
    &get_command,
    &delete_command,
    &scan_command,
    &import_command,
    &export_command,
    &stats_command,
    &estimate_command,
    &compact_command,
    &checkpoint_command,
    &filter_command,
    &dump_command,
    &verify_command,
    &repair_command,
    &ycsb_command,
    &sweep_command,
    NULL,
};
// clang-format on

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
    if (name[0] == '-')
        return fail(TAMIS_INVALID, "the command comes first, and %s after it (see `tamis --help`)",
                    brief(given).text);
    if (name_distance(given, nearest) <= (strlen(nearest) + 1) / 2)
        return fail(TAMIS_INVALID, "unknown command \"%s\" (did you mean %s?)", brief(given).text,
                    nearest);
    return fail(TAMIS_INVALID, "unknown command \"%s\" (see `tamis --help`)", brief(given).text);
}

static tamis_status show_help(const char *topic) {
    if (!topic || strcmp(topic, "help") == 0)
        return help_overview(commands);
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

static exit_code dispatch(int argc, char **argv) {
    if (argc < 2)
        return finish(fail(TAMIS_INVALID, "no command was given; usage: tamis COMMAND ... "
                                          "(`tamis --help` lists them)"));
    const char *name = argv[1];
    if (strcmp(name, "help") == 0 || strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0)
        return finish(show_help(argv[2]));
    if (strcmp(name, "--version") == 0 || strcmp(name, "version") == 0) {
        printf("tamis %s (%s kernels)\n", tamis_version(), tamis_kernel_name());
        return finish(TAMIS_OK);
    }
    const command *chosen = NULL;
    tamis_status status = find_command(name, &chosen);
    return status == TAMIS_OK ? command_run(chosen, argc - 1, argv + 1) : finish(status);
}

int main(int argc, char **argv) {
    /* A limit on file sizes then gives an error that names the file, as a full disk does. */
    signal(SIGXFSZ, SIG_IGN);
    exit_code code = dispatch(argc, argv);
    interrupt_deliver();
    return (int)code;
}
