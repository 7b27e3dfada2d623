/* Every triplet goes to one block. An unknown is then live from the first block in which it
 * occurs to the last. Separators, times and parameters need no rule of their own, and the labels
 * affect only the speed: any assignment of triplets gives the same matrix. */
#include "structure.h"

#include <limits.h>

#include "shapes.h"

enum {
    MAX_LIVE = 600,      /* unknowns carried from one block to the next */
    ALWAYS_FASTER = 124, /* rows of a front that beats MUMPS however sparse the model is */
    UNPLACED = -1
};

/* The least time that MUMPS takes, as work in the chain. Fitted with benchmarks/wide.py. */
#define WORK_PER_UNKNOWN 3000.0
#define WORK_PER_ENTRY 200.0

typedef struct {
    int *first, *last;
} Spans;

static int larger(int a, int b) { return a > b ? a : b; }
static int smaller(int a, int b) { return a < b ? a : b; }

static void extend(Spans spans, int unknown, int block)
{
    if (block < spans.first[unknown]) spans.first[unknown] = block;
    if (block > spans.last[unknown]) spans.last[unknown] = block;
}

/* A triplet of a constraint of one interval and a variable of another. */
typedef struct {
    int triplet, row, variable;
} Crossing;

/* One end of each crossing must be shared. That is usually the variable, a state at a break which
 * many rows use. But a row that reaches many variables of a neighbour, as at a break of a Lobatto
 * mesh, is shared itself, and its entries go where their variables already are. */
static void assign_crossings(Heap *heap, const Pattern *pattern, Spans spans,
                             const Crossing *crossing, int count, int *owner)
{
    int *degree = ZEROS(heap, int, pattern->size);
    bool *is_shared = ZEROS(heap, bool, pattern->size);
    const Crossing *end = crossing + count;
    for (const Crossing *c = crossing; c < end; c++) degree[c->row]++, degree[c->variable]++;
    for (const Crossing *c = crossing; c < end; c++)
        is_shared[c->row] |= degree[c->row] >= larger(2, degree[c->variable]);
    for (int shared = 0; shared < 2; shared++) {
        for (const Crossing *c = crossing; c < end; c++) {
            if (is_shared[c->row] != shared) continue;
            int block = pattern->interval[c->row], v = c->variable;
            if (shared) block = larger(smaller(block, spans.last[v]), spans.first[v]);
            owner[c->triplet] = block;
            extend(spans, c->row, block);
            extend(spans, v, block);
        }
    }
    heap_free(heap, is_shared);
    heap_free(heap, degree);
}

/* Puts each unknown that touches no interval where the first of its neighbours ends. */
static void place_border(Heap *heap, const Pattern *pattern, Spans spans, const int *loose,
                         int count, int final_block)
{
    int *proposal = NEW(heap, int, pattern->size);
    for (int i = 0; i < pattern->size; i++) proposal[i] = INT_MAX;
    for (bool spreading = true; spreading;) {
        spreading = false;
        for (int k = 0; k < 2 * count; k++) {
            int ends[2] = {pattern->row[loose[k / 2]] - 1, pattern->column[loose[k / 2]] - 1};
            int unknown = ends[k % 2], beside = spans.last[ends[1 - k % 2]];
            if (spans.last[unknown] == UNPLACED && beside != UNPLACED && beside < proposal[unknown])
                proposal[unknown] = beside;
        }
        for (int k = 0; k < 2 * count; k++) {
            int unknown = (k % 2 ? pattern->row : pattern->column)[loose[k / 2]] - 1;
            if (spans.last[unknown] != UNPLACED || proposal[unknown] == INT_MAX) continue;
            extend(spans, unknown, proposal[unknown]);
            spreading = true;
        }
    }
    for (int k = 0; k < 2 * count; k++) {
        int unknown = (k % 2 ? pattern->row : pattern->column)[loose[k / 2]] - 1;
        if (spans.last[unknown] == UNPLACED) extend(spans, unknown, final_block);
    }
    heap_free(heap, proposal);
}

