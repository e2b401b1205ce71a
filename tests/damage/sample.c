#include "tests/damage/sample.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/hash.h"
#include "engine/db/environment.h"

typedef struct {
    char text[48];
} sample_value;

sample_name sample_key(size_t key) {
    sample_name name;
    snprintf(name.text, sizeof name.text, "k%03u", (unsigned)key % 1000);
    return name;
}

/* Some are long enough to be compressed. */
static sample_value value_of(size_t key, unsigned write) {
    sample_value value;
    snprintf(value.text, sizeof value.text, "%u/%u%.*s", write, (unsigned)key,
             key % 8 == 0 ? 24 : 0, "........................");
    return value;
}

tamis_status sample_open(file_system *fs, const char *dir, const char *options, tamis_db **db) {
    return db_open(&(environment){fs, .stepped = true, .seed = test_random() | 1}, dir, options,
                   db);
}

void sample_put(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step) {
    for (size_t key = first; key < end; key += step) {
        state->written_by[key] = ++state->writes;
        require_ok(tamis_put(db, tamis_text(sample_key(key).text),
                             tamis_text(value_of(key, state->writes).text)));
    }
}

void sample_delete(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step) {
    for (size_t key = first; key < end; key += step) {
        state->written_by[key] = 0;
        require_ok(tamis_delete(db, tamis_text(sample_key(key).text)));
    }
}

void sample_delete_range(tamis_db *db, sample_state *state, size_t first, size_t end) {
    for (size_t key = first; key < end; key++)
        state->written_by[key] = 0;
    require_ok(tamis_delete_range(db, tamis_text(sample_key(first).text),
                                  tamis_text(sample_key(end).text)));
}

void sample_load(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step) {
    tamis_loader *loader;
    sample_state after = *state;
    after.writes++;
    require_ok(tamis_loader_new(db, &loader));
    for (size_t key = end; key-- > first;) {
        if ((key - first) % step != 0)
            continue;
        after.written_by[key] = after.writes;
        require_ok(tamis_loader_put(loader, tamis_text(sample_key(key).text),
                                    tamis_text(value_of(key, after.writes).text)));
    }
    *state = after;
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
}

void sample_write(file_system *fs, const char *dir, const char *options, sample_state *state) {
    tamis_db *db;
    *state = (sample_state){0};
    require_ok(sample_open(fs, dir, options, &db));
    sample_load(db, state, 0, SAMPLE_KEYS, 2);
    sample_put(db, state, 10, 70, 3);
    require_ok(tamis_flush(db));
    sample_put(db, state, 5, 60, 5);
    sample_delete(db, state, 4, SAMPLE_KEYS, 12);
    sample_delete_range(db, state, 30, 35);
    require_ok(tamis_flush(db));
    sample_put(db, state, 0, SAMPLE_KEYS, 33);
    require_ok(tamis_sync(db));
    sample_delete(db, state, 22, 23, 1);
    sample_delete_range(db, state, 60, 63);
    sample_put(db, state, 61, 62, 1);
    require_ok(tamis_sync(db));
    require_ok(tamis_close(db));
}

sim *sample_disk(const char *options, sample_state *state) {
    sim *disk = sim_new(test_random());
    sample_write(sim_file_system(disk), DIR, options, state);
    return disk;
}

/* ---- Reading ---- */

static bool is_right(const sample_state *state, size_t key, tamis_status status,
                     tamis_slice value) {
    unsigned write = state->written_by[key];
    if (write == 0)
        return status == TAMIS_NOT_FOUND;
    return status == TAMIS_OK && slice_equal(value, tamis_text(value_of(key, write).text));
}

static bool is_refusal(tamis_status status, const char *file) {
    return file && status == TAMIS_CORRUPT && strstr(tamis_last_error(), file);
}

