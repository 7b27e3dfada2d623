/* The monotone rule is the paper's equation (7). The adaptive one is Mehrotra's, made safe as by
 * Nocedal, Wächter and Waltz, SIAM J. Optim. 19 (2009): the monotone rule takes over whenever the
 * optimality error stops falling. It also solves the first barrier problem of a cold start, where
 * a small mu too early would trap the iterate against the wrong bounds. */
#include "schedule.h"

#include <math.h>

#define SOLVED_WITHIN 10.0 /* times mu: kappa_epsilon */
#define LINEAR_DECREASE 0.2 /* kappa_mu */
#define SUPERLINEAR_POWER 1.5 /* theta_mu */

#define REQUIRED_GAIN 0.9999 /* on the worst of the remembered errors */
#define HELD_FRACTION 0.8    /* of the mean product: mu when the monotone rule takes over */
#define CEILING_FACTOR 1e3   /* of the first mean product */
#define WORTH_RAISING 100.0  /* times mu */

#define CALM 1e-2            /* of what the barrier adds to the objective */
#define LONG_STEP 0.1

enum { CALM_STEPS = 5 };
enum { MAX_RAISES = 3 }; /* each empties the filter, which is all that prevents a cycle */

static double least_mu(const Barrier *b)
{
    return smaller(b->options->tol, b->options->compl_inf_tol) / (SOLVED_WITHIN + 1);
}

static bool may_be_free(const Barrier *b)
{
    return b->options->is_adaptive && b->bounds && !b->anchor;
}

Schedule schedule_begin(const Barrier *b)
{
    return (Schedule){.is_free = may_be_free(b) && b->options->is_warm,
                      .ceiling = larger(CEILING_FACTOR * b->errors.mean_product, b->mu)};
}

static void set_mu(LineSearch *search, double mu)
{
    Barrier *b = search->barrier;
    b->mu = mu;
    line_search_forget(search);
    if (b->anchor) barrier_measure(b); /* its objective depends on mu */
}

/* Remembers the iterate's error if that is progress. */
static bool makes_progress(Schedule *schedule, const Barrier *b)
{
    double error = b->errors.dual_sum / b->size + b->errors.mean_product, worst = 0;
    if (b->rows) error += b->point.violation / b->rows;
    for (int k = 0; k < REMEMBERED_ERRORS; k++) worst = larger(schedule->error[k], worst);
    if (schedule->errors >= REMEMBERED_ERRORS && error > REQUIRED_GAIN * worst) return false;
    schedule->error[schedule->errors++ % REMEMBERED_ERRORS] = error;
    return true;
}

/* The predictor means little if the last step met negative curvature or had to be cut. */
static bool is_struggling(const LineSearch *search)
{
    return search->newton->corrections.shift > 0 || search->memory.shortened;
}

bool schedule_hold(Schedule *schedule, LineSearch *search)
{
    const Barrier *b = search->barrier;
    if (!schedule->is_free) return false;
    schedule->is_free = false;
    double mu = smaller(HELD_FRACTION * b->errors.mean_product, schedule->ceiling);
    set_mu(search, larger(mu, least_mu(b)));
    return true;
}

void schedule_resume(Schedule *schedule, LineSearch *search)
{
    const Barrier *b = search->barrier;
    double mu = smaller(b->errors.dual, b->options->mu_init);
    if (may_be_free(b) && mu >= WORTH_RAISING * b->mu && schedule->raises++ < MAX_RAISES)
        set_mu(search, mu);
}

/* On a kink or at dependent rows, Newton's method may circle the answer of a barrier problem for
 * good. That answer is only a stepping stone, so near will do. */
static bool circles(Schedule *schedule, const LineSearch *search)
{
    const Barrier *b = search->barrier;
    double change = fabs(b->point.objective - schedule->calm_objective);
    bool is_calm = change <= CALM * b->mu * b->bounds && search->memory.length >= LONG_STEP &&
                   b->point.infeasibility <= SOLVED_WITHIN * b->mu;
    schedule->calm = is_calm ? schedule->calm + 1 : 0;
    if (!is_calm) schedule->calm_objective = b->point.objective;
    if (schedule->calm < CALM_STEPS || b->mu <= least_mu(b)) return false;
    schedule->calm = 0;
    return true;
}

bool schedule_update(Schedule *schedule, LineSearch *search, bool is_stuck)
{
    const Barrier *b = search->barrier;
    if (schedule->is_free) {
        if (is_stuck || is_struggling(search) || !makes_progress(schedule, b))
            schedule_hold(schedule, search);
        return true;
    }
    is_stuck |= circles(schedule, search);
    while (is_stuck || barrier_error(b, b->mu) <= SOLVED_WITHIN * b->mu) {
        double mu = smaller(LINEAR_DECREASE * b->mu, pow(b->mu, SUPERLINEAR_POWER));
        mu = larger(mu, least_mu(b));
        if (mu >= b->mu) return false;
        set_mu(search, mu);
        is_stuck = false;
        schedule->is_free = may_be_free(b) && search->memory.length > 0 &&
                            !is_struggling(search) && makes_progress(schedule, b);
        if (schedule->is_free) break;
    }
    return true;
}

static double gap_change(const Barrier *b, const Step *step, int k)
{
    return b->bound[k].sign * step->unknowns[b->bound[k].unknown];
}

static double mean_product_after(const Barrier *b, const Step *step)
{
    double sum = 0;
    for (int k = 0; k < b->bounds; k++)
        sum += (b->point.gap[k] + step->longest * gap_change(b, step, k)) *
               (b->forces[k] + step->longest_dual * step->forces[k]);
    return sum / b->bounds;
}

NewtonOutcome schedule_step(const Schedule *schedule, LineSearch *search)
{
    const Barrier *b = search->barrier;
    Newton *newton = search->newton;
    if (!schedule->is_free) return newton_step(newton, b->mu, &search->step);

    Step *predictor = &search->corrected;
    NewtonOutcome outcome = newton_step(newton, 0, predictor);
    if (outcome != NEWTON_FOUND) return outcome;
    double mean = b->errors.mean_product, ratio = mean_product_after(b, predictor) / mean;
    double mu = smaller(smaller(ratio * ratio * ratio, 1) * mean, schedule->ceiling);
    set_mu(search, larger(mu, least_mu(b)));
    /* The corrector counts for as much of the predictor as could be taken. */
    double weight = predictor->longest * predictor->longest_dual;
    for (int k = 0; k < b->bounds; k++)
        newton->product[k] = b->mu - weight * gap_change(b, predictor, k) * predictor->forces[k];
    newton_resolve(newton, b->point.residual, &search->step);
    return NEWTON_FOUND;
}
