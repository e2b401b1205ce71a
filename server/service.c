#include "server/service.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"

enum { REFRESH_NANOS = 10 * NANOS_PER_MILLI, RESUME_NANOS = NANOS_PER_SECOND };

static tamis_status read_option(const redis_service *service, const char *setting, bool *is_set) {
    tamis_buf text = {0};
    tamis_status status = tamis_get_options(service->db, &text);
    *is_set = status == TAMIS_OK && strstr(text.data, setting);
    tamis_buf_free(&text);
    return status;
}

static tamis_status take_over_sync(redis_service *service) {
    bool syncs;
    TRY(read_option(service, "sync=true", &syncs));
    service->syncs = syncs;
    return syncs ? tamis_set_options(service->db, "sync=false") : TAMIS_OK;
}

tamis_status service_init(redis_service *service) {
    pthread_mutex_init(&service->options_lock, NULL);
    pthread_rwlock_init(&service->commit_gate, NULL);
    scan_cursors_init(&service->cursors);
    service->started_nanos = clock_nanos();
    TRY(read_option(service, "read_only=true", &service->is_read_only));
    return take_over_sync(service);
}

void service_destroy(redis_service *service) {
    scan_cursors_destroy(&service->cursors);
    pthread_rwlock_destroy(&service->commit_gate);
    pthread_mutex_destroy(&service->options_lock);
}

tamis_status service_database(redis_service *service, int64_t index, bool creates, tamis_db **db) {
    *db = service->db;
    if (index == 0)
        return TAMIS_OK;
    char name[24];
    snprintf(name, sizeof name, "%" PRId64, index);
    return tamis_keyspace(service->db, name, creates ? NULL : "create=false", db);
}

tamis_status service_set_options(redis_service *service, tamis_db *db, const char *options,
                                 bool names_sync) {
    pthread_mutex_lock(&service->options_lock);
    tamis_status status = tamis_set_options(db, options);
    if (status == TAMIS_OK && names_sync)
        status = take_over_sync(service);
    pthread_mutex_unlock(&service->options_lock);
    return status;
}

/* No name or value holds a comma, and no name an equals sign. */
bool service_next_option(const redis_service *service, tamis_slice *text, tamis_slice *name,
                         tamis_slice *value) {
    const char *start = text->data;
    if (text->size == 0)
        return false;
    *name = slice_of(start, strcspn(start, "="));
    *value = slice_of(start + name->size + 1, strcspn(start + name->size + 1, ","));
    *text = slice_after(*text, name->size + value->size + strlen("=, "));
    if (slice_equal(*name, tamis_text("sync")))
        *value = tamis_text(service->syncs ? "true" : "false");
    return true;
}

tamis_status service_upkeep(redis_service *service) {
    uint_fast64_t now = clock_nanos(), due = service->next_upkeep_nanos;
    uint64_t next = now + (service->is_read_only ? REFRESH_NANOS : RESUME_NANOS);
    if (now < due || !atomic_compare_exchange_strong(&service->next_upkeep_nanos, &due, next))
        return TAMIS_OK;
    return service->is_read_only ? tamis_refresh(service->db) : tamis_resume(service->db);
}

bool service_has_password(const redis_service *service, tamis_slice given) {
    tamis_slice secret = service->password;
    volatile size_t difference = given.size ^ secret.size;
    for (size_t at = 0; at < given.size && secret.size > 0; at++)
        difference |= (size_t)(slice_bytes(given)[at] ^ slice_bytes(secret)[at % secret.size]);
    return difference == 0;
}
