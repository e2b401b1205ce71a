/* The saved form of a filter:
 *
 *     bytes  "TamisFlt"
 *     u32    version
 *     u64    the length of the image
 *     bytes  the image: the head and columns of stored.c, where the last column may be a part
 *     u64    XXH3 of all that comes before
 *
 * Every version keeps this frame, so that damage is never taken for a newer format.
 */
#include "base/hash.h"
#include "filters/filter.h"
#include "filters/stored.h"

enum {
    SAVED_VERSION = 1,
    MAGIC_SIZE = sizeof SAVED_FILTER_MAGIC - 1,
    LENGTH_OFFSET = MAGIC_SIZE + sizeof(uint32_t),
    IMAGE_OFFSET = LENGTH_OFFSET + sizeof(uint64_t),
    FRAME_SIZE = IMAGE_OFFSET + sizeof(uint64_t),
};

static tamis_status append_saved(const tamis_filter *filter, tamis_buf *bytes) {
    TRY(buf_reserve(bytes, FRAME_SIZE + tamis_filter_size(filter)));
    encoder out = encoder_of(bytes);
    encode_bytes(&out, SAVED_FILTER_MAGIC, MAGIC_SIZE);
    encode_u32(&out, SAVED_VERSION);
    encode_u64(&out, 0);
    TRY(out.status);
    filter_layout layout;
    TRY(filter_append_image(filter, bytes, &layout));
    store_u64((uint8_t *)bytes->data + LENGTH_OFFSET, bytes->size - IMAGE_OFFSET);
    encode_u64(&out, checksum_of(bytes->data, bytes->size, 0));
    return out.status;
}

tamis_status tamis_filter_save(const tamis_filter *filter, tamis_buf *bytes) {
    if (!filter || !bytes)
        return fail(TAMIS_INVALID, "tamis_filter_save: `%s` is NULL", filter ? "bytes" : "filter");
    bytes->size = 0;
    tamis_status status = append_saved(filter, bytes);
    if (status != TAMIS_OK)
        bytes->size = 0;
    return status;
}

static tamis_status open_frame(tamis_slice bytes, tamis_slice *image) {
    decoder in = decoder_of(bytes);
    if (!slice_equal(decode_bytes(&in, MAGIC_SIZE), tamis_text(SAVED_FILTER_MAGIC)))
        return fail(TAMIS_CORRUPT,
                    "not a saved filter: it does not start with \"" SAVED_FILTER_MAGIC "\"");
    uint32_t version = decode_u32(&in);
    *image = decode_bytes(&in, decode_u64(&in));
    uint64_t checksum = decode_u64(&in);
    if (in.failed)
        return fail(TAMIS_CORRUPT, "the saved filter is cut short, after %zu bytes", bytes.size);
    if (in.left > 0)
        return fail(TAMIS_CORRUPT, "the saved filter is followed by %zu more bytes", in.left);
    if (!checksum_equal(checksum_of(bytes.data, bytes.size - sizeof checksum, 0), checksum))
        return fail(TAMIS_CORRUPT, "the saved filter is damaged: its checksum does not match");
    if (version != SAVED_VERSION)
        return fail(TAMIS_UNSUPPORTED, "the filter was saved in format %u, but this Tamis reads %d",
                    version, SAVED_VERSION);
    if (image->size > 0 && slice_bytes(*image)[0] >= FILTER_KIND_COUNT)
        return fail(TAMIS_UNSUPPORTED, "the saved filter is of kind %u, which needs a newer Tamis",
                    slice_bytes(*image)[0]);
    return TAMIS_OK;
}

tamis_status tamis_filter_load(tamis_slice bytes, tamis_filter **filter) {
    if (!filter)
        return fail(TAMIS_INVALID, "tamis_filter_load: `filter` is NULL");
    *filter = NULL;
    if (!bytes.data && bytes.size > 0)
        return fail(TAMIS_INVALID,
                    "tamis_filter_load: the bytes are NULL, but their size is not 0");
    tamis_slice image;
    filter_layout layout;
    TRY(open_frame(bytes, &image));
    TRY(filter_read_layout(image, &layout));
    uint64_t column_bytes = image.size - layout.head_size;
    uint64_t whole_columns = layout.column_size > 0 ? column_bytes / layout.column_size : 0;
    if (whole_columns != layout.columns || column_bytes % sizeof(uint32_t) != 0)
        return fail(TAMIS_CORRUPT, "the saved filter's length does not fit its shape");

    size_t size = filter_loaded_size(&layout, column_bytes);
    void *memory = mem_alloc_area(size, HUGE_PAGE_SIZE);
    if (!memory)
        return fail_no_memory();
    const tamis_filter *loaded;
    tamis_status status = filter_load(&layout, image, column_bytes, memory, &loaded);
    if (status == TAMIS_OK)
        *filter = memory;
    else
        mem_free_area(memory, size, HUGE_PAGE_SIZE);
    return status;
}
