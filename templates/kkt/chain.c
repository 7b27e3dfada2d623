#include "chain.h"

#include <math.h>
#include <string.h>

/* Delays are cheap here, so the chain is stricter than a lax pivot tolerance asks. */
#define MAX_GROWTH 1e4

void chain_create(Chain *chain, Heap *heap, const Structure *structure)
{
    *chain = (Chain){.heap = heap, .structure = structure};
    chain->pivot = NEW(heap, DensePivot, structure->size);
    chain->place = ZEROS(heap, int, structure->size);
    chain->map = NEW(heap, int, structure->largest_block);
    chain->row_norm = NEW(heap, double, structure->size);
}

static void enlarge(Chain *chain)
{
    Front old = chain->front, *front = &chain->front;
    int capacity = front->capacity = LANES * vectors_for(old.capacity + old.capacity / 4 + 8);
    front->matrix = ZEROS(chain->heap, double, (size_t)capacity * (capacity + 1 + PANEL_WIDTH));
    front->mass = front_row(front, capacity);
    front->unknown = NEW(chain->heap, int, 5 * capacity);
    front->member = front->unknown + capacity;
    front->panel = (Panel){.packed = (Lanes *)front_row(front, capacity + 1),
                           .applied = front->member + capacity,
                           .vector = front->member + 2 * capacity,
                           .is_touched = front->member + 3 * capacity};
    for (int i = 0; i < capacity; i++) front->unknown[i] = VACANT;
    for (int k = 0; k < old.size; k++) {
        int i = front->member[k] = old.member[k];
        front->unknown[i] = old.unknown[i];
        front->mass[i] = old.mass[i];
        memcpy(front_row(front, i), front_row(&old, i), sizeof(double) * old.capacity);
    }
    heap_free(chain->heap, old.matrix);
    heap_free(chain->heap, old.unknown);
    RESERVE(chain->heap, &chain->work, double, capacity);
}

/* Finds a row for each unknown that a block left. New ones take the first vacant rows. */
static void admit(Chain *chain, const Plan *plan, const int *unknown)
{
    Front *front = &chain->front;
    for (int j = plan->pivots, vacant = 0; j < plan->size; j++) {
        int wanted = unknown[plan->order[j]], row = chain->place[wanted];
        if (!front->size || front->unknown[row] != wanted) {
            if (front->size == front->capacity) enlarge(chain);
            while (front->unknown[vacant] != VACANT) vacant++;
            row = chain->place[wanted] = front->member[front->size++] = vacant;
            front->unknown[row] = wanted;
            front->mass[row] = 0;
            memset(front_row(front, row), 0, sizeof(double) * front->capacity);
        }
        chain->map[j] = row;
    }
}

static void add_block(const Chain *chain, const Batch *batch, int lane)
{
    const Front *front = &chain->front;
    const Plan *plan = batch->plan;
    const int *map = chain->map;
    size_t lanes = (size_t)batch->kernels->lanes;
    const double *value = (const double *)batch->slot + lane;
    for (int j = plan->pivots; j < plan->size; j++) {
        int head = plan->start[j], i = map[j];
        double *row = front_row(front, i);
        row[i] += value[head * lanes];
        front->mass[i] += value[(head + 1) * lanes];
        for (int s = head + HEAD, end = plan->start[j + 1]; s < end; s++) {
            int other = map[plan->row[s] / PLACE];
            front_row(front, other)[i] = row[other] += value[s * lanes];
        }
    }
}

/* Puts the rows that are complete after block b last, the oldest at the very end. */
static void sort_members(Chain *chain, int b)
{
    Front *front = &chain->front;
    int *complete = chain->work.data, count = 0, highest = -1;
    front->incomplete = 0;
    for (int k = 0; k < front->size; k++) {
        int row = front->member[k];
        if (chain->structure->last_block[front->unknown[row]] > b)
            front->member[front->incomplete++] = row;
        else complete[count++] = row;
        highest = row > highest ? row : highest;
    }
    for (int k = 0; k < count; k++) front->member[front->size - 1 - k] = complete[k];
    front->vectors = vectors_for(highest + 1);
}

