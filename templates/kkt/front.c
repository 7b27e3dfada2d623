#include "front.h"

#include <float.h>
#include <string.h>

#include "pivot.h"

/* Growth that is accepted without a look at the other candidates. */
#define SAFE_GROWTH 100.0
/* Columns below this are compared with their original size. */
#define SUSPECT 1e-9
/* A column that has shrunk by this factor holds only rounding errors. */
#define VANISHED 1e-14

/* Beyond one delayed row for each incomplete row, delaying more cannot lead to better pivots. */
enum { SPARE_DELAYS = 8 };
/* Up to so many vectors in a row, an update is faster down the columns than in a panel. */
enum { NARROW = 64 / LANES };
enum { NO_ROW = -1, POSITION_BITS = 0xffff };

typedef struct {
    int first, second; /* positions in `member`; second is NO_ROW for a 1x1 pivot */
    double growth;
} Candidate;

/* Row i's sum of magnitudes, without its diagonal and column `other`. */
static inline PivotColumn measure(const Front *front, int i, int other)
{
    const double *row = front_row(front, i);
    Lanes sums = {0};
    for (int v = 0; v < front->vectors; v++)
        sums += lanes_keep(lanes_abs(((const Lanes *)row)[v]), all_but(v, i) & all_but(v, other));
    return (PivotColumn){row[i], front->mass[i], lanes_sum(sums)};
}

/* The position of the complete row most strongly coupled to the one at `own`, or NO_ROW.
 * Magnitudes compare as integers, and the position rides in their last bits. */
static int strongest_partner(const Front *front, int own)
{
    const double *row = front_row(front, front->member[own]);
    uint64_t largest = 0;
    for (int k = front->incomplete; k < front->size; k++) {
        uint64_t key;
        memcpy(&key, row + front->member[k], sizeof key);
        key = k == own ? 0 : (key << 1 & ~(uint64_t)POSITION_BITS) | (uint64_t)k;
        largest = key > largest ? key : largest;
    }
    return largest > POSITION_BITS ? (int)(largest & POSITION_BITS) : NO_ROW;
}

static double original_norm(Original *original, int unknown)
{
    const Structure *structure = original->structure;
    if (!original->has_row_norms) {
        memset(original->row_norm, 0, sizeof(double) * structure->size);
        for (const Block *b = structure->block; b < structure->block + structure->blocks; b++) {
            const Shape *shape = &structure->shape[b->shape];
            for (int e = 0; e < shape->entries; e++) {
                LocalEntry entry = shape->entry[e];
                if (entry.row == entry.column) continue;
                double size = fabs(original->values[b->triplet[e]]);
                original->row_norm[b->unknown[entry.row]] += size;
                original->row_norm[b->unknown[entry.column]] += size;
            }
        }
        original->has_row_norms = true;
    }
    return original->row_norm[unknown];
}

/* A dependent row leaves rounding errors off the diagonal, and their squares on it. A row whose
 * variables are all held by huge barrier terms is as small off the diagonal, but not on it. */
static inline bool is_null(Original *original, int unknown, PivotColumn c)
{
    if (!(c.norm + c.mass <= DBL_MAX)) return true;
    double excess = fabs(c.diagonal) - NOISE * c.mass;
    if (c.norm > SUSPECT || excess > SUSPECT * SUSPECT) return false;
    double error = VANISHED * original_norm(original, unknown);
    return c.norm <= error && excess <= error * error;
}

static inline void bring_up_to_date(Front *front, int i)
{
    if (front->panel.count) panel_apply(&front->panel, i, front_row(front, i));
}

void front_settle(Front *front)
{
    if (!front->panel.count) return;
    for (int k = 0; k < front->size; k++) bring_up_to_date(front, front->member[k]);
    panel_clear(&front->panel, front->vectors);
}

/* Tries the row at a position alone, then with a partner. Returns false if either is null. */
static bool consider(Front *front, Original *original, int own, Candidate *best)
{
    int i = front->member[own];
    bring_up_to_date(front, i);
    PivotColumn column = measure(front, i, i);
    if (is_null(original, front->unknown[i], column)) return false;
    double growth = single_growth(column, DBL_MIN);
    if (growth < best->growth) *best = (Candidate){own, NO_ROW, growth};
    int other = growth > front->enough ? strongest_partner(front, own) : NO_ROW;
    if (other == NO_ROW) return true;

    int j = front->member[other];
    bring_up_to_date(front, j);
    PivotColumn partner = measure(front, j, i);
    double coupling = fabs(front_row(front, i)[j]);
    PivotColumn whole = {partner.diagonal, partner.mass, partner.norm + coupling};
    if (is_null(original, front->unknown[j], whole)) return false;
    column.norm = column.norm * (1 + NOISE) - coupling;
    growth = pair_growth(column, partner, coupling, DBL_MIN);
    if (growth < best->growth) *best = (Candidate){own, other, growth};
    return true;
}