/* The scan is over the keys from `first` up to `end`. */
static void require_scan(tamis_db *db, const sample_state *state, const char *file,
                         const char *prefix, size_t first, size_t end, bool is_backwards) {
    tamis_iter *iter;
    tamis_iter_options options = {.size = sizeof options, .prefix = tamis_text(prefix)};
    require_ok(tamis_iter_new(db, &options, &iter));
    tamis_status status = is_backwards ? tamis_iter_last(iter) : tamis_iter_first(iter);
    for (size_t i = first; i < end && !is_refusal(status, file); i++) {
        size_t key = is_backwards ? end - 1 - (i - first) : i;
        if (state->written_by[key] == 0)
            continue;
        require(is_right(state, key, status, tamis_iter_value(iter)));
        require(slice_equal(tamis_iter_key(iter), tamis_text(sample_key(key).text)));
        status = is_backwards ? tamis_iter_prev(iter) : tamis_iter_next(iter);
    }
    require(status == TAMIS_NOT_FOUND || is_refusal(status, file));
    tamis_iter_free(iter);
}

size_t require_no_wrong_answer(tamis_db *db, const sample_state *state, const char *file) {
    sample_name names[SAMPLE_KEYS];
    tamis_slice keys[SAMPLE_KEYS];
    tamis_buf values[SAMPLE_KEYS] = {{0}}, value = {0};
    tamis_status results[SAMPLE_KEYS];
    for (size_t key = 0; key < SAMPLE_KEYS; key++) {
        names[key] = sample_key(key);
        keys[key] = tamis_text(names[key].text);
    }
    tamis_status status = tamis_multi_get(db, NULL, keys, SAMPLE_KEYS, values, results);
    require(status == TAMIS_OK || is_refusal(status, file));
    size_t failures = 0;
    tamis_loan *loan;
    require_ok(tamis_loan_new(db, &loan));
    for (size_t key = 0; key < SAMPLE_KEYS; key++) {
        status = tamis_get(db, keys[key], &value);
        failures += is_refusal(status, file);
        if (!is_refusal(status, file) && !is_right(state, key, status, buf_slice(&value)))
            test_failed(__FILE__, __LINE__, "key %zu gave \"%s\" (%s)", key,
                        tamis_status_name(status), tamis_last_error());
        require(results[key] == status && slice_equal(buf_slice(&values[key]), buf_slice(&value)));
        tamis_buf_free(&values[key]);
        if (test_random_below(4) == 0) {
            tamis_slice lent = {0};
            require_status(tamis_borrow(loan, NULL, keys[key], &lent), status);
            require(status != TAMIS_OK || slice_equal(lent, buf_slice(&value)));
        }
    }
    tamis_loan_free(loan);
    tamis_buf_free(&value);
    require_scan(db, state, file, "k", 0, SAMPLE_KEYS, false);
    require_scan(db, state, file, "k", 0, SAMPLE_KEYS, true);
    require_scan(db, state, file, "k04", 40, 50, false);
    return failures;
}

static sample_state read_all(tamis_db *db) {
    sample_state state = {0};
    tamis_buf value = {0};
    for (size_t key = 0; key < SAMPLE_KEYS; key++)
        if (tamis_get(db, tamis_text(sample_key(key).text), &value) == TAMIS_OK) {
            require_ok(buf_append(&value, "", 1));
            state.written_by[key] = (unsigned)strtoul(value.data, NULL, 10);
        }
    tamis_buf_free(&value);
    require_no_wrong_answer(db, &state, NULL);
    return state;
}

sample_state sample_read(file_system *fs, const char *dir) {
    tamis_db *db;
    require_ok(sample_open(fs, dir, "read_only=true, memtable_size=64K", &db));
    sample_state state = read_all(db);
    require_ok(tamis_close(db));
    return state;
}

/* ---- Checking ---- */