/* Eliminates what it can of the front. Returns the negative eigenvalues, or -1 if singular. */
static int reduce(Chain *chain, Original *original)
{
    Front *front = &chain->front;
    size_t most = (size_t)front->vectors * (front->size - front->incomplete);
    Lanes *multipliers =
        RESERVE(chain->heap, &chain->multipliers, Lanes, chain->multiplier_count + most);
    int negatives = 0;
    chain->rows += front->size;
    while (front->size > front->incomplete) {
        DensePivot *pivot = &chain->pivot[chain->pivot_count];
        PivotSearch outcome = front_choose(front, original, pivot);
        if (outcome == PIVOT_SINGULAR) return -1;
        if (outcome == PIVOT_NONE) break;
        negatives += front_eliminate(front, pivot, multipliers + chain->multiplier_count);
        chain->multiplier_count += (size_t)pivot->width * pivot->vectors;
        chain->pivot_count++;
    }
    front_settle(front);
    return negatives;
}

int chain_factorise(Chain *chain, const Interiors *interiors, const double *values,
                    double tolerance)
{
    Original original = {chain->structure, values, chain->row_norm, false};
    Front *front = &chain->front;
    int negatives = 0;
    chain->pivot_count = chain->multiplier_count = chain->rows = 0;
    while (front->size) front->unknown[front->member[--front->size]] = VACANT;
    for (int b = 0; b < chain->structure->blocks; b++) {
        Seat seat = interiors->seat[b];
        const Batch *batch = &interiors->batch[seat.batch];
        admit(chain, batch->plan, batch->unknown[seat.lane]);
        add_block(chain, batch, seat.lane);
        sort_members(chain, b);
        front_begin(front, fmin(1 / tolerance, MAX_GROWTH));
        int found = reduce(chain, &original);
        if (found < 0) return -1;
        negatives += found;
    }
    return negatives;
}

bool chain_is_crowded(const Chain *chain)
{
    const Structure *structure = chain->structure;
    return chain->rows > 2 * structure->shared_rows + 4L * structure->blocks;
}

/* `y` gathers, by row of the front, what earlier pivots take from the right-hand side. */
static void forward(const DensePivot *pivot, const Lanes *multipliers, double *x, Lanes *y)
{
    const int *row = pivot->row, *unknown = pivot->unknown;
    double p = x[unknown[0]] + ((double *)y)[row[0]];
    if (pivot->width == 1) {
        for (int v = 0; v < pivot->vectors; v++)
            y[v] = lanes_keep(y[v] - p * multipliers[v], all_but(v, row[0]));
        x[unknown[0]] = pivot->inverse[0] * p;
        return;
    }
    double q = x[unknown[1]] + ((double *)y)[row[1]];
    for (int v = 0; v < pivot->vectors; v++)
        y[v] = lanes_keep(y[v] - p * multipliers[2 * v] - q * multipliers[2 * v + 1],
                          all_but(v, row[0]) & all_but(v, row[1]));
    x[unknown[0]] = pivot->inverse[0] * p + pivot->inverse[1] * q;
    x[unknown[1]] = pivot->inverse[1] * p + pivot->inverse[2] * q;
}

/* `y` holds the solution by row of the front. A stale row meets a multiplier of zero. */
static void backward(const DensePivot *pivot, const Lanes *multipliers, double *x, Lanes *y)
{
    Lanes p = {0}, q = {0};
    if (pivot->width == 1) {
        for (int v = 0; v < pivot->vectors; v++) p += multipliers[v] * y[v];
    } else {
        for (int v = 0; v < pivot->vectors; v++) {
            p += multipliers[2 * v] * y[v];
            q += multipliers[2 * v + 1] * y[v];
        }
        lanes_put(y, pivot->row[1], x[pivot->unknown[1]] -= lanes_sum(q));
    }
    lanes_put(y, pivot->row[0], x[pivot->unknown[0]] -= lanes_sum(p));
}

void chain_solve(const Chain *chain, double *x)
{
    if (!chain->pivot_count) return;
    const DensePivot *pivot = chain->pivot, *end = pivot + chain->pivot_count;
    const Lanes *multipliers = chain->multipliers.data;
    Lanes *y = memset(chain->work.data, 0, sizeof(double) * chain->front.capacity);
    for (; pivot < end; pivot++) {
        forward(pivot, multipliers, x, y);
        multipliers += pivot->width * pivot->vectors;
    }
    while (pivot > chain->pivot) {
        pivot--;
        multipliers -= pivot->width * pivot->vectors;
        backward(pivot, multipliers, x, y);
    }
}
