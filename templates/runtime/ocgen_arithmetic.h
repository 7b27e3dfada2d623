/* Whether the compiler kept to the rules of arithmetic that the kernels rely on. Many flags relax
 * them, and a script may add one unseen, so this tries the rules themselves. */
#ifndef OCGEN_ARITHMETIC_H
#define OCGEN_ARITHMETIC_H

#include "ocgen_simd.h"

/* Says what went wrong, or returns NULL. */
OCGEN_API const char *ocgen_arithmetic_fault(void) {
    volatile double fraction = 2.75, zero = 0.0, one = 1.0, minus_one = -1.0;
    volatile double nan = zero / zero, infinity = one / zero, negative_zero = zero * minus_one;
    const oc_real undefined = oc_all(nan), shifted = oc_all(fraction) + 0x1.8p52;
    const oc_real rounded = shifted - 0x1.8p52;
    const oc_real is_nan = oc_unequal(undefined, undefined);
    volatile double sum = negative_zero + 0.0;
    if (OC_LANE(rounded, 0) != 3.0 || fraction + 0x1p52 - 0x1p52 != 3.0)
        return "reorders sums or keeps extra digits, which breaks sin, cos and floor";
    if (OC_LANE(is_nan, 0) != 1.0 || !__builtin_isnan(nan) || !__builtin_isinf(infinity))
        return "hides NaN or infinity";
    if (one / sum < 0.0) return "ignores the sign of zero, which breaks atan2";
    return NULL;
}

#endif
