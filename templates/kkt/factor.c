#include "factor.h"

#include <limits.h>

#include "scaling.h"

bool factor_analyse(Factor *factor, const Pattern *pattern)
{
    jmp_buf escape;
    heap_free_all(&factor->heap);
    *factor = (Factor){.heap = factor->heap, .is_impatient = factor->is_impatient};
    factor->heap.escape = &escape;
    factor->heap.is_exhausted = false;
    if (setjmp(escape)) return false;
    structure_analyse(&factor->heap, pattern, &factor->structure);
    interiors_create(&factor->interiors, &factor->heap, &factor->structure);
    chain_create(&factor->chain, &factor->heap, &factor->structure);
    return true;
}

void factor_forget(Factor *factor)
{
    interiors_forget(&factor->interiors);
    factor->chain.rows = 0;
    factor->tolerance = 0;
    factor->is_balanced = false;
}

static int eliminate(Factor *factor, const double *values)
{
    int inside = interiors_factorise(&factor->interiors, values, factor->tolerance,
                                     factor->is_impatient);
    if (inside == INT_MAX) return inside;
    int between = chain_factorise(&factor->chain, &factor->interiors, values, factor->tolerance);
    return between < 0 ? FACTOR_SINGULAR : inside + between;
}

/* Scaling costs time, so it starts at the first sign of trouble: a stricter tolerance, many
 * delayed pivots, or a singular matrix. */
int factor_compute(Factor *factor, const Pattern *pattern, const double *values, double tolerance)
{
    jmp_buf escape;
    factor->heap.escape = &escape;
    if (setjmp(escape)) return FACTOR_DECLINED;
    if (factor->structure.has_empty_row) return FACTOR_SINGULAR;
    bool stricter = factor->tolerance > 0 && tolerance > factor->tolerance;
    factor->tolerance = tolerance;
    if (!factor->is_balanced && !stricter && !chain_is_crowded(&factor->chain)) {
        int result = eliminate(factor, values);
        if (result != FACTOR_SINGULAR) return result;
    }
    if (!factor->scale) {
        factor->scale = NEW(&factor->heap, double, (size_t)pattern->size + pattern->entries);
        factor->balanced = factor->scale + pattern->size;
    }
    factor->is_balanced = true;
    scaling_balance(pattern, values, factor->balanced, factor->scale);
    return eliminate(factor, factor->balanced);
}

void factor_solve(const Factor *factor, double *x)
{
    const Interiors *in = &factor->interiors;
    if (factor->is_balanced) scaling_apply(factor->structure.size, factor->scale, x);
    const Batch *batch = in->batch, *end = batch + in->batches;
    for (; batch < end; batch++) batch->kernels->forward(batch, x, in->work);
    chain_solve(&factor->chain, x);
    while (batch > in->batch) {
        batch--;
        batch->kernels->backward(batch, x, in->work);
    }
    if (factor->is_balanced) scaling_apply(factor->structure.size, factor->scale, x);
}
