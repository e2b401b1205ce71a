#include "tools/sweep/key_sample.h"

#include "base/hash.h"

enum { MAX_SAMPLE_BYTES = 64 << 20 };

tamis_slice key_sample_at(const key_sample *sample, size_t index) {
    key_place place = sample->places.items[index];
    return slice_of((const uint8_t *)sample->bytes.data + place.offset, place.size);
}

/* Keeps one of each two neighbours, so the sample stays spread over the order. */
static void halve(key_sample *sample) {
    key_place *places = sample->places.items;
    size_t kept = sample->places.count / 2;
    sample->bytes.size = 0;
    for (size_t i = 0; i < kept; i++) {
        tamis_slice key = key_sample_at(sample, 2 * i + (random_next(&sample->random) & 1));
        memmove(buf_end(&sample->bytes), key.data, key.size);
        places[i] = (key_place){(uint32_t)sample->bytes.size, (uint32_t)key.size};
        sample->bytes.size += key.size;
    }
    sample->places.count = kept;
    sample->halvings++;
}

tamis_status key_sample_offer(key_sample *sample, tamis_slice key) {
    sample->offered++;
    if (random_next(&sample->random) & (((uint64_t)1 << sample->halvings) - 1))
        return TAMIS_OK;
    key_place place = {(uint32_t)sample->bytes.size, (uint32_t)key.size};
    TRY(buf_append(&sample->bytes, key.data, key.size));
    TRY(array_push(&sample->places, place));
    if (sample->places.count > sample->limit || sample->bytes.size > MAX_SAMPLE_BYTES)
        halve(sample);
    return TAMIS_OK;
}

void key_sample_shuffle(key_sample *sample) {
    key_place *places = sample->places.items;
    for (size_t left = sample->places.count; left > 1; left--) {
        size_t chosen = scale_to(random_next(&sample->random), left);
        key_place last = places[left - 1];
        places[left - 1] = places[chosen];
        places[chosen] = last;
    }
}

void key_sample_drop(key_sample *sample, size_t index) {
    key_place last = array_pop(&sample->places);
    sample->places.items[index] = last;
}

void key_sample_free(key_sample *sample) {
    tamis_buf_free(&sample->bytes);
    array_free(&sample->places);
}
