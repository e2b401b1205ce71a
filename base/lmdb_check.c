/* LMDB's data version 1 on a 64-bit little-endian machine, as its mdb.c defines it.
 *
 *   page      u64 number, u16 unused, u16 kind, u16 lower, u16 upper
 *             u16 node offsets in key order, up to `lower`; the nodes fill `upper` to the end
 *   overflow  u64 number, u16 unused, u16 kind, u32 pages; then one value, across those pages
 *   node      leaf:   u32 value size, u16 flags, u16 key size, key, value or u64 overflow page
 *             branch: u48 child page, u16 key size, key (ignored in the first node)
 *             both padded to an even size
 *   meta      a page header, u32 magic, u32 version, u64 address, u64 map size,
 *             the free list's tree, the records' tree, u64 last page, u64 commit
 *   tree      u32 page size (in the free list's only), u16 flags, u16 depth,
 *             u64 branch pages, u64 leaf pages, u64 overflow pages, u64 entries, u64 root
 *
 * Pages 0 and 1 are metas, and commit n writes page n % 2. The free list maps a commit's number
 * to a u64 count and that many page numbers, descending. A commit in progress overwrites no page
 * of the last two commits.
 */
#include "base/lmdb_check.h"

#include <inttypes.h>

#include "base/coding.h"
#include "base/memory.h"

#define LMDB_MAGIC 0xBEEFC0DEu
#define NO_PAGE UINT64_MAX

enum { DATA_VERSION = 1, META_PAGES = 2, MIN_PAGE_SIZE = 4096, MAX_DEPTH = 16 };
enum { PAGE_HEADER_SIZE = 16, NODE_HEADER_SIZE = 8, KEY_SIZE = 8 };
enum { PAGE_BRANCH = 1, PAGE_LEAF = 2, PAGE_OVERFLOW = 4, PAGE_META = 8 };
enum { NODE_OVERFLOWS = 1, TREE_INTEGER_KEYS = 8, TREE_NO_SUBDIR = 0x4000 };

typedef struct {
    unsigned flags, depth;
    uint64_t entries, root;
} tree;

typedef struct {
    size_t page_size;
    tree free_list, records;
    uint64_t last_page, commit;
} meta;

typedef struct {
    tamis_slice image;
    const char *path;
    meta newest, older;
    uint8_t *claimed; /* a bit for each page that has an owner; NULL to keep no account */
    uint64_t free_pages;
    uint64_t digest;
    tamis_slice seal;
} checker;

/* One pass over one tree. */
typedef struct {
    checker *check;
    bool has_native_keys; /* the free list's are little-endian */
    record_visitor visit;
    void *context;
    uint64_t entries;
    uint64_t least_key; /* that may come next */
    bool is_past_last_key;
} walk;

static unsigned load_u16(const uint8_t *from) {
    return from[0] | (unsigned)from[1] << 8;
}

static tamis_status damaged(const checker *check, uint64_t page, const char *what) {
    return fail(TAMIS_CORRUPT, "%s is damaged at page %" PRIu64 ": %s", check->path, page, what);
}

/* ---- Meta pages ---- */

static tree decode_tree(const uint8_t *from) {
    return (tree){.flags = load_u16(from + 4),
                  .depth = load_u16(from + 6),
                  .entries = load_u64(from + 32),
                  .root = load_u64(from + 40)};
}

static tamis_status decode_meta(const checker *check, uint64_t number, size_t offset, meta *out) {
    if (check->image.size < offset + LMDB_META_SIZE)
        return damaged(check, number, check->image.size ? "it is cut short" : "it is empty");
    const uint8_t *page = slice_bytes(check->image) + offset;
    if (load_u64(page) != number || load_u16(page + 10) != PAGE_META ||
        load_u32(page + 16) != LMDB_MAGIC)
        return damaged(check, number, "this is not an LMDB meta page");
    if (load_u32(page + 20) != DATA_VERSION)
        return damaged(check, number, "its LMDB data version is not 1");
    *out = (meta){.page_size = load_u32(page + 40),
                  .free_list = decode_tree(page + 40),
                  .records = decode_tree(page + 88),
                  .last_page = load_u64(page + 136),
                  .commit = load_u64(page + 144)};
    if (out->page_size < MIN_PAGE_SIZE || out->page_size > LMDB_MAX_PAGE_SIZE ||
        (out->page_size & (out->page_size - 1)) != 0)
        return damaged(check, number, "impossible page size");
    if (out->last_page >> 48 || out->last_page < META_PAGES - 1 || out->commit >> 63)
        return damaged(check, number, "impossible page count or commit number");
    if ((out->free_list.flags & ~(unsigned)TREE_NO_SUBDIR) != TREE_INTEGER_KEYS ||
        out->records.flags != 0)
        return damaged(check, number, "unexpected database flags");
    return TAMIS_OK;
}

