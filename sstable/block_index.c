#include "sstable/block_index.h"

#include <inttypes.h>

#include "base/array.h"
#include "base/hash.h"

/* A group ends once its entries take GROUP_BYTES and no less than its last separator. In a paged
 * index it needs PAGE_BYTES, and SEPARATORS_PER_PAGE times that separator. */
enum { GROUP_BYTES = 192, PAGE_BYTES = 2048, SEPARATORS_PER_PAGE = 16 };

/* An index stays on disk if its entries are this long, and take this part of the table's bytes. */
enum { LONG_ENTRY_BYTES = 64, LONG_ENTRIES_DIVISOR = 32 };

static size_t prefix_size_of(const table_properties *properties) {
    return slice_common_prefix(properties->smallest_key, properties->largest_key);
}

static index_walk walk_of(const index_source *source, tamis_slice bytes, uint64_t coding) {
    return (index_walk){.in = decoder_of(bytes),
                        .coding = (index_coding)coding,
                        .prefix_size = prefix_size_of(source->properties)};
}

/* ---- Making ---- */

typedef struct {
    index_source source;
    index_walk walk;
    tamis_buf recoded;
    bool is_paged, has_sequences;
    uint64_t largest_block;
    ARRAY_OF(index_group) groups;
    ARRAY_OF(uint64_t) sequences;
    ARRAY_OF(tamis_slice) ends; /* less the prefix, in `end_bytes` */
    tamis_buf end_bytes;
} index_draft;

static tamis_status begin_walk(index_draft *draft, tamis_slice bytes, uint64_t coding) {
    tamis_buf_free(&draft->walk.separator);
    draft->walk = walk_of(&draft->source, bytes, coding);
    return buf_assign(&draft->walk.separator, draft->source.properties->smallest_key);
}

static tamis_status check_entries(index_draft *draft) {
    const table_properties *properties = draft->source.properties;
    index_walk *walk = &draft->walk;
    uint64_t left = draft->source.footer->filters_offset - FILE_HEADER_SIZE;
    for (size_t i = 0; i < properties->blocks; i++) {
        TRY(index_walk_next(walk, walk->coding == INDEX_PLAIN ? &draft->recoded : NULL));
        uint64_t size = walk->entry.size;
        if (size == 0 || size > left || (i == properties->blocks - 1 && size < left))
            return fail(TAMIS_CORRUPT, "the size of block %zu is wrong", i);
        left -= size;
        draft->largest_block = max_u64(draft->largest_block, size);
        draft->has_sequences |= walk->entry.sequence > 0;
    }
    if (walk->entry.sequence > 0 ||
        !slice_equal(buf_slice(&walk->separator), properties->largest_key))
        return fail(TAMIS_CORRUPT, "it does not end with the largest key");
    return TAMIS_OK;
}

static tamis_status form_groups(index_draft *draft) {
    index_walk *walk = &draft->walk;
    size_t total = walk->in.left;
    index_group next = {.offset = FILE_HEADER_SIZE};
    TRY(array_push(&draft->groups, next));
    for (size_t start = 0; walk->in.left > 0;) {
        TRY(index_walk_next(walk, NULL));
        next = (index_group){.offset = next.offset + walk->entry.size,
                             .first_block = next.first_block + 1,
                             .position = (uint32_t)(total - walk->in.left)};
        tamis_slice end = slice_after(buf_slice(&walk->separator), walk->prefix_size);
        size_t due = draft->is_paged ? max_u64(PAGE_BYTES, SEPARATORS_PER_PAGE * end.size)
                                     : max_u64(GROUP_BYTES, end.size);
        if (next.position - start < due && walk->in.left > 0)
            continue;
        start = next.position;
        TRY(array_push(&draft->groups, next));
        TRY(array_push(&draft->sequences, walk->entry.sequence));
        TRY(array_push(&draft->ends, slice_of(NULL, end.size)));
        TRY(buf_append(&draft->end_bytes, end.data, end.size));
    }
    const uint8_t *bytes = draft->end_bytes.data;
    for_each (end, &draft->ends) {
        end->data = bytes;
        bytes += end->size;
    }
    return TAMIS_OK;
}

