#include "jumps.h"

#include "ocgen_tables.h"

#define RESTING 10.0 /* blurs: an argument that varies by less rests where it is */
#define KINK 1e-3    /* of what a table varies by nearby: a smaller jump is none */

enum { MOST_CELLS = 8 }; /* of a table, whose polynomials are each followed */

typedef struct {
    double low, high;
    bool rests;
} Extent;

static Extent extent_of(const Enclosure *x, double blur)
{
    if (!(x->high - x->low > RESTING * blur)) return (Extent){x->low - blur, x->high + blur, true};
    Extent extent = {x->low, x->high, false};
    if (enclosure_is_monotone(x)) {
        /* Less the time that it takes at either end to move by its blur. */
        double last = 1 - enclosure_least(blur / fabs(x->c[1]), 1 / RESTING);
        double a = enclosure_series_at(x, -last), b = enclosure_series_at(x, last);
        extent.low = enclosure_most(x->low, enclosure_least(a, b) - x->radius);
        extent.high = enclosure_least(x->high, enclosure_most(a, b) + x->radius);
    }
    return extent;
}

void enclose_step(Enclosure *out, const Enclosure *x, double blur, double below, double at,
                  double above)
{
    Extent e = extent_of(x, blur);
    double values[] = {below, at, above}, low = INFINITY, high = -INFINITY;
    bool is_met[] = {e.low < 0, e.low <= 0 && e.high >= 0, e.high > 0};
    for (int k = 0; k < 3; k++)
        if (is_met[k])
            low = enclosure_least(low, values[k]), high = enclosure_most(high, values[k]);
    enclose_between(out, low, high);
    out->is_on_a_jump = low < high && (e.rests || x->is_on_a_jump);
}

void enclose_floor(Enclosure *out, const Enclosure *x, double blur)
{
    Extent e = extent_of(x, blur);
    enclose_between(out, floor(e.low), floor(e.high));
    out->is_on_a_jump = out->low < out->high && (e.rests || x->is_on_a_jump);
}

/* An axis has a cell before its first edge, one after its last, and one between any two. */
typedef struct {
    const double *edges;
    ptrdiff_t count, first, last; /* the edges, and the cells that the argument meets */
    Extent extent;
} Axis;

