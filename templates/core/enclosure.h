/* Arithmetic on enclosures of a function of s, for s from -1 to 1.
 *
 * An enclosure is a Chebyshev series with a bound on its error (Brisebarre and Joldes, Chebyshev
 * interpolation polynomial-based tools for rigorous computing, ISSAC 2010). Terms that cancel along
 * a trajectory then cancel in the series too, which they would not in a plain interval. Rounding is
 * not directed, so the bounds hold up to rounding. A result may share its memory with an argument.
 */
#ifndef OCGEN_ENCLOSURE_H
#define OCGEN_ENCLOSURE_H

#include <math.h>
#include <stdbool.h>

enum { ENCLOSURE_TERMS = 8 };

typedef struct {
    double c[ENCLOSURE_TERMS], radius; /* the value is within `radius` of the series, */
    double low, high;                  /* and between these; NaN if it is nowhere defined */
    int terms;
    bool is_on_a_jump; /* part of the radius is a jump that the trajectory rests on */
} Enclosure;

static inline double enclosure_least(double a, double b) { return a < b ? a : b; }
static inline double enclosure_most(double a, double b) { return a > b ? a : b; }

void enclose_between(Enclosure *out, double low, double high);

/* A Legendre series of `middle` + `half` · s. `work` has 3 (`terms` + 1) numbers. */
void enclose_series(Enclosure *out, const double *legendre, int terms, double middle, double half,
                    double *work);

/* factor · x + offset */
void enclose_line(Enclosure *out, const Enclosure *x, double factor, double offset);
/* a + factor · b */
void enclose_sum(Enclosure *out, const Enclosure *a, double factor, const Enclosure *b);
void enclose_product(Enclosure *out, const Enclosure *a, const Enclosure *b);
void enclose_maximum(Enclosure *out, const Enclosure *a, const Enclosure *b);
void enclose_minimum(Enclosure *out, const Enclosure *a, const Enclosure *b);
/* What is a at some times and b at the others. */
void enclose_either(Enclosure *out, const Enclosure *a, const Enclosure *b);

/* Adds what is known of the range by other means. */
void enclosure_confine(Enclosure *x, double low, double high);

/* These two speak of the series alone. */
bool enclosure_is_monotone(const Enclosure *x);
double enclosure_series_at(const Enclosure *x, double s);

/* How far x is from its first coefficient, at most. */
double enclosure_reach(const Enclosure *x);

/* The sum of taylor[k] · d^k, give or take `rest`, where x = x->c[0] + d · reach. */
void enclose_taylor(Enclosure *out, const Enclosure *x, double reach, const double *taylor,
                    double rest);

/* A value that sign · x reaches, its s, and a value that it never exceeds. */
typedef struct {
    double reached, place, bound;
} Peak;

Peak enclosure_peak(const Enclosure *x, double sign);

/* Returns the mean over s, and writes how far that may be off. */
double enclosure_mean(const Enclosure *x, double *error);

#endif
