#include "ocgen_scan.h"

#include "tape.h"

#define SLACK 1.1     /* times a maximum that is reached: a bound that is tight enough */
#define NARROW 0.125  /* of a cell: a piece that rests on a jump is halved no further */
#define ISOLATED 0.02 /* of a cell's allowance: what one piece may use, however narrow it is */

enum { DEPTH = 44 }; /* halvings, after which a piece is as good as one instant */

/* Takes a piece into the results. Returns false if it is too wide, unless it `must` take it. */
typedef bool Visit(const Interpreter *roots, double middle, double half, bool must, void *results);

static void visit_pieces(Interpreter *roots, Visit *visit, void *results)
{
    struct {
        double middle;
        int depth;
    } pending[DEPTH + 2] = {{0, 0}};
    for (int count = 1, visited = 0; count > 0; visited++) {
        double middle = pending[--count].middle, half = ldexp(1, -pending[count].depth);
        int depth = pending[count].depth;
        interpreter_run(roots, middle, depth < DEPTH ? half : 0);
        bool must = depth == DEPTH || visited >= roots->trajectory->most_pieces;
        if (visit(roots, middle, half, must, results)) continue;
        for (int side = 1; side >= -1; side -= 2)
            pending[count].middle = middle + side * half / 2, pending[count++].depth = depth + 1;
    }
}

static size_t place_of(const Interpreter *roots, int root)
{
    return (size_t)root * (size_t)roots->trajectory->cells + (size_t)roots->cell;
}

size_t ocgen_scan_room(const ocgen_tape *tape, const ocgen_trajectory *trajectory)
{
    return interpreter_room(tape, trajectory) + (size_t)tape->root_count;
}

void ocgen_scan_ranges(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                       double *low, double *high)
{
    Interpreter roots;
    interpreter_begin(&roots, tape, trajectory, work);
    for (int cell = 0; cell < trajectory->cells; cell++) {
        roots.cell = cell;
        interpreter_run_blurred(&roots, 0);
        for (int root = 0; root < tape->root_count; root++) {
            low[place_of(&roots, root)] = interpreter_root(&roots, root)->low;
            high[place_of(&roots, root)] = interpreter_root(&roots, root)->high;
        }
    }
}

typedef struct {
    const double *signs, *limits, *resolutions;
    double *reached, *places, *bounds;
    double *piece_bounds; /* by root */
} Maxima;

static bool visit_maxima(const Interpreter *roots, double middle, double half, bool must,
                         void *results)
{
    Maxima *m = results;
    bool is_tight = true;
    for (int root = 0; root < roots->tape->root_count; root++) {
        const Enclosure *x = interpreter_root(roots, root);
        size_t own = place_of(roots, root);
        double *bound = &m->piece_bounds[root], limit = m->limits[root];
        *bound = (m->signs[root] > 0 ? x->high : -x->low) - limit;
        if (!(*bound > enclosure_most(m->resolutions[root], m->reached[own]))) continue;
        Peak peak = enclosure_peak(x, m->signs[root]);
        if (peak.reached - limit > m->reached[own])
            m->reached[own] = peak.reached - limit, m->places[own] = middle + half * peak.place;
        /* On a jump, the limit need only hold on one side. */
        *bound = (x->is_on_a_jump && half <= NARROW ? peak.reached : peak.bound) - limit;
        is_tight &= *bound <= enclosure_most(m->resolutions[root], SLACK * m->reached[own]);
    }
    if (!is_tight && !must) return false;
    for (int root = 0; root < roots->tape->root_count; root++) {
        double *bound = &m->bounds[place_of(roots, root)];
        if (m->piece_bounds[root] > *bound) *bound = m->piece_bounds[root];
    }
    return true;
}

void ocgen_scan_maxima(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                       const double *signs, const double *limits, const double *resolutions,
                       double *reached, double *places, double *bounds)
{
    Interpreter roots;
    interpreter_begin(&roots, tape, trajectory, work + tape->root_count);
    Maxima maxima = {signs, limits, resolutions, reached, places, bounds, work};
    for (int cell = 0; cell < trajectory->cells; cell++) {
        roots.cell = cell;
        for (int root = 0; root < tape->root_count; root++) {
            size_t own = place_of(&roots, root);
            reached[own] = bounds[own] = -INFINITY, places[own] = 0;
        }
        visit_pieces(&roots, visit_maxima, &maxima);
    }
}

typedef struct {
    const double *resolutions;
    double *means, *errors;
} Means;

static bool visit_means(const Interpreter *roots, double middle, double half, bool must,
                        void *results)
{
    (void)middle;
    Means *m = results;
    for (int root = 0; root < roots->tape->root_count && !must; root++) {
        const Enclosure *x = interpreter_root(roots, root);
        bool is_settled = isnan(x->low) || (x->is_on_a_jump && half <= NARROW);
        double share = enclosure_least(1, half / ISOLATED);
        if (!is_settled && !(x->radius * share <= m->resolutions[root])) return false;
    }
    for (int root = 0; root < roots->tape->root_count; root++) {
        double error, mean = enclosure_mean(interpreter_root(roots, root), &error);
        m->means[place_of(roots, root)] += half * mean;
        m->errors[place_of(roots, root)] += half * error;
    }
    return true;
}

void ocgen_scan_means(const ocgen_tape *tape, const ocgen_trajectory *trajectory, double *work,
                      const double *resolutions, double *means, double *errors)
{
    Interpreter roots;
    interpreter_begin(&roots, tape, trajectory, work);
    Means results = {resolutions, means, errors};
    for (int cell = 0; cell < trajectory->cells; cell++) {
        roots.cell = cell;
        for (int root = 0; root < tape->root_count; root++)
            means[place_of(&roots, root)] = errors[place_of(&roots, root)] = 0;
        visit_pieces(&roots, visit_means, &results);
    }
}
