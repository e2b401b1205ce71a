#include "sstable/block_format.h"

#include <lz4.h>

#include "base/hash.h"

enum { LZ4_BEST_RATIO = 255, LONGEST_REST_SHIFT = 4 };

const char *const codec_names[] = {"none", "lz4", "zstd", NULL};

static bool section_is_possible(const block_section *section) {
    if (section->codec == CODEC_NONE)
        return section->size == section->stored.size;
    return section->size <= LZ4_MAX_INPUT_SIZE && section->stored.size <= section->size &&
           section->size / (section->codec == CODEC_LZ4 ? LZ4_BEST_RATIO : ZSTD_BEST_RATIO) <=
               section->stored.size &&
           section->codec != CODEC_AFTER_DICTIONARY;
}

/* Takes all but the values and the checksum. */
static inline void decode_start(decoder *in, stored_block *block) {
    uint8_t codecs = decode_u8(in);
    block->keys.codec = (block_codec)(codecs & 0xf);
    block->values.codec = (block_codec)(codecs >> 4);
    uint64_t keys_stored = decode_varint(in);
    block->keys.size = decode_varint(in);
    block->values.stored = slice_of(NULL, decode_varint(in));
    block->values.size = decode_varint(in);
    block->keys.stored = decode_bytes(in, keys_stored);
    block->dictionary = slice_of(NULL, 0);
    if (block->keys.codec == CODEC_AFTER_DICTIONARY) {
        decoder keys = decoder_of(block->keys.stored);
        block->dictionary = decode_sized(&keys);
        block->keys.stored = decode_bytes(&keys, keys.left);
        block->keys.codec = CODEC_NONE;
        in->failed |= keys.failed;
    }
}

static inline tamis_status check_sections(const stored_block *block) {
    if (block->keys.codec >= CODEC_COUNT || block->values.codec >= CODEC_COUNT)
        return fail(TAMIS_UNSUPPORTED, "its codecs (0x%x%x) need a newer Tamis",
                    block->values.codec, block->keys.codec);
    if (!section_is_possible(&block->keys) || !section_is_possible(&block->values))
        return fail(TAMIS_CORRUPT, "its decoded size is impossible");
    return TAMIS_OK;
}

tamis_status block_parse(tamis_slice bytes, uint64_t seed, stored_block *block) {
    decoder in = decoder_of(bytes);
    decode_start(&in, block);
    block->values.stored = decode_bytes(&in, block->values.stored.size);
    size_t covered = bytes.size - in.left;
    uint64_t checksum = decode_u64(&in);
    if (in.failed)
        return fail(TAMIS_CORRUPT, "its lengths run past its end");
    if (!checksum_equal(checksum_of(bytes.data, covered, seed), checksum))
        return fail(TAMIS_CORRUPT, "checksum mismatch");
    block->stored_size = covered + CHECKSUM_SIZE;
    return check_sections(block);
}

tamis_status block_parse_start(tamis_slice bytes, stored_block *block) {
    decoder in = decoder_of(bytes);
    decode_start(&in, block);
    return in.failed ? fail(TAMIS_CORRUPT, "its keys run past its start") : check_sections(block);
}

tamis_status section_decode(const block_section *section, size_t size, void *to) {
    if (section->codec == CODEC_NONE || size == 0) {
        slice_copy(to, slice_of(section->stored.data, size));
        return TAMIS_OK;
    }
    if (section->codec == CODEC_ZSTD_DICTIONARY && !section->dictionary)
        return fail(TAMIS_CORRUPT, "the zstd dictionary that it needs is lost");
    if (section->codec != CODEC_LZ4)
        return zstd_decode(section->stored,
                           section->codec == CODEC_ZSTD ? NULL : section->dictionary, to, size);
    int stored = (int)section->stored.size, wanted = (int)size;
    int decoded =
        size == section->size
            ? LZ4_decompress_safe(section->stored.data, to, stored, wanted)
            : LZ4_decompress_safe_partial(section->stored.data, to, stored, wanted, wanted);
    return decoded == wanted ? TAMIS_OK : fail(TAMIS_CORRUPT, "its LZ4 data is malformed");
}

