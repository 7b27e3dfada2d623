#include "barrier.h"

#include <float.h>
#include <math.h>

/* Multipliers beyond this mean size loosen the tolerance in proportion: the paper's s_max. */
#define ORDINARY_MULTIPLIER 100.0
/* A bound gives way by this fraction when rounding closes its gap: epsilon^(3/4), section 3.5. */
#define BOUND_GIVE 1.8e-12
/* Gaps are multiplied until the product leaves this range, which saves nearly every logarithm. */
#define PRODUCT_RANGE 1e100

/* A limit beyond this is a loose one. Scaling leaves no row's value so large. */
#define LARGEST_OFFSET 2e6

static Point create_point(Heap *heap, int size, int rows, int bounds)
{
    Point point = {.unknowns = NEW(heap, double, (size_t)size + 2 * (size_t)rows + bounds)};
    point.rows = point.unknowns + size;
    point.residual = point.rows + rows;
    point.gap = point.residual + rows;
    return point;
}

void barrier_create(Barrier *b, Heap *heap, System *system, int most_slacks, int most_bounds)
{
    int size = system->variables + most_slacks;
    *b = (Barrier){.system = system, .variables = system->variables, .rows = system->rows};
    b->slack = NEW(heap, Slack, most_slacks);
    b->bound = NEW(heap, Bound, most_bounds);
    b->point = create_point(heap, size, b->rows, most_bounds);
    b->trial = create_point(heap, size, b->rows, most_bounds);
    b->multipliers = NEW(heap, double, b->rows);
    b->forces = NEW(heap, double, most_bounds);
    b->gradient = NEW(heap, double, size);
    b->pull = NEW(heap, double, size);
    b->scratch = NEW(heap, double, size);
}

static bool is_range(double low, double high)
{
    return low <= high && low < INFINITY && high > -INFINITY;
}

static void add_bounds(Barrier *b, int unknown, double low, double high)
{
    bool has_low = low > -NO_BOUND, has_high = high < NO_BOUND;
    if (has_low) b->bound[b->bounds++] = (Bound){low, unknown, 1, !has_high};
    if (has_high) b->bound[b->bounds++] = (Bound){high, unknown, -1, !has_low};
}

bool barrier_pose(Barrier *b, const ocgen_solver_problem *problem,
                  const ocgen_solver_options *options)
{
    b->problem = problem;
    b->options = options;
    b->slacks = b->bounds = 0;
    for (int j = 0; j < b->variables; j++) {
        double low = problem->low[j], high = problem->high[j];
        if (!is_range(low, high)) return false;
        if (low < high) add_bounds(b, j, low, high);
    }
    for (int i = 0; i < b->rows; i++) {
        double low = problem->row_low[i], high = problem->row_high[i];
        if (!is_range(low, high)) return false;
        if (low == high) continue;
        /* Counted from zero, a slack far from it would lose the digits of its gap. */
        double nearest = fabs(low) < fabs(high) ? low : high, size = fabs(nearest);
        double origin = size > LARGEST_SCALED && size < LARGEST_OFFSET ? nearest : 0;
        add_bounds(b, b->variables + b->slacks, low - origin, high - origin);
        b->slack[b->slacks++] = (Slack){i, -1, origin};
    }
    b->size = b->variables + b->slacks;
    return true;
}

static void find_gaps(Barrier *b, Point *point)
{
    double logs = 0, product = 1, lone_gaps = 0, closed = DBL_EPSILON * smaller(1, b->mu);
    for (int k = 0; k < b->bounds; k++) {
        Bound *bound = &b->bound[k];
        double gap = bound->sign * (point->unknowns[bound->unknown] - bound->value);
        if (gap < closed) {
            bound->value -= bound->sign * BOUND_GIVE * larger(1, fabs(bound->value));
            gap = larger(bound->sign * (point->unknowns[bound->unknown] - bound->value), closed);
        }
        point->gap[k] = gap;
        lone_gaps += bound->is_alone ? gap : 0;
        product *= gap;
        if (product < 1 / PRODUCT_RANGE || product > PRODUCT_RANGE) {
            logs += log(product);
            product = 1;
        }
    }
    point->logs = logs + log(product);
    point->lone_gaps = lone_gaps;
}

static void find_residual(const Barrier *b, Point *point)
{
    const bool *has_slack = b->system->has_slack;
    const double *target = b->problem->row_low, *slacks = point->unknowns + b->variables;
    double *residual = point->residual, sum = 0, largest = 0;
    for (int i = 0; i < b->rows; i++) residual[i] = point->rows[i] - (has_slack[i] ? 0 : target[i]);
    for (int s = 0; s < b->slacks; s++) {
        const Slack *own = &b->slack[s];
        residual[own->row] = residual[own->row] - own->origin + own->sign * slacks[s];
    }
    for (int i = 0; i < b->rows; i++) {
        sum += fabs(residual[i]);
        largest = larger(fabs(residual[i]), largest);
    }
    point->violation = sum;
    point->infeasibility = largest;
}

