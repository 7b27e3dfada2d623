/* Tensor-product cubic B-splines. A table is the number of coefficients along each axis, the
 * knots of each axis, then the coefficients with the last axis running fastest.
 *
 * A negative first number marks a piecewise polynomial of one argument, and counts its knots. After
 * the knots come four coefficients for each piece, with one piece before the knots and one after. */
#ifndef OCGEN_TABLES_H
#define OCGEN_TABLES_H

#include "ocgen_simd.h"

/* The last knot at or before x. Outside the grid it is that of the end polynomial. */
OC_INLINE ptrdiff_t oc_span(const double *knots, ptrdiff_t coefficients, double x) {
    ptrdiff_t span = 3;
    for (ptrdiff_t left = coefficients - 3; left > 1; left -= left / 2)
        span += knots[span + left / 2] <= x ? left / 2 : 0;
    return span;
}

/* basis[d] gets the d-th derivatives of the four B-splines that are not zero at x. The span is
 * from knots[2] to knots[3]. Derivative d takes the last d of de Boor's steps as differences. */
OC_OUTLINE void oc_basis(oc_real basis[4][4], const oc_real knots[6], oc_real x) {
    basis[0][0] = oc_all(1.0);
    for (int degree = 1; degree <= 3; degree++) {
        oc_real inverse[3];
        for (int j = 0; j < degree; j++) inverse[j] = 1.0 / (knots[3 + j] - knots[3 + j - degree]);
        for (int order = degree; order >= 0; order--) {
            const oc_real *lower = basis[order ? order - 1 : 0];
            oc_real rising = oc_all(0.0);
            for (int j = 0; j < degree; j++) {
                const oc_real part = lower[j] * inverse[j];
                basis[order][j] = rising + part * (order ? oc_all(-1.0 * degree) : knots[3 + j] - x);
                rising = part * (order ? oc_all(1.0 * degree) : x - knots[3 + j - degree]);
            }
            basis[order][degree] = rising;
        }
    }
}

/* The last knot at or before x, or else the first. Evenly spaced knots need no search. */
OC_INLINE ptrdiff_t oc_knot(const double *knots, ptrdiff_t size, double density, double x) {
    const double place = (x - knots[0]) * density;
    ptrdiff_t knot = place > 0 && place < (double)(size - 1) ? (ptrdiff_t)place : 0;
    if (size > 1 && knots[knot] <= x && x < knots[knot + 1]) return knot;
    knot = 0;
    for (ptrdiff_t left = size; left > 1; left -= left / 2)
        knot += knots[knot + left / 2] <= x ? left / 2 : 0;
    return knot;
}

OC_OUTLINE void oc_pieces(double *out, const double *table, oc_real x, int count, const int *orders) {
    const ptrdiff_t size = (ptrdiff_t)-table[0];
    const double *knots = table + 1;
    const double density = size > 1 ? (double)(size - 1) / (knots[size - 1] - knots[0]) : 0;
    for (int lane = 0; lane < OCGEN_LANES; lane++) {
        const double at = OC_LANE(x, lane);
        const ptrdiff_t knot = oc_knot(knots, size, density, at);
        const double *c = knots + size + 4 * (knot + (knots[0] <= at)), s = at - knots[knot];
        const double derivatives[4] = {c[0] + s * (c[1] + s * (c[2] + s * c[3])),
                                       c[1] + s * (2 * c[2] + s * 3 * c[3]), 2 * c[2] + s * 6 * c[3],
                                       6 * c[3]};
        for (int result = 0; result < count; result++)
            out[result * OCGEN_BLOCK + lane] = derivatives[orders[result]];
    }
}

/* Writes `count` derivatives, a block apart. `orders` has one number an axis for each. */
OC_OUTLINE void oc_table(double *out, const double *tables, int index, int axes,
                         const oc_real *arguments, int count, const int *orders) {
    const double *table = tables + (ptrdiff_t)tables[index], *knots = table + axes;
    if (table[0] < 0) {
        oc_pieces(out, table, arguments[0], count, orders);
        return;
    }
    oc_real basis[3][4][4], corner[64] = {0};
    ptrdiff_t first[OCGEN_LANES] = {0};
    for (int axis = 0; axis < axes; axis++) {
        const ptrdiff_t size = (ptrdiff_t)table[axis];
        oc_real near[6] = {0};
        for (int lane = 0; lane < OCGEN_LANES; lane++) {
            const ptrdiff_t span = oc_span(knots, size, OC_LANE(arguments[axis], lane));
            for (int k = 0; k < 6; k++) OC_LANE(near[k], lane) = knots[span - 2 + k];
            first[lane] = first[lane] * size + span - 3;
        }
        oc_basis(basis[axis], near, arguments[axis]);
        knots += size + 4;
    }
    /* The digits of `c` in base 4 are the steps from the first coefficient along each axis. */
    const int corners = 1 << 2 * axes;
    for (int c = 0; c < corners; c++) {
        ptrdiff_t offset = 0;
        for (int axis = 0; axis < axes; axis++)
            offset = offset * (ptrdiff_t)table[axis] + (c >> 2 * (axes - 1 - axis) & 3);
        for (int lane = 0; lane < OCGEN_LANES; lane++)
            OC_LANE(corner[c], lane) = knots[first[lane] + offset];
    }
    for (int result = 0; result < count; result++, orders += axes) {
        oc_real sums[16];
        const oc_real *from = corner;
        sums[0] = oc_all(0.0);
        for (int axis = axes - 1; axis >= 0; axis--, from = sums) {
            const oc_real *weight = basis[axis][orders[axis]];
            for (int c = 0; c < 1 << 2 * axis; c++)
                sums[c] = from[4 * c] * weight[0] + from[4 * c + 1] * weight[1] +
                          from[4 * c + 2] * weight[2] + from[4 * c + 3] * weight[3];
        }
        OC_AT(out + result * OCGEN_BLOCK) = sums[0];
    }
}

#endif