static void take_out(Front *front, Candidate chosen, DensePivot *pivot)
{
    int high = chosen.first > chosen.second ? chosen.first : chosen.second;
    int positions[2] = {high, chosen.first + chosen.second - high};
    pivot->width = chosen.second == NO_ROW ? 1 : 2;
    pivot->vectors = front->vectors;
    for (int k = 0; k < pivot->width; k++) {
        int row = pivot->row[k] = front->member[positions[k]];
        pivot->unknown[k] = front->unknown[row];
        front->unknown[row] = VACANT;
        front->member[positions[k]] = front->member[--front->size];
    }
}

void front_begin(Front *front, double limit)
{
    front->limit = limit;
    front->enough = fmin(limit, SAFE_GROWTH);
    front->cursor = front->size;
    front->panel.count = 0;
    if (front->vectors > NARROW) panel_clear(&front->panel, front->vectors);
}

PivotSearch front_choose(Front *front, Original *original, DensePivot *pivot)
{
    Candidate best = {NO_ROW, NO_ROW, INFINITY};
    int candidates = front->size - front->incomplete;
    /* The search goes on where it stopped, since a row that failed is likely to fail again. */
    for (int tried = 0; tried < candidates && best.growth > front->enough; tried++) {
        if (--front->cursor < front->incomplete || front->cursor >= front->size)
            front->cursor = front->size - 1;
        if (!consider(front, original, front->cursor, &best)) return PIVOT_SINGULAR;
    }
    if (best.growth > front->limit) {
        if (front->incomplete && candidates <= front->incomplete + SPARE_DELAYS) return PIVOT_NONE;
        if (best.first == NO_ROW) return PIVOT_SINGULAR;
    } else if (best.growth > front->enough) {
        front->enough = fmin(front->limit, 2 * best.growth);
    }
    take_out(front, best, pivot);
    return PIVOT_FOUND;
}

/* The pivot's rows stand for its columns too, so the two triangles cannot drift apart. `width`
 * is a constant, for each of which the compiler makes its own copy. */
static inline __attribute__((always_inline)) void update(Front *front, const DensePivot *pivot,
                                                         Lanes *multipliers, int width)
{
    int p = pivot->row[0], q = pivot->row[width - 1], vectors = pivot->vectors, size = front->size;
    size_t stride = (size_t)front->capacity / LANES;
    const int *member = front->member;
    const double *p_row = front_row(front, p), *q_row = front_row(front, q);
    const double *inverse = pivot->inverse;
    bool is_narrow = vectors <= NARROW;
    for (int v = 0; v < vectors; v++) {
        Mask rest = all_but(v, p) & all_but(v, q);
        Lanes x = lanes_keep(((const Lanes *)p_row)[v], rest), first = inverse[0] * x, second = {0};
        if (width == 2) {
            Lanes y = lanes_keep(((const Lanes *)q_row)[v], rest);
            first += inverse[1] * y;
            second = multipliers[2 * v + 1] = inverse[1] * x + inverse[2] * y;
            ((Lanes *)front->mass)[v] += lanes_abs(second * y);
        }
        multipliers[width * v] = first;
        ((Lanes *)front->mass)[v] += lanes_abs(first * x);
        Lanes *strip = (Lanes *)front->matrix + v;
        for (int k = 0; is_narrow && k < size; k++) {
            size_t i = (size_t)member[k];
            Lanes updated = strip[i * stride] - p_row[i] * first;
            if (width == 2) updated -= q_row[i] * second;
            strip[i * stride] = lanes_keep(updated, rest);
        }
    }
    if (is_narrow) return;
    for (int k = 0; k < width; k++) {
        Update put_off = {k ? q_row : p_row, pivot->row[k]};
        panel_add(&front->panel, put_off, multipliers + k, width, vectors);
        if (front->panel.count == PANEL_WIDTH) front_settle(front);
    }
}

int front_eliminate(Front *front, DensePivot *pivot, Lanes *multipliers)
{
    int p = pivot->row[0], q = pivot->row[pivot->width - 1];
    double a = front_row(front, p)[p], b = front_row(front, p)[q], c = front_row(front, q)[q];
    if (pivot->width == 1) {
        pivot->inverse[0] = 1 / a;
        update(front, pivot, multipliers, 1);
        return a < 0;
    }
    double determinant = a * c - b * b, scale = 1 / determinant;
    pivot->inverse[0] = c * scale;
    pivot->inverse[1] = -b * scale;
    pivot->inverse[2] = a * scale;
    update(front, pivot, multipliers, 2);
    return determinant < 0 ? 1 : a < 0 ? 2 : 0;
}
