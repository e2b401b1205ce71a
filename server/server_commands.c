#include "server/server_commands.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/fields.h"
#include "server/connection_commands.h"
#include "server/glob.h"

/* ---- INFO ---- */

typedef struct {
    const redis_request *request;
    const tamis_stats *stats;
    tamis_buf text;
    tamis_status status;
    bool is_wanted; /* the section that is being written */
} info_text;

static void add_text(info_text *info, const char *name, const char *value) {
    if (info->is_wanted && info->status == TAMIS_OK)
        info->status = buf_printf(&info->text, "%s:%s\r\n", name, value);
}

static void add_count(info_text *info, const char *name, uint64_t count) {
    char text[24];
    snprintf(text, sizeof text, "%" PRIu64, count);
    add_text(info, name, text);
}

static void add_rate(info_text *info, const char *name, double part, double whole) {
    char text[32];
    snprintf(text, sizeof text, "%.8f", whole > 0 ? part / whole : 0);
    add_text(info, name, text);
}

/* Writes the heading, and those of the store's statistics that belong under it. */
static void begin_section(info_text *info, const char *name) {
    static const char *const everything[] = {"default", "all", "everything", NULL};
    info->is_wanted = info->request->count == 1;
    for (size_t i = 1; i < info->request->count; i++)
        info->is_wanted |= word_equal(info->request->args[i], name) ||
                           find_word(info->request->args[i], everything, &(unsigned){0});
    if (info->is_wanted && info->status == TAMIS_OK)
        info->status =
            buf_printf(&info->text, "%s# %s\r\n", info->text.size > 0 ? "\r\n" : "", name);
    for (const struct_field *field = stats_fields; field->name; field++) {
        if (strcmp(field->section, name) != 0)
            continue;
        const void *value = field_in(info->stats, field);
        if (field->type == FIELD_REAL)
            add_rate(info, field->name, *(const double *)value, 1);
        else
            add_count(info, field->name, *(const uint64_t *)value);
    }
}

static void add_service(info_text *info, const redis_service *service, const tamis_stats *stats) {
    begin_section(info, "Server");
    add_text(info, "redis_version", REDIS_VERSION);
    add_text(info, "tamis_version", tamis_version());
    add_text(info, "redis_mode", "standalone");
    add_count(info, "process_id", (uint64_t)getpid());
    add_count(info, "tcp_port", service->port);
    add_count(info, "uptime_in_seconds",
              (clock_nanos() - service->started_nanos) / NANOS_PER_SECOND);
    begin_section(info, "Clients");
    add_count(info, "connected_clients", service->clients);
    add_count(info, "maxclients", service->limits.clients);
    begin_section(info, "Memory");
    add_count(info, "used_memory",
              stats->memtable_memory + stats->cache_memory + stats->filter_memory +
                  stats->range_filter_memory + stats->index_memory + service->buffered_bytes);
    add_count(info, "maxmemory", stats->memory_limit);
    add_text(info, "maxmemory_policy", "noeviction");
    begin_section(info, "Persistence");
    add_count(info, "loading", 0);
    begin_section(info, "Stats");
    add_count(info, "total_connections_received", service->connections);
    add_count(info, "total_commands_processed", service->commands);
    add_count(info, "rejected_connections", service->refused_connections);
    add_count(info, "keyspace_hits", stats->gets - stats->misses);
    add_count(info, "keyspace_misses", stats->misses);
    begin_section(info, "Replication");
    add_text(info, "role", "master");
    add_count(info, "connected_slaves", 0);
    begin_section(info, "Cluster");
    add_count(info, "cluster_enabled", 0);
}

static void add_filters(info_text *info, const tamis_stats *stats) {
    begin_section(info, "Filters");
    add_rate(info, "filter_bits_per_key", 8 * (double)stats->filter_memory,
             (double)stats->run_keys);
    add_rate(info, "filter_fpr", (double)stats->filter_false_positives,
             (double)(stats->filter_false_positives + stats->filter_negatives));
    add_rate(info, "reads_per_miss", (double)stats->miss_block_reads, (double)stats->misses);
}

/* The counts of keys are estimates, since monitors ask for them often. */
static void add_databases(info_text *info, redis_service *service) {
    begin_section(info, "Keyspace");
    for (int index = 0; info->is_wanted && index < DATABASES; index++) {
        tamis_db *db;
        tamis_stats stats = {.size = sizeof stats};
        if (service_database(service, index, false, &db) != TAMIS_OK ||
            tamis_get_stats(db, &stats) != TAMIS_OK || stats.run_keys + stats.memtable_entries == 0)
            continue;
        char name[16], text[80];
        snprintf(name, sizeof name, "db%d", index);
        snprintf(text, sizeof text, "keys=%" PRIu64 ",expires=%" PRIu64 ",avg_ttl=0",
                 stats.run_keys + stats.memtable_entries, stats.expiring_entries);
        add_text(info, name, text);
    }
}

