/* For hosts with an operating system. Only the MA27 calls depend on it. */
#ifndef OCGEN_KKT_CLOCK_H
#define OCGEN_KKT_CLOCK_H

/* Seconds since some fixed moment. */
double ocgen_clock(void);

#endif
