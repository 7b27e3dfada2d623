/* Runs a tape on enclosures. */
#ifndef OCGEN_TAPE_H
#define OCGEN_TAPE_H

#include "enclosure.h"
#include "ocgen_scan.h"

typedef struct {
    const ocgen_tape *tape;
    const ocgen_trajectory *trajectory;
    Enclosure *values; /* by instruction */
    double *blurs;     /* by instruction: what the variables' errors make of it */
    double *work;
    bool has_jumps;
    int cell; /* the caller sets it */
} Interpreter;

size_t interpreter_room(const ocgen_tape *tape, const ocgen_trajectory *trajectory);
void interpreter_begin(Interpreter *self, const ocgen_tape *tape,
                       const ocgen_trajectory *trajectory, double *room);

/* At one place in the cell, with each variable off by up to its error. */
void interpreter_run_blurred(Interpreter *self, double at);

/* On the piece from `middle` - `half` to `middle` + `half` of the cell. */
void interpreter_run(Interpreter *self, double middle, double half);

static inline const Enclosure *interpreter_root(const Interpreter *self, int root)
{
    return &self->values[self->tape->roots[root]];
}

#endif
