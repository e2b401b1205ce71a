/* From a command line to an invocation. */
#include <ctype.h>
#include <getopt.h>
#include <stdlib.h>

#include "tools/cli/command.h"
#include "tools/cli/help.h"

/* getopt gives a letter for a short flag, and FIRST_LONG plus its index for a long one. */
enum { OPERAND = 1, FIRST_LONG = 256 };

typedef struct {
    flag_list known;
    struct option long_flags[MAX_FLAGS + 1];
    char letters[2 * MAX_FLAGS + 8];
    invocation call;
    tamis_buf options;
} parser;

static void describe_to_getopt(parser *self) {
    /* Operands come back in their place, and a missing value is told from an unknown flag. */
    char *letter = stpcpy(self->letters, "-:h");
    struct option *next = self->long_flags;
    for (size_t i = 0; i < self->known.count; i++) {
        const flag *row = &self->known.rows[i];
        if (row->name[1]) {
            int argument = row->value ? required_argument : no_argument;
            *next++ =
                (struct option){.name = row->name, .has_arg = argument, .val = FIRST_LONG + (int)i};
        } else {
            letter = stpcpy(stpcpy(letter, row->name), row->value ? ":" : "");
        }
    }
}

static tamis_slice flag_name_in(const char *argument) {
    argument += strspn(argument, "-");
    return slice_of(argument, strcspn(argument, "="));
}

static const flag *nearest_flag(const parser *self, tamis_slice name) {
    const flag *nearest = self->known.rows;
    for (const flag *row = nearest; row < self->known.rows + self->known.count; row++) {
        if (slice_equal(name, tamis_text(row->name)))
            return row;
        if (name_distance(name, row->name) < name_distance(name, nearest->name))
            nearest = row;
    }
    return nearest;
}

static tamis_status refuse_flag(const parser *self, const char *argument) {
    tamis_slice name = flag_name_in(argument);
    const flag *nearest = nearest_flag(self, name);
    brief_text given = brief(tamis_text(argument));
    if (slice_equal(name, tamis_text(nearest->name)) && !nearest->value && strchr(argument, '='))
        return fail(TAMIS_INVALID, "%s%s takes no value", dashes_of(nearest), nearest->name);
    if (name_distance(name, nearest->name) <= strlen(nearest->name) / 2)
        return fail(TAMIS_INVALID, "unknown flag %s (did you mean %s%s?)", given.text,
                    dashes_of(nearest), nearest->name);
    return fail(TAMIS_INVALID, "unknown flag %s (see `tamis %s --help`; operands may follow --)",
                given.text, self->call.command->name);
}

static tamis_status take_flag(parser *self, int code, const char *argument) {
    if (code == '?')
        return refuse_flag(self, argument);
    if (code == ':')
        return fail(TAMIS_INVALID, "%s needs a value", argument);
    const char letter[] = {(char)code, '\0'};
    const flag *row = code >= FIRST_LONG
                          ? &self->known.rows[code - FIRST_LONG]
                          : nearest_flag(self, tamis_text(code == 'h' ? "help" : letter));
    /* An abbreviation would stop working the day that another flag shares it. */
    if (code >= FIRST_LONG && !slice_equal(flag_name_in(argument), tamis_text(row->name)))
        return refuse_flag(self, argument);
    if (code == 'o')
        return buf_printf(&self->options, "%s%s", self->options.size ? ", " : "", optarg);
    self->call.flags[self->call.flag_count++] =
        (flag_use){.name = row->name, .value = row->value ? optarg : ""};
    return TAMIS_OK;
}

static bool is_negative_number(const char *argument) {
    return argument[0] == '-' && isdigit((unsigned char)argument[1]);
}

static tamis_status read_arguments(parser *self, int argc, char **argv) {
    invocation *call = &self->call;
    while (optind < argc) {
        char *argument = argv[optind];
        if (is_negative_number(argument)) {
            call->operands[call->operand_count++] = argv[optind++];
            continue;
        }
        int code = (call->command->single_dash ? getopt_long_only : getopt_long)(
            argc, argv, self->letters, self->long_flags, NULL);
        if (code == -1)
            break;
        if (code == OPERAND)
            call->operands[call->operand_count++] = argument;
        else
            TRY(take_flag(self, code, argument));
    }
    while (optind < argc)
        call->operands[call->operand_count++] = argv[optind++];
    call->options = self->options.data ? self->options.data : "";
    call->json = flag_value(call, "json") != NULL;
    return TAMIS_OK;
}

static tamis_status check_call(const invocation *call) {
    const command *chosen = call->command;
    size_t most = 1, optional = chosen->last_is_optional;
    for (const char *next = chosen->operands; *next; next++) {
        most += *next == ' ';
        optional += *next == '[';
    }
    if (call->operand_count < most - optional)
        return fail(TAMIS_INVALID, "too few operands; usage: tamis %s %s", chosen->name,
                    chosen->operands);
    if (call->operand_count > most && !strstr(chosen->operands, "..."))
        return fail(TAMIS_INVALID, "unexpected operand \"%s\"; usage: tamis %s %s",
                    brief(tamis_text(call->operands[most])).text, chosen->name, chosen->operands);
    store_options options;
    return chosen->own_options ? TAMIS_OK : store_options_parse(&options, call->options);
}

/* Decodes the escapes in a keyspace's name, in place: decoding never makes it longer. */
static tamis_status unspell_keyspace(const invocation *call, const char *flag_name) {
    char *text = (char *)flag_value(call, flag_name);
    if (!text)
        return TAMIS_OK;
    SCOPED_BUF name = {0};
    TRY(unspell(&name, tamis_text(text), SPELL_ESCAPED));
    if (memchr(name.data, 0, name.size))
        return fail(TAMIS_INVALID, "--%s: the name of a keyspace has no zero byte", flag_name);
    slice_copy(text, buf_slice(&name));
    text[name.size] = 0;
    return TAMIS_OK;
}

static tamis_status parse_and_run(parser *self, int argc, char **argv) {
    const invocation *call = &self->call;
    describe_to_getopt(self);
    TRY(read_arguments(self, argc, argv));
    if (flag_value(call, "help"))
        return help_command(call->command);
    TRY(check_call(call));
    TRY(unspell_keyspace(call, "keyspace"));
    TRY(unspell_keyspace(call, "create"));
    TRY(unspell_keyspace(call, "drop"));
    return call->command->run(call);
}

tamis_status command_run(const command *chosen, int argc, char **argv) {
    size_t most_flags = 1; /* short ones can share an argument */
    for (int i = 1; i < argc; i++)
        most_flags += argv[i][0] == '-' ? strlen(argv[i]) : 0;
    char **operands = calloc((size_t)argc, sizeof *operands);
    flag_use *flags = calloc(most_flags, sizeof *flags);
    parser self = {.known = flags_of(chosen),
                   .call = {.command = chosen, .operands = operands, .flags = flags}};
    tamis_status status = operands && flags ? parse_and_run(&self, argc, argv) : fail_no_memory();
    tamis_buf_free(&self.options);
    free(flags);
    free(operands);
    return status;
}