tamis_status section_view(const block_section *section, size_t size, tamis_buf *scratch,
                          const uint8_t **bytes) {
    if (section->codec == CODEC_NONE) {
        *bytes = section->stored.data;
        return TAMIS_OK;
    }
    if (section->codec != CODEC_LZ4 && size > 0)
        size = section->size;
    scratch->size = 0;
    TRY(buf_reserve(scratch, size));
    *bytes = scratch->data;
    return section_decode(section, size, scratch->data);
}

static tamis_status lz4_pack(tamis_slice plain, tamis_buf *packed) {
    int bound = LZ4_compressBound((int)plain.size);
    packed->size = 0;
    TRY(buf_reserve(packed, (size_t)bound));
    packed->size = (size_t)LZ4_compress_default(plain.data, packed->data, (int)plain.size, bound);
    return TAMIS_OK;
}

tamis_status section_pack(section_packer *packer, block_codec codec, tamis_slice plain,
                          block_section *section) {
    *section = (block_section){.codec = CODEC_NONE, .stored = plain, .size = plain.size};
    if (codec == CODEC_NONE || plain.size == 0 || plain.size > LZ4_MAX_INPUT_SIZE)
        return TAMIS_OK;
    if (packer->rest > 0) {
        packer->rest--;
        return TAMIS_OK;
    }
    tamis_buf *packed = &packer->packed;
    TRY(codec == CODEC_LZ4 ? lz4_pack(plain, packed) : zstd_pack(packer->zstd, plain, packed));
    if (codec == CODEC_ZSTD && packer->zstd->dictionary.size > 0)
        codec = CODEC_ZSTD_DICTIONARY;
    /* Every later read pays for decoding, so it must save an eighth. */
    if (packed->size > 0 && packed->size < plain.size - plain.size / 8) {
        *section = (block_section){.codec = codec, .stored = buf_slice(packed), .size = plain.size};
        packer->failures = 0;
    } else {
        packer->rest = (1u << min_u64(packer->failures++ / 2, LONGEST_REST_SHIFT)) - 1;
    }
    return TAMIS_OK;
}

tamis_status section_gauge_next(section_gauge *gauge, tamis_slice piece, size_t *stored) {
    *stored = 0;
    if (piece.size == 0)
        return TAMIS_OK;
    if (gauge->stream.size == 0) {
        TRY(buf_reserve(&gauge->stream, sizeof(LZ4_stream_t)));
        gauge->stream.size = sizeof(LZ4_stream_t);
        LZ4_initStream(gauge->stream.data, gauge->stream.size);
    }
    int bound = LZ4_compressBound((int)piece.size);
    TRY(buf_reserve(&gauge->packed, (size_t)bound));
    *stored = (size_t)LZ4_compress_fast_continue(gauge->stream.data, piece.data, gauge->packed.data,
                                                 (int)piece.size, bound, 1);
    return TAMIS_OK;
}

void section_gauge_free(section_gauge *gauge) {
    tamis_buf_free(&gauge->stream);
    tamis_buf_free(&gauge->packed);
}

tamis_status block_store(const block_section *keys, const block_section *values, uint64_t seed,
                         tamis_buf *out) {
    TRY(buf_reserve(out, 1 + 4 * VARINT_MAX_SIZE + keys->stored.size + values->stored.size +
                             CHECKSUM_SIZE));
    uint8_t *start = buf_end(out), *to = start;
    *to++ = (uint8_t)(keys->codec | values->codec << 4);
    to = store_varint(store_varint(to, keys->stored.size), keys->size);
    to = store_varint(store_varint(to, values->stored.size), values->size);
    slice_copy(to, keys->stored);
    slice_copy(to + keys->stored.size, values->stored);
    size_t covered = (size_t)(to - start) + keys->stored.size + values->stored.size;
    store_u64(start + covered, checksum_of(start, covered, seed));
    out->size += covered + CHECKSUM_SIZE;
    return TAMIS_OK;
}
