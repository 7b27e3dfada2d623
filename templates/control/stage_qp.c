#include "stage_qp.h"

#include <math.h>

#include "barrier.h"

/* A limit holds as a spring, so that limits which repeat each other share their force. One on an
 * input only adds to a pivot. Any other cancels in the recursion, and takes digits from the
 * Hessian, so it is softer, unless a barrier needs more. */
#define RIGID 1e12
#define FIRM 1e10
/* A crossing or a pull within this is rounding, and so is a spring's stretch within the next. */
#define SLIGHT 1e-9
#define GIVE 1e-8

/* For a guess that may be a whole size off. Both shrink with its distance. */
#define FIRST_BARRIER 0.1
#define LAST_BARRIER 1e-10
#define LEAST_DISTANCE 1e-4
#define TO_BOUNDARY 0.995
/* A step this short shows that the forces began too small, and this many times the steepest slope
 * of the objective is taken to be enough. */
#define BLOCKED 1e-2
#define AMPLE 10.0
/* A spring that is stretched by a whole size pulls this hard. */
#define HOPELESS RIGID

enum { MAX_REVISIONS = 6, MAX_TIGHTENINGS = 3, MAX_ITERATIONS = 50 };

void stage_qp_create(StageQp *qp, Heap *heap, Riccati *riccati, const bool *is_input)
{
    int count = riccati->limits;
    qp->riccati = riccati;
    double **arrays[] = {&qp->low,     &qp->high,  &qp->forces, &qp->values,
                         &qp->weights, &qp->loads, &qp->guess};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = NEW(heap, double, count);
    qp->stiffness = NEW(heap, double, count);
    for (int l = 0; l < count; l++) qp->stiffness[l] = is_input[l] ? RIGID : FIRM;
    qp->held = NEW(heap, signed char, count);
    qp->side = NEW(heap, Side, 2 * count);
}

static bool is_equation(const StageQp *qp, int l) { return qp->low[l] == qp->high[l]; }

static void hold_where_pushed(const StageQp *qp, const double *values)
{
    for (int l = 0; l < qp->riccati->limits; l++) {
        double value = values ? values[l] : 0, force = qp->forces[l];
        qp->held[l] = is_equation(qp, l) || (force > 0 && force > qp->high[l] - value) ? 1
                      : force < 0 && force < qp->low[l] - value                        ? -1
                                                                                       : 0;
    }
}

void stage_qp_hold(const StageQp *qp) { hold_where_pushed(qp, NULL); }

/* Each solve moves the springs' rest by what they gave. Returns what they still give. */
static double solve_held(const StageQp *qp)
{
    double give = INFINITY, before = INFINITY;
    for (int k = 0; k < MAX_TIGHTENINGS && give > GIVE && give <= before / 2; k++) {
        for (int l = 0; l < qp->riccati->limits; l++) {
            double bound = qp->held[l] < 0 ? qp->low[l] : qp->high[l];
            qp->loads[l] = qp->held[l] ? qp->forces[l] - qp->weights[l] * bound : 0;
        }
        riccati_solve(qp->riccati, qp->weights, qp->loads, qp->values);
        before = give;
        give = 0;
        for (int l = 0; l < qp->riccati->limits; l++) {
            double bound = qp->held[l] < 0 ? qp->low[l] : qp->high[l];
            double stretch = qp->held[l] ? qp->values[l] - bound : 0;
            qp->forces[l] = qp->held[l] ? qp->forces[l] + qp->weights[l] * stretch : 0;
            give = larger(give, fabs(stretch));
        }
    }
    return give;
}

/* Lets go of the limits that pull, and holds those that were crossed. Returns how many. */
static int revise(const StageQp *qp)
{
    int changes = 0;
    for (int l = 0; l < qp->riccati->limits; l++) {
        signed char before = qp->held[l];
        if (!before)
            qp->held[l] =
                (qp->values[l] > qp->high[l] + SLIGHT) - (qp->values[l] < qp->low[l] - SLIGHT);
        else if (before * qp->forces[l] < -SLIGHT && !is_equation(qp, l)) qp->held[l] = 0;
        changes += qp->held[l] != before;
    }
    return changes;
}

