#include "tools/cli/help.h"

#include <assert.h>

#include "tools/text/table.h"

flag_list flags_of(const command *chosen) {
    flag_list list = {.count = 0};
    for (const flag *row = chosen->flags; row && row->name; row++) {
        assert(list.count + 4 < MAX_FLAGS);
        list.rows[list.count++] = *row;
    }
    if (chosen->has_keyspace)
        list.rows[list.count++] =
            (flag){"keyspace", "NAME", "work on this keyspace, not the unnamed one"};
    list.rows[list.count++] =
        (flag){"o", "NAME=VALUE",
               chosen->own_options ? "an option; may be repeated"
                                   : "a store option (see `tamis help options`); may be repeated"};
    if (chosen->reports)
        list.rows[list.count++] = (flag){"json", NULL, "report as JSON"};
    list.rows[list.count++] = (flag){"help", NULL, "show this help"};
    return list;
}

size_t name_distance(tamis_slice given, const char *name) {
    size_t distance = word_distance(given, name);
    bool starts = given.size > 1 && slice_starts_with(tamis_text(name), given);
    return starts ? min_u64(distance, 1) : distance;
}

tamis_status help_overview(const command *const *commands) {
    printf("Usage: tamis COMMAND OPERAND... [FLAG]...\n\n" HELP_INTRODUCTION "\n\nCommands:\n");
    text_table table = {.align = "ll", .indent = 2};
    for (; *commands; commands++)
        table_cells(&table, "%s\t%s", (*commands)->name, (*commands)->summary);
    TRY(table_print(&table, stdout));
    printf("\n  tamis COMMAND --help   its flags and an example\n"
           "  tamis help options     what -o NAME=VALUE can set\n"
           "  tamis --version\n\n"
           "Exit status:\n  " HELP_EXIT_STATUS "\n");
    return TAMIS_OK;
}

static void print_indented(const char *text) {
    while (*text) {
        text += strspn(text, " ");
        size_t length = strcspn(text, "\n");
        printf("  %.*s\n", (int)length, text);
        text += length + (text[length] != '\0');
    }
}

tamis_status help_command(const command *chosen) {
    printf("Usage: tamis %s %s [FLAG]...\n\n%s\n", chosen->name, chosen->operands, chosen->summary);
    if (chosen->details)
        printf("\n%s\n", chosen->details);
    printf("\nFlags:\n");
    flag_list flags = flags_of(chosen);
    text_table table = {.align = "ll", .indent = 2};
    for (const flag *row = flags.rows; row < flags.rows + flags.count; row++)
        table_cells(&table, "%s%s %s\t%s", dashes_of(row), row->name, row->value ? row->value : "",
                    row->help);
    TRY(table_print(&table, stdout));
    printf("\nExample:\n");
    print_indented(chosen->example);
    return TAMIS_OK;
}

tamis_status help_options(void) {
    printf("Store options, given as -o NAME=VALUE and shown with their defaults.\n"
           "A store remembers those marked * until they are given again.\n");
    tamis_buf accepted = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        printf("\n  %s=%s%s\n      %s\n", row->name, row->initial,
               row->flags & OPTION_REMEMBERED ? " *" : "", row->help);
        accepted.size = 0;
        status = option_describe(row, &accepted);
        if (status == TAMIS_OK && accepted.size > 0)
            printf("      %s\n", (const char *)accepted.data);
    }
    tamis_buf_free(&accepted);
    printf("\nFilter kinds:\n ");
    for (const char *const *name = filter_kind_names; *name; name++)
        printf(" %s", *name);
    printf("\n");
    return status;
}
