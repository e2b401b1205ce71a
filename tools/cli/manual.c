/* The man page and the bash completion. They are made from the tables at build time. */
#include <ctype.h>
#include <stdio.h>

#include "tools/cli/help.h"
#include "tools/common/assets.h"
#include "tools/exchange/format.h"

/* Leaves out the indentation of lines. */
static void print_roff(tamis_slice source) {
    bool starts_line = true;
    for (const char *text = source.data, *end = text + source.size; text < end; text++) {
        if (starts_line && *text == ' ')
            continue;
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
    print_roff(tamis_text(text));
    fputs(after, stdout);
}

static void print_man_command(const command *chosen) {
    print_between(".SS tamis ", chosen->name, " ");
    print_between("", chosen->operands, "\n");
    print_between("", chosen->summary, ".\n");
    print_roff(help_of(chosen).details);
    for (const flag *row = chosen->flags; row && row->name; row++) {
        print_between(".TP\n\\fB", dashes_of(row), "");
        print_between("", row->name, "\\fR");
        print_between(row->value ? " \\fI" : "", row->value ? row->value : "", "\\fR\n");
        print_between("", row->help, "\n");
    }
    if (chosen->reports)
        printf(".TP\n\\fB\\-\\-json\\fR\nreport as JSON\n");
    printf(".PP\nExample:\n.RS\n.EX\n");
    print_roff(help_of(chosen).example);
    printf(".EE\n.RE\n");
}

static tamis_status print_man_option(const option_row *row) {
    SCOPED_BUF accepted = {0};
    TRY(option_describe(row, &accepted));
    print_between(".TP\n\\fB", row->name, "\\fR=");
    print_between("", row->initial, row->flags & OPTION_REMEMBERED ? " *\n" : "\n");
    print_between("", row->help, "\n");
    if (accepted.size > 0)
        print_between("(", accepted.data, ")\n");
    return TAMIS_OK;
}

tamis_status help_man_page(const command *const *commands) {
    const char *rest = asset_text("tamis.1.in");
    print_to_next_slot(&rest, stdout);
    fputs(TAMIS_VERSION, stdout);
    print_to_next_slot(&rest, stdout);
    for (; *commands; commands++)
        print_man_command(*commands);
    print_to_next_slot(&rest, stdout);
    for (size_t i = 0; i < store_option_table.count; i++)
        TRY(print_man_option(&store_option_table.rows[i]));
    print_to_next_slot(&rest, stdout);
    for (const char *const *name = filter_kind_names; *name; name++)
        printf(" %s%s", *name, name[1] ? "," : ".");
    print_to_next_slot(&rest, stdout);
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

tamis_status help_completion(const command *const *commands) {
    const char *rest = asset_text("completion.bash.in");
    print_to_next_slot(&rest, stdout);
    for (const text_format *const *format = text_formats; *format; format++)
        printf("%s ", (*format)->name);
    print_to_next_slot(&rest, stdout);
    for (const command *const *next = commands; *next; next++)
        printf("%s ", (*next)->name);
    print_to_next_slot(&rest, stdout);
    print_option_words();
    print_to_next_slot(&rest, stdout);
    for (; *commands; commands++)
        print_completion_case(*commands);
    print_to_next_slot(&rest, stdout);
    return TAMIS_OK;
}
