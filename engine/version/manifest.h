/* The manifest names the live files. One commit to it is the commit point of every change to them.
 *
 * It is a record store (file_system.h). Record 0 is the store's state:
 *
 *     8 bytes  "TamisMan"
 *     varint   format version, then the fields of manifest_state in their order
 *     sized    the remembered options, as text
 *     varint   from version 2: a bit for each feature that a reader must know
 *     varint   from version 2: the time of the store's clock
 *     varints  with FEATURE_CORRECTIONS: their number, and for each its sequence and its time
 *     varints  if the next is 1: that, and the bytes compacted for each reason (compaction.h)
 *
 * Every other record is under a number, and starts with its role as a varint. A run file has the
 * fields of manifest_file as varints, in version 1 without `keyspace`. A keyspace has its name and
 * its own options, both sized.
 *
 * A later release may append fields to any record. They are kept as they are, so they must stay
 * true whatever else changes. An addition that cannot needs a feature bit.
 */
#ifndef TAMIS_ENGINE_VERSION_MANIFEST_H
#define TAMIS_ENGINE_VERSION_MANIFEST_H

#include "engine/common/expiry_clock.h"
#include "engine/common/folder.h"
#include "engine/common/options.h"
#include "engine/wal/wal_replay.h"

enum { UNKNOWN_FIELDS_MAX = 127, COMPACTION_REASONS = 6 };

typedef struct {
    uint8_t size, bytes[UNKNOWN_FIELDS_MAX];
} unknown_fields;

typedef struct {
    uint64_t store_id;
    uint64_t next_number;
    uint64_t oldest_log;                    /* 0 until the store has its first log */
    uint64_t last_sequence;                 /* all changes up to this one are in run files */
    uint64_t durable_sequence;              /* recovery that ends before this one has met damage */
    uint64_t sealed_log_size;               /* of the oldest log at a clean close, or 0 */
    uint64_t time;                          /* expiry_clock.h */
    uint64_t compacted[COMPACTION_REASONS]; /* bytes written over the life of the store */
    unknown_fields unknown;
} manifest_state;

static inline replay_bounds manifest_replay_bounds(const manifest_state *state) {
    return (replay_bounds){.runs_sequence = state->last_sequence,
                           .durable_sequence = state->durable_sequence,
                           .sealed_size = state->sealed_log_size};
}

typedef enum { ROLE_ENTRIES, ROLE_RANGE_DELETES, ROLE_KEYSPACE, ROLE_COUNT } file_role;

typedef struct {
    uint64_t number;
    uint64_t role;
    uint64_t level;
    uint64_t order; /* files of one level and order are one sorted run; higher is newer */
    uint64_t size, fingerprint;
    uint64_t keyspace;
    unknown_fields unknown;
} manifest_file;

/* Its id is a number that no file has, and is never used again. */
typedef struct {
    uint64_t id;
    char name[TAMIS_MAX_KEYSPACE_NAME + 1];
    tamis_buf options; /* with a terminating zero */
    unknown_fields unknown;
} manifest_keyspace;

/* What a manifest holds. */
typedef struct {
    manifest_state state;
    tamis_buf options;                     /* with a terminating zero */
    correction_list corrections;           /* of the clock, as far as they still hide entries */
    ARRAY_OF(manifest_file) files;         /* in order of number */
    ARRAY_OF(manifest_keyspace) keyspaces; /* the named ones, in order of id */
} manifest_image;

/* TAMIS_NOT_FOUND if the folder has no manifest. On failure `image` is left empty. */
tamis_status manifest_read(const store_folder *folder, manifest_image *image);
void manifest_image_free(manifest_image *image);
bool manifest_image_equal(const manifest_image *a, const manifest_image *b);

/* If two calls give one stamp that is not 0, there was no commit between them. Its cost does not
 * grow with the manifest. */
uint64_t manifest_stamp(file *manifest);

/* NULL if it has no such named keyspace. */
const manifest_keyspace *manifest_find_keyspace(const manifest_image *image, uint64_t id);
bool manifest_has_file(const manifest_image *image, uint64_t number);

/* The defaults, with what the manifest remembers for a keyspace, which is NULL for the unnamed one.
 * The label's name points into the image. */
tamis_status manifest_options(const store_folder *folder, const manifest_image *image,
                              const manifest_keyspace *keyspace, store_options *options);

/* TAMIS_CORRUPT if the logs had changes of a keyspace that it lacks. */
tamis_status manifest_check_keyspaces(const store_folder *folder, const manifest_image *image,
                                      const write_buffer *replayed);

/* Gives the image these options, for the store or in a new record of their keyspace. */
tamis_status manifest_add_options(manifest_image *image, const store_options *options,
                                  const unknown_fields *unknown);

/* Puts a whole new manifest in place, atomically and durably. */
tamis_status manifest_write(store_folder *folder, const manifest_image *image);

/* Opens it for commits, and has the folder hold on to it. */
tamis_status manifest_open(store_folder *folder, record_store **records);

/* Takes the state and the options of `change`, adds or replaces its records, and removes others. */
tamis_status manifest_commit(record_store *records, const manifest_image *change,
                             const uint64_t *removed, size_t removed_count);

#endif