static void *place_part(uint8_t **next, tamis_slice part) {
    uint8_t *start = *next;
    if (part.data)
        slice_copy(start, part);
    *next += part.size;
    return part.size > 0 ? start : NULL;
}

static tamis_status assemble(const index_draft *draft, tamis_slice entries, block_index **made) {
    size_t count = draft->ends.count, blocks = draft->source.properties->blocks;
    tamis_slice groups = array_bytes(&draft->groups), none = {0};
    tamis_slice sequences = draft->has_sequences ? array_bytes(&draft->sequences) : none;
    size_t size = sizeof(block_index) + groups.size + sequences.size +
                  (draft->is_paged ? count * sizeof(uint64_t) : entries.size + blocks);
    block_index *index = *made = mem_alloc_area(size, OWN_PAGES_FROM);
    if (!index)
        return fail_no_memory();
    *index = (block_index){.source = draft->source,
                           .largest_block = draft->largest_block,
                           .own_size = size,
                           .references = 1};
    uint8_t *next = (uint8_t *)(index + 1);
    index->groups = place_part(&next, groups);
    index->sequences = place_part(&next, sequences);
    if (draft->is_paged) {
        index->checksums = (uint64_t *)next;
        for (const index_group *group = draft->groups.items; group < draft->groups.items + count;
             group++)
            index->checksums[group - draft->groups.items] = checksum_of(
                slice_bytes(entries) + group->position, group[1].position - group->position, 0);
    } else {
        index->entries = place_part(&next, entries);
        index->marks = (block_mark *)next;
    }
    tamis_slice prefix = {draft->source.properties->smallest_key.data, draft->walk.prefix_size};
    TRY(sparse_index_build(&index->ends, prefix, draft->ends.items, count));
    index->memory = index->paged_memory = index->unpaged_memory = size + index->ends.memory;
    return TAMIS_OK;
}

static tamis_status make(index_draft *draft, decoder *in, block_index **made) {
    const table_properties *properties = draft->source.properties;
    tamis_slice stored = {in->next, in->left};
    TRY(begin_walk(draft, stored, properties->index_coding));
    TRY(check_entries(draft));
    stored = decode_bytes(in, stored.size - draft->walk.in.left);
    tamis_slice coded =
        properties->index_coding == INDEX_PLAIN ? buf_slice(&draft->recoded) : stored;
    if (max_u64(stored.size, coded.size) > UINT32_MAX)
        return fail(TAMIS_UNSUPPORTED, "it takes more than 4 GiB");

    bool is_long =
        coded.size / properties->blocks > LONG_ENTRY_BYTES &&
        coded.size > (properties->key_bytes + properties->value_bytes) / LONG_ENTRIES_DIVISOR;
    draft->is_paged = (draft->is_paged || is_long) && coded.size > PAGE_BYTES;
    tamis_slice entries = draft->is_paged ? stored : coded;
    TRY(begin_walk(draft, entries, draft->is_paged ? properties->index_coding : INDEX_FRONT_CODED));
    TRY(form_groups(draft));
    TRY(assemble(draft, entries, made));
    if (draft->is_paged && !is_long)
        (*made)->unpaged_memory += coded.size + coded.size / 3 + properties->blocks;
    if (!draft->is_paged && coded.size > PAGE_BYTES)
        (*made)->paged_memory =
            min_u64((*made)->memory - 1,
                    sizeof(block_index) + (*made)->ends.prefix.size + (*made)->memory / 32);
    return TAMIS_OK;
}

tamis_status block_index_new(index_source source, decoder *in, bool is_paged, block_index **made) {
    index_draft draft = {.source = source, .is_paged = is_paged};
    block_index *index = NULL;
    tamis_status status = make(&draft, in, &index);
    tamis_buf_free(&draft.walk.separator);
    buf_free_pages(&draft.recoded);
    buf_free_pages(&draft.end_bytes);
    array_free(&draft.groups);
    array_free(&draft.sequences);
    array_free(&draft.ends);
    if (status == TAMIS_OK)
        *made = index;
    else
        block_index_release(index);
    return status;
}

