/* The entry points, and the memory of a solver. */
#include "ocgen_solver.h"

#include <math.h>

#include "iterate.h"
#include "saddle.h"
#include "start.h"

/* All that is needed to work on one barrier problem. */
typedef struct {
    Barrier barrier;
    Newton newton;
    LineSearch search;
} Stage;

struct ocgen_solver {
    Heap heap; /* holds this struct and the vectors; the factor has the rest of a block */
    System system;
    Stage outer, restoring;
    Saddle saddle;
};

void ocgen_solver_defaults(ocgen_solver_options *options, int is_warm)
{
    *options = (ocgen_solver_options){
        .tol = 1e-8,
        .constr_viol_tol = 1e-4,
        .dual_inf_tol = 1,
        .compl_inf_tol = 1e-4,
        .acceptable_tol = 1e-6,
        .acceptable_constr_viol_tol = 1e-2,
        .acceptable_dual_inf_tol = 1e10,
        .acceptable_compl_inf_tol = 1e-2,
        .acceptable_obj_change_tol = 1e20,
        .mu_init = is_warm ? 1e-4 : 0.1,
        .bound_push = 1e-2,
        .bound_frac = 1e-2,
        /* Or a warm start would push a variable that nothing else holds away from its bound, */
        .kappa_d = is_warm ? 1 : 1e-5,
        /* and could trade its nearly feasible point for a better objective far away. */
        .theta_max_fact = is_warm ? 10 : 1e4,
        .diverging_iterates_tol = 1e20,
        .max_iter = 3000,
        .acceptable_iter = 15,
        .max_soc = 4,
        .is_adaptive = 1,
        .is_warm = is_warm,
    };
}

static void create_stage(Stage *stage, Heap *heap, System *system, int elastics)
{
    int slacks = system->rows + elastics;
    int bounds = 2 * (system->variables + system->rows) + elastics;
    barrier_create(&stage->barrier, heap, system, slacks, bounds);
    newton_create(&stage->newton, heap, &stage->barrier, slacks, bounds);
    line_search_create(&stage->search, heap, &stage->newton, system->variables + slacks, bounds);
}

/* The heap belongs to the caller, so that its state is defined after a jump. */
static ocgen_solver *allocate(Heap *heap, jmp_buf *escape, const ocgen_solver_pattern *pattern)
{
    heap->escape = escape;
    if (setjmp(*escape)) return NULL;
    ocgen_solver *solver = ZEROS(heap, ocgen_solver, 1);
    system_create(&solver->system, heap, pattern);
    create_stage(&solver->outer, heap, &solver->system, 0);
    create_stage(&solver->restoring, heap, &solver->system, 2 * pattern->rows);
    solver->saddle.system = &solver->system;
    return solver;
}

ocgen_solver *ocgen_solver_create(const ocgen_solver_pattern *pattern, void *memory, size_t bytes)
{
    jmp_buf escape;
    Heap heap = {.block = memory, .capacity = bytes};
    ocgen_solver *solver = allocate(&heap, &escape, pattern);
    if (!solver) {
        heap_free_all(&heap);
        return NULL;
    }
    heap.escape = NULL;
    solver->heap = heap;
    if (memory)
        solver->system.factor.heap =
            (Heap){.block = heap.block + heap.peak, .capacity = bytes - heap.peak};
    return solver;
}

void ocgen_solver_destroy(ocgen_solver *solver)
{
    if (!solver) return;
    Heap heap = solver->heap;
    heap_free_all(&solver->system.factor.heap);
    heap_free_all(&heap);
}

static bool are_finite(const double *values, int count)
{
    for (int k = 0; k < count; k++)
        if (!isfinite(values[k])) return false;
    return true;
}

static void clip(const Barrier *b, const double *from, double *to)
{
    for (int j = 0; j < b->variables; j++)
        to[j] = smaller(larger(from[j], b->problem->low[j]), b->problem->high[j]);
}

static ocgen_status solve(ocgen_solver *solver, double *x, double *multipliers,
                          ocgen_solver_report *report)
{
    Stage *outer = &solver->outer;
    Barrier *b = &outer->barrier;
    bool is_warm = b->options->is_warm;
    if (!are_finite(x, b->variables) || (is_warm && !are_finite(multipliers, b->rows)))
        return OCGEN_INVALID_NUMBER;
    if (!system_begin(&solver->system, b->problem, b->options, report))
        return refusal_of(&solver->system);
    b->mu = b->options->mu_init;
    outer->newton.corrections = (Corrections){0};
    clip(b, x, b->point.unknowns);
    if (is_warm) copy(b->multipliers, multipliers, b->rows);
    else fill(b->multipliers, 0, b->rows);

    ocgen_status status;
    if (!(is_warm ? start_warm(b) : start_cold(&outer->search))) status = OCGEN_INVALID_NUMBER;
    else if (!solver->system.is_analysed) status = refusal_of(&solver->system);
    else status = iterate(&outer->search, &solver->restoring.search, report);
    clip(b, b->point.unknowns, x);
    copy(multipliers, b->multipliers, b->rows);
    return status;
}

ocgen_status ocgen_solver_solve(ocgen_solver *solver, const ocgen_solver_problem *problem,
                                const ocgen_solver_options *options, double *x,
                                double *multipliers, ocgen_solver_report *report)
{
    *report = (ocgen_solver_report){.memory = 0};
    solver->saddle.is_regular = false;
    solver->system.factor.is_impatient = true;
    if (!barrier_pose(&solver->outer.barrier, problem, options)) return OCGEN_INVALID_BOUNDS;
    double started = options->clock ? options->clock() : 0;
    ocgen_status status = solve(solver, x, multipliers, report);
    if (options->clock) report->seconds = options->clock() - started;
    report->memory = solver->heap.peak + solver->system.factor.heap.peak;
    return status;
}

void ocgen_solver_mark(ocgen_solver *solver)
{
    if (solver->system.is_analysed) interiors_mark(&solver->system.factor.interiors);
}

ocgen_inertia ocgen_solver_factorise(ocgen_solver *solver, const ocgen_solver_matrix *matrix,
                                     int keeps_pivots)
{
    return saddle_factorise(&solver->saddle, matrix, keeps_pivots);
}

void ocgen_solver_substitute(ocgen_solver *solver, double *x) { saddle_solve(&solver->saddle, x); }