/* The square of the paper's D_R, equation (30). */
static double anchor_weight(const Barrier *b, int j)
{
    return 1 / larger(1, b->anchor[j] * b->anchor[j]);
}

double barrier_anchor_stiffness(const Barrier *b, int j)
{
    return sqrt(b->mu) * anchor_weight(b, j);
}

static void find_restoration_objective(const Barrier *b, Point *point)
{
    double elastic = 0, squares = 0;
    for (int j = b->first_elastic; j < b->size; j++) {
        double stretch = point->unknowns[j];
        elastic += (b->spring ? b->spring * stretch / 2 : ELASTIC_PRICE) * stretch;
    }
    for (int j = 0; j < b->variables; j++) {
        double offset = point->unknowns[j] - b->anchor[j];
        squares += anchor_weight(b, j) * offset * offset;
    }
    point->objective = elastic;
    point->distance = squares / 2;
}

void barrier_complete(Barrier *b, Point *point)
{
    find_gaps(b, point);
    find_residual(b, point);
    if (b->anchor) find_restoration_objective(b, point);
}

bool barrier_evaluate(Barrier *b, Point *point)
{
    const ocgen_solver_problem *p = b->problem;
    int n = b->variables;
    if (!p->constraints(n, point->unknowns, 1, b->rows, point->rows, p->data)) return false;
    if (!b->anchor && !p->objective(n, point->unknowns, 0, &point->objective, p->data))
        return false;
    barrier_complete(b, point);
    return isfinite(point->violation + point->logs);
}

bool barrier_differentiate(Barrier *b, const Point *point)
{
    const ocgen_solver_problem *p = b->problem;
    const System *system = b->system;
    int n = b->variables;
    fill(b->gradient + n, 0, b->slacks);
    for (int j = b->first_elastic; b->anchor && j < b->size; j++)
        b->gradient[j] = b->spring ? b->spring * point->unknowns[j] : ELASTIC_PRICE;
    if (!b->anchor && !p->gradient(n, point->unknowns, 1, b->gradient, p->data)) return false;
    return p->jacobian(n, point->unknowns, 1, b->rows, system->jacobian_size, NULL, NULL,
                       system->jacobian, p->data);
}

void barrier_find_pull(Barrier *b)
{
    for (int j = 0; b->anchor && j < b->variables; j++)
        b->gradient[j] = barrier_anchor_stiffness(b, j) * (b->point.unknowns[j] - b->anchor[j]);
    copy(b->pull, b->gradient, b->size);
    system_add_row_forces(b->system, b->multipliers, b->pull);
    for (int s = 0; s < b->slacks; s++)
        b->pull[b->variables + s] += b->slack[s].sign * b->multipliers[b->slack[s].row];
}

static double tolerance_scale(double sum, int count)
{
    return count ? larger(1, sum / count / ORDINARY_MULTIPLIER) : 1;
}

void barrier_measure(Barrier *b)
{
    Errors errors = {.least_product = INFINITY};
    double forces = 0, multipliers = 0, products = 0, *imbalance = b->scratch;
    barrier_find_pull(b);
    copy(imbalance, b->pull, b->size);
    for (int k = 0; k < b->bounds; k++) {
        double force = b->forces[k], product = force * b->point.gap[k];
        imbalance[b->bound[k].unknown] -= b->bound[k].sign * force;
        forces += force;
        products += product;
        errors.least_product = smaller(product, errors.least_product);
        errors.largest_product = larger(product, errors.largest_product);
    }
    for (int j = 0; j < b->size; j++) {
        errors.dual = larger(fabs(imbalance[j]), errors.dual);
        errors.dual_sum += fabs(imbalance[j]);
    }
    if (!isfinite(errors.dual_sum)) errors.dual = INFINITY;
    for (int i = 0; i < b->rows; i++) multipliers += fabs(b->multipliers[i]);
    errors.mean_product = b->bounds ? products / b->bounds : 0;
    errors.dual_scale = tolerance_scale(multipliers + forces, b->rows + b->bounds);
    errors.product_scale = tolerance_scale(forces, b->bounds);
    b->errors = errors;
}

double barrier_error(const Barrier *b, double mu)
{
    const Errors *e = &b->errors;
    double product = larger(e->largest_product - mu, mu - e->least_product);
    double error = larger(b->point.infeasibility, b->bounds ? product / e->product_scale : 0);
    return larger(error, e->dual / e->dual_scale);
}

/* The last term keeps an unknown with one bound from drifting away from it: section 3.7. */
double barrier_merit(const Barrier *b, const Point *point)
{
    return point->objective + sqrt(b->mu) * point->distance - b->mu * point->logs +
           b->options->kappa_d * b->mu * point->lone_gaps;
}
