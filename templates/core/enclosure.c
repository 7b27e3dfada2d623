#include "enclosure.h"

#include <string.h>

#define PI 3.14159265358979323846
#define NEGLIGIBLE 1e-12 /* of the largest term of a Taylor series */

enum { SAMPLES = 32 }; /* steps of the angle, where a peak is looked for */

static void set_constant(Enclosure *x, double low, double high)
{
    bool is_finite = isfinite(high - low);
    x->c[0] = is_finite ? low + (high - low) / 2 : 0;
    x->radius = is_finite ? (high - low) / 2 : INFINITY;
    x->low = low, x->high = high, x->terms = 1;
}

void enclose_between(Enclosure *out, double low, double high)
{
    set_constant(out, low, high);
    out->is_on_a_jump = false;
}

static double magnitude(const Enclosure *x, int first)
{
    double sum = 0;
    for (int k = first; k < x->terms; k++) sum += fabs(x->c[k]);
    return sum;
}

bool enclosure_is_monotone(const Enclosure *x)
{
    double steepest = 0; /* by Markov's bound, the slope of T_k is at most k² */
    for (int k = 2; k < x->terms; k++) steepest += k * k * fabs(x->c[k]);
    return x->terms > 1 && fabs(x->c[1]) > steepest;
}

void enclosure_confine(Enclosure *x, double low, double high)
{
    double swing = magnitude(x, 1), odd = 0, even = 0;
    for (int k = 2; k < x->terms; k++) *(k % 2 ? &odd : &even) += x->c[k];
    bool is_monotone = enclosure_is_monotone(x);
    double middle = x->c[0] + (is_monotone ? even : 0);
    double half = (is_monotone ? fabs(x->c[1] + odd) : swing) + x->radius;
    if (isfinite(middle + half)) {
        low = enclosure_most(low, middle - half), high = enclosure_least(high, middle + half);
        x->low = enclosure_least(low, high), x->high = enclosure_most(low, high);
        if (x->radius < (x->high - x->low) / 2 || x->radius == 0) return;
        low = x->low, high = x->high;
    }
    set_constant(x, low, high); /* the series says no more than the range does */
}

void enclose_series(Enclosure *out, const double *legendre, int terms, double middle, double half,
                    double *work)
{
    while (terms > 1 && legendre[terms - 1] == 0) terms--;
    /* Clenshaw's recurrence, on Chebyshev series: s T_j = (T_(j+1) + T_|j-1|) / 2. */
    double *now = work, *last = now + terms + 1, *before = last + terms + 1;
    memset(work, 0, 3 * (size_t)(terms + 1) * sizeof *work);
    for (int k = terms - 1, size = 0; k >= 0; k--, size++) {
        double *spare = before, rise = (2.0 * k + 1) / (k + 1), fall = -(k + 1.0) / (k + 2);
        before = last, last = now, now = spare;
        for (int j = 0; j <= size; j++) now[j] = fall * before[j] + rise * middle * last[j];
        for (int j = 0; j < size; j++) {
            now[j + 1] += rise * half / 2 * last[j];
            now[j ? j - 1 : 1] += rise * half / 2 * last[j];
        }
        now[0] += legendre[k];
    }
    *out = (Enclosure){.terms = terms < ENCLOSURE_TERMS ? terms : ENCLOSURE_TERMS};
    if (half == 0) out->terms = 1;
    memcpy(out->c, now, (size_t)out->terms * sizeof *now);
    for (int j = out->terms; j < terms; j++) out->radius += fabs(now[j]);
    if (isnan(now[0]))
        set_constant(out, NAN, NAN);
    else
        enclosure_confine(out, -INFINITY, INFINITY);
}

