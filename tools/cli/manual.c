/* The man page and the bash completion. They are made from the tables at build time. */
#include <ctype.h>
#include <stdio.h>

#include "tools/cli/help.h"
#include "tools/exchange/format.h"

static void print_roff(const char *text) {
    for (bool starts_line = true; *text; text++) {
        if (starts_line && (*text == '.' || *text == '\''))
            fputs("\\&", stdout);
        if (*text == '\\')
            fputs("\\e", stdout);
        else if (*text == '-')
            fputs("\\-", stdout);
        else if (*text == '\'')
            fputs("\\(aq", stdout);
        else if (*text != '`')
            putchar(*text);
        starts_line = *text == '\n';
    }
}

static void print_between(const char *before, const char *text, const char *after) {
    fputs(before, stdout);
    print_roff(text);
    fputs(after, stdout);
}

static void print_man_command(const command *chosen) {
    print_between(".SS tamis ", chosen->name, " ");
    print_between("", chosen->operands, "\n");
    print_between("", chosen->summary, ".\n");
    if (chosen->details)
        print_between("", chosen->details, "\n");
    for (const flag *row = chosen->flags; row && row->name; row++) {
        print_between(".TP\n\\fB", dashes_of(row), "");
        print_between("", row->name, "\\fR");
        print_between(row->value ? " \\fI" : "", row->value ? row->value : "", "\\fR\n");
        print_between("", row->help, "\n");
    }
    if (chosen->reports)
        printf(".TP\n\\fB\\-\\-json\\fR\nreport as JSON\n");
    print_between(".PP\nExample:\n.RS\n.EX\n", chosen->example, "\n.EE\n.RE\n");
}

static tamis_status print_man_option(const option_row *row) {
    tamis_buf accepted = {0};
    tamis_status status = option_describe(row, &accepted);
    if (status == TAMIS_OK) {
        print_between(".TP\n\\fB", row->name, "\\fR=");
        print_between("", row->initial, row->flags & OPTION_REMEMBERED ? " *\n" : "\n");
        print_between("", row->help, "\n");
        if (accepted.size > 0)
            print_between("(", accepted.data, ")\n");
    }
    tamis_buf_free(&accepted);
    return status;
}

tamis_status help_man_page(const command *const *commands) {
    printf(".TH TAMIS 1 \"\" \"Tamis " TAMIS_VERSION "\" \"User Commands\"\n.nh\n.ad l\n"
           ".SH NAME\ntamis \\- use, load, inspect and measure a Tamis key-value store\n"
           ".SH SYNOPSIS\n.B tamis\n.IR \"COMMAND OPERAND\" \"... [\" FLAG ]...\n"
           ".SH DESCRIPTION\n" HELP_INTRODUCTION "\nA store is a folder. Commands that only read "
           "never change it, and work while an application holds it.\n.PP\n"
           "Every command takes \\fB\\-\\-help\\fR and \\fB\\-o\\fR \\fINAME\\fR=\\fIVALUE\\fR, "
           "which may be repeated. Whatever follows \\fB\\-\\-\\fR is an operand. "
           "\\fBtamis \\-\\-version\\fR also names the filter kernels in use.\n.PP\n"
           "In keys and values UTF\\-8 text stands for itself, and \\fB\\ex\\fR\\fIHH\\fR for any "
           "other byte.\n.SH COMMANDS\n");
    for (; *commands; commands++)
        print_man_command(*commands);
    printf(".SH STORE OPTIONS\nEach is shown with its default. A store remembers those marked * "
           "until they are given again.\n");
    for (size_t i = 0; i < store_option_table.count; i++)
        TRY(print_man_option(&store_option_table.rows[i]));
    printf(".PP\nThe filter kinds:");
    for (const char *const *name = filter_kind_names; *name; name++)
        printf(" %s%s", *name, name[1] ? "," : ".\n");
    printf(".SH EXIT STATUS\n" HELP_EXIT_STATUS "\n");
    return TAMIS_OK;
}

/* A first operand such as "load|run" is a choice of words. */
static void print_verbs(const char *operands) {
    if (!islower((unsigned char)operands[0]))
        return;
    for (; *operands && *operands != ' '; operands++)
        putchar(*operands == '|' ? ' ' : *operands);
}

static void print_completion_case(const command *chosen) {
    flag_list flags = flags_of(chosen);
    printf("    %s)\n        verbs='", chosen->name);
    print_verbs(chosen->operands);
    printf("'\n        flags='");
    for (const flag *row = flags.rows; row < flags.rows + flags.count; row++)
        printf("%s%s ", dashes_of(row), row->name);
    printf("'\n        ;;\n");
}

static void print_option_words(void) {
    static const char *const truths[] = {"true", "false", NULL};
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        const char *const *words = row->type == OPTION_BOOL ? truths : row->words;
        if (strcmp(row->name, "filter") == 0)
            words = filter_kind_names;
        printf("        [%s]='", row->name);
        for (; words && *words; words++)
            printf("%s ", *words);
        printf("'\n");
    }
}

/* Bash makes three words of NAME=VALUE. With no reply, it completes the names of files. */
static const char COMPLETION_END[] =
    "    esac\n"
    "    if ((COMP_CWORD == 1)); then\n"
    "        words=\"$commands help --help --version\"\n"
    "    elif [[ ${COMP_WORDS[1]} == help ]]; then\n"
    "        words=\"$commands options\"\n"
    "    elif [[ $previous == -o ]]; then\n"
    "        words=$(printf '%s= ' \"${!options[@]}\")\n"
    "        compopt -o nospace 2>/dev/null\n"
    "    elif [[ $word == = && -n $previous ]]; then\n"
    "        words=${options[$previous]-} word=\n"
    "    elif [[ $previous == = ]]; then\n"
    "        words=${options[${COMP_WORDS[COMP_CWORD - 2]}]-}\n"
    "    elif [[ $previous == --format ]]; then\n"
    "        words=$formats\n"
    "    elif [[ $word == -* ]]; then\n"
    "        words=$flags\n"
    "    elif ((COMP_CWORD == 2)); then\n"
    "        words=$verbs\n"
    "    fi\n"
    "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$word\")\n"
    "}\n"
    "complete -o default -F _tamis tamis\n";

tamis_status help_completion(const command *const *commands) {
    printf("# Bash completion for tamis, from `tamis help completion`.\n_tamis() {\n"
           "    local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}\n"
           "    local words='' verbs='' flags='' formats='");
    for (const text_format *const *format = text_formats; *format; format++)
        printf("%s ", (*format)->name);
    printf("'\n    local commands='");
    for (const command *const *next = commands; *next; next++)
        printf("%s ", (*next)->name);
    printf("'\n    local -A options=(\n");
    print_option_words();
    printf("    )\n    case ${COMP_WORDS[1]} in\n");
    for (; *commands; commands++)
        print_completion_case(*commands);
    fputs(COMPLETION_END, stdout);
    return TAMIS_OK;
}
