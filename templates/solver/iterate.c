#include "iterate.h"

#include <math.h>

#include "restoration.h"
#include "schedule.h"

/* Within this many times the tolerance, a point that restoration converged to is feasible. */
#define FEASIBLE_WITHIN 100.0
/* After a tiny step, multipliers that moved less than this have nothing more to give. */
#define SETTLED_MULTIPLIERS 1e-2

enum {
    GO_ON = -1,        /* in place of a status */
    NEEDS_RESCUE = -2, /* no step could be found, or none taken */
    MAX_FRESH_STARTS = 3 /* from feasible points that the filter had barred */
};

/* The progress on one barrier problem. */
typedef struct {
    LineSearch *search;
    Schedule schedule;
    int tiny_steps; /* in a row */
} Descent;

typedef struct {
    LineSearch *outer, *restoring;
    ocgen_solver_report *report;
    int acceptable; /* iterates in a row */
    int fresh_starts;
    bool uses_squares; /* in restoration, since the sum of sizes has led to a dead end */
    double last_objective;
} Run;

static bool is_within(const Barrier *b, double overall, double primal, double dual, double product)
{
    return barrier_error(b, 0) <= overall && b->point.infeasibility <= primal &&
           b->errors.dual <= dual && b->errors.largest_product <= product;
}

static bool is_solved(const Barrier *b)
{
    const ocgen_solver_options *o = b->options;
    return is_within(b, o->tol, o->constr_viol_tol, o->dual_inf_tol, o->compl_inf_tol);
}

static bool is_acceptable(const Barrier *b)
{
    const ocgen_solver_options *o = b->options;
    return is_within(b, o->acceptable_tol, o->acceptable_constr_viol_tol,
                     o->acceptable_dual_inf_tol, o->acceptable_compl_inf_tol);
}

static double largest_size(const double *values, int count)
{
    double largest = 0;
    for (int k = 0; k < count; k++) largest = larger(fabs(values[k]), largest);
    return largest;
}

/* `point` is the iterate of `search`, as a point of the user's problem. False means stop. */
static bool observe(Run *run, const LineSearch *search, const Point *point)
{
    const Barrier *b = search->barrier;
    ocgen_solver_progress *progress = &run->report->last;
    progress->is_restoring = search == run->restoring;
    progress->objective = point->objective;
    progress->infeasibility = point->infeasibility;
    progress->dual_infeasibility = b->errors.dual;
    progress->barrier = b->mu;
    progress->shift = search->newton->corrections.shift;
    progress->step_length = search->memory.length;
    return !b->options->observer || b->options->observer(progress, b->options->observer_data);
}

static int check_limits(const Run *run, const Barrier *b)
{
    if (largest_size(b->point.unknowns, b->variables) > b->options->diverging_iterates_tol)
        return OCGEN_DIVERGED;
    return run->report->last.iteration >= b->options->max_iter ? OCGEN_ITERATION_LIMIT : GO_ON;
}

static int check_outer(Run *run)
{
    const Barrier *b = run->outer->barrier;
    const ocgen_solver_options *o = b->options;
    if (!observe(run, run->outer, &b->point)) return OCGEN_STOPPED;
    if (is_solved(b)) return OCGEN_SOLVED;
    double objective = b->point.objective, change = fabs(objective - run->last_objective);
    bool has_settled = change <= o->acceptable_obj_change_tol * larger(1, fabs(objective));
    run->last_objective = objective;
    run->acceptable = has_settled && is_acceptable(b) ? run->acceptable + 1 : 0;
    if (o->acceptable_iter > 0 && run->acceptable >= o->acceptable_iter) return OCGEN_ACCEPTABLE;
    return check_limits(run, b);
}