/* LMDB 1.0 puts a u64 commit after a page's number, which moves the rest by 8 bytes. */
static bool has_later_format(tamis_slice image) {
    const uint8_t *page = slice_bytes(image);
    return image.size >= LMDB_META_SIZE && load_u64(page) == 0 &&
           load_u16(page + 18) == PAGE_META && load_u32(page + 24) == LMDB_MAGIC;
}

static tamis_status decode_metas(checker *check) {
    if (has_later_format(check->image))
        return fail(TAMIS_UNSUPPORTED,
                    "%s has the file format of LMDB 1.0 or later, and Tamis reads only that of "
                    "LMDB 0.9: move the file out of its folder, then repair the store",
                    check->path);
    meta metas[META_PAGES];
    TRY(decode_meta(check, 0, 0, &metas[0]));
    TRY(decode_meta(check, 1, metas[0].page_size, &metas[1]));
    unsigned newest = metas[1].commit > metas[0].commit;
    check->newest = metas[newest];
    check->older = metas[!newest];
    if (metas[0].page_size != metas[1].page_size || check->newest.commit % 2 != newest ||
        check->newest.commit != check->older.commit + 1)
        return damaged(check, newest, "the meta pages are not those of two successive commits");
    return TAMIS_OK;
}

tamis_status lmdb_extent(tamis_slice head, const char *path, uint64_t *extent) {
    checker check = {.image = head, .path = path};
    TRY(decode_metas(&check));
    uint64_t last_page = max_u64(check.newest.last_page, check.older.last_page);
    *extent = (last_page + 1) * check.newest.page_size;
    return TAMIS_OK;
}

/* ---- Pages ---- */

static uint64_t pages_in_image(const checker *check) {
    return check->image.size / check->newest.page_size;
}

static tamis_status claim(checker *check, uint64_t number) {
    if (!check->claimed)
        return TAMIS_OK;
    if (number < META_PAGES || number > check->newest.last_page)
        return damaged(check, number, "it is referred to, but is not among the pages in use");
    uint8_t bit = (uint8_t)(1u << number % 8);
    if (check->claimed[number / 8] & bit)
        return damaged(check, number, "it has two owners");
    check->claimed[number / 8] |= bit;
    return TAMIS_OK;
}

static tamis_status find_page(checker *check, uint64_t number, unsigned kind,
                              const uint8_t **page) {
    TRY(claim(check, number));
    if (number >= pages_in_image(check))
        return damaged(check, number, "the file ends before it");
    *page = slice_bytes(check->image) + number * check->newest.page_size;
    if (load_u64(*page) != number || load_u16(*page + 10) != kind)
        return damaged(check, number, "wrong page number or kind");
    return TAMIS_OK;
}

static size_t node_count(const uint8_t *page) {
    return (load_u16(page + 12) - PAGE_HEADER_SIZE) / 2;
}

static size_t node_offset(const uint8_t *page, size_t index) {
    return load_u16(page + PAGE_HEADER_SIZE + 2 * index);
}

static uint64_t node_child(const uint8_t *node) {
    return load_u64(node) & ((UINT64_C(1) << 48) - 1);
}

/* SIZE_MAX for a node that no record store holds. */
static size_t node_size(const uint8_t *node, unsigned kind) {
    size_t key_size = load_u16(node + 6), flags = load_u16(node + 4);
    if (kind == PAGE_BRANCH)
        return key_size == 0 || key_size == KEY_SIZE ? NODE_HEADER_SIZE + key_size : SIZE_MAX;
    if (key_size != KEY_SIZE || flags > NODE_OVERFLOWS)
        return SIZE_MAX;
    return round_up(NODE_HEADER_SIZE + KEY_SIZE + (flags ? sizeof(uint64_t) : load_u32(node)), 2);
}

/* LMDB moves nodes about on the assumption that they fill their area exactly, and splits pages on
 * the assumption that any two fit in one. */
