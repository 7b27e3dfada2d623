/* Equal intervals may list their triplets in different orders. Sorting makes them look the same,
 * and is done once for each order that occurs. */
#include "shapes.h"

#include <string.h>

enum { MAX_BLOCK = 3000 }; /* the pivot search holds one block as a dense matrix */

/* How to sort the blocks that were listed in one way. */
typedef struct {
    int shape;
    int *unknown, *entry; /* sorted number -> number as listed */
} Sorting;

typedef struct {
    Heap *heap;
    Structure *structure;
    int listings;
    Shape *listing;   /* numbered as the unknowns first occur */
    Sorting *sorting; /* by listing */
} Catalogue;

static void *duplicate(Heap *heap, const void *data, size_t bytes)
{
    return memcpy(heap_allocate(heap, bytes), data, bytes);
}

static int find_or_add(Heap *heap, Shape *known, int *count, Shape shape)
{
    size_t entry_bytes = sizeof(LocalEntry) * (size_t)shape.entries;
    for (int e = 0; e < shape.entries; e++)
        shape.hash = shape.hash * 33 + ((uint64_t)shape.entry[e].row << 16 | shape.entry[e].column);
    for (int s = *count - 1; s >= 0; s--)
        if (known[s].hash == shape.hash && known[s].size == shape.size &&
            known[s].entries == shape.entries && !memcmp(known[s].kind, shape.kind, shape.size) &&
            !memcmp(known[s].entry, shape.entry, entry_bytes))
            return s;
    shape.kind = duplicate(heap, shape.kind, shape.size);
    shape.entry = duplicate(heap, shape.entry, entry_bytes);
    known[*count] = shape;
    return (*count)++;
}

/* Shell's method. The C library's qsort may call malloc. */
static void sort(int *values, int count)
{
    for (int gap = count / 3 + 1;; gap = gap / 3 + 1) {
        for (int k = gap; k < count; k++) {
            int value = values[k], at = k;
            for (; at >= gap && values[at - gap] > value; at -= gap) values[at] = values[at - gap];
            values[at] = value;
        }
        if (gap == 1) return;
    }
}

/* Writes the numbers of `from` to `to` by ascending key, keeping the order of equals. */
static void sort_by(const int *key, const int *from, int *to, int count, int *start, int keys)
{
    memset(start, 0, sizeof(int) * (size_t)(keys + 1));
    for (int k = 0; k < count; k++) start[key[k] + 1]++;
    for (int k = 0; k < keys; k++) start[k + 1] += start[k];
    for (int k = 0; k < count; k++) to[start[key[from[k]]]++] = from[k];
}

/* Numbers the unknowns as in the matrix, and sorts the entries by row and column. */
static Sorting sort_listing(Catalogue *catalogue, Shape listed, const int *unknown,
                            const int *local)
{
    Heap *heap = catalogue->heap;
    int size = listed.size, entries = listed.entries;
    Sorting sorting = {.unknown = duplicate(heap, unknown, sizeof(int) * (size_t)size),
                       .entry = NEW(heap, int, entries)};
    Shape shape = {.size = size, .entries = entries, .kind = NEW(heap, uint8_t, size),
                   .entry = NEW(heap, LocalEntry, entries)};
    int *rank = NEW(heap, int, size + 1 + 3 * (size_t)entries);
    int *row = rank + size + 1, *column = row + entries, *by_column = column + entries;
    sort(sorting.unknown, size);
    for (int k = 0; k < size; k++) {
        int listed_as = sorting.unknown[k] = local[sorting.unknown[k]];
        rank[listed_as] = k;
        shape.kind[k] = listed.kind[listed_as];
    }
    for (int e = 0; e < entries; e++) {
        int i = rank[listed.entry[e].row], j = rank[listed.entry[e].column];
        row[e] = i > j ? i : j;
        column[e] = i > j ? j : i;
        sorting.entry[e] = e;
    }
    sort_by(column, sorting.entry, by_column, entries, rank, size);
    sort_by(row, by_column, sorting.entry, entries, rank, size);
    for (int e = 0; e < entries; e++)
        shape.entry[e] =
            (LocalEntry){(uint16_t)row[sorting.entry[e]], (uint16_t)column[sorting.entry[e]]};
    Structure *structure = catalogue->structure;
    sorting.shape = find_or_add(heap, structure->shape, &structure->shapes, shape);
    heap_free(heap, rank);
    heap_free(heap, shape.entry);
    heap_free(heap, shape.kind);
    return sorting;
}