bool stage_qp_factorise(const StageQp *qp)
{
    for (int l = 0; l < qp->riccati->limits; l++)
        qp->weights[l] = qp->held[l] ? qp->stiffness[l] : 0;
    return riccati_factorise(qp->riccati, qp->weights);
}

/* It gives up at limits that contradict each other, or when it changes more of them than before. */
static bool try_active_sets(const StageQp *qp)
{
    for (int k = 0, last = qp->riccati->limits; k < MAX_REVISIONS; k++) {
        if (!stage_qp_factorise(qp) || !(solve_held(qp) <= GIVE)) return false;
        int changes = revise(qp);
        if (!changes || changes > last) return !changes;
        last = changes;
    }
    return false;
}

bool stage_qp_resolve(StageQp *qp) { return qp->is_crisp && solve_held(qp) <= GIVE && !revise(qp); }

/* Each side starts on the central path for forces of this scale, and else near the guess. */
static void list_sides(StageQp *qp, double distance, double scale)
{
    double barrier = FIRST_BARRIER * distance * scale,
           root = sqrt(FIRST_BARRIER * distance) * scale;
    qp->sides = 0;
    for (int l = 0; l < qp->riccati->limits; l++) {
        for (int sign = -1; sign <= 1 && !is_equation(qp, l); sign += 2) {
            double bound = sign > 0 ? qp->low[l] : qp->high[l];
            if (isinf(bound)) continue;
            double force = larger(-sign * qp->guess[l], 0);
            double slack = larger(-sign * bound, barrier / (force + root));
            qp->side[qp->sides++] = (Side){.limit = l,
                                           .sign = sign,
                                           .bound = bound,
                                           .slack = slack,
                                           .force = larger(force, barrier / slack)};
        }
    }
}

static void weigh_equations(const StageQp *qp)
{
    for (int l = 0; l < qp->riccati->limits; l++)
        qp->weights[l] = is_equation(qp, l) ? qp->stiffness[l] : 0;
}

static bool factorise_barrier(const StageQp *qp)
{
    weigh_equations(qp);
    for (Side *s = qp->side; s < qp->side + qp->sides; s++) {
        s->weight = s->force / (s->slack + s->force / RIGID);
        qp->weights[s->limit] += s->weight;
    }
    return riccati_factorise(qp->riccati, qp->weights);
}

/* Of the point that a whole step leads to, and how much of the step keeps all sides positive. */
typedef struct {
    double longest, crossing, product, force;
} Aim;

/* Aims each product at the barrier, less `correction` times that of the last step's parts. */
static Aim aim_at(const StageQp *qp, double barrier, double correction)
{
    Aim aim = {.longest = 1};
    for (int l = 0; l < qp->riccati->limits; l++)
        qp->loads[l] = is_equation(qp, l) ? qp->guess[l] - qp->weights[l] * qp->low[l] : 0;
    for (Side *s = qp->side; s < qp->side + qp->sides; s++) {
        double second = (s->next_slack - s->slack) * (s->next_force - s->force);
        s->load = s->force + (barrier - correction * second) * s->weight / s->force;
        qp->loads[s->limit] -= s->sign * s->load + s->weight * s->bound;
    }
    riccati_solve(qp->riccati, qp->weights, qp->loads, qp->values);
    for (int l = 0; l < qp->riccati->limits; l++) {
        double stretch = is_equation(qp, l) ? qp->values[l] - qp->low[l] : 0;
        qp->forces[l] = is_equation(qp, l) ? qp->guess[l] + qp->weights[l] * stretch : 0;
        aim.crossing = larger(aim.crossing, fabs(stretch));
    }
    for (Side *s = qp->side; s < qp->side + qp->sides; s++) {
        double gap = s->sign * (qp->values[s->limit] - s->bound);
        s->next_force = s->load - s->weight * gap;
        s->next_slack = gap + (s->next_force - s->force) / RIGID;
        qp->forces[s->limit] -= s->sign * s->next_force;
        if (s->slack < aim.longest * (s->slack - s->next_slack))
            aim.longest = s->slack / (s->slack - s->next_slack);
        if (s->force < aim.longest * (s->force - s->next_force))
            aim.longest = s->force / (s->force - s->next_force);
        aim.crossing = larger(aim.crossing, -smaller(gap, s->next_force));
        aim.product = larger(aim.product, smaller(gap, gap * s->next_force));
        aim.force = larger(aim.force, s->force);
    }
    return aim;
}

