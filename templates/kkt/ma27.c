#include "ma27.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "clock.h"
#include "factor.h"

/* The signatures are MA27's, whose workspaces this solver does not use. */
#pragma GCC diagnostic ignored "-Wunused-parameter"

enum { ICNTL_SIZE = 30, CNTL_SIZE = 5, INFO_SIZE = 20 };
enum { INFO_FLAG = 0, INFO_REAL_SPACE = 4, INFO_INTEGER_SPACE = 5, INFO_NEGATIVES = 14 };

/* One matrix pattern with its factors. The restoration phase may have one of its own. */
typedef struct Solver {
    struct Solver *next;
    const int *key;
    bool factorised;
    Factor factor;
} Solver;

struct ocgen_kkt_context {
    ocgen_kkt_context *outer;
    int size, primal;
    const int *interval;
    ocgen_kkt_report *report;
    Solver *solvers;
    double worst_slowdown;
};

static _Thread_local ocgen_kkt_context *current;

ocgen_kkt_context *ocgen_kkt_enter(int size, int primal, const int *interval,
                                   ocgen_kkt_report *report)
{
    ocgen_kkt_context *context = malloc(sizeof *context);
    *report = (ocgen_kkt_report){.declined = !context};
    if (!context) return NULL;
    *context =
        (ocgen_kkt_context){current, size, primal, interval, report, NULL, TOLERABLE_SLOWDOWN};
    return current = context;
}

void ocgen_kkt_yield(ocgen_kkt_context *context) { context->worst_slowdown = 1; }

void ocgen_kkt_exit(ocgen_kkt_context *context)
{
    while (context->solvers) {
        Solver *solver = context->solvers;
        context->solvers = solver->next;
        heap_free_all(&solver->factor.heap);
        free(solver);
    }
    current = context->outer;
    free(context);
}

static Solver *find_solver(const int *key)
{
    if (!current || current->report->declined) return NULL;
    Solver *solver = current->solvers;
    while (solver && solver->key != key) solver = solver->next;
    return solver;
}

static Solver *fresh_solver(const int *key)
{
    Solver *solver = find_solver(key);
    if (solver) {
        heap_free_all(&solver->factor.heap);
        *solver = (Solver){.next = solver->next, .key = key};
    } else if ((solver = malloc(sizeof *solver))) {
        *solver = (Solver){.next = current->solvers, .key = key};
        current->solvers = solver;
    }
    return solver;
}

void ma27id_(int *icntl, double *cntl)
{
    memset(icntl, 0, sizeof(int) * ICNTL_SIZE);
    memset(cntl, 0, sizeof(double) * CNTL_SIZE);
    cntl[0] = 0.1;
}

/* Never reports a failure, since Ipopt would print it. The factorisation reports it instead. */
void ma27ad_(const int *n, const int *nz, const int *irn, const int *icn, int *iw, const int *liw,
             int *ikeep, int *iw1, int *nsteps, const int *iflag, const int *icntl,
             const double *cntl, int *info, double *ops)
{
    memset(info, 0, sizeof(int) * INFO_SIZE);
    info[INFO_REAL_SPACE] = info[INFO_INTEGER_SPACE] = *nsteps = 1;
    *ops = 0;
    if (!current || current->report->declined) return;
    double start = ocgen_clock();
    Pattern pattern = {*n, *nz, irn, icn, current->interval, current->primal, NULL};
    Solver *solver = *n == current->size ? fresh_solver(icntl) : NULL;
    current->report->declined = !solver || !factor_analyse(&solver->factor, &pattern) ||
                                solver->factor.structure.slowdown > current->worst_slowdown;
    current->report->factorisation_seconds += ocgen_clock() - start;
}

void ma27bd_(const int *n, const int *nz, const int *irn, const int *icn, double *a,
             const int *la, int *iw, const int *liw, const int *ikeep, const int *nsteps,
             int *maxfrt, int *iw1, const int *icntl, const double *cntl, int *info)
{
    memset(info, 0, sizeof(int) * INFO_SIZE);
    info[INFO_FLAG] = FACTOR_DECLINED;
    *maxfrt = 1;
    Solver *solver = find_solver(icntl);
    if (!solver) return;
    double start = ocgen_clock();
    long searches = solver->factor.interiors.searches;
    Pattern pattern = {*n, *nz, irn, icn, current->interval, current->primal, NULL};
    double tolerance = fmin(fmax(cntl[0], 1e-16), 0.5);
    int result = factor_compute(&solver->factor, &pattern, a, tolerance);
    solver->factorised = result >= 0;
    info[INFO_FLAG] = result < 0 ? result : 0;
    info[INFO_NEGATIVES] = result < 0 ? 0 : result;

    ocgen_kkt_report *report = current->report;
    report->declined = result == FACTOR_DECLINED;
    report->factorisations++;
    report->pivot_searches += solver->factor.interiors.searches - searches;
    report->factorisation_seconds += ocgen_clock() - start;
}

void ma27cd_(const int *n, const double *a, const int *la, const int *iw, const int *liw, double *w,
             const int *maxfrt, double *rhs, int *iw1, const int *nsteps, const int *icntl,
             const double *cntl)
{
    const Solver *solver = find_solver(icntl);
    if (!solver || !solver->factorised) {
        for (int i = 0; i < *n; i++) rhs[i] = NAN; /* this call has no other way to fail */
        return;
    }
    double start = ocgen_clock();
    factor_solve(&solver->factor, rhs);
    current->report->solve_seconds += ocgen_clock() - start;
}
