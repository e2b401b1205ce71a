#include "sstable/table_writer.h"

#include "base/array.h"
#include "base/memory.h"
#include "sstable/block_builder.h"
#include "sstable/filter_section.h"
#include "sstable/index_format.h"
#include "sstable/table_output.h"

enum { LONE_VALUE_BLOCKS = 4 };

/* A reader steps through the versions of a key within a block, and jumps between blocks. */
enum { VERSIONS_PER_BLOCK = 16 };

struct table_writer {
    directory *dir;
    table_output output;
    bool finished;
    table_plan plan;
    table_properties properties;
    tamis_buf smallest_key, last_key;
    uint64_t last_sequence;

    block_builder block;
    size_t first_key_size, versions;      /* in the block; the versions are those of its last key */
    tamis_buf separator, coded_separator; /* of the block before */
    uint64_t separator_bytes; /* of all blocks; another thread may have the index itself */

    table_partition partition; /* the one being filled */
    ARRAY_OF(uint64_t) hashes; /* of its keys and prefixes */
    range_keys range_keys;
    filter_section filters;
    tamis_buf partition_index;
};

tamis_status table_writer_new(directory *dir, const char *name, const table_plan *plan,
                              table_writer **writer) {
    table_writer *made = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->dir = dir;
    made->plan = *plan;
    made->output = (table_output){.header = plan->header,
                                  .codec = plan->codec,
                                  .write_size = plan->write_size ? plan->write_size : WRITE_SIZE,
                                  .batch_size = plan->batch_size,
                                  .sample_size = plan->codec == CODEC_ZSTD ? plan->sample_size : 0};
    made->properties = (table_properties){.oldest_sequence = SEQUENCE_MAX,
                                          .swept_sequence = plan->swept_sequence,
                                          .hash_seed = plan->hash_seed,
                                          .prefix = plan->prefix,
                                          .keyspace_name = plan->keyspace_name,
                                          .index_coding = INDEX_FRONT_CODED,
                                          .codec = plan->codec + 1,
                                          .range_filters = plan->range_planes > 0};

    uint8_t header[FILE_HEADER_SIZE];
    file_header_encode(FILE_TYPE_RUN, &plan->header, header);
    tamis_status status = buf_append(&made->output.pending, header, sizeof header);
    if (status == TAMIS_OK)
        status = dir_open_file(dir, name, FILE_CREATE, &made->output.target);
    if (status == TAMIS_OK)
        *writer = made;
    else
        table_writer_free(made);
    return must_exist(status);
}

/* Removes the unfinished file, unless another has taken its name. This thread's message stays. */
static void discard_target(const table_writer *writer) {
    const file *target = writer->output.target;
    saved_error kept;
    error_save(&kept, TAMIS_IO);
    if (dir_check_holds(writer->dir, name_in(target->path), target->id) != TAMIS_CORRUPT)
        dir_discard(writer->dir, name_in(target->path));
    error_restore(&kept);
}

void table_writer_free(table_writer *writer) {
    if (!writer)
        return;
    side_task_join(&writer->output.storing);
    if (writer->output.target && !writer->finished)
        discard_target(writer);
    output_free(&writer->output);
    block_builder_free(&writer->block);
    filter_section_free(&writer->filters);
    tamis_buf_free(&writer->smallest_key);
    tamis_buf_free(&writer->last_key);
    tamis_buf_free(&writer->separator);
    tamis_buf_free(&writer->coded_separator);
    array_free_pages(&writer->hashes);
    range_keys_free(&writer->range_keys);
    tamis_buf_free(&writer->partition_index);
    mem_free(writer);
}

uint64_t table_writer_size(const table_writer *writer) {
    return output_size(&writer->output);
}

/* The index is copied once more as the file ends. */
uint64_t table_writer_memory(const table_writer *writer) {
    uint64_t index =
        writer->separator_bytes + 2 * writer->properties.blocks + writer->partition_index.size;
    return writer->filters.bytes.size + 2 * index +
           writer->hashes.count * FILTER_BUILD_BYTES_PER_KEY +
           range_keys_memory(&writer->range_keys);
}

static uint64_t seed_at_end(const table_writer *writer) {
    return checksum_seed(&writer->plan.header, table_writer_size(writer));
}

static tamis_status end_partition(table_writer *writer) {
    table_partition *partition = &writer->partition;
    partition->last_key = buf_slice(&writer->last_key);
    if (writer->plan.filter.kind != FILTER_NONE)
        TRY(filter_section_add(&writer->filters, &writer->plan.header, writer->plan.filter,
                               writer->hashes.items, writer->hashes.count,
                               writer->properties.partitions, &partition->filter));
    encoder index = encoder_of(&writer->partition_index);
    partition_encode(&index, partition);
    if (writer->plan.range_planes > 0) {
        filter_layout layout;
        TRY(filter_section_add_range(&writer->filters, &writer->plan.header,
                                     writer->plan.range_planes, &writer->range_keys,
                                     writer->properties.partitions, &layout));
        layout_encode(&index, &layout);
    }
    *partition = (table_partition){0};
    writer->hashes.count = 0;
    writer->properties.partitions++;
    return index.status;
}