static double mean_product(const StageQp *qp, double length)
{
    double sum = 0;
    for (const Side *s = qp->side; s < qp->side + qp->sides; s++)
        sum += (s->slack + length * (s->next_slack - s->slack)) *
               (s->force + length * (s->next_force - s->force));
    return qp->sides ? sum / qp->sides : 0;
}

static void advance(const StageQp *qp, double length)
{
    for (Side *s = qp->side; s < qp->side + qp->sides; s++) {
        s->slack += length * (s->next_slack - s->slack);
        s->force += length * (s->next_force - s->force);
    }
    for (int l = 0; l < qp->riccati->limits; l++)
        if (is_equation(qp, l)) qp->guess[l] += length * (qp->forces[l] - qp->guess[l]);
}

static bool is_minimum(Aim aim, double least)
{
    return aim.crossing <= GIVE && aim.product <= 10 * least;
}

static double steepest_slope(const Riccati *riccati)
{
    double steepest = 0;
    for (const Stage *s = riccati->stage; s < riccati->stage + riccati->stages; s++)
        for (int j = 0; j < s->size; j++) steepest = larger(fabs(s->gradient[j]), steepest);
    return steepest;
}

/* A whole step is stationary, so only the slacks and the forces are iterates. */
static ocgen_status follow_barrier(StageQp *qp, double distance)
{
    Aim aim = {0};
    double least = LAST_BARRIER * distance, scale = 1, steepest = steepest_slope(qp->riccati);
    list_sides(qp, distance, scale);
    for (int k = 0; k < MAX_ITERATIONS && aim.force < HOPELESS; k++) {
        if (!factorise_barrier(qp)) return OCGEN_DIVERGED;
        if (is_minimum(aim = aim_at(qp, 0, 0), least)) return OCGEN_SOLVED;
        if (aim.longest < BLOCKED && scale < steepest) {
            list_sides(qp, 1, scale = AMPLE * steepest);
            continue;
        }
        double mean = mean_product(qp, 0), ratio = mean ? mean_product(qp, aim.longest) / mean : 0;
        double barrier = larger(ratio * ratio * ratio * mean, least);
        if (is_minimum(aim = aim_at(qp, barrier, aim.longest), least)) return OCGEN_SOLVED;
        advance(qp, aim.longest < 1 ? larger(TO_BOUNDARY, 1 - mean) * aim.longest : 1);
    }
    for (int l = 0; l < qp->riccati->limits; l++)
        if (larger(qp->values[l] - qp->high[l], qp->low[l] - qp->values[l]) > GIVE)
            return OCGEN_INFEASIBLE;
    return OCGEN_NO_STEP;
}

ocgen_status stage_qp_solve(StageQp *qp, double distance)
{
    copy(qp->guess, qp->forces, qp->riccati->limits);
    stage_qp_hold(qp);
    if ((qp->is_crisp = try_active_sets(qp))) return OCGEN_SOLVED;
    ocgen_status status = follow_barrier(qp, larger(smaller(distance, 1), LEAST_DISTANCE));
    hold_where_pushed(qp, qp->values);
    return status;
}

bool stage_qp_is_convex(const StageQp *qp)
{
    weigh_equations(qp);
    return riccati_factorise(qp->riccati, qp->weights);
}