static void keep_finding(void *context, const tamis_finding *finding) {
    check_result *result = context;
    require(finding->size == sizeof *finding && strstr(finding->message, finding->file));
    size_t used = strlen(result->text);
    snprintf(result->text + used, sizeof result->text - used, "%s\n", finding->message);
    if (finding->kind == TAMIS_FINDING_DAMAGE || finding->kind == TAMIS_FINDING_LOSS)
        result->digest += hash_key(tamis_text(finding->message)) + hash_key(finding->first_key);
    for (size_t key = 0; finding->kind == TAMIS_FINDING_LOSS && key < SAMPLE_KEYS; key++) {
        sample_name name = sample_key(key);
        result->is_in_doubt[key] |= slice_compare(finding->first_key, tamis_text(name.text)) <= 0 &&
                                    (!finding->last_key.data ||
                                     slice_compare(tamis_text(name.text), finding->last_key) <= 0);
    }
    if (result->count == FINDINGS_MAX)
        return;
    kept_finding *kept = &result->findings[result->count++];
    *kept = (kept_finding){.kind = finding->kind, .offset = finding->offset};
    snprintf(kept->file, sizeof kept->file, "%s", finding->file);
    snprintf(kept->part, sizeof kept->part, "%s", finding->part);
}

tamis_check_options gather_into(check_result *result) {
    *result = (check_result){.report.size = sizeof result->report};
    return (tamis_check_options){.size = sizeof(tamis_check_options),
                                 .options = "memtable_size=64K",
                                 .on_finding = keep_finding,
                                 .context = result};
}

tamis_status sample_verify(file_system *fs, const char *dir, check_result *result) {
    tamis_check_options options = gather_into(result);
    return store_verify(fs, dir, &options, &result->report);
}

tamis_status sample_repair(file_system *fs, const char *dir, check_result *result) {
    tamis_check_options options = gather_into(result);
    return store_repair(fs, dir, &options, &result->report);
}

const kept_finding *damage_at(const check_result *result, const char *file, uint64_t offset) {
    const kept_finding *last = NULL;
    for (const kept_finding *next = result->findings; next < result->findings + result->count;
         next++)
        if (next->kind == TAMIS_FINDING_DAMAGE && strstr(file, next->file) &&
            next->offset <= offset && (!last || next->offset > last->offset))
            last = next;
    return last;
}

size_t keys_in_doubt(const check_result *result) {
    size_t count = 0;
    for (size_t key = 0; key < SAMPLE_KEYS; key++)
        count += result->is_in_doubt[key];
    return count;
}

bool agree_outside_losses(const sample_state *a, const sample_state *b,
                          const check_result *result) {
    for (size_t key = 0; key < SAMPLE_KEYS; key++)
        if (a->written_by[key] != b->written_by[key] && !result->is_in_doubt[key])
            return false;
    return true;
}

void require_repaired(file_system *fs, const char *dir, const sample_state *state,
                      const check_result *result) {
    check_result after;
    require_ok(sample_verify(fs, dir, &after));
    tamis_db *db;
    require_ok(sample_open(fs, dir, NULL, &db));
    sample_state found = read_all(db);
    if (!agree_outside_losses(&found, state, result))
        test_failed(__FILE__, __LINE__, "keys changed outside the losses in:\n%s", result->text);
    found.writes = state->writes;
    sample_put(db, &found, 1, SAMPLE_KEYS, 30);
    sample_delete_range(db, &found, 44, 47);
    require_ok(tamis_compact(db));
    require_no_wrong_answer(db, &found, NULL);
    require_ok(tamis_close(db));
}

/* ---- Damaging ---- */

sample_path file_of(sim *disk, const char *suffix, size_t index) {
    sample_path path;
    require(sim_find_files(disk, DIR, suffix, index, path.text) > index);
    return path;
}

void flip_byte(sim *disk, const char *path, size_t offset) {
    tamis_buf bytes = {0};
    sim_load(disk, path, &bytes);
    require(offset < bytes.size);
    ((uint8_t *)bytes.data)[offset] ^= (uint8_t)(1 << test_random_below(8));
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

uint64_t folder_digest(sim *disk) {
    uint64_t digest = 0;
    tamis_buf bytes = {0};
    for (size_t i = 0; i < sim_find_files(disk, DIR, "", 0, NULL); i++) {
        sample_path path = file_of(disk, "", i);
        sim_load(disk, path.text, &bytes);
        digest += checksum_of(bytes.data, bytes.size, hash_key(tamis_text(path.text)));
    }
    tamis_buf_free(&bytes);
    return digest;
}
