/* The policy, by a table: a tree and a state go in, and a job and its reason come out. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/compaction/policy.h"
#include "tests/support/suite.h"

enum { MEMTABLE = 1 << 20, FILES_MAX = 64 };

/* A tree is its runs, newest first, parted by commas. A run is LEVEL:FILE FILE..., or that after a
 * count and a star. A file is its size in memtables, and then its first and last key unless those
 * are a and z. An x after it says that all of it has expired.
 *
 * A job is its reason, the runs that it takes, and the level that it writes. A job for a range of
 * keys has those too. */
typedef struct {
    const char *tree, *job;
    bool is_tiered, is_windowed, at_rest, lacks_credit, lacks_memory;
    unsigned held;
    size_t front_runs; /* that came after level 0 was taken */
    double allowance;  /* in memtables */
    uint64_t dirty_file, extra_reads;
} example;

static const example examples[] = {
    /* Level 0 is merged at eight runs, or at four once writes pause. */
    {"7*0:1, 1:4, 2:70", .job = "none"},
    {"8*0:1, 1:4, 2:70", .job = "runs 0-8 into 1"},
    {"3*0:0.1, 1:1, 2:70", .job = "none", .at_rest = true},
    {"4*0:0.1, 1:1, 2:70", .job = "runs 0-4 into 1", .at_rest = true},
    {"2*0:1, 1:4, 2:70", .job = "runs 0-2 into 1", .lacks_memory = true},
    {"8*0:1", .job = "runs 0-7 into 1"},

    /* The merge goes as deep as it rewrites at most three times what it has. */
    {"8*0:0.1, 1:4, 2:70", .job = "runs 0-7 into 0"},
    {"8*0:1, 1:4, 2:30", .job = "runs 0-9 into 2"},
    {"8*0:1, 2:70", .job = "runs 0-7 into 1"},
    {"8*0:1yz, 1:4ab, 2:70ax", .job = "runs 0-9 into 2"},
    {"8*0:1.9, 1:7, 2:60", .job = "runs 0-8 into 1"},

    /* A level over its size pushes down its cheapest file, and the last one moves. */
    {"1:5am 4nz, 2:40am 20nz", .job = "size 0-1 n-z into 2"},
    {"1:8.1, 2:79", .job = "size 0-1 a-z into 2"},
    {"1:7, 2:79", .job = "none"},
    {"1:9", .job = "size 0-0 into 2, moved"},
    {"1:1, 2:90", .job = "size 1-1 into 3, moved"},
    {"1:1, 2:60, 3:700", .job = "none"},
    {"1:1, 2:75, 3:700", .job = "size 1-2 a-z into 3"},
    {"0:10am 10nz, 1:1am, 2:70", .job = "size 0-1 n-z into 1"},
    {"9*0:1, 1:20, 2:79", .job = "size 9-10 a-z into 2"},
    {"2*1:1, 2:70", .job = "runs 0-1 into 1"},

    /* Tiered, four runs become one of the next level. */
    {"3*1:2, 2:30", .job = "none", .is_tiered = true},
    {"4*1:2, 2:30", .job = "runs 0-3 into 2", .is_tiered = true},
    {"4*2:5", .job = "runs 0-3 into 3", .is_tiered = true},
    {"4*2:3", .job = "runs 0-3 into 2", .is_tiered = true},
    {"8*0:1, 1:2", .job = "runs 0-7 into 1", .is_tiered = true, .held = 2},

    /* Windowed, the oldest young runs become a window once they are an eighth of the tree. */
    {"3*0:1, 7*4:4", .job = "none", .is_windowed = true, .at_rest = true},
    {"5*0:1, 7*4:3", .job = "size 1-4 into 4", .is_windowed = true},
    {"0:1, 0:9, 7*4:4", .job = "size 1-1 into 4, moved", .is_windowed = true},
    {"8*0:1, 1:8, 7*4:50", .job = "runs 0-7 into 1", .is_windowed = true},
    {"6*4:4, 4:1, 4:2, 4*4:4", .job = "none", .is_windowed = true},
    {"6*4:4, 4:1, 4:2, 5*4:4", .job = "runs 6-7 into 4", .is_windowed = true},

    /* Without credit, rest calls for no merge. */
    {"4*0:1, 1:4", .job = "none", .at_rest = true, .lacks_credit = true},

    /* Runs are merged for misses at rest, and for seeks once they have read enough. */
    {"0:3, 1:3", .job = "none"},
    {"0:3, 1:3", .job = "reads 0-1 into 1", .at_rest = true},
    {"0:3, 1:3", .job = "none", .at_rest = true, .is_tiered = true},
    {"0:0.3, 1:0.3", .job = "none", .at_rest = true},
    {"0:5, 1:5, 2:53", .job = "reads 0-1 into 1", .at_rest = true},
    {"1:7.9, 2:70, 3:100", .job = "size 1-2 a-z into 3", .at_rest = true},
    {"0:3, 1:3, 2:7", .job = "none", .at_rest = true, .allowance = 8},
    {"0:1, 1:5", .job = "none", .extra_reads = 4000},
    {"0:1, 1:5, 2:50", .job = "reads 0-1 into 1", .extra_reads = 5000},
    {"0:1, 1:5, 2:50", .job = "reads 0-2 into 2", .extra_reads = 8000},

    /* Garbage that costs nothing goes first, and other garbage last. */
    {"8*0:1, 1:1amx 1nz", .job = "garbage 8-8 a-m into 1"},
    {"1:1x, 2:70", .job = "none"},
    {"1:1, 2:30am 30nz", .job = "garbage 1-1 n-z into 2", .dirty_file = 3},
    {"1:1, 2:30am 30nz", .job = "garbage 1-1 n-z into 2", .dirty_file = 3, .allowance = 16},
    {"1:1, 2:30am 30nz", .job = "none", .dirty_file = 3, .allowance = 14},
    {"8*0:1, 1:1, 2:70", .job = "runs 0-8 into 1", .dirty_file = 10},

    /* Small files are joined at rest, unless one is most of them. */
    {"1:0.01ab 0.01cd 0.01ef 0.01gh 1iz", .job = "none"},
    {"1:0.01ab 0.01cd 0.01ef 0.01gh 1iz", .job = "small_files 0-0 a-h into 1", .at_rest = true},
    {"1:0.01ab 0.01cd 0.01ef 0.1gh 1iz", .job = "none", .at_rest = true},

    /* A job waits for its levels, until the runs that pile up would slow writers. */
    {"19*0:1, 1:4, 2:79", .job = "none", .held = 6},
    {"20*0:1, 1:4, 2:79", .job = "runs 0-19 into 0", .held = 6},
    {"20*0:1, 1:4, 2:79", .job = "runs 0-11 into 0", .held = 3, .front_runs = 12},
    {"20*0:1, 1:4, 2:79", .job = "none", .held = 3, .front_runs = 7},
    {"20*0:1, 1:4, 2:79", .job = "none", .held = 3 | HOLDS_LEVEL0_FRONT, .front_runs = 12},

    /* Under an allowance it merges less, or takes one file, or first cuts that up. */
    {"8*0:1, 1:4, 2:30", .job = "runs 0-7 into 0", .allowance = 10},
    {"8*0:1, 1:2, 2:30", .job = "runs 0-3 into 0", .allowance = 4},
    {"4*0:1.5, 1:2, 2:79", .job = "runs 3-4 a-z into 1", .allowance = 4, .at_rest = true},
    {"4*0:1.5, 1:3am 3nz, 2:79", .job = "runs 3-3 a-z into 0, split", .allowance = 4,
     .at_rest = true},
    {"4*0:1.5, 1:6, 2:79", .job = "none", .allowance = 4, .at_rest = true},
};