void block_index_release(block_index *index) {
    if (!index || --index->references > 0)
        return;
    if (index->source.cache && index->marks)
        block_cache_erase(index->source.cache, index->marks,
                          index->groups[index->ends.count].first_block);
    sparse_index_free(&index->ends);
    mem_free_area(index, index->own_size, OWN_PAGES_FROM);
}

/* ---- Paging ---- */

static tamis_status recode_page(const block_index *index, size_t group, index_page *page) {
    index_walk walk = walk_of(&index->source, page->entries, INDEX_PLAIN);
    tamis_slice suffix = group ? sparse_index_suffix(&index->ends, group - 1) : slice_of(NULL, 0);
    tamis_status status = buf_assign(
        &walk.separator, group ? index->ends.prefix : index->source.properties->smallest_key);
    if (status == TAMIS_OK)
        status = buf_append(&walk.separator, suffix.data, suffix.size);
    for (page->recoded.size = 0; status == TAMIS_OK && walk.in.left > 0;)
        status = index_walk_next(&walk, &page->recoded);
    tamis_buf_free(&walk.separator);
    page->entries = buf_slice(&page->recoded);
    return status;
}

static tamis_status read_page(const block_index *index, size_t group, index_page *page) {
    const index_group *own = &index->groups[group];
    uint64_t offset = index->source.footer->index_offset + own->position;
    size_t size = own[1].position - own->position;
    const uint8_t *bytes;
    page->group = NULL;
    TRY(pooled_file_read(index->source.file, offset, size, &page->stored, &bytes));
    page->bytes_read += size;
    if (!checksum_equal(checksum_of(bytes, size, 0), index->checksums[group]))
        return fail(TAMIS_CORRUPT, "%s: index at offset %" PRIu64 ": checksum mismatch",
                    pooled_file_path(index->source.file), offset);
    page->entries = slice_of(bytes, size);
    if (index->source.properties->index_coding == INDEX_PLAIN)
        TRY(recode_page(index, group, page));
    page->group = own;
    return TAMIS_OK;
}

static inline tamis_status open_group(const block_index *index, size_t group, index_page *page,
                                      tamis_slice *entries) {
    const index_group *own = &index->groups[group];
    if (index->entries) {
        *entries = slice_of(index->entries + own->position, own[1].position - own->position);
        return TAMIS_OK;
    }
    if (page->group != own)
        TRY(read_page(index, group, page));
    *entries = page->entries;
    return TAMIS_OK;
}

void index_page_free(index_page *page) {
    tamis_buf_free(&page->stored);
    tamis_buf_free(&page->recoded);
    page->group = NULL;
}

/* ---- Searching ---- */

/* Passes the groups that end in `key`, at versions newer than `sequence`. */
static size_t find_among_versions(const block_index *index, size_t first, tamis_slice key,
                                  uint64_t sequence) {
    const sparse_index *ends = &index->ends;
    if (!slice_starts_with(key, ends->prefix))
        return first;
    tamis_slice suffix = slice_after(key, ends->prefix.size);
    return FIRST_WHERE(i, first, ends->count - 1,
                       index->sequences[i] <= sequence ||
                           !slice_equal(sparse_index_suffix(ends, i), suffix));
}

/* How much of `key` the separator before the group has. SIZE_MAX if `key` is below all. */
static size_t matched_before(const block_index *index, size_t group, tamis_slice key) {
    if (group > 0)
        return sparse_index_shared(&index->ends, group - 1, key);
    tamis_slice smallest = index->source.properties->smallest_key;
    return slice_compare(key, smallest) < 0 ? SIZE_MAX : slice_common_prefix(key, smallest);
}

/* As in block_find, no separator is put together. */
static inline bool reaches(const index_entry *entry, tamis_slice key, uint64_t sequence,
                           size_t *matched) {
    if (entry->shared != *matched)
        return entry->shared < *matched;
    const uint8_t *rest = entry->rest.data, *wanted = key.data;
    size_t same = 0;
    while (same < entry->rest.size && *matched < key.size && rest[same] == wanted[*matched])
        same++, ++*matched;
    if (same < entry->rest.size)
        return *matched == key.size || rest[same] > wanted[*matched];
    return *matched == key.size && entry->sequence <= sequence;
}

