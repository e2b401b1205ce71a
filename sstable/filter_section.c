#include "sstable/filter_section.h"

#include <inttypes.h>

#include "base/memory.h"

/* A filter's offset is unknown while it is built, so its pieces are told apart by number. The top
 * bit keeps those apart from offsets. */
static uint64_t piece_seed(const file_header *header, filter_kind kind, uint64_t partition,
                           unsigned piece) {
    uint64_t family = kind == FILTER_RANGE;
    return checksum_seed(header, (uint64_t)1 << 63 | family << 62 | partition << 8 | piece);
}

/* Piece 0 is the head, and piece k is column k - 1. */
static uint64_t piece_checksum(const file_header *header, const filter_layout *layout,
                               uint64_t partition, const uint8_t *image, unsigned piece) {
    size_t offset = piece ? layout->head_size + (piece - 1) * layout->column_size : 0;
    return checksum_of(image + offset, piece ? layout->column_size : layout->head_size,
                       piece_seed(header, layout->kind, partition, piece));
}

static tamis_status check_no_false_negative(const filter_layout *layout, tamis_slice image,
                                            const uint64_t *hashes, size_t count) {
    uint64_t column_bytes = layout->columns * layout->column_size;
    void *memory = mem_zalloc_aligned(filter_loaded_size(layout, column_bytes));
    if (!memory)
        return fail_no_memory();
    const tamis_filter *filter;
    tamis_status status = filter_load(layout, image, column_bytes, memory, &filter);
    if (status == TAMIS_OK && filter_count_rejected(filter, hashes, count) > 0)
        status = fail(TAMIS_CORRUPT, "a new %s filter rejects some of its own keys",
                      filter_kind_names[layout->kind]);
    mem_free(memory);
    return status;
}

static tamis_status append_image(filter_section *section, const file_header *header,
                                 uint64_t partition, const filter_layout *layout) {
    encoder out = encoder_of(&section->bytes);
    for (unsigned piece = 0; piece <= layout->columns; piece++)
        encode_u64(&out, piece_checksum(header, layout, partition, section->image.data, piece));
    encode_bytes(&out, section->image.data, section->image.size);
    return out.status;
}

tamis_status filter_section_add(filter_section *section, const file_header *header,
                                filter_spec spec, const uint64_t *hashes, size_t count,
                                uint64_t partition, filter_layout *layout) {
    /* With one seed, an absent key that passed one run's filter would pass them all. */
    spec.seed = mix64(piece_seed(header, spec.kind, partition, 0));

    TRY(filter_encode(&spec, hashes, count, &section->image, layout));
    TRY(check_no_false_negative(layout, buf_slice(&section->image), hashes, count));
    return append_image(section, header, partition, layout);
}

tamis_status filter_section_add_range(filter_section *section, const file_header *header,
                                      unsigned planes, range_keys *keys, uint64_t partition,
                                      filter_layout *layout) {
    uint64_t seed = mix64(piece_seed(header, FILTER_RANGE, partition, 0));
    TRY(range_filter_encode(keys, planes, seed, &section->image, layout));
    return append_image(section, header, partition, layout);
}

void filter_section_free(filter_section *section) {
    buf_free_pages(&section->bytes);
    tamis_buf_free(&section->image);
}

static tamis_status check_pieces(const file_header *header, const filter_layout *layout,
                                 uint64_t partition, const uint8_t *stored, unsigned columns,
                                 tamis_slice *image) {
    *image = slice_of(stored + (1 + layout->columns) * CHECKSUM_SIZE,
                      layout->head_size + columns * layout->column_size);
    for (unsigned piece = 0; piece <= columns; piece++) {
        if (checksum_equal(piece_checksum(header, layout, partition, image->data, piece),
                           load_u64(stored + piece * CHECKSUM_SIZE)))
            continue;
        if (piece == 0)
            return fail(TAMIS_CORRUPT, "checksum mismatch");
        return fail(TAMIS_CORRUPT, "checksum mismatch in column %u", piece - 1);
    }
    return TAMIS_OK;
}

tamis_status fail_in_filter(filter_address at, tamis_status status) {
    return fail(status, "%s: %sfilter of partition %zu at offset %" PRIu64 ": %s",
                table_path(at.table), at.family == RANGE_FILTERS ? "range " : "", at.partition,
                table_filter_offset(at.table, at.family, at.partition), tamis_last_error());
}

tamis_status filter_section_read(filter_address at, uint64_t column_bytes, void *memory,
                                 tamis_buf *scratch, uint64_t *bytes_read, any_filter *filter) {
    const filter_layout *layout = table_layout(at.table, at.family, at.partition);
    unsigned columns =
        layout->column_size
            ? (unsigned)((column_bytes + layout->column_size - 1) / layout->column_size)
            : 0;
    size_t size = filter_stored_size(layout, columns);
    const uint8_t *stored;
    filter->point = NULL;
    TRY(pooled_file_read(at.table->source, table_filter_offset(at.table, at.family, at.partition),
                         size, scratch, &stored));
    *bytes_read += size;

    tamis_slice image;
    tamis_status status =
        check_pieces(&at.table->header, layout, at.partition, stored, columns, &image);
    if (status == TAMIS_OK && layout->kind == FILTER_RANGE)
        status = range_filter_load(layout, image, column_bytes, memory, &filter->range);
    else if (status == TAMIS_OK && layout->kind != FILTER_KIND_COUNT)
        status = filter_load(layout, image, column_bytes, memory, &filter->point);
    return status == TAMIS_OK ? status : fail_in_filter(at, status);
}