/* Returns the block of each triplet. */
static int *assign_triplets(Heap *heap, const Pattern *pattern, Spans spans, int blocks)
{
    int *owner = NEW(heap, int, pattern->entries);
    int *loose = NEW(heap, int, pattern->entries), count = 0, crossings = 0;
    Buffer list = {0};
    for (int i = 0; i < pattern->size; i++) spans.first[i] = INT_MAX, spans.last[i] = UNPLACED;
    for (int t = 0; t < pattern->entries; t++) {
        int i = larger(pattern->row[t], pattern->column[t]) - 1;
        int j = smaller(pattern->row[t], pattern->column[t]) - 1;
        if (j < 0 || i >= pattern->size) heap_give_up(heap);
        int own = pattern->interval[i], other = pattern->interval[j];
        owner[t] = larger(own, other);
        if (owner[t] < 0) {
            loose[count++] = t;
        } else if (own != other && own >= 0 && other >= 0 && i >= pattern->primal) {
            RESERVE(heap, &list, Crossing, crossings + 1)[crossings] = (Crossing){t, i, j};
            crossings++;
            extend(spans, j, other);
        } else {
            extend(spans, i, owner[t]);
            extend(spans, j, owner[t]);
        }
    }
    if (crossings) assign_crossings(heap, pattern, spans, list.data, crossings, owner);
    heap_free(heap, list.data);
    place_border(heap, pattern, spans, loose, count, blocks - 1);
    for (int k = 0; k < count; k++) {
        int t = loose[k], i = pattern->row[t] - 1, j = pattern->column[t] - 1;
        owner[t] = larger(spans.first[i], spans.first[j]);
        extend(spans, i, owner[t]);
        extend(spans, j, owner[t]);
    }
    heap_free(heap, loose);
    return owner;
}

/* Follows the shared unknowns through the chain. Its fronts are dense, so their work grows with the
 * cube of the number of states, where that of a general solver may be only linear. */
static void predict_chain(Heap *heap, const Pattern *pattern, Spans spans, Structure *structure)
{
    int *entering = ZEROS(heap, int, 2 * (size_t)structure->blocks);
    int *leaving = entering + structure->blocks;
    for (int i = 0; i < pattern->size; i++)
        if (spans.last[i] > spans.first[i]) entering[spans.first[i]]++, leaving[spans.last[i]]++;
    double work = 0;
    for (int b = 0, live = 0; b < structure->blocks; b++) {
        int rows = live + entering[b];
        live = rows - leaving[b];
        if (live > MAX_LIVE) heap_give_up(heap);
        structure->shared_rows += rows;
        if (rows > ALWAYS_FASTER) work += (double)leaving[b] * rows * rows;
    }
    structure->slowdown =
        work / (WORK_PER_UNKNOWN * pattern->size + WORK_PER_ENTRY * pattern->entries + 1);
    heap_free(heap, entering);
}

/* Sorts the triplets by block, keeping their order. Returns each block's count. */
static int *list_triplets(Heap *heap, Structure *structure, const int *owner, int entries)
{
    int *count = ZEROS(heap, int, structure->blocks), *sorted = NEW(heap, int, entries);
    for (int t = 0; t < entries; t++) count[owner[t]]++;
    for (int b = 0; b < structure->blocks; b++) {
        structure->block[b].triplet = sorted;
        sorted += count[b];
        count[b] = 0;
    }
    for (int t = 0; t < entries; t++) structure->block[owner[t]].triplet[count[owner[t]]++] = t;
    return count;
}

static void list_dual_diagonal(Heap *heap, const Pattern *pattern, Structure *structure)
{
    Buffer list = {0};
    int count = 0;
    for (int t = 0; t < pattern->entries; t++) {
        int row = pattern->row[t];
        if (row != pattern->column[t] || !is_bare_multiplier(pattern, row - 1)) continue;
        RESERVE(heap, &list, int, count + 1)[count] = t;
        count++;
    }
    structure->dual_diagonals = count;
    structure->dual_diagonal = list.data;
}

void structure_analyse(Heap *heap, const Pattern *pattern, Structure *structure)
{
    int size = pattern->size, blocks = 1;
    for (int i = 0; i < size; i++) blocks = larger(blocks, pattern->interval[i] + 1);
    Spans spans = {NEW(heap, int, size), NEW(heap, int, size)};
    *structure = (Structure){.size = size, .blocks = blocks, .last_block = spans.last};
    structure->block = NEW(heap, Block, blocks);
    structure->shape = NEW(heap, Shape, blocks);

    int *owner = assign_triplets(heap, pattern, spans, blocks);
    predict_chain(heap, pattern, spans, structure);
    int *entries = list_triplets(heap, structure, owner, pattern->entries);
    heap_free(heap, owner);
    shapes_find(heap, pattern, spans.first, entries, structure);
    list_dual_diagonal(heap, pattern, structure);
    for (int i = 0; i < size; i++) structure->has_empty_row |= spans.last[i] == UNPLACED;
    heap_free(heap, entries);
    heap_free(heap, spans.first);
}
