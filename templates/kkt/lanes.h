/* The vector type of the solver, and the few operations that C has no operator for. */
#ifndef OCGEN_KKT_LANES_H
#define OCGEN_KKT_LANES_H

#include <stdint.h>

#ifndef OCGEN_LANES
#if defined(__AVX512F__)
#define OCGEN_LANES 8
#elif defined(__AVX2__)
#define OCGEN_LANES 4
#elif defined(__SSE2__) || defined(__ARM_NEON)
#define OCGEN_LANES 2
#else
#define OCGEN_LANES 1
#endif
#endif

#if defined(MOST_LANES) && OCGEN_LANES > MOST_LANES
#undef OCGEN_LANES
#define OCGEN_LANES MOST_LANES
#endif

/* Vectors are passed to static functions only, so their calling convention does not matter. */
#pragma GCC diagnostic ignored "-Wpsabi"

enum { LANES = OCGEN_LANES };

typedef double Lanes __attribute__((vector_size(8 * OCGEN_LANES), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * OCGEN_LANES)));

#if OCGEN_LANES == 1
#define EACH_LANE(f) {f(0)}
#elif OCGEN_LANES == 2
#define EACH_LANE(f) {f(0), f(1)}
#elif OCGEN_LANES == 4
#define EACH_LANE(f) {f(0), f(1), f(2), f(3)}
#elif OCGEN_LANES == 8
#define EACH_LANE(f) {f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)}
#else
#error "OCGEN_LANES must be 1, 2, 4 or 8"
#endif

static inline Lanes lanes_abs(Lanes x) { return (Lanes)((Mask)x & INT64_MAX); }

/* By halves, for a short chain of additions. */
static inline double lanes_sum(Lanes x)
{
#if OCGEN_LANES >= 4
    typedef double Two __attribute__((vector_size(16)));
    Two sum = (Two){x[0], x[1]} + (Two){x[2], x[3]};
#if OCGEN_LANES == 8
    sum += (Two){x[4], x[5]} + (Two){x[6], x[7]};
#endif
    return sum[0] + sum[1];
#else
    return LANES == 2 ? x[0] + x[LANES - 1] : x[0];
#endif
}

#define LANE_NUMBER(lane) lane

/* True in each lane of vector v of an array, except at element i of the array. */
static inline Mask all_but(int v, int i)
{
    return (Mask)((Lanes)EACH_LANE(LANE_NUMBER) != (double)(i - v * LANES));
}

/* The same, for the elements before i. */
static inline Mask all_before(int v, int i)
{
    return (Mask)((Lanes)EACH_LANE(LANE_NUMBER) < (double)(i - v * LANES));
}

static inline Lanes lanes_keep(Lanes x, Mask mask) { return (Lanes)((Mask)x & mask); }

/* Sets one element through its vector: a load of the vector would stall after a scalar store. */
static inline void lanes_put(Lanes *array, int i, double value)
{
    int v = (int)((unsigned)i / LANES);
    Mask others = all_but(v, i);
    array[v] = (Lanes)(((Mask)array[v] & others) | ((Mask)(value - (Lanes){0}) & ~others));
}

/* Lane l of the result is values[index[l][at]]. */
static inline Lanes lanes_gather(const double *values, const int *const *index, int at)
{
#define LOAD(lane) values[index[lane][at]]
    return (Lanes)EACH_LANE(LOAD);
#undef LOAD
}

/* Bit l of the result is set if lane l is true. */
static inline unsigned mask_bits(Mask mask)
{
    unsigned bits = 0;
    for (int lane = 0; lane < LANES; lane++) bits |= (unsigned)(mask[lane] & 1) << lane;
    return bits;
}

/* The number of vectors that hold `count` doubles. */
static inline int vectors_for(int count) { return (int)((unsigned)(count + LANES - 1) / LANES); }

#endif
