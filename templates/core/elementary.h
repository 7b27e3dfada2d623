/* Enclosures of the elementary functions. What lies outside a function's domain is left out. */
#ifndef OCGEN_ELEMENTARY_H
#define OCGEN_ELEMENTARY_H

#include "enclosure.h"
#include "ocgen_scan.h"

/* For the operations from OCGEN_OP_RECIPROCAL on. `out` is not x. */
void enclose_function(Enclosure *out, ocgen_operation operation, const Enclosure *x);

void enclose_power(Enclosure *out, const Enclosure *x, const Enclosure *exponent);
void enclose_atan2(Enclosure *out, const Enclosure *y, const Enclosure *x);

#endif
