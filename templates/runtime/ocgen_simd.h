/* oc_real holds OCGEN_LANES doubles, one for each of as many mesh points. */
#ifndef OCGEN_SIMD_H
#define OCGEN_SIMD_H

#include <stdint.h>

#include "ocgen_abi.h"

#if defined __FAST_MATH__ || defined __ASSOCIATIVE_MATH__ || __FINITE_MATH_ONLY__ + 0
#error "Fast-math hides NaN and breaks sin, cos and floor. Remove it from the compiler's flags."
#endif
#ifdef __NO_SIGNED_ZEROS__
#error "A flag ignores the sign of zero, which breaks atan2. Remove it from the compiler's flags."
#endif
#if __FLT_EVAL_METHOD__ + 0 == 2
#error "The x87 keeps extra digits, which breaks sin, cos and floor. Add -msse2 -mfpmath=sse."
#endif
_Static_assert(sizeof 0.1 == sizeof(double), "A flag rounds constants to single precision.");

#ifndef OCGEN_LANES
#if defined __AVX512F__
#define OCGEN_LANES 8
#elif defined __AVX2__
#define OCGEN_LANES 4
#else
#define OCGEN_LANES 2
#endif
#endif

#define OC_INLINE static inline __attribute__((always_inline, unused))
#define OC_OUTLINE static __attribute__((noinline, unused))
#define OC_INFINITY __builtin_inf()
#define OC_NAN __builtin_nan("")

#if OCGEN_LANES > 1

typedef double oc_real __attribute__((vector_size(8 * OCGEN_LANES)));
typedef uint64_t oc_bits __attribute__((vector_size(8 * OCGEN_LANES)));
typedef double oc_stored __attribute__((vector_size(8 * OCGEN_LANES), aligned(8), may_alias));

#define OC_LANE(vector, lane) ((vector)[lane])
#define oc_mask(comparison) ((oc_bits)(comparison))
#define oc_to_bits(x) ((oc_bits)(x))
#define oc_from_bits(bits) ((oc_real)(bits))

#else

typedef double oc_real, oc_stored;
typedef uint64_t oc_bits;
typedef union {
    oc_real real;
    oc_bits bits;
} oc_pun;

#define OC_LANE(vector, lane) ((&(vector))[lane])
#define oc_mask(comparison) (-(oc_bits)(comparison))
#define oc_to_bits(x) ((oc_pun){.real = (x)}.bits)
#define oc_from_bits(value) ((oc_pun){.bits = (value)}.real)

#endif

#define OC_AT(pointer) (*(oc_stored *)(pointer))
#define OC_ROW(array, row, i) OC_AT((array).data + (row) * (array).stride + (i))
#define OC_BLOCK_AT(blocks, i) \
    ((blocks).data + (size_t)(i) / OCGEN_BLOCK * (blocks).step + (size_t)(i) % OCGEN_BLOCK)
#define OC_SIGN_BIT UINT64_C(0x8000000000000000)

/* Subtracting zero changes no number, not even -0. */
#define oc_all(x) ((x) - (oc_real){0})

/* Stores to a stream. Asking for a later line now lets its wait overlap the arithmetic. */
OC_INLINE void oc_put(double *place, oc_real value) {
    if (OCGEN_LANES >= 4) __builtin_prefetch((void *)((uintptr_t)place + 1536), 1);
    OC_AT(place) = value;
}

OC_INLINE int oc_any(oc_bits bits) {
#if OCGEN_LANES == 8 && defined __AVX512F__
    typedef long long words __attribute__((vector_size(64)));
    return __builtin_ia32_cmpq512_mask((words)bits, (words){0}, 4 /* unequal */, 0xff) != 0;
#elif OCGEN_LANES == 4 && defined __AVX__
    typedef long long words __attribute__((vector_size(32)));
    return !__builtin_ia32_ptestz256((words)bits, (words)bits);
#else
    uint64_t any = 0;
#pragma GCC unroll 8
    for (int lane = 0; lane < OCGEN_LANES; lane++) any |= OC_LANE(bits, lane);
    return any != 0;
#endif
}

