/* The store's options. The table in options.c is the one description of them. */
#ifndef TAMIS_ENGINE_COMMON_OPTIONS_H
#define TAMIS_ENGINE_COMMON_OPTIONS_H

#include "base/option_table.h"
#include "filters/stored.h"
#include "sstable/block_format.h"

enum { LEVEL_COUNT = 16 };

/* Flags of a row. */
enum {
    OPTION_REMEMBERED = 1, /* kept in the manifest */
    OPTION_LIVE = 2,       /* tamis_set_options may change it */
    OPTION_OWN = 4,        /* each keyspace has its own; the rest are the store's */
    OPTION_NEW = 8, /* older releases refuse it, so the manifest has it only where it is in use */
};

typedef enum { ALLOCATION_UNIFORM, ALLOCATION_OPTIMAL, ALLOCATION_ADAPTIVE } allocation_policy;
typedef enum { COMPACTION_LEVELED, COMPACTION_TIERED, COMPACTION_WINDOWED } compaction_policy;

typedef enum { IO_BUFFERED, IO_DIRECT, IO_MMAP } io_choice;
typedef enum { LOG_IO_MAPPED, LOG_IO_WRITE } log_io_choice;

#define FILTER_MEMORY_UNSET OPTION_NAMED(0)
#define MEMORY_LIMIT_UNSET OPTION_NAMED(0)
#define MEMORY_LIMIT_MIN (8 << 20)
#define PARTITION_BY_BLOCK OPTION_NAMED(0)
#define PARTITION_BY_RUN OPTION_NAMED(1)

typedef struct {
    unsigned by_level[LEVEL_COUNT];
} level_choice;

/* The name lasts as long as the store is open. It may be NULL for the unnamed keyspace. */
typedef struct {
    uint64_t id;
    const char *name;
} keyspace_label;

/* The options in force in one keyspace. The table's OPTION_OWN flag tells which are its own. */
typedef struct {
    keyspace_label keyspace; /* whose options these are */
    level_choice filter;     /* each a filter_kind */
    uint64_t filter_partition;
    uint64_t hashes, block_bits, groups;
    uint64_t prefix_length;
    int prefix_delimiter; /* a byte, or -1 */
    compaction_policy compaction;
    level_choice compression; /* each a block_codec */
    uint64_t block_size, file_size;
    uint64_t ttl; /* in milliseconds; 0 when unset */
    bool hash_keys, keys_are_hashes;
    uint64_t hash_seed; /* 0 exactly if keys are not hashed */

    double bits_per_key;
    uint64_t filter_memory;
    double fpr; /* negative when unset */
    double range_bits_per_key;
    allocation_policy filter_allocation;
    uint64_t memtable_size, cache_size, memory_limit, max_open_files;
    io_choice io;
    log_io_choice log_io;
    uint64_t lock_wait; /* in milliseconds */
    bool sync, create, read_only;

    uint64_t named; /* the options that this opening has named, as `given` of options_parse */
    /* The sizes that memory_limit may lower, as they were chosen. The manifest keeps these. */
    struct {
        uint64_t memtable_size, block_size, filter_partition;
    } chosen;
} store_options;

extern const option_table store_option_table;

/* Applies `text`, which may be NULL, and checks the result as a whole. After a failure `options`
 * is unchanged. */
tamis_status store_options_apply(store_options *options, const char *text);

/* The defaults, and then `text`. */
tamis_status store_options_parse(store_options *options, const char *text);

/* Copies from `other` the options that all keyspaces share, and checks the result. */
tamis_status store_options_share(store_options *options, const store_options *other);

/* TAMIS_INVALID if the two differ in an option that an open store cannot change. */
tamis_status store_options_check_live(const store_options *before, const store_options *after);

/* The kind and shape for a run file of this level; the budget chooses its size. */
filter_spec store_options_filter(const store_options *options, unsigned level);

/* As store_options_parse, for the list in a manifest. None of its options counts as named. */
tamis_status store_options_parse_remembered(store_options *options, const char *text);

/* Appends the list for a manifest, with the sizes as they were chosen. A named keyspace lists only
 * its own options. */
tamis_status store_options_format_remembered(const store_options *options, tamis_buf *text);

static inline tamis_slice keyspace_name_of(keyspace_label label) {
    return tamis_text(label.name ? label.name : "");
}

/* Whether the two agree in every option that all keyspaces share. */
bool store_options_share_all(const store_options *a, const store_options *b);

/* TAMIS_NO_MEMORY, to be reported as a warning, if memory_limit has lowered a remembered size. */
tamis_status store_options_check_lowered(const store_options *options);

/* Whether this opening has set the option by name. */
bool store_options_name(const store_options *options, const char *name);

/* Whether the two have one budget for filters, and leave the same memory for it. */
bool store_options_want_same_filters(const store_options *a, const store_options *b);

/* ---- The parts of memory_limit that do not depend on what is stored ---- */

static inline bool is_memory_limited(const store_options *options) {
    return options->memory_limit != MEMORY_LIMIT_UNSET;
}

/* A flush or compaction has a quarter of its memory for reading, one for writing, one for building
 * a filter, and one for the filters and index of the file that it is writing. */
enum { JOB_QUARTERS = 4, JOB_MEMORY_MAX = 8 << 20, COMPACTIONS_MAX = 2 };

static inline uint64_t job_memory(const store_options *options) {
    return is_memory_limited(options) ? min_u64(options->memory_limit / 8, JOB_MEMORY_MAX)
                                      : UINT64_MAX;
}

static inline unsigned compactions_at_once(const store_options *options) {
    return options->memory_limit / 32 < JOB_MEMORY_MAX ? 1 : COMPACTIONS_MAX;
}

/* A reader may hold a block for each run or each key of a multi-get, so under a limit the values of
 * larger ones are read only when they are needed. That reads them twice. */
static inline uint64_t large_block_size(const store_options *options) {
    return is_memory_limited(options) ? max_u64(options->memory_limit / 1024, 32 << 10) : 16 << 20;
}

/* The memory for the ranges that iterators have found dead (dead_ranges.h). */
static inline uint64_t dead_range_memory(const store_options *options) {
    return max_u64(options->memtable_size / 8, 256 << 10);
}

/* The shares of memory_limit for the two memtables, and for jobs and iterators. */
uint64_t memtables_share(const store_options *options);
uint64_t work_share(const store_options *options);

#endif