static tamis_status run_info(redis_session *session, const redis_request *request) {
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_store_stats(session->db, &stats));
    info_text info = {.request = request, .stats = &stats};
    add_service(&info, session->service, &stats);
    add_filters(&info, &stats);
    add_databases(&info, session->service);
    if (info.status == TAMIS_OK)
        info.status = reply_bulk(&session->out, buf_slice(&info.text));
    tamis_buf_free(&info.text);
    return info.status;
}

/* ---- CONFIG ---- */

/* The store's options, and then some of Redis's own that its tools ask for. */
static tamis_status list_settings(const redis_session *session, tamis_buf *text) {
    const redis_service *service = session->service;
    TRY(tamis_get_options(session->db, text));
    return buf_printf(text,
                      ", save=, appendonly=yes, appendfsync=%s, databases=%d, maxclients=%zu, "
                      "proto-max-bulk-len=%zu, maxmemory-policy=noeviction",
                      service->syncs ? "always" : "no", DATABASES, service->limits.clients,
                      service->limits.request_bytes);
}

static bool is_asked_for(const redis_request *request, tamis_slice name) {
    for (size_t i = 2; i < request->count; i++) {
        char pattern[128];
        size_t size = min_u64(request->args[i].size, sizeof pattern);
        for (size_t at = 0; at < size; at++)
            pattern[at] = (char)tolower(slice_bytes(request->args[i])[at]);
        if (glob_matches(slice_of(pattern, size), name))
            return true;
    }
    return false;
}

static tamis_status reply_settings(redis_session *session, const redis_request *request,
                                   tamis_slice all) {
    tamis_slice name, value;
    int64_t count = 0;
    for (tamis_slice rest = all; service_next_option(session->service, &rest, &name, &value);)
        count += is_asked_for(request, name);
    TRY(reply_array(&session->out, 2 * count));
    for (tamis_slice rest = all; service_next_option(session->service, &rest, &name, &value);) {
        if (!is_asked_for(request, name))
            continue;
        TRY(reply_bulk(&session->out, name));
        TRY(reply_bulk(&session->out, value));
    }
    return TAMIS_OK;
}

static tamis_status run_config_get(redis_session *session, const redis_request *request) {
    TRY(list_settings(session, &session->value));
    return reply_settings(session, request, buf_slice(&session->value));
}

static bool is_option(redis_session *session, tamis_slice all, tamis_slice wanted) {
    for (tamis_slice name, value; service_next_option(session->service, &all, &name, &value);) {
        char text[64] = "";
        slice_copy(text, slice_of(name.data, min_u64(name.size, sizeof text - 1)));
        if (word_equal(wanted, text))
            return true;
    }
    return false;
}

static tamis_status set_options(redis_session *session, const redis_request *request,
                                tamis_buf *options) {
    bool names_sync = false;
    TRY(tamis_get_options(session->db, &session->value));
    for (size_t i = 2; i < request->count; i += 2) {
        tamis_slice name = request->args[i], value = request->args[i + 1];
        if (!is_option(session, buf_slice(&session->value), name))
            return fail(TAMIS_INVALID,
                        "Unknown option or number of arguments for CONFIG SET - '%.*s'",
                        QUOTED(name));
        size_t start = options->size;
        TRY(buf_printf(options, "%.*s=%.*s, ", QUOTED(name), QUOTED(value)));
        if (strcspn((const char *)options->data + start, ",;\n") != name.size + 1 + value.size)
            return fail(
                TAMIS_INVALID,
                "CONFIG SET failed (possibly related to argument '%.*s') - that is not one value",
                QUOTED(name));
        names_sync |= word_equal(name, "sync");
    }
    tamis_status status =
        service_set_options(session->service, session->db, options->data, names_sync);
    return status == TAMIS_OK ? reply_ok(&session->out)
                              : fail(status, "CONFIG SET failed - %s", tamis_last_error());
}

static tamis_status run_config_set(redis_session *session, const redis_request *request) {
    if (request->count % 2)
        return refuse_syntax();
    tamis_buf options = {0};
    tamis_status status = set_options(session, request, &options);
    tamis_buf_free(&options);
    return status;
}

const redis_command server_commands[] = {
    {"info", -1, 0, -1, run_info},
    {"config", -2, 0, -1, NULL},
    {"config|get", -3, 0, -1, run_config_get},
    {"config|set", -4, 0, -1, run_config_set},
    {0},
};