typedef struct {
    run_file files[FILES_MAX], *pointers[FILES_MAX];
    double keys_across[FILES_MAX];
    sorted_run runs[FILES_MAX];
    tree_version version;
} paper_tree;

static const char *add_file(paper_tree *tree, sorted_run *run, const char *text) {
    tree_version *version = &tree->version;
    run_file *member = tree->pointers[version->file_count] = &tree->files[version->file_count];
    table_properties *properties = &member->table.properties;
    char *rest;
    uint64_t bytes = (uint64_t)(strtod(text, &rest) * MEMTABLE);
    size_t letters = strcspn(rest, " ,");
    member->table.file_size = bytes;
    member->table.header.number = ++version->file_count;
    properties->smallest_key = slice_of(letters >= 2 ? rest : "a", 1);
    properties->largest_key = slice_of(letters >= 2 ? rest + 1 : "z", 1);
    properties->entries = properties->keys = bytes / 100;
    properties->expiring = properties->latest_expiry = letters % 2 ? properties->keys : 0;
    run->span.count++;
    run->bytes += bytes;
    run->keys += properties->keys;
    version->bytes += bytes;
    version->keys += properties->keys;
    return rest + letters;
}

static void draw_tree(paper_tree *tree, const char *text) {
    tree_version *version = &tree->version;
    *version = (tree_version){
        .runs = tree->runs, .files = tree->pointers, .keys_across = tree->keys_across};
    while (*text) {
        char *start = (char *)text;
        long count = text[strcspn(text, "*:")] == '*' ? strtol(text, &start, 10) : 1;
        for (start += *start == '*'; count-- > 0; version->run_count++) {
            sorted_run *run = &tree->runs[version->run_count];
            *run = (sorted_run){.span.files = tree->pointers + version->file_count,
                                .level = (unsigned)strtol(start, NULL, 10),
                                .order = FILES_MAX - version->run_count};
            for (text = strchr(start, ':'); *text && *text != ',';)
                text = add_file(tree, run, text + 1);
        }
        text += *text == ',';
    }
    for (size_t i = 0; i < version->file_count; i++)
        tree->keys_across[i] = version->run_count > 1
                                   ? (double)version->keys
                                   : (double)tree->files[i].table.properties.keys;
}

