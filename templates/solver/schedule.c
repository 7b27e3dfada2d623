/* The monotone rule is the paper's equation (7). The adaptive one is Mehrotra's, made safe as by
 * Nocedal, Wächter and Waltz, SIAM J. Optim. 19 (2009): the monotone rule takes over whenever the
 * optimality error stops falling. */
#include "schedule.h"

#include <math.h>

#define SOLVED_WITHIN 10.0 /* times mu: kappa_epsilon */
#define LINEAR_DECREASE 0.2 /* kappa_mu */
#define SUPERLINEAR_POWER 1.5 /* theta_mu */

#define REQUIRED_GAIN 0.9999 /* on the worst of the remembered errors */
#define HELD_FRACTION 0.8    /* of the mean product: mu when the monotone rule takes over */
#define CEILING_FACTOR 1e3   /* of the first mean product */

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
    return (Schedule){.is_free = may_be_free(b) && !TUNE(4),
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

bool schedule_hold(Schedule *schedule, LineSearch *search)
{
    const Barrier *b = search->barrier;
    if (!schedule->is_free) return false;
    schedule->is_free = false;
    double mu = smaller(HELD_FRACTION * b->errors.mean_product, schedule->ceiling);
    set_mu(search, larger(mu, least_mu(b)));
    return true;
}

bool schedule_update(Schedule *schedule, LineSearch *search, bool is_stuck)
{
    const Barrier *b = search->barrier;
    if (schedule->is_free) {
        if (is_stuck || !makes_progress(schedule, b) || (TUNE(5) && (search->newton->corrections.shift > 0 || search->memory.shortened))) schedule_hold(schedule, search);
        return true;
    }
    while (is_stuck || barrier_error(b, b->mu) <= SOLVED_WITHIN * b->mu) {
        double mu = smaller(LINEAR_DECREASE * b->mu, pow(b->mu, SUPERLINEAR_POWER));
        mu = larger(mu, least_mu(b));
        if (mu >= b->mu) return false;
        set_mu(search, mu);
        is_stuck = false;
        if (may_be_free(b) && (!TUNE(4) || search->memory.length > 0) && (schedule->is_free = makes_progress(schedule, b))) break;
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
    if (TUNE(6)) mu = larger(mu, smaller(mean, 0.01 * larger(b->point.infeasibility, b->errors.dual / b->errors.dual_scale)));
    set_mu(search, larger(mu, least_mu(b)));
    double weight = TUNE(2) ? 0 : TUNE(3) ? 1 : predictor->longest * predictor->longest_dual;
    for (int k = 0; k < b->bounds; k++)
        newton->product[k] = b->mu - weight * gap_change(b, predictor, k) * predictor->forces[k];
    newton_resolve(newton, b->point.residual, &search->step);
    return NEWTON_FOUND;
}