static bool nodes_are_sound(const uint8_t *page, size_t page_size, unsigned kind) {
    size_t lower = load_u16(page + 12), upper = load_u16(page + 14);
    size_t least_nodes = kind == PAGE_BRANCH ? 2 : 1;
    if (lower < PAGE_HEADER_SIZE + 2 * least_nodes || lower % 2 || lower > upper)
        return false;

    uint8_t starts[LMDB_MAX_PAGE_SIZE / 8];
    memset(starts, 0, page_size / 8);
    size_t found = 0, offset = upper;
    for (; offset + NODE_HEADER_SIZE <= page_size; found++) {
        size_t size = node_size(page + offset, kind);
        if (size > (page_size - PAGE_HEADER_SIZE) / 2 - 2)
            return false;
        starts[offset / 8] |= (uint8_t)(1u << offset % 8);
        offset += size;
    }
    if (offset != page_size || found != node_count(page))
        return false;
    for (size_t i = 0; i < found; i++) {
        offset = node_offset(page, i);
        if (offset >= page_size || !(starts[offset / 8] >> offset % 8 & 1))
            return false;
        starts[offset / 8] ^= (uint8_t)(1u << offset % 8);
    }
    return true;
}

static tamis_status find_tree_page(checker *check, uint64_t number, unsigned height,
                                   const uint8_t **page) {
    unsigned kind = height > 1 ? PAGE_BRANCH : PAGE_LEAF;
    TRY(find_page(check, number, kind, page));
    if (!nodes_are_sound(*page, check->newest.page_size, kind))
        return damaged(check, number, "its entries do not fit together");
    return TAMIS_OK;
}

static tamis_status find_value(checker *check, const uint8_t *node, tamis_slice *value) {
    *value = slice_of(node + NODE_HEADER_SIZE + KEY_SIZE, load_u32(node));
    if (load_u16(node + 4) != NODE_OVERFLOWS)
        return TAMIS_OK;
    uint64_t first = load_u64(value->data);
    const uint8_t *page = NULL;
    TRY(find_page(check, first, PAGE_OVERFLOW, &page));
    uint64_t pages = load_u32(page + 12);
    if (pages > pages_in_image(check) - first ||
        PAGE_HEADER_SIZE + value->size > pages * check->newest.page_size)
        return damaged(check, first, "a value runs past its pages or the end of the file");
    for (uint64_t i = 1; i < pages; i++)
        TRY(claim(check, first + i));
    value->data = page + PAGE_HEADER_SIZE;
    return TAMIS_OK;
}

/* ---- Trees ---- */

static tamis_status advance_to_key(walk *pass, uint64_t page, const uint8_t *node) {
    if (load_u16(node + 6) != KEY_SIZE)
        return damaged(pass->check, page, "a key is missing");
    uint64_t key = load_u64(node + NODE_HEADER_SIZE);
    if (!pass->has_native_keys)
        key = __builtin_bswap64(key);
    if (pass->is_past_last_key || key < pass->least_key)
        return damaged(pass->check, page, "keys are out of order");
    pass->least_key = key;
    return TAMIS_OK;
}

static tamis_status walk_page(walk *pass, uint64_t number, unsigned height) {
    const uint8_t *page = NULL;
    TRY(find_tree_page(pass->check, number, height, &page));
    for (size_t i = 0; i < node_count(page); i++) {
        const uint8_t *node = page + node_offset(page, i);
        if (height == 1 || i > 0)
            TRY(advance_to_key(pass, number, node));
        if (height > 1) {
            TRY(walk_page(pass, node_child(node), height - 1));
            continue;
        }
        tamis_slice value;
        TRY(find_value(pass->check, node, &value));
        TRY(pass->visit(pass->context, pass->least_key, value));
        pass->entries++;
        pass->is_past_last_key = ++pass->least_key == 0;
    }
    return TAMIS_OK;
}

static tamis_status walk_tree(checker *check, const tree *shape, record_visitor visit,
                              void *context) {
    uint64_t meta_page = check->newest.commit % 2;
    if (shape->depth > MAX_DEPTH || (shape->depth == 0) != (shape->root == NO_PAGE))
        return damaged(check, meta_page, "impossible tree depth");
    walk pass = {.check = check,
                 .has_native_keys = shape == &check->newest.free_list,
                 .visit = visit,
                 .context = context};
    if (shape->depth > 0)
        TRY(walk_page(&pass, shape->root, shape->depth));
    if (pass.entries != shape->entries)
        return damaged(check, meta_page, "the count of entries is wrong");
    return TAMIS_OK;
}

