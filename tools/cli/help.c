#include "tools/cli/help.h"

#include <assert.h>

#include "tools/common/assets.h"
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

command_help help_of(const command *chosen) {
    static const char heading[] = "\nExample:\n";
    char path[64];
    snprintf(path, sizeof path, "help/%s.txt", chosen->name);
    const char *text = asset_text(path), *end = strstr(text, heading);
    return (command_help){.details = slice_of(text, (size_t)(end - text)),
                          .example = tamis_text(end + strlen(heading))};
}

size_t name_distance(tamis_slice given, const char *name) {
    size_t distance = word_distance(given, name);
    bool starts = given.size > 1 && slice_starts_with(tamis_text(name), given);
    return starts ? min_u64(distance, 1) : distance;
}

tamis_status help_overview(const command *const *commands) {
    const char *rest = asset_text("overview.txt");
    print_to_next_slot(&rest, stdout);
    text_table table = {.align = "ll", .indent = 2};
    for (; *commands; commands++)
        table_cells(&table, "%s\t%s", (*commands)->name, (*commands)->summary);
    TRY(table_print(&table, stdout));
    print_to_next_slot(&rest, stdout);
    return TAMIS_OK;
}

tamis_status help_command(const command *chosen) {
    command_help help = help_of(chosen);
    printf("Usage: tamis %s %s [FLAG]...\n\n%s\n\n%.*s\nFlags:\n", chosen->name, chosen->operands,
           chosen->summary, (int)help.details.size, (const char *)help.details.data);
    flag_list flags = flags_of(chosen);
    text_table table = {.align = "ll", .indent = 2};
    for (const flag *row = flags.rows; row < flags.rows + flags.count; row++)
        table_cells(&table, "%s%s %s\t%s", dashes_of(row), row->name, row->value ? row->value : "",
                    row->help);
    TRY(table_print(&table, stdout));
    printf("\nExample:\n%s", (const char *)help.example.data);
    return TAMIS_OK;
}

tamis_status help_options(void) {
    printf("Store options, given as -o NAME=VALUE and shown with their defaults.\n"
           "A store remembers those marked * until they are given again.\n");
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        printf("\n  %s=%s%s\n      %s\n", row->name, row->initial,
               row->flags & OPTION_REMEMBERED ? " *" : "", row->help);
        SCOPED_BUF accepted = {0};
        TRY(option_describe(row, &accepted));
        if (accepted.size > 0)
            printf("      %s\n", (const char *)accepted.data);
    }
    printf("\nFilter kinds:\n ");
    for (const char *const *name = filter_kind_names; *name; name++)
        printf(" %s", *name);
    printf("\n");
    return TAMIS_OK;
}