static ptrdiff_t cell_of(const Axis *axis, double x)
{
    ptrdiff_t low = 0, high = axis->count;
    while (low < high) {
        ptrdiff_t middle = low + (high - low) / 2;
        if (axis->edges[middle] <= x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The part of the extent that lies in a cell. Returns false for a cell between repeated edges. */
static bool part_in(const Axis *axis, ptrdiff_t cell, double *low, double *high)
{
    *low = cell > axis->first ? axis->edges[cell - 1] : axis->extent.low;
    *high = cell < axis->last ? axis->edges[cell] : axis->extent.high;
    return cell == axis->last || *low < *high;
}

/* Horner's rule along each axis in turn. In base 4, a term's place spells its powers. */
static void horner(Enclosure *out, const double *terms, const Enclosure *steps, int axes)
{
    if (!axes) {
        enclose_between(out, terms[0], terms[0]);
        return;
    }
    enclose_between(out, 0, 0);
    for (int power = 3; power >= 0; power--) {
        Enclosure factor;
        horner(&factor, terms + (power << 2 * (axes - 1)), steps, axes - 1);
        enclose_product(out, out, &steps[axes - 1]);
        enclose_sum(out, out, 1, &factor);
    }
}

/* The polynomial of the cell that holds the point `at`. */
static void polynomial(Enclosure *out, const double *tables, int index, int axes, const int *orders,
                       const Enclosure *const *arguments, const double *at)
{
    static const double FACTORIALS[] = {1, 1, 2, 6};
    double results[64 * OCGEN_BLOCK], terms[64];
    int count = 1 << 2 * axes, wanted[64 * 3] = {0};
    oc_real point[3] = {0};
    Enclosure steps[3];
    for (int place = 0; place < count; place++) terms[place] = 1;
    for (int axis = 0; axis < axes; axis++) {
        point[axis] = oc_all(at[axis]);
        enclose_line(&steps[axis], arguments[axis], 1, -at[axis]);
        for (int place = 0; place < count; place++) {
            int power = place >> 2 * axis & 3, order = orders[axis] + power;
            wanted[place * axes + axis] = order < 3 ? order : 3;
            terms[place] *= order <= 3 ? 1 / FACTORIALS[power] : 0;
        }
    }
    oc_table(results, tables, index, axes, point, count, wanted);
    for (int place = 0; place < count; place++) terms[place] *= results[place * OCGEN_BLOCK];
    horner(out, terms, steps, axes);
}

/* With many cells of one axis, only the range in each. */
static void ranges(Enclosure *out, const double *tables, int index, const int *order,
                   const Axis *axis)
{
    double least = INFINITY, most = -INFINITY, low, high;
    for (ptrdiff_t cell = axis->first; cell <= axis->last; cell++) {
        if (!part_in(axis, cell, &low, &high)) continue;
        Enclosure part, value;
        const Enclosure *argument = &part;
        enclose_between(&part, low, high);
        polynomial(&value, tables, index, 1, order, &argument, &low);
        least = enclosure_least(least, value.low), most = enclosure_most(most, value.high);
    }
    enclose_between(out, least, most);
}

/* What the table jumps by at the corner where a cell begins. */
static double jump_at(const double *tables, int index, int axes, const int *orders,
                      const double *at)
{
    double values[2][OCGEN_BLOCK];
    for (int side = 0; side < 2; side++) {
        oc_real point[3] = {0};
        for (int k = 0; k < axes; k++)
            point[k] = oc_all(side ? at[k] : nextafter(at[k], -INFINITY));
        oc_table(values[side], tables, index, axes, point, 1, orders);
    }
    return fabs(values[1][0] - values[0][0]);
}

void enclose_table(Enclosure *out, const double *tables, int index, int axes, const int *orders,
                   const Enclosure *const *arguments, const double *blurs)
{
    const double *table = tables + (ptrdiff_t)tables[index], *knots = table + axes;
    Axis along[3];
    ptrdiff_t cells[3], inner = 1, total = 1;
    bool is_finite = true, rests = true;
    for (int k = 0; k < axes; k++) {
        Axis *axis = &along[k];
        /* A spline continues its end polynomials, so its outer knots are no edges. */
        ptrdiff_t size = (ptrdiff_t)table[k];
        axis->edges = size < 0 ? knots : knots + 4, axis->count = size < 0 ? -size : size - 4;
        if (size > 0) knots += size + 4;
        axis->extent = extent_of(arguments[k], blurs[k]);
        axis->first = cell_of(axis, axis->extent.low);
        axis->last = cell_of(axis, axis->extent.high);
        cells[k] = axis->last - axis->first + 1, total *= cells[k];
        bool is_repeated = axis->count > 1 && axis->edges[0] == axis->edges[1];
        inner *= is_repeated ? (cells[k] + 2) / 3 : cells[k];
        is_finite &= isfinite(axis->extent.high - axis->extent.low);
        rests &= cells[k] == 1 || axis->extent.rests;
    }
    if (!is_finite || inner > MOST_CELLS) {
        enclose_between(out, -INFINITY, INFINITY);
        if (is_finite && axes == 1) ranges(out, tables, index, orders, along);
        return;
    }
    double jump = 0;
    enclose_between(out, NAN, NAN);
    for (ptrdiff_t number = 0; number < total; number++) {
        double at[3], high;
        bool is_cell = true;
        ptrdiff_t rest = number;
        for (int k = 0; k < axes; rest /= cells[k++])
            is_cell &= part_in(&along[k], along[k].first + rest % cells[k], &at[k], &high);
        if (!is_cell) continue;
        Enclosure value;
        polynomial(&value, tables, index, axes, orders, arguments, at);
        enclose_either(out, out, &value);
        if (inner > 1 && rests) jump += jump_at(tables, index, axes, orders, at);
    }
    if (!(inner > 1 && rests)) return;
    /* A kink has no sides to choose between, so nothing needs blurring. */
    static const double SHARP[3] = {0};
    if (blurs == SHARP) return;
    if (jump > KINK * (out->high - out->low))
        out->is_on_a_jump = true;
    else
        enclose_table(out, tables, index, axes, orders, arguments, SHARP);
}
