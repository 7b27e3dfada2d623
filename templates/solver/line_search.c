/* Steps of the paper's Algorithm A, with the heuristics of its sections 3.2 and 3.3. */
#include "line_search.h"

#include <float.h>
#include <math.h>

/* The paper's constants, each with its symbol there. */
#define SMALL_VIOLATION 1e-4   /* theta_min, relative to the first violation */
#define SLOPE_POWER 2.3        /* s_phi */
#define VIOLATION_POWER 1.1    /* s_theta */
#define ARMIJO 1e-8            /* eta_phi */
#define SHORTEST_MARGIN 0.05   /* gamma_alpha */
#define CORRECTION_GAIN 0.99   /* kappa_soc */
#define FORCE_DEVIATION 1e10   /* kappa_Sigma */
#define SOFT_GAIN 0.9999       /* kappa_F */
#define TINY (10 * DBL_EPSILON) /* section 3.9 */

/* No gain in feasibility is worth a merit that rises by this many times its size. */
#define LARGEST_RISE 1e5
/* A tiny step counts as one only this near to feasibility. */
#define NEARLY_FEASIBLE 1e-4

enum {
    WATCHDOG_TRIGGER = 10, /* shortened steps in a row */
    WATCHDOG_STEPS = 3,
    RESET_TRIGGER = 5, /* steps in a row that the filter cut last */
    MAX_RESETS = 5,
    MAX_SOFT_STEPS = 10
};

typedef enum { ACCEPTED, NO_PROGRESS, FILTERED, NOT_FINITE } Verdict;

void line_search_create(LineSearch *search, Heap *heap, Newton *newton, int size, int bounds)
{
    int rows = newton->barrier->rows;
    *search = (LineSearch){.barrier = newton->barrier, .newton = newton};
    search->step = step_create(heap, size, rows, bounds);
    search->corrected = step_create(heap, size, rows, bounds);
    search->saved = step_create(heap, size, rows, bounds);
    search->residual = NEW(heap, double, rows);
}

void line_search_begin(LineSearch *search, double ceiling_factor)
{
    double violation = larger(1, search->barrier->point.violation);
    search->memory = (SearchMemory){.filter.ceiling = ceiling_factor * violation,
                                    .small_violation = SMALL_VIOLATION * violation};
}

void line_search_forget(LineSearch *search)
{
    SearchMemory *memory = &search->memory;
    memory->filter.count = memory->blocked = memory->soft_steps = memory->unchecked = 0;
}

static double switching_length(Reference from)
{
    return pow(from.score.violation, VIOLATION_POWER) / pow(-from.slope, SLOPE_POWER);
}

/* The switching condition, equation (19). */
static bool promises_descent(Reference from)
{
    return from.slope < 0 && from.length > switching_length(from);
}

static bool descends(Reference from, Score trial)
{
    return is_at_most(trial.merit - from.score.merit, ARMIJO * from.length * from.slope,
                      from.score.merit);
}

/* Equation (23). */
static double shortest_length(const LineSearch *search, Reference from)
{
    double length = VIOLATION_MARGIN, violation = from.score.violation;
    if (from.slope < 0) {
        length = smaller(MERIT_MARGIN * violation / -from.slope, length);
        if (violation <= search->memory.small_violation)
            length = smaller(switching_length(from), length);
    }
    return larger(SHORTEST_MARGIN * length, DBL_EPSILON * from.length * DBL_EPSILON);
}

static bool place_trial(Barrier *b, const Step *step, double length)
{
    for (int j = 0; j < b->size; j++)
        b->trial.unknowns[j] = b->point.unknowns[j] + length * step->unknowns[j];
    return barrier_evaluate(b, &b->trial);
}

static Verdict judge(const LineSearch *search, Reference from, const Step *step, double length)
{
    Barrier *b = search->barrier;
    if (!place_trial(b, step, length)) return NOT_FINITE;
    Score trial = score_of(b, &b->trial), current = from.score;
    if (trial.violation > search->memory.filter.ceiling) return NO_PROGRESS;
    if (current.violation <= search->memory.small_violation && promises_descent(from)) {
        if (!descends(from, trial)) return NO_PROGRESS;
    } else if (trial.merit - current.merit > LARGEST_RISE * larger(10, fabs(current.merit)) ||
               !score_improves(trial, current)) {
        return NO_PROGRESS;
    }
    return filter_admits(&search->memory.filter, trial) ? ACCEPTED : FILTERED;
}

/* Makes the trial point the iterate, unless a derivative is not finite there. */
static bool move(LineSearch *search, const Step *step, double length, double dual_length)
{
    Barrier *b = search->barrier;
    if (!barrier_differentiate(b, &b->trial)) return false;
    Point left = b->point;
    b->point = b->trial;
    b->trial = left;
    for (int i = 0; i < b->rows; i++) b->multipliers[i] += length * step->multipliers[i];
    double most = b->mu * FORCE_DEVIATION, least = b->mu / FORCE_DEVIATION;
    for (int k = 0; k < b->bounds; k++) {
        double force = b->forces[k] + dual_length * step->forces[k], gap = b->point.gap[k];
        b->forces[k] = force * gap > most ? most / gap : force * gap < least ? least / gap : force;
    }
    barrier_measure(b);
    search->memory.length = length;
    return true;
}

static bool accept(LineSearch *search, Reference from, const Step *step, double length)
{
    if (!move(search, step, length, step->longest_dual)) return false;
    const Barrier *b = search->barrier;
    if (!promises_descent(from) || !descends(from, score_of(b, &b->point)))
        filter_add(&search->memory.filter, from.score);
    search->memory.soft_steps = 0;
    return true;
}