/* By bits, so that a NaN on the side not taken goes nowhere. */
OC_INLINE oc_real oc_blend(oc_bits mask, oc_real chosen, oc_real otherwise) {
    return oc_from_bits((mask & oc_to_bits(chosen)) | (~mask & oc_to_bits(otherwise)));
}

/* A condition is 1 or 0. */
#define oc_truth(comparison) oc_from_bits(oc_mask(comparison) & oc_to_bits(oc_all(1.0)))

OC_INLINE oc_real oc_less(oc_real a, oc_real b) { return oc_truth(a < b); }
OC_INLINE oc_real oc_at_most(oc_real a, oc_real b) { return oc_truth(a <= b); }
OC_INLINE oc_real oc_unequal(oc_real a, oc_real b) { return oc_truth(a != b); }

OC_INLINE oc_real oc_select(oc_real condition, oc_real chosen, oc_real otherwise) {
    return oc_blend(oc_mask(condition != 0.0), chosen, otherwise);
}

OC_INLINE oc_real oc_abs(oc_real x) { return oc_from_bits(oc_to_bits(x) & ~OC_SIGN_BIT); }

/* Unlike fmax and fmin, these pass a NaN on. */
OC_INLINE oc_real oc_max(oc_real a, oc_real b) {
    return oc_blend(oc_mask(a > b) | oc_mask(a != a), a, b);
}

OC_INLINE oc_real oc_min(oc_real a, oc_real b) {
    return oc_blend(oc_mask(a < b) | oc_mask(a != a), a, b);
}

OC_INLINE oc_real oc_sign(oc_real x) {
    return oc_blend(oc_mask(x > 0.0), oc_all(1.0), oc_blend(oc_mask(x < 0.0), oc_all(-1.0), x));
}

OC_INLINE oc_real oc_floor(oc_real x) {
    /* From 2^52 on every double is whole, so adding that much rounds to the nearest. */
    const oc_real shift = oc_blend(oc_mask(x < 0.0), oc_all(-0x1p52), oc_all(0x1p52));
    const oc_real nearest = oc_blend(oc_mask(oc_abs(x) < 0x1p52), x + shift - shift, x);
    return nearest - oc_less(x, nearest);
}

OC_INLINE oc_real oc_sqrt(oc_real x) {
    /* The intrinsics' header would take longer to compile than most problems. */
#if defined __x86_64__ && ((OCGEN_LANES == 8 && defined __AVX512F__) || \
                           ((OCGEN_LANES == 4 || OCGEN_LANES == 2) && defined __AVX__))
    __asm__("vsqrtpd %1, %0" : "=v"(x) : "v"(x));
#elif defined __x86_64__ && OCGEN_LANES == 2
    __asm__("sqrtpd %1, %0" : "=x"(x) : "x"(x));
#elif defined __aarch64__ && OCGEN_LANES == 2
    __asm__("fsqrt %0.2d, %1.2d" : "=w"(x) : "w"(x));
#else
    for (int lane = 0; lane < OCGEN_LANES; lane++)
        OC_LANE(x, lane) = __builtin_sqrt(OC_LANE(x, lane));
#endif
    return x;
}

/* Notes an argument, and says whether it differs from the last one noted there. The key is a
 * signalling NaN that no arithmetic yields, so zeroed memory matches nothing. */
OC_INLINE int oc_is_new(double *note, oc_real argument) {
    const oc_bits key = oc_to_bits(argument) ^ UINT64_C(0x7ff1d3c5a79b8e63);
    if (!oc_any(key ^ oc_to_bits(OC_AT(note)))) return 0;
    OC_AT(note) = oc_from_bits(key);
    return 1;
}

#endif
