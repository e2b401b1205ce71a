/* What every subcommand of the `tamis` program shares: its description and its flags.
 *
 * A subcommand is one `command`, listed in main.c, and its help is tools/assets/help/NAME.txt. The
 * parser gives it -o, --json (if it reports) and --help, and checks the number of operands.
 */
#ifndef TAMIS_TOOLS_CLI_COMMAND_H
#define TAMIS_TOOLS_CLI_COMMAND_H

#include "tools/store/open_store.h"
#include "tools/text/escape.h"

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
    const char
        *operands; /* such as "DIR [KEY]" or "DIR [FILE]..."; the parser counts them from this */
    bool last_is_optional; /* although it has no brackets, because a flag can stand for it */
    const char *summary;   /* one line */
    const flag *flags;     /* ends with a NULL name; may be NULL */
    bool reports;          /* takes --json */
    bool has_keyspace;     /* takes --keyspace */
    bool single_dash;      /* long flags may also have one dash, as YCSB's -threads */
    bool own_options;      /* its -o are not a store's, so it checks them itself */
    tamis_status (*run)(const invocation *call); /* main prints the message of a failure */
};

/* Parses the arguments after the command's name, which is argv[0], and runs it. */
tamis_status command_run(const command *chosen, int argc, char **argv);

/* The last value of a flag, "" for a switch that was given, or NULL. */
const char *flag_value(const invocation *call, const char *name);

/* As flag_value, but TAMIS_INVALID if the flag was given twice with different values. */
tamis_status flag_once(const invocation *call, const char *name, const char **value);

/* The store in `dir`, with the call's --keyspace and -o. */
static inline store_address address_of(const invocation *call, const char *dir) {
    return (store_address){
        .dir = dir, .keyspace = flag_value(call, "keyspace"), .options = call->options};
}

#define TTL_FLAG                                                                                   \
    { "ttl", "TIME", "let what is written expire after this long, such as 90s or 30d" }

/* Leave *value alone if the flag is absent; TAMIS_INVALID, naming the flag, if it is wrong. */
tamis_status flag_count(const invocation *call, const char *name, uint64_t min, uint64_t max,
                        uint64_t *value);
tamis_status flag_duration(const invocation *call, const char *name, uint64_t *millis);
tamis_status flag_real(const invocation *call, const char *name, double min, double max,
                       double *value);

/* Two rows of a command's flags, and the spelling of keys and values that they choose. */
#define HEX_FLAG                                                                                   \
    { "hex", NULL, "keys and values are in hex" }
#define RAW_FLAG                                                                                   \
    { "raw", NULL, "keys and values are the bytes themselves, with no \\xHH escapes" }

/* Records that end in NUL need no escapes, so -z implies --raw. */
tamis_status flag_spelling(const invocation *call, spelling *how);

/* Reads an operand or a flag's value in the call's spelling. */
tamis_status key_from_text(const invocation *call, const char *text, tamis_buf *key);

/* TAMIS_INVALID if both flags were given. */
tamis_status flags_exclude(const invocation *call, const char *one, const char *other);

#endif
