/* The flags that say how to read a list or a table, for every command that reads one. */
#ifndef TAMIS_TOOLS_CLI_INPUT_FLAGS_H
#define TAMIS_TOOLS_CLI_INPUT_FLAGS_H

#include "tools/cli/command.h"
#include "tools/exchange/key_input.h"

/* Rows of a command's flags. `key_flag` is "key", unless the command gives that another meaning. */
// clang-format off
#define INPUT_FLAGS(key_flag)                                                                      \
    {"format", "FORMAT", FORMAT_NAMES},                                                            \
    {key_flag, "COLUMN", "the keys' column (name or from 1), JSON member or /pointer; or several"},\
    {"header", NULL, "the table's first row names its columns"},                                   \
    {"no-header", NULL, "the table's first row is an entry"},                                      \
    {"separator", "CHAR", "what parts the cells, such as ; or tab; space for any blanks"},         \
    {"comment", "CHAR", "leave out the comments that start with this, such as #"},                 \
    {"skip-bad", NULL, "name malformed lines and go on"},                                          \
    {"z", NULL, "records end in NUL, not in a line end"},                                          \
    ENCODING_FLAG
// clang-format on

tamis_status flag_input(const invocation *call, const char *key_flag, const char *path,
                        text_input *input);

/* The same, but each line is a key unless a flag says otherwise, whatever the file looks like. */
tamis_status flag_list_input(const invocation *call, const char *key_flag, const char *path,
                             text_input *input);

/* TAMIS_INVALID if one of those flags was given, though nothing is read. */
tamis_status refuse_input_flags(const invocation *call, const char *list_flag);

#endif