static void save(LineSearch *search)
{
    const Barrier *b = search->barrier;
    copy(search->saved.unknowns, b->point.unknowns, b->size);
    copy(search->saved.multipliers, b->multipliers, b->rows);
    copy(search->saved.forces, b->forces, b->bounds);
}

static void restore(LineSearch *search)
{
    Barrier *b = search->barrier;
    copy(b->point.unknowns, search->saved.unknowns, b->size);
    copy(b->multipliers, search->saved.multipliers, b->rows);
    copy(b->forces, search->saved.forces, b->bounds);
    barrier_evaluate(b, &b->point);
    barrier_differentiate(b, &b->point);
    barrier_measure(b);
}

/* Second-order corrections, section 2.4, after the first trial point was refused. */
static bool correct(LineSearch *search, Reference from)
{
    Barrier *b = search->barrier;
    Step *step = &search->corrected;
    double length = from.length, before = INFINITY;
    copy(search->residual, b->point.residual, b->rows);
    for (int k = 0; k < b->options->max_soc && b->trial.violation < CORRECTION_GAIN * before; k++) {
        before = b->trial.violation;
        for (int i = 0; i < b->rows; i++)
            search->residual[i] = length * search->residual[i] + b->trial.residual[i];
        newton_resolve(search->newton, search->residual, step);
        length = step->longest;
        Verdict verdict = judge(search, from, step, length);
        if (verdict == ACCEPTED) return accept(search, from, step, length);
        if (verdict == NOT_FINITE) break;
    }
    return false;
}

/* Old corners can bar the way for good, so a filter that keeps cutting steps is emptied. */
static void note_cuts(SearchMemory *memory, int cuts, Verdict last_refusal)
{
    memory->shortened = cuts ? memory->shortened + 1 : 0;
    memory->blocked = last_refusal == FILTERED ? memory->blocked + 1 : 0;
    if (memory->blocked >= RESET_TRIGGER && memory->filter_resets < MAX_RESETS) {
        memory->filter_resets++;
        memory->filter.count = memory->blocked = 0;
    }
}

static bool backtrack(LineSearch *search, Reference from)
{
    const Barrier *b = search->barrier;
    double shortest = shortest_length(search, from);
    Verdict refusal = NO_PROGRESS;
    for (int cuts = 0; !cuts || from.length > shortest; cuts++, from.length /= 2) {
        Verdict verdict = judge(search, from, &search->step, from.length);
        bool has_moved = verdict == ACCEPTED && accept(search, from, &search->step, from.length);
        if (verdict == NO_PROGRESS || verdict == FILTERED) {
            refusal = verdict;
            if (!cuts && b->trial.violation >= from.score.violation && b->trial.violation > 0)
                has_moved = correct(search, from);
        }
        if (has_moved) {
            note_cuts(&search->memory, cuts, refusal);
            return true;
        }
    }
    return false;
}

bool line_search_return(LineSearch *search)
{
    if (!search->memory.unchecked) return false;
    search->memory.unchecked = search->memory.shortened = 0;
    restore(search);
    return true;
}

/* Takes a few full steps on trust, in the hope that one beats the iterate before them. */
static SearchOutcome watch(LineSearch *search, Reference from)
{
    SearchMemory *memory = &search->memory;
    const Step *step = &search->step;
    if (!memory->unchecked++) {
        save(search);
        memory->watched = from;
    }
    Verdict verdict = judge(search, memory->watched, step, step->longest);
    if (verdict == ACCEPTED && accept(search, memory->watched, step, step->longest)) {
        memory->unchecked = memory->shortened = 0;
        return SEARCH_MOVED;
    }
    if (verdict != NOT_FINITE && memory->unchecked <= WATCHDOG_STEPS &&
        move(search, step, step->longest, step->longest_dual))
        return SEARCH_MOVED;
    line_search_return(search);
    return SEARCH_RETURNED;
}

static double total_error(const Barrier *b)
{
    double error = b->errors.dual_sum + b->point.violation;
    for (int k = 0; k < b->bounds; k++) error += fabs(b->forces[k] * b->point.gap[k] - b->mu);
    return error;
}

/* Before restoration: a step that the filter refuses will do if it brings optimality nearer. */
static bool step_softly(LineSearch *search)
{
    Barrier *b = search->barrier;
    double length = smaller(search->step.longest, search->step.longest_dual);
    if (b->anchor || search->memory.soft_steps++ >= MAX_SOFT_STEPS) return false;
    double before = total_error(b);
    save(search);
    if (place_trial(b, &search->step, length) && move(search, &search->step, length, length) &&
        total_error(b) <= SOFT_GAIN * before)
        return true;
    restore(search);
    return false;
}

static bool is_tiny(const Barrier *b, const Step *step)
{
    for (int j = 0; j < b->size; j++)
        if (!(fabs(step->unknowns[j]) <= TINY * (1 + fabs(b->point.unknowns[j])))) return false;
    return b->point.infeasibility <= NEARLY_FEASIBLE;
}

SearchOutcome line_search_run(LineSearch *search)
{
    Barrier *b = search->barrier;
    const Step *step = &search->step;
    Reference from = {score_of(b, &b->point), step->slope, step->longest};
    if (search->memory.unchecked) return watch(search, from);
    if (is_tiny(b, step) && place_trial(b, step, step->longest) &&
        move(search, step, step->longest, step->longest_dual))
        return SEARCH_TINY;
    if (search->memory.shortened >= WATCHDOG_TRIGGER) return watch(search, from);
    return backtrack(search, from) || step_softly(search) ? SEARCH_MOVED : SEARCH_FAILED;
}
