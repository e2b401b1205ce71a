/* tamis keyspaces */
#include "tools/cli/command.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/table.h"

static tamis_status add_element(json_t **list, tamis_db *keyspace) {
    tamis_stats stats = {.size = sizeof stats};
    store_options options = inspect_options(keyspace);
    SCOPED_BUF own = {0};
    TRY(tamis_get_stats(keyspace, &stats));
    TRY(options_format(&store_option_table, &options, OPTION_OWN, 0, &own));
    json_t *row =
        json_pack("{so so so so so so}", "run_keys", json_count(stats.run_keys), "memtable_entries",
                  json_count(stats.memtable_entries), "expiring_entries",
                  json_count(stats.expiring_entries), "run_bytes", json_count(stats.run_bytes),
                  "filter_memory", json_count(stats.filter_memory), "options", json_text(own.data));
    tamis_slice name = tamis_text(tamis_keyspace_name(keyspace));
    *list = json_with_element(*list, json_with_spelled(row, "name", name, SPELL_ESCAPED));
    return TAMIS_OK;
}

static tamis_status add_row(text_table *table, tamis_db *keyspace) {
    static const char *const shown[] = {"filter", "compression", "compaction", "ttl"};
    tamis_stats stats = {.size = sizeof stats};
    store_options options = inspect_options(keyspace);
    tamis_slice name = tamis_text(tamis_keyspace_name(keyspace));
    TRY(tamis_get_stats(keyspace, &stats));
    table_cells(table, "%s\t%s\t%s\t%s\t%s", name.size ? brief(name).text : "(unnamed)",
                human_count(stats.run_keys).text, human_count(stats.memtable_entries).text,
                human_size(stats.run_bytes).text, human_size(stats.filter_memory).text);
    for (size_t i = 0; i < COUNT_OF(shown); i++) {
        SCOPED_BUF value = {0};
        TRY(option_format_value(store_option_named(shown[i]), &options, &value));
        table_cells(table, "%s", (const char *)value.data);
    }
    return TAMIS_OK;
}

static tamis_status list_keyspaces(tamis_db *db, bool is_json) {
    json_auto_t *list = json_array();
    SCOPED(table_free) text_table table = {.align = "lrrrrllll"};
    table_cells(&table, "keyspace\tkeys in runs\tunflushed\tsize\tfilter memory\t"
                        "filter\tcompression\tcompaction\tttl");
    SCOPED_KEYSPACES keyspaces = {0};
    TRY(store_list_keyspaces(db, &keyspaces));
    for_each (keyspace, &keyspaces)
        TRY(is_json ? add_element(&list, *keyspace) : add_row(&table, *keyspace));
    return is_json ? json_print(json_pack("{sO}", "keyspaces", list)) : table_print(&table, stdout);
}

static tamis_status run_keyspaces(const invocation *call) {
    const char *made = flag_value(call, "create"), *dropped = flag_value(call, "drop");
    TRY(flags_exclude(call, "create", "drop"));
    tamis_db *db;
    store_address address = {
        .dir = call->operands[0], .keyspace = made ? made : dropped, .options = call->options};
    TRY(store_open(address, made ? STORE_CREATE : dropped ? STORE_UPDATE : STORE_READ, &db));
    tamis_status status = dropped ? tamis_drop_keyspace(db) : TAMIS_OK;
    if (status == TAMIS_OK && (call->json || !(made || dropped)))
        status = list_keyspaces(db, call->json);
    return store_close(db, status);
}

const command keyspaces_command = {
    .name = "keyspaces",
    .operands = "DIR",
    .summary = "List a store's keyspaces, or make or drop one",
    .flags = (const flag[]){{"create", "NAME", "make this one, or give it the options of -o"},
                            {"drop", "NAME", "remove this one, with all its keys"},
                            {0}},
    .reports = true,
    .run = run_keyspaces,
};
