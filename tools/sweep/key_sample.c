#include "tools/sweep/key_sample.h"

#include "base/hash.h"

enum { MAX_SAMPLE_BYTES = 64 << 20 };

typedef struct {
    uint32_t offset, size;
} key_place;

size_t key_sample_count(const key_sample *sample) {
    return sample->places.size / sizeof(key_place);
}

tamis_slice key_sample_at(const key_sample *sample, size_t index) {
    key_place place = ((const key_place *)sample->places.data)[index];
    return slice_of((const uint8_t *)sample->bytes.data + place.offset, place.size);
}

/* Keeps one of each two neighbours, so the sample stays spread over the order. */
static void halve(key_sample *sample) {
    key_place *places = sample->places.data;
    size_t kept = key_sample_count(sample) / 2;
    sample->bytes.size = 0;
    for (size_t i = 0; i < kept; i++) {
        tamis_slice key = key_sample_at(sample, 2 * i + (random_next(&sample->random) & 1));
        memmove(buf_end(&sample->bytes), key.data, key.size);
        places[i] = (key_place){(uint32_t)sample->bytes.size, (uint32_t)key.size};
        sample->bytes.size += key.size;
    }
    sample->places.size = kept * sizeof *places;
    sample->halvings++;
}

tamis_status key_sample_offer(key_sample *sample, tamis_slice key) {
    sample->offered++;
    if (random_next(&sample->random) & (((uint64_t)1 << sample->halvings) - 1))
        return TAMIS_OK;
    key_place place = {(uint32_t)sample->bytes.size, (uint32_t)key.size};
    TRY(buf_append(&sample->bytes, key.data, key.size));
    TRY(buf_append(&sample->places, &place, sizeof place));
    if (key_sample_count(sample) > sample->limit || sample->bytes.size > MAX_SAMPLE_BYTES)
        halve(sample);
    return TAMIS_OK;
}

void key_sample_shuffle(key_sample *sample) {
    key_place *places = sample->places.data;
    for (size_t left = key_sample_count(sample); left > 1; left--) {
        size_t chosen = scale_to(random_next(&sample->random), left);
        key_place last = places[left - 1];
        places[left - 1] = places[chosen];
        places[chosen] = last;
    }
}

void key_sample_drop(key_sample *sample, size_t index) {
    key_place *places = sample->places.data;
    sample->places.size -= sizeof *places;
    places[index] = places[key_sample_count(sample)];
}

void key_sample_free(key_sample *sample) {
    tamis_buf_free(&sample->bytes);
    tamis_buf_free(&sample->places);
}
