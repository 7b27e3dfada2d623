#include "riccati.h"

#include <math.h>

#include "barrier.h"

/* Added to each pivot, so that an input which does no more than another, or nothing, stays where it
 * is. The first is a share of its own curvature. */
#define FAINT 1e-12
#define FAINTEST 1e-40

static Matrix matrix_create(Heap *heap, int rows, int stride)
{
    return (Matrix){ZEROS(heap, double, (size_t)rows *stride), stride};
}

void riccati_create(Riccati *riccati, Heap *heap)
{
    size_t most = 0, total = 0;
    for (const Stage *s = riccati->stage; s < riccati->stage + riccati->stages; s++) {
        size_t stride = (size_t)stride_for(s->size),
               outputs = (size_t)stride_for(s->handed + s->limits);
        total += stride * (2 * stride + outputs + 4) + outputs;
        if (outputs * stride > most) most = outputs * stride;
        riccati->limits += s->limits;
    }
    double *next = ZEROS(heap, double, total);
    for (Stage *s = riccati->stage; s < riccati->stage + riccati->stages; s++) {
        int stride = stride_for(s->size), outputs = stride_for(s->handed + s->limits);
        s->hessian = (Matrix){next, stride};
        s->factor = (Matrix){row_of(s->hessian, stride), stride};
        s->outputs = (Matrix){row_of(s->factor, stride), stride};
        s->gradient = row_of(s->outputs, outputs);
        s->inverse_pivots = s->gradient + stride;
        s->slope = s->inverse_pivots + stride;
        s->point = s->slope + stride;
        s->offsets = s->point + stride;
        next = s->offsets + outputs;
    }
    riccati->weighted = matrix_create(heap, 1, (int)most).data;
    riccati->forces = matrix_create(heap, 1, (int)most).data;
}

/* From the last input back. Past the diagonal, an input's row is left as zeros. */
static bool eliminate_inputs(const Stage *s, double shift)
{
    for (int j = s->size - 1; j >= s->carried; j--) {
        double *own = row_of(s->factor, j);
        double pivot = own[j] + shift + FAINT * fabs(row_of(s->hessian, j)[j]) + FAINTEST;
        if (!(pivot > 0)) return false;
        double inverse = s->inverse_pivots[j] = 1 / pivot;
        for (int first = 0; first < j; first += LANES) {
            Lanes multipliers = inverse * *(Lanes *)(own + first);
            for (int i = first; i < j; i++)
                *(Lanes *)(row_of(s->factor, i) + first) -= own[i] * multipliers;
            *(Lanes *)(own + first) = lanes_keep(multipliers, all_before(first / LANES, j));
        }
    }
    for (int i = 1; i < s->carried; i++)
        for (int j = 0; j < i; j++) row_of(s->factor, j)[i] = row_of(s->factor, i)[j];
    return true;
}

bool riccati_factorise(const Riccati *riccati, const double *weights)
{
    weights += riccati->limits;
    for (const Stage *s = riccati->stage + riccati->stages; s-- > riccati->stage;) {
        Matrix weighted = {riccati->weighted, s->outputs.stride};
        weights -= s->limits;
        dense_product(weighted, NULL, s[1].factor, s->outputs.data, s->handed, s->handed, false);
        int depth = s->handed;
        for (int l = 0; l < s->limits; l++) {
            int row = s->handed + l;
            dense_scale(row_of(weighted, row), weights[l], row_of(s->outputs, row),
                        weighted.stride);
            if (weights[l] != 0) depth = row + 1;
        }
        dense_product(s->factor, s->hessian.data, s->outputs, weighted.data, s->size, depth, true);
        if (!eliminate_inputs(s, riccati->shift)) return false;
    }
    return true;
}

static void find_slopes(const Riccati *riccati, const double *weights, const double *loads)
{
    double *forces = riccati->forces;
    int l = riccati->limits;
    for (const Stage *s = riccati->stage + riccati->stages; s-- > riccati->stage;) {
        if (s->handed) dense_combine(forces, s[1].slope, s->offsets, s[1].factor, s->handed);
        for (int row = s->handed + s->limits; row-- > s->handed;) {
            l--;
            forces[row] = loads[l] + weights[l] * s->offsets[row];
        }
        dense_combine(s->slope, s->gradient, forces, s->outputs, s->handed + s->limits);
        for (int j = s->size - 1; j >= s->carried; j--)
            dense_add(s->slope, -s->slope[j], row_of(s->factor, j), j);
    }
}

void riccati_solve(const Riccati *riccati, const double *weights, const double *loads,
                   double *values)
{
    find_slopes(riccati, weights, loads);
    for (const Stage *s = riccati->stage; s < riccati->stage + riccati->stages; s++) {
        for (int j = s->carried; j < s->size; j++) {
            const double *multipliers = row_of(s->factor, j);
            double sum = s->inverse_pivots[j] * s->slope[j];
            for (int i = 0; i < j; i++) sum += multipliers[i] * s->point[i];
            s->point[j] = -sum;
        }
        for (int row = 0; row < s->handed + s->limits; row++) {
            double value = s->offsets[row] + dense_dot(row_of(s->outputs, row), s->point, s->size);
            *(row < s->handed ? s[1].point + row : values++) = value;
        }
    }
}

void riccati_costate(const Stage *stage, double *costate)
{
    if (stage->carried)
        dense_combine(costate, stage->slope, stage->point, stage->factor, stage->carried);
}

void riccati_feedback(const Stage *stage, int carried, double *point)
{
    fill(point, 0, stage->factor.stride);
    point[carried] = 1;
    for (int j = stage->carried; j < stage->size; j++)
        point[j] = -dense_dot(row_of(stage->factor, j), point, j);
}
