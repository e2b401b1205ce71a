/* The public calls on an iterator of any kind. */
#include "engine/read/iterator.h"

static tamis_status check(const tamis_iter *iter) {
    return iter ? owner_check(iter->owner) : fail(TAMIS_INVALID, "the iterator is NULL");
}

static inline tamis_status note(tamis_iter *iter, tamis_status status) {
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        error_save(iter->failure, status);
    return iter->status = status;
}

static tamis_status repeat_result(const tamis_iter *iter) {
    return iter->status == TAMIS_NOT_FOUND ? TAMIS_NOT_FOUND : error_restore(iter->failure);
}

tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key) {
    TRY(check(iter));
    tamis_status status = slice_check(key, TAMIS_MAX_KEY_SIZE + 1, "key");
    return note(iter, status == TAMIS_OK ? iter->ops->seek(iter, key) : status);
}

tamis_status tamis_iter_seek_back(tamis_iter *iter, tamis_slice key) {
    TRY(check(iter));
    tamis_status status = slice_check(key, TAMIS_MAX_KEY_SIZE + 1, "key");
    return note(iter, status == TAMIS_OK ? iter->ops->seek_back(iter, &key) : status);
}

tamis_status tamis_iter_first(tamis_iter *iter) {
    return tamis_iter_seek(iter, slice_of(NULL, 0));
}

tamis_status tamis_iter_last(tamis_iter *iter) {
    TRY(check(iter));
    return note(iter, iter->ops->seek_back(iter, NULL));
}

tamis_status tamis_iter_next(tamis_iter *iter) {
    TRY(check(iter));
    return iter->status == TAMIS_OK ? note(iter, iter->ops->next(iter)) : repeat_result(iter);
}

tamis_status tamis_iter_prev(tamis_iter *iter) {
    TRY(check(iter));
    return iter->status == TAMIS_OK ? note(iter, iter->ops->prev(iter)) : repeat_result(iter);
}

tamis_slice tamis_iter_key(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->key : slice_of("", 0);
}

tamis_slice tamis_iter_value(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->value : slice_of("", 0);
}

uint64_t tamis_iter_expiry(const tamis_iter *iter) {
    return unix_ms_of(iter && iter->status == TAMIS_OK ? iter->expiry : 0);
}

void tamis_iter_free(tamis_iter *iter) {
    if (iter && !owner_is_inherited(iter->owner))
        iter->ops->free(iter);
}