static void file_block(Catalogue *catalogue, Block *block, Shape listed, const int *unknown,
                       const int *local, int *spare)
{
    int known = catalogue->listings;
    int found = find_or_add(catalogue->heap, catalogue->listing, &catalogue->listings, listed);
    if (found == known) catalogue->sorting[found] = sort_listing(catalogue, listed, unknown, local);
    Sorting sorting = catalogue->sorting[found];
    block->shape = sorting.shape;
    block->unknown = NEW(catalogue->heap, int, listed.size);
    for (int k = 0; k < listed.size; k++) block->unknown[k] = unknown[sorting.unknown[k]];
    memcpy(spare, block->triplet, sizeof(int) * (size_t)listed.entries);
    for (int e = 0; e < listed.entries; e++) block->triplet[e] = spare[sorting.entry[e]];
}

static void list_members(Heap *heap, Structure *structure)
{
    for (int b = 0; b < structure->blocks; b++)
        structure->shape[structure->block[b].shape].members++;
    for (int s = 0; s < structure->shapes; s++) {
        Shape *shape = &structure->shape[s];
        shape->member = NEW(heap, int, shape->members);
        shape->members = 0;
        if (shape->size > structure->largest_block) structure->largest_block = shape->size;
    }
    for (int b = 0; b < structure->blocks; b++) {
        Shape *shape = &structure->shape[structure->block[b].shape];
        shape->member[shape->members++] = b;
    }
}

void shapes_find(Heap *heap, const Pattern *pattern, const int *first_block, const int *entries,
                 Structure *structure)
{
    int blocks = structure->blocks;
    Catalogue catalogue = {heap, structure, 0, NEW(heap, Shape, blocks),
                           NEW(heap, Sorting, blocks)};
    int *local = NEW(heap, int, pattern->size), *unknown = NEW(heap, int, MAX_BLOCK + 2);
    uint8_t *kind = NEW(heap, uint8_t, MAX_BLOCK);
    Buffer entry = {0}, spare = {0};
    for (int i = 0; i < pattern->size; i++) local[i] = -1;
    for (int b = 0; b < blocks; b++) {
        Block *block = &structure->block[b];
        Shape listed = {.entries = entries[b], .kind = kind};
        listed.entry = RESERVE(heap, &entry, LocalEntry, entries[b]);
        for (int e = 0; e < listed.entries; e++) {
            int i = pattern->row[block->triplet[e]] - 1, j = pattern->column[block->triplet[e]] - 1;
            if (local[i] < 0) unknown[local[i] = listed.size++] = i;
            if (local[j] < 0) unknown[local[j] = listed.size++] = j;
            if (listed.size > MAX_BLOCK) heap_give_up(heap);
            listed.entry[e] = (LocalEntry){(uint16_t)local[i], (uint16_t)local[j]};
        }
        block->multipliers = 0;
        for (int k = 0; k < listed.size; k++) {
            int i = unknown[k];
            block->multipliers += i >= pattern->primal;
            kind[k] = (first_block[i] == structure->last_block[i] ? INTERIOR : 0) |
                      (is_bare_multiplier(pattern, i) ? MULTIPLIER : 0);
        }
        RESERVE(heap, &spare, int, entries[b]);
        file_block(&catalogue, block, listed, unknown, local, spare.data);
        for (int k = 0; k < listed.size; k++) local[unknown[k]] = -1;
    }
    list_members(heap, structure);
    for (int k = 0; k < catalogue.listings; k++) {
        void *parts[] = {catalogue.listing[k].kind, catalogue.listing[k].entry,
                         catalogue.sorting[k].unknown, catalogue.sorting[k].entry};
        HEAP_FREE_EACH(heap, parts);
    }
    void *parts[] = {entry.data, spare.data, kind, unknown, local, catalogue.listing,
                     catalogue.sorting};
    HEAP_FREE_EACH(heap, parts);
}
