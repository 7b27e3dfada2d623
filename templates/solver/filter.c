#include "filter.h"

#include <float.h>
#include <math.h>

bool is_at_most(double a, double b, double size) { return a - b <= 10 * DBL_EPSILON * fabs(size); }

static Score corner_of(Score score)
{
    return (Score){(1 - VIOLATION_MARGIN) * score.violation,
                   score.merit - MERIT_MARGIN * score.violation};
}

static bool is_outside(Score score, Score corner)
{
    return is_at_most(score.violation, corner.violation, corner.violation) ||
           is_at_most(score.merit, corner.merit, corner.merit);
}

bool score_improves(Score trial, Score current) { return is_outside(trial, corner_of(current)); }

bool filter_admits(const Filter *filter, Score score)
{
    for (int k = 0; k < filter->count; k++)
        if (!is_outside(score, filter->corner[k])) return false;
    return score.violation <= filter->ceiling;
}

/* A full filter turns its most violated corner into the ceiling, which bars no less. */
void filter_add(Filter *filter, Score score)
{
    Score added = corner_of(score), *corner = filter->corner;
    int count = 0, worst = 0;
    for (int k = 0; k < filter->count; k++) {
        if (corner[k].violation >= added.violation && corner[k].merit >= added.merit) continue;
        corner[count] = corner[k];
        if (corner[count].violation > corner[worst].violation) worst = count;
        count++;
    }
    if (count == FILTER_CAPACITY) {
        filter->ceiling = fmax(corner[worst].violation, score.violation);
        corner[worst] = corner[--count];
    }
    corner[count] = added;
    filter->count = count + 1;
}