/* One iteration. */
static int advance(Descent *descent)
{
    LineSearch *search = descent->search;
    const Barrier *b = search->barrier;
    bool is_stuck = descent->tiny_steps >= 2;
    if (!search->memory.unchecked && !schedule_update(&descent->schedule, search, is_stuck) &&
        is_stuck)
        return OCGEN_TINY_STEPS;
    for (;;) {
        NewtonOutcome found = schedule_step(&descent->schedule, search);
        if (found == NEWTON_DECLINED) return refusal_of(b->system);
        if (found != NEWTON_FOUND && line_search_return(search)) continue;
        if (found == NEWTON_NOT_FINITE) return OCGEN_INVALID_NUMBER;
        if (found == NEWTON_FAILED) return NEEDS_RESCUE;

        SearchOutcome outcome = line_search_run(search);
        if (outcome == SEARCH_MOVED)
            newton_damp(search->newton, search->memory.length / search->step.longest,
                        b->point.infeasibility < 1);
        bool is_tiny = outcome == SEARCH_TINY &&
                       largest_size(search->step.multipliers, b->rows) < SETTLED_MULTIPLIERS;
        descent->tiny_steps = is_tiny ? descent->tiny_steps + 1 : 0;
        if (outcome == SEARCH_MOVED || outcome == SEARCH_TINY) return GO_ON;
        if (outcome == SEARCH_FAILED && !schedule_hold(&descent->schedule, search))
            return NEEDS_RESCUE;
    }
}

/* Restoration can get no further, and its point is in the outer problem's `trial`. */
static int conclude_restoration(Run *run, bool has_converged)
{
    Barrier *outer = run->outer->barrier;
    if (outer->trial.infeasibility > FEASIBLE_WITHIN * outer->options->tol)
        return has_converged ? OCGEN_INFEASIBLE : OCGEN_NOT_RESTORED;
    if (run->fresh_starts++ >= MAX_FRESH_STARTS || !restoration_leave(outer))
        return OCGEN_NOT_RESTORED;
    line_search_forget(run->outer);
    return GO_ON;
}

/* Returns GO_ON with a new iterate for the outer problem, or else why the solve ends. */
static int run_restoration(Run *run)
{
    Barrier *b = run->restoring->barrier, *outer = run->outer->barrier;
    Descent descent = {run->restoring, schedule_begin(b), 0};
    for (bool was_rescued = false;;) {
        int status = advance(&descent);
        if (status == OCGEN_TINY_STEPS) return conclude_restoration(run, true);
        if (status == NEEDS_RESCUE) {
            if (was_rescued || !restoration_relax(b))
                return conclude_restoration(run, is_acceptable(b));
            line_search_forget(run->restoring);
        } else if (status != GO_ON) {
            return status;
        }
        was_rescued = status == NEEDS_RESCUE;
        if (restoration_project(b, outer) && restoration_suffices(run->outer)) {
            if (restoration_leave(outer)) return GO_ON;
            barrier_differentiate(b, &b->point);
        }
        if (is_solved(b)) return conclude_restoration(run, true);
        run->report->last.iteration++;
        if (!observe(run, run->restoring, &outer->trial)) return OCGEN_STOPPED;
        if ((status = check_limits(run, b)) != GO_ON) return status;
    }
}

static int rescue(Run *run)
{
    Barrier *outer = run->outer->barrier, *b = run->restoring->barrier;
    if (is_acceptable(outer)) return OCGEN_ACCEPTABLE;
    if (!outer->rows) return OCGEN_NO_STEP;
    run->report->restorations++;
    if (!restoration_enter(run->restoring, run->outer)) return OCGEN_INVALID_NUMBER;
    restoration_project(b, outer);
    int status = run->uses_squares ? OCGEN_INFEASIBLE : run_restoration(run);
    if (status == OCGEN_INFEASIBLE && restoration_square(run->restoring, outer)) {
        run->uses_squares = true;
        status = run_restoration(run);
    }
    if (status != GO_ON) copy(outer->point.unknowns, b->point.unknowns, outer->variables);
    return status;
}

ocgen_status iterate(LineSearch *outer, LineSearch *restoring, ocgen_solver_report *report)
{
    const Barrier *b = outer->barrier;
    Run run = {.outer = outer, .restoring = restoring, .report = report};
    Descent descent = {outer, schedule_begin(b), 0};
    line_search_begin(outer, b->options->theta_max_fact);
    for (;; report->last.iteration++) {
        int status = check_outer(&run);
        if (status == GO_ON) status = advance(&descent);
        if (status == NEEDS_RESCUE) {
            schedule_hold(&descent.schedule, outer);
            status = rescue(&run);
            if (status == GO_ON) schedule_resume(&descent.schedule, outer);
        }
        if (status == OCGEN_TINY_STEPS && is_acceptable(b)) return OCGEN_ACCEPTABLE;
        if (status != GO_ON) return (ocgen_status)status;
    }
}
