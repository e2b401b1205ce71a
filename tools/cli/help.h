/* Everything that describes the program, made from its tables of commands and options. */
#ifndef TAMIS_TOOLS_CLI_HELP_H
#define TAMIS_TOOLS_CLI_HELP_H

#include "tools/cli/command.h"

enum { MAX_FLAGS = 40 };

/* A command's own flags, and then those that the parser gives it. */
typedef struct {
    flag rows[MAX_FLAGS];
    size_t count;
} flag_list;

flag_list flags_of(const command *chosen);

static inline const char *dashes_of(const flag *row) {
    return row->name[1] ? "--" : "-";
}

/* The two parts of a command's file in tools/assets/help/. Each ends with a line feed. */
typedef struct {
    tamis_slice details, example;
} command_help;

command_help help_of(const command *chosen);

/* As word_distance, but the start of a name counts as close to it. */
size_t name_distance(tamis_slice given, const char *name);

/* These print on standard output. `commands` ends with NULL. */
tamis_status help_overview(const command *const *commands);
tamis_status help_command(const command *chosen);
tamis_status help_options(void);
tamis_status help_man_page(const command *const *commands);
tamis_status help_completion(const command *const *commands);

#endif