static tamis_status end_block(table_writer *writer, tamis_slice separator, uint64_t sequence) {
    writer->coded_separator.size = writer->versions = 0;
    encoder coded = encoder_of(&writer->coded_separator);
    index_separator_encode(
        &coded, buf_slice(writer->properties.blocks ? &writer->separator : &writer->smallest_key),
        separator, sequence);
    TRY(coded.status);
    writer->separator_bytes += writer->coded_separator.size;
    TRY(buf_assign(&writer->separator, separator));
    tamis_slice keys, values;
    TRY(block_builder_finish(&writer->block, &keys, &values));
    writer->properties.blocks++;
    writer->partition.blocks++;
    return output_add_block(&writer->output, keys, values, buf_slice(&writer->coded_separator));
}

/* A short key from `last` up to `next`, which it stays below. They differ at `shared`. */
static tamis_slice separator_between(tamis_slice last, tamis_slice next, size_t shared) {
    bool is_shorter = shared + 1 < next.size && shared + 1 < last.size;
    return is_shorter ? slice_of(next.data, shared + 1) : last;
}

/* A huge value starts a block of its own, so that its neighbours are read without it. A long first
 * key does not end a block, since the next may share most of it. */
static bool block_ends_before(const table_writer *writer, const kv_entry *entry) {
    size_t size = block_builder_size(&writer->block), limit = writer->plan.block_size;
    size_t free_size = writer->first_key_size > limit / 4 ? writer->first_key_size : 0;
    return size >= limit + free_size ||
           (size > 0 && entry->value.size >= LONE_VALUE_BLOCKS * limit);
}

static tamis_status begin_key(table_writer *writer, const kv_entry *entry, size_t shared) {
    tamis_slice key = entry->key;
    if (writer->properties.keys == 0)
        TRY(buf_assign(&writer->smallest_key, key));
    if (block_ends_before(writer, entry)) {
        TRY(end_block(writer, separator_between(buf_slice(&writer->last_key), key, shared), 0));
        if (writer->partition.keys >= writer->plan.partition_keys)
            TRY(end_partition(writer));
    }
    if (writer->plan.filter.kind != FILTER_NONE) {
        TRY(array_push(&writer->hashes, hash_key(key)));
        size_t prefix = prefix_size(writer->plan.prefix, key);
        if (prefix > 0 && (prefix > shared || writer->partition.keys == 0))
            TRY(array_push(&writer->hashes, prefix_hash(key, prefix)));
    }
    if (writer->plan.range_planes > 0)
        TRY(range_keys_add(&writer->range_keys, key, prefix_size(writer->plan.prefix, key)));
    writer->versions = 0;
    writer->partition.keys++;
    writer->properties.keys++;
    return buf_assign(&writer->last_key, key);
}

tamis_status table_writer_add(table_writer *writer, const kv_entry *entry) {
    table_properties *properties = &writer->properties;
    tamis_slice key = entry->key, last = buf_slice(&writer->last_key);
    size_t shared = slice_common_prefix(key, last);
    bool repeats = properties->keys > 0 && shared == key.size && shared == last.size;
    bool descends = shared < last.size &&
                    (shared == key.size || slice_bytes(key)[shared] < slice_bytes(last)[shared]);
    if (descends || (repeats && entry->sequence >= writer->last_sequence) ||
        entry->sequence < writer->plan.header.sequence)
        return fail(TAMIS_CORRUPT, "%s: the entries to write are out of order",
                    writer->output.target->path);
    if (!repeats)
        TRY(begin_key(writer, entry, shared));
    else if (writer->versions == VERSIONS_PER_BLOCK || block_ends_before(writer, entry))
        TRY(end_block(writer, last, writer->last_sequence));
    writer->last_sequence = entry->sequence;
    writer->versions++;
    if (block_builder_size(&writer->block) == 0)
        writer->first_key_size = key.size;

    uint64_t sequence = entry->sequence - writer->plan.header.sequence;
    properties->oldest_sequence = min_u64(properties->oldest_sequence, sequence);
    properties->newest_sequence = max_u64(properties->newest_sequence, sequence);
    properties_count(properties, entry);
    return block_builder_add(&writer->block, entry, shared, repeats, writer->plan.header.sequence);
}

tamis_status table_writer_finish(table_writer *writer) {
    table_properties *properties = &writer->properties;
    properties->smallest_key = buf_slice(&writer->smallest_key);
    properties->largest_key = buf_slice(&writer->last_key);
    TRY(end_block(writer, properties->largest_key, 0));
    TRY(end_partition(writer));

    table_output *output = &writer->output;
    TRY(output_end_blocks(output));
    properties->dictionary = buf_slice(&output->zstd.dictionary);
    table_footer footer = {.filters_offset = table_writer_size(writer)};
    TRY(output_write(output, buf_slice(&writer->filters.bytes)));

    encoder out = encoder_of(&output->pending);
    uint64_t meta_seed = seed_at_end(writer);
    footer.index_offset = table_writer_size(writer);
    encode_bytes(&out, output->index.data, output->index.size);
    encode_bytes(&out, writer->partition_index.data, writer->partition_index.size);
    footer.properties_offset = table_writer_size(writer);
    properties_encode(&out, properties);
    TRY(out.status);
    footer.meta_checksum = checksum_of(output->pending.data, output->pending.size, meta_seed);
    footer_encode(&out, &footer, seed_at_end(writer));
    TRY(out.status);

    TRY(output_write(output, slice_of(NULL, 0)));
    TRY(file_sync(output->target));
    writer->finished = true;
    return TAMIS_OK;
}