static tamis_status check_free_pages(void *context, uint64_t commit, tamis_slice list) {
    checker *check = context;
    uint64_t root = check->newest.free_list.root;
    decoder in = decoder_of(list);
    uint64_t count = decode_u64(&in), previous = NO_PAGE;
    if (commit == 0 || commit > check->newest.commit || in.failed || in.left % 8 ||
        count > in.left / 8)
        return damaged(check, root, "the free list has a malformed entry");
    for (uint64_t i = 0; i < count; i++) {
        uint64_t number = decode_u64(&in);
        if (number >= previous)
            return damaged(check, root, "the free list is out of order");
        TRY(claim(check, number));
        previous = number;
    }
    check->free_pages += count;
    return TAMIS_OK;
}

static tamis_status add_to_digest(void *context, uint64_t key, tamis_slice value) {
    checker *check = context;
    if (key == SEAL_KEY)
        check->seal = value;
    else
        check->digest += record_digest(key, value);
    return TAMIS_OK;
}

/* ---- The whole file ---- */

/* The commit in the seal that the older meta page leads to, or 0 if it leads to none. */
static uint64_t older_sealed_commit(checker *check) {
    uint64_t number = check->older.records.root;
    for (unsigned height = check->older.records.depth; height > 0 && height <= MAX_DEPTH;
         height--) {
        const uint8_t *page = NULL;
        if (find_tree_page(check, number, height, &page) != TAMIS_OK)
            return 0;
        const uint8_t *node = page + node_offset(page, node_count(page) - 1);
        if (height == 1 && load_u64(node + NODE_HEADER_SIZE) == SEAL_KEY &&
            load_u32(node) == SEAL_SIZE && load_u16(node + 4) == 0)
            return load_u64(node + NODE_HEADER_SIZE + KEY_SIZE);
        number = node_child(node);
    }
    return 0;
}

static tamis_status check_seals(checker *check) {
    uint64_t meta_page = check->newest.commit % 2;
    if (check->seal.size != SEAL_SIZE)
        return damaged(check, meta_page, "the records have no digest");
    if (!checksum_equal(check->digest, load_u64(slice_bytes(check->seal) + 8)))
        return fail(TAMIS_CORRUPT, "%s is damaged: its records fail their checksum", check->path);
    if (load_u64(check->seal.data) != check->newest.commit)
        return damaged(check, meta_page, "it leads to the records of another commit");
    /* One flipped bit turns commit n into n - 2, and so makes n - 1 look like the newest. */
    if (older_sealed_commit(check) > check->newest.commit)
        return damaged(check, !meta_page, "the newest commit has lost its number");
    return TAMIS_OK;
}

/* Only free pages may lie past the end of the file, and each takes 8 bytes to list. */
static tamis_status check_trees(checker *check) {
    uint64_t pages = check->newest.last_page + 1, present = pages_in_image(check);
    if (pages > present + check->image.size / 8)
        return damaged(check, check->newest.last_page, "the file ends before it");
    check->claimed = mem_zalloc(pages / 8 + 1, 1);
    if (!check->claimed)
        return fail_no_memory();
    tamis_status status = walk_tree(check, &check->newest.records, add_to_digest, check);
    if (status == TAMIS_OK)
        status = walk_tree(check, &check->newest.free_list, check_free_pages, check);
    if (status == TAMIS_OK && pages > present + check->free_pages)
        status = damaged(check, check->newest.last_page, "the file ends before it");
    mem_free(check->claimed);
    check->claimed = NULL;
    return status;
}

typedef struct {
    record_visitor visit;
    void *context;
} callers_visitor;

static tamis_status visit_unless_seal(void *context, uint64_t key, tamis_slice value) {
    const callers_visitor *caller = context;
    return key == SEAL_KEY ? TAMIS_OK : caller->visit(caller->context, key, value);
}

tamis_status lmdb_check(tamis_slice image, const char *path, lmdb_summary *summary,
                        record_visitor visit, void *context) {
    checker check = {.image = image, .path = path};
    TRY(decode_metas(&check));
    TRY(check_trees(&check));
    TRY(check_seals(&check));
    *summary = (lmdb_summary){
        .commit = check.newest.commit, .digest = check.digest, .page_size = check.newest.page_size};
    callers_visitor caller = {visit, context};
    return visit ? walk_tree(&check, &check.newest.records, visit_unless_seal, &caller) : TAMIS_OK;
}