static uint64_t reads_of_each_run;

static uint64_t extra_reads(const sorted_run *run) {
    (void)run;
    return reads_of_each_run;
}

static void describe(const compaction_job *job, char *text, size_t size) {
    static const char *const reasons[] = {"runs", "size", "reads", "garbage", "small_files"};
    char keys[8] = "";
    if (job->whole_runs == 0)
        snprintf(keys, sizeof keys, " %c-%c", *slice_bytes(job->range.first),
                 *slice_bytes(job->range.last));
    snprintf(text, size, "%s %zu-%zu%s into %u%s", reasons[job->reason], job->first_run,
             job->last_run, keys, job->level,
             job->cuts.count             ? ", split"
             : job->mode == COMPACT_MOVE ? ", moved"
                                         : "");
}

TEST_EACH(each_tree_gets_its_job, COUNT_OF(examples)) {
    static paper_tree tree;
    static const clock_era era;
    const example *own = &examples[_i];
    store_options options;
    require_ok(
        store_options_parse(&options, own->is_windowed ? "memtable_size=1M, compaction=windowed"
                                      : own->is_tiered ? "memtable_size=1M, compaction=tiered"
                                                       : "memtable_size=1M"));
    draw_tree(&tree, own->tree);
    reads_of_each_run = own->extra_reads;
    policy_state state = {.version = &tree.version,
                          .options = &options,
                          .held = own->held,
                          .held_order = FILES_MAX - own->front_runs,
                          .allowance = own->allowance > 0 ? (uint64_t)(own->allowance * MEMTABLE)
                                                          : UINT64_MAX,
                          .at_rest = own->at_rest,
                          .lacks_memory = own->lacks_memory,
                          .oldest_snapshot = {SEQUENCE_MAX, UINT32_MAX, &era},
                          .dirty = {own->dirty_file, 0.5},
                          .has_credit = !own->lacks_credit,
                          .extra_reads = extra_reads};
    compaction_job job;
    char text[64] = "none";
    if (policy_pick(&state, &job))
        describe(&job, text, sizeof text);
    ck_assert_msg(strcmp(text, own->job) == 0, "\"%s\" gets \"%s\", not \"%s\"", own->tree, text,
                  own->job);
}

TEST(writers_are_slowed_gradually_before_they_stop) {
    require(policy_write_delay(LEVEL0_SLOW - 1, 0.49) == 0);
    require(policy_write_delay(LEVEL0_SLOW, 0) == 2 && policy_write_delay(0, 0.5) == 2);
    require(policy_write_delay((LEVEL0_SLOW + LEVEL0_STOP) / 2, 0.5) == 32);
    require(policy_write_delay(LEVEL0_STOP, 0) == 512 && policy_write_delay(0, 2) == 512);
}
