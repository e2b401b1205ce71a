/* What every subcommand of the `tamis` program shares: its description, its flags and its ends.
 *
 * A subcommand is one `command`, listed in main.c. The parser gives it -o, --json (if it reports)
 * and --help, and checks the number of operands.
 */
#ifndef TAMIS_TOOLS_COMMAND_H
#define TAMIS_TOOLS_COMMAND_H

#include "tools/text/escape.h"

typedef enum {
    EXIT_DONE = 0,
    EXIT_NOT_FOUND = 1,
    EXIT_USAGE = 2, /* wrong usage or input */
    EXIT_DAMAGE = 3,
    EXIT_OTHER = 4,
} exit_code;

typedef struct {
    const char *name;  /* without dashes; one letter makes a short flag */
    const char *value; /* what the help calls its value; NULL for a switch */
    const char *help;
} flag;

typedef struct {
    const char *name; /* the flag's `name` */
    const char *value;
} flag_use;

typedef struct command command;

typedef struct {
    const command *command;
    char **operands;
    size_t operand_count;
    flag_use *flags; /* in the order given */
    size_t flag_count;
    const char *options; /* every -o, joined; "" if there is none */
    bool json;
} invocation;

struct command {
    const char *name;
    const char *operands; /* such as "DIR KEY" */
    size_t min_operands, max_operands;
    const char *summary; /* one line */
    const char *details; /* more for --help, or NULL */
    const char *example;
    const flag *flags; /* ends with a NULL name; may be NULL */
    bool reports;      /* takes --json */
    bool single_dash;  /* long flags may also have one dash, as YCSB's -threads */
    bool own_options;  /* its -o are not a store's, so it checks them itself */
    exit_code (*run)(const invocation *call);
};

/* Parses the arguments after the command's name, which is argv[0], and runs it. */
exit_code command_run(const command *chosen, int argc, char **argv);

/* The last value of a flag, "" for a switch that was given, or NULL. */
const char *flag_value(const invocation *call, const char *name);

/* Leave *value alone if the flag is absent; TAMIS_INVALID, naming the flag, if it is wrong. */
tamis_status flag_count(const invocation *call, const char *name, uint64_t min, uint64_t max,
                        uint64_t *value);
tamis_status flag_real(const invocation *call, const char *name, double min, double max,
                       double *value);

/* Two rows of a command's flags, and the spelling of keys and values that they choose. */
#define HEX_FLAG                                                                                   \
    { "hex", NULL, "keys and values are in hex" }
#define RAW_FLAG                                                                                   \
    { "raw", NULL, "keys and values are the bytes themselves, with no \\xHH escapes" }

tamis_status flag_spelling(const invocation *call, spelling *how);

/* TAMIS_INVALID if both flags were given. */
tamis_status flags_exclude(const invocation *call, const char *one, const char *other);

/* Ends a command: prints tamis_last_error() for a failure, checks that standard output was
 * written, and gives the exit code that belongs to `status`. TAMIS_NOT_FOUND prints nothing. */
exit_code finish(tamis_status status);

typedef enum { STORE_READ, STORE_UPDATE, STORE_CREATE } store_access;

/* Opens a store with `options`, and sends its warnings to standard error. STORE_READ changes
 * nothing and works beside a writer; only STORE_CREATE makes a store. */
tamis_status store_open(const char *dir, const char *options, store_access access, tamis_db **db);

/* Fills `text` with the options that the store remembers, as they are in force. */
tamis_status store_policy(tamis_db *db, tamis_buf *text);

/* Closes `db`, which may be NULL. Returns `status` with its message, or else the close's own. */
tamis_status store_close(tamis_db *db, tamis_status status);

#endif