/* An infinite end of a range is never reached, so its product with zero is zero. */
static double times(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

void enclose_line(Enclosure *out, const Enclosure *x, double factor, double offset)
{
    double a = times(factor, x->low) + offset, b = times(factor, x->high) + offset;
    *out = *x;
    for (int k = 0; k < out->terms; k++) out->c[k] *= factor;
    out->c[0] += offset;
    out->radius = times(out->radius, fabs(factor));
    out->low = enclosure_least(a, b), out->high = enclosure_most(a, b);
    if (!isfinite(out->c[0])) set_constant(out, out->low, out->high);
}

void enclose_sum(Enclosure *out, const Enclosure *a, double factor, const Enclosure *b)
{
    Enclosure sum;
    enclose_line(&sum, b, factor, 0);
    for (; sum.terms < a->terms; sum.terms++) sum.c[sum.terms] = 0;
    for (int k = 0; k < a->terms; k++) sum.c[k] += a->c[k];
    sum.radius += a->radius;
    sum.is_on_a_jump |= a->is_on_a_jump;
    double low = sum.low + a->low, high = sum.high + a->high;
    enclosure_confine(&sum, isnan(low) ? -INFINITY : low, isnan(high) ? INFINITY : high);
    *out = sum;
}

/* Of the series alone: T_i T_j = (T_(i+j) + T_|i-j|) / 2. */
static void multiply(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    enum { N = ENCLOSURE_TERMS };
    /* With b mirrored about its first term, each term of a adds two shifted copies of it. */
    double c[2 * N] = {0}, mirrored[4 * N] = {0}, *middle = mirrored + N;
    if (a->terms == 1 || b->terms == 1) {
        const Enclosure *series = a->terms == 1 ? b : a;
        for (int k = 0; k < series->terms; k++) c[k] = (series == b ? a : b)->c[0] * series->c[k];
    } else {
        for (int j = 0; j < b->terms; j++) middle[j] = middle[-j] = b->c[j] / 2;
        middle[0] = b->c[0];
        for (int i = 0; i < a->terms; i++)
            for (int k = 0; k < 2 * N; k++) c[k] += a->c[i] * (middle[k - i] + middle[k + i]);
        c[0] /= 2;
    }
    int terms = a->terms + b->terms - 1;
    double radius = times(a->radius, magnitude(b, 0) + b->radius);
    radius += times(b->radius, magnitude(a, 0));
    for (; terms > ENCLOSURE_TERMS; terms--) radius += fabs(c[terms - 1]);
    memcpy(out->c, c, sizeof out->c);
    out->terms = terms, out->radius = radius;
    out->is_on_a_jump = a->is_on_a_jump || b->is_on_a_jump;
}

void enclose_product(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    double w = times(a->low, b->low), x = times(a->low, b->high);
    double y = times(a->high, b->low), z = times(a->high, b->high);
    double low = enclosure_least(enclosure_least(w, x), enclosure_least(y, z));
    double high = enclosure_most(enclosure_most(w, x), enclosure_most(y, z));
    if (a == b) low = enclosure_most(low, 0);
    multiply(out, a, b);
    enclosure_confine(out, low, high);
}

/* The larger of a and b, or with a sign of -1 the smaller. */
static void extreme(Enclosure *out, const Enclosure *a, const Enclosure *b, double sign)
{
    double (*pick)(double, double) = sign > 0 ? enclosure_most : enclosure_least;
    double low = pick(a->low, b->low), high = pick(a->high, b->high);
    Enclosure lead;
    enclose_sum(&lead, b, -1, a);
    enclose_line(&lead, &lead, sign, 0);
    if (lead.high <= 0 || lead.low >= 0) {
        *out = lead.high <= 0 ? *a : *b;
    } else {
        /* max(lead, 0) lies between its chord and the parallel through the origin. */
        double share = lead.high / (lead.high - lead.low), gap = -share * lead.low / 2;
        Enclosure part;
        enclose_line(&part, b, share, sign * gap);
        enclose_sum(out, &part, 1 - share, a);
        out->radius += gap;
    }
    enclosure_confine(out, low, high);
}

void enclose_maximum(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    extreme(out, a, b, 1);
}

void enclose_minimum(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    extreme(out, a, b, -1);
}

void enclose_either(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    if (isnan(a->low) || isnan(b->low)) {
        *out = isnan(a->low) ? *b : *a;
        return;
    }
    double low = enclosure_least(a->low, b->low), high = enclosure_most(a->high, b->high);
    Enclosure half_gap;
    enclose_sum(&half_gap, b, -1, a);
    enclose_line(&half_gap, &half_gap, 0.5, 0);
    enclose_sum(out, a, 1, &half_gap);
    out->radius += enclosure_most(-half_gap.low, half_gap.high);
    enclosure_confine(out, low, high);
}

double enclosure_reach(const Enclosure *x)
{
    return enclosure_most(x->high - x->c[0], x->c[0] - x->low);
}

void enclose_taylor(Enclosure *out, const Enclosure *x, double reach, const double *taylor,
                    double rest)
{
    Enclosure step, sum = {.terms = 1};
    enclose_line(&step, x, 1, -x->c[0]);
    enclose_line(&step, &step, 1 / reach, 0);
    int last = ENCLOSURE_TERMS - 1;
    double largest = enclosure_most(fabs(taylor[1]), fabs(taylor[2]));
    for (; last > 1 && fabs(taylor[last]) < NEGLIGIBLE * largest; last--)
        rest += fabs(taylor[last]);
    for (sum.c[0] = taylor[last]; last > 0; last--) {
        multiply(&sum, &sum, &step);
        sum.c[0] += taylor[last - 1];
    }
    sum.radius += rest;
    *out = sum;
}

double enclosure_series_at(const Enclosure *x, double s)
{
    double last = 0, before = 0;
    for (int k = x->terms - 1; k > 0; k--) {
        double now = x->c[k] + 2 * s * last - before;
        before = last, last = now;
    }
    return x->c[0] + s * last - before;
}

Peak enclosure_peak(const Enclosure *x, double sign)
{
    Peak peak = {sign * x->c[0], 0, 0};
    double curvature = 0, step = PI / SAMPLES;
    if (x->terms > 1) {
        peak.reached = -INFINITY;
        /* s = cos(angle), by the recurrence of the cosine. */
        double twice = 2 * cos(step), s = 1, before = twice / 2;
        for (int k = 0; k <= SAMPLES; k++) {
            double value = sign * enclosure_series_at(x, s), next = twice * s - before;
            if (value > peak.reached) peak.reached = value, peak.place = s;
            before = s, s = next;
        }
        for (int k = 1; k < x->terms; k++) curvature += k * k * fabs(x->c[k]);
    }
    double most = sign > 0 ? x->high : -x->low, least = sign > 0 ? x->low : -x->high;
    peak.bound = enclosure_least(most, peak.reached + x->radius + curvature * step * step / 8);
    peak.reached = enclosure_most(least, peak.reached - x->radius);
    return peak;
}

double enclosure_mean(const Enclosure *x, double *error)
{
    double mean = 0;
    for (int k = 0; k < x->terms; k += 2) mean += x->c[k] / (1 - k * k);
    *error = x->radius;
    return mean;
}
