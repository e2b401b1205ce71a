/* Small stores to damage, and what they should then answer. */
#ifndef TAMIS_TESTS_DAMAGE_SAMPLE_H
#define TAMIS_TESTS_DAMAGE_SAMPLE_H

#include "base/buffer.h"
#include "repair/repair.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

#define DIR "/db"
#define MANIFEST DIR "/manifest.mdb"
#define TINY_FILES "block_size=96, filter_partition=16, memtable_size=64K, prefix_length=3, "

enum { SAMPLE_KEYS = 80, FINDINGS_MAX = 512 };

/* A value tells its key, and the write that put it. */
typedef struct {
    unsigned writes;
    unsigned written_by[SAMPLE_KEYS]; /* 0 for an absent key */
} sample_state;

typedef struct {
    char text[16];
} sample_name;

sample_name sample_key(size_t key);

tamis_status sample_open(file_system *fs, const char *dir, const char *options, tamis_db **db);

/* Each takes the keys from `first` up to `end`, and every `step`th of them. */
void sample_put(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step);
void sample_delete(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step);
void sample_delete_range(tamis_db *db, sample_state *state, size_t first, size_t end);
/* It changes `state` just before it commits. Its keys descend, so with many it spills. */
void sample_load(tamis_db *db, sample_state *state, size_t first, size_t end, size_t step);

/* A closed store: a bulk load, two flushed runs, a file of range deletes, and a log. */
void sample_write(file_system *fs, const char *dir, const char *options, sample_state *state);
sim *sample_disk(const char *options, sample_state *state);

/* Every kind of read gives the right answer or, if `file` is not NULL, TAMIS_CORRUPT with that
 * name. Returns the lookups that failed. */
size_t require_no_wrong_answer(tamis_db *db, const sample_state *state, const char *file);

typedef struct {
    tamis_finding_kind kind;
    char file[32], part[8];
    uint64_t offset;
} kept_finding;

typedef struct {
    tamis_check_report report;
    kept_finding findings[FINDINGS_MAX];
    size_t count;
    uint64_t digest; /* of the damage and the losses */
    bool is_in_doubt[SAMPLE_KEYS];
    char text[4096]; /* the first messages */
} check_result;

tamis_check_options gather_into(check_result *result);
tamis_status sample_verify(file_system *fs, const char *dir, check_result *result);
tamis_status sample_repair(file_system *fs, const char *dir, check_result *result);

/* The last damage in `file` that starts at or before `offset`, or NULL. */
const kept_finding *damage_at(const check_result *result, const char *file, uint64_t offset);
size_t keys_in_doubt(const check_result *result);

/* Reads the store, whose lookups and scans must agree, and whose values must be its own. */
sample_state sample_read(file_system *fs, const char *dir);
bool agree_outside_losses(const sample_state *a, const sample_state *b, const check_result *result);

/* The store is sound, right outside the reported losses, and takes writes and a compaction. */
void require_repaired(file_system *fs, const char *dir, const sample_state *state,
                      const check_result *result);

typedef struct {
    char text[PATH_SIZE];
} sample_path;

/* The sample's run files in order are the load, the two flushed runs and the range deletes. */
sample_path file_of(sim *disk, const char *suffix, size_t index);
void flip_byte(sim *disk, const char *path, size_t offset);

/* Of the names and bytes of the files in the store's folder. */
uint64_t folder_digest(sim *disk);

#endif
