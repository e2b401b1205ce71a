/* The head of a stored filter:
 *
 *     u8      kind
 *     u8      width    for Ribbon, the whole columns that follow the head
 *     u8      detail
 *     u64     seed
 *     varint  keys, cells, extent
 *     bytes   the kind's data, whose length follows from the fields above
 */
#include "filters/stored.h"

#include "filters/filter.h"
#include "filters/ribbon.h"

static filter_layout layout_of(const tamis_filter *shape, size_t fields_size) {
    filter_span span = filter_span_of(shape);
    bool has_columns = shape->kind == FILTER_RIBBON;
    return (filter_layout){.kind = shape->kind,
                           .columns = has_columns ? shape->width : 0,
                           .head_size = fields_size + span.data_size,
                           .column_size = has_columns ? ribbon_column_size(shape) : 0,
                           .base_memory = span.memory};
}

tamis_status filter_append_image(const tamis_filter *filter, tamis_buf *image,
                                 filter_layout *layout) {
    size_t start = image->size;
    encoder out = encoder_of(image);
    encode_u8(&out, filter->kind);
    encode_u8(&out, filter->width);
    encode_u8(&out, filter->detail);
    encode_u64(&out, filter->seed);
    encode_varint(&out, filter->keys);
    encode_varint(&out, filter->cells);
    encode_varint(&out, filter->extent);
    TRY(out.status);
    *layout = layout_of(filter, image->size - start);

    filter_span span = filter_span_of(filter);
    TRY(buf_append(image, (const uint8_t *)filter + span.data_offset, span.data_size));
    return filter->kind == FILTER_RIBBON ? ribbon_append_columns(filter, image) : TAMIS_OK;
}

tamis_status filter_encode(const filter_spec *spec, const uint64_t *hashes, size_t count,
                           tamis_buf *image, filter_layout *layout) {
    tamis_filter *filter;
    TRY(filter_build(spec, hashes, count, &filter));
    image->size = 0;
    tamis_status status = filter_append_image(filter, image, layout);
    tamis_filter_free(filter);
    return status;
}

static uint32_t decode_count(decoder *in) {
    uint64_t count = decode_varint(in);
    in->failed |= count > UINT32_MAX;
    return (uint32_t)count;
}

static tamis_status read_head(tamis_slice image, tamis_filter *shape, filter_layout *layout) {
    decoder in = decoder_of(image);
    *shape = (tamis_filter){0};
    shape->kind = decode_u8(&in);
    shape->width = decode_u8(&in);
    shape->detail = decode_u8(&in);
    shape->seed = decode_u64(&in);
    shape->keys = decode_count(&in);
    shape->cells = decode_count(&in);
    shape->extent = decode_count(&in);
    if (in.failed)
        return fail(TAMIS_CORRUPT, "the filter's head is cut short or malformed");
    const filter_ops *ops = filter_ops_of(shape->kind);
    if (!ops)
        return fail(TAMIS_CORRUPT, "the filter is of the unknown kind %u", shape->kind);
    filter_span span;
    if (!ops->measure(shape, &span))
        return fail(TAMIS_CORRUPT, "the %s filter has an impossible shape",
                    filter_kind_names[shape->kind]);
    if (span.data_size > in.left)
        return fail(TAMIS_CORRUPT, "the %s filter is cut short", filter_kind_names[shape->kind]);
    *layout = layout_of(shape, image.size - in.left);
    return TAMIS_OK;
}

tamis_status filter_read_layout(tamis_slice image, filter_layout *layout) {
    tamis_filter shape;
    return read_head(image, &shape, layout);
}

tamis_status filter_load(const filter_layout *layout, tamis_slice image, uint64_t column_bytes,
                         void *memory, const tamis_filter **filter) {
    *filter = NULL;
    tamis_filter shape;
    filter_layout found;
    TRY(read_head(image, &shape, &found));
    const char *name = filter_kind_names[shape.kind];
    if (!filter_layouts_equal(&found, layout))
        return fail(TAMIS_CORRUPT, "the %s filter disagrees with its directory entry", name);
    if (column_bytes > image.size - found.head_size ||
        column_bytes > found.column_size * FILTER_MAX_COLUMNS)
        return fail(TAMIS_CORRUPT, "the %s filter has fewer columns than were asked for", name);

    tamis_filter *loaded = memory;
    *loaded = shape;
    filter_span span = filter_span_of(loaded);
    const uint8_t *columns = slice_bytes(image) + found.head_size;
    memcpy((uint8_t *)memory + span.data_offset, columns - span.data_size, span.data_size);
    const filter_ops *ops = filter_ops_of(shape.kind);
    if (ops->check && !ops->check(loaded))
        return fail(TAMIS_CORRUPT, "the %s filter's data contradicts its shape", name);
    if (shape.kind == FILTER_RIBBON)
        ribbon_load_columns(loaded, slice_of(columns, column_bytes));
    filter_bind(loaded);
    *filter = loaded;
    return TAMIS_OK;
}

void filter_prefetch(const tamis_filter *filter, uint64_t hash) {
    filter->reader->prefetch(filter, hash);
}

bool filter_query(const tamis_filter *filter, uint64_t hash) {
    return filter->reader->query(filter, hash);
}

size_t filter_count_rejected(const tamis_filter *filter, const uint64_t *hashes, size_t count) {
    return count - filter->reader->query_many(filter, hashes, count, NULL);
}

double filter_predicted_fpr(const tamis_filter *filter) {
    return filter->keys == 0 ? 0 : filter_ops_of(filter->kind)->predict(filter);
}