tamis_status block_index_find(const block_index *index, tamis_slice key, uint64_t sequence,
                              index_page *page, block_place *place) {
    size_t group = sparse_index_find(&index->ends, key);
    if (group == index->ends.count)
        return TAMIS_NOT_FOUND;
    if (index->sequences && index->sequences[group] > sequence)
        group = find_among_versions(index, group, key, sequence);
    tamis_slice entries;
    TRY(open_group(index, group, page, &entries));
    size_t number = index->groups[group].first_block, matched = matched_before(index, group, key);
    uint64_t offset = index->groups[group].offset;
    for (decoder in = decoder_of(entries);; number++) {
        index_entry entry = index_entry_decode(&in);
        if (in.left == 0 || reaches(&entry, key, sequence, &matched)) {
            *place = (block_place){.index = index,
                                   .number = number,
                                   .offset = offset,
                                   .size = entry.size,
                                   .sequence = entry.sequence,
                                   .group = group,
                                   .next_entry = entries.size - in.left};
            return TAMIS_OK;
        }
        offset += entry.size;
    }
}

tamis_status block_index_at(const block_index *index, uint64_t offset, index_page *page,
                            block_place *place) {
    if (offset < FILE_HEADER_SIZE || offset >= index->groups[index->ends.count].offset)
        return TAMIS_NOT_FOUND;
    block_place at = *place;
    if (at.index == index && offset >= at.offset + at.size &&
        offset < index->groups[at.group + 1].offset) {
        at.number++;
        at.offset += at.size;
    } else {
        size_t group = FIRST_WHERE(i, 1, index->ends.count, index->groups[i].offset > offset) - 1;
        at = (block_place){.index = index,
                           .number = index->groups[group].first_block,
                           .offset = index->groups[group].offset,
                           .group = group};
    }
    tamis_slice entries;
    TRY(open_group(index, at.group, page, &entries));
    for (decoder in = decoder_of(slice_after(entries, at.next_entry));; at.number++) {
        index_entry entry = index_entry_decode(&in);
        if (in.left == 0 || offset - at.offset < entry.size) {
            at.size = entry.size;
            at.sequence = entry.sequence;
            at.next_entry = entries.size - in.left;
            *place = at;
            return TAMIS_OK;
        }
        at.offset += entry.size;
    }
}

/* The key is assumed to lie in the middle of its block, or in a paged index of its page. */
double block_index_estimate(const block_index *index, tamis_slice key) {
    block_place place;
    if (index->entries &&
        block_index_find(index, key, SEQUENCE_MAX, &(index_page){0}, &place) == TAMIS_OK)
        return (double)place.number + 0.5;
    const index_group *group =
        &index->groups[min_u64(sparse_index_find(&index->ends, key), index->ends.count - 1)];
    return ((double)group[0].first_block + group[1].first_block) / 2;
}

void block_index_prefetch(const block_index *index, tamis_slice key, size_t guess) {
    enum { BEFORE = GROUP_BYTES + CACHE_LINE_SIZE, AFTER = CACHE_LINE_SIZE };
    const sparse_index *ends = &index->ends;
    const index_group *last = &index->groups[ends->count];
    size_t group = guess * ends->count / last->first_block,
           position = guess * last->position / last->first_block;
    if (!index->entries || position < BEFORE || position + AFTER > last->position)
        return;
    __builtin_prefetch(sparse_index_slot(ends, slice_head(key, ends->prefix.size)));
    mem_prefetch(&ends->heads[group], INDEX_WINDOW * sizeof *ends->heads);
    mem_prefetch(&index->groups[group], 2 * sizeof *index->groups);
    mem_prefetch(index->entries + position - BEFORE, BEFORE + AFTER);
    __builtin_prefetch(&index->marks[guess]);
}
