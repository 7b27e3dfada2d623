#include "tape.h"

#include <float.h>
#include <string.h>

#include "elementary.h"
#include "jumps.h"

#define ROUNDING (8 * DBL_EPSILON)

static size_t doubles_in(size_t bytes) { return (bytes + sizeof(double) - 1) / sizeof(double); }

size_t interpreter_room(const ocgen_tape *tape, const ocgen_trajectory *trajectory)
{
    size_t size = (size_t)tape->size;
    return doubles_in(size * sizeof(Enclosure)) + size + 3 * ((size_t)trajectory->terms + 1);
}

static void select_branch(Enclosure *out, const Enclosure *const *x)
{
    if (x[0]->low > 0 || !(x[0]->high > 0)) {
        *out = *x[x[0]->low > 0 ? 1 : 2];
        return;
    }
    enclose_either(out, x[1], x[2]);
    out->is_on_a_jump |= x[0]->is_on_a_jump;
}

static void quotient(Enclosure *out, const Enclosure *a, const Enclosure *b)
{
    if (a->low == a->high && b->low == b->high) {
        enclose_between(out, a->low / b->low, a->low / b->low);
        return;
    }
    enclose_function(out, OCGEN_OP_RECIPROCAL, b);
    enclose_product(out, a, out);
}

/* a - b · floor(a / b) */
static void modulo(Enclosure *out, const Enclosure *a, const Enclosure *b, const double *blurs)
{
    Enclosure turns;
    enclose_function(out, OCGEN_OP_RECIPROCAL, b);
    double blur = blurs[0] * enclosure_least(fabs(out->low), fabs(out->high));
    enclose_product(out, a, out);
    enclose_floor(&turns, out, blur);
    enclose_product(&turns, &turns, b);
    enclose_sum(out, a, -1, &turns);
    enclosure_confine(out, enclosure_least(b->low, 0), enclosure_most(b->high, 0));
}

static void compare(Enclosure *out, int operation, const Enclosure *const *x, const double *blurs)
{
    Enclosure gap;
    enclose_sum(&gap, x[1], -1, x[0]);
    double below = operation == OCGEN_OP_UNEQUAL, at = operation == OCGEN_OP_AT_MOST;
    enclose_step(out, &gap, blurs[0] + blurs[1], below, at, 1);
}

static void apply(Interpreter *self, int place)
{
    const ocgen_instruction *own = &self->tape->instructions[place];
    Enclosure *out = &self->values[place];
    const Enclosure *x[3] = {out, out, out};
    double blurs[3] = {0};
    bool is_defined = true;
    for (int k = 0; k < own->arity; k++) {
        x[k] = &self->values[own->arguments[k]], blurs[k] = self->blurs[own->arguments[k]];
        is_defined &= !isnan(x[k]->low);
    }
    bool is_comparison = own->operation >= OCGEN_OP_LESS && own->operation <= OCGEN_OP_UNEQUAL;
    if (!is_defined && own->operation != OCGEN_OP_SELECT) {
        double value = !is_comparison ? NAN : own->operation == OCGEN_OP_UNEQUAL ? 1.0 : 0.0;
        enclose_between(out, value, value);
        return;
    }
    switch (own->operation) {
    case OCGEN_OP_SCALAR: {
        double value = self->trajectory->scalars[own->index];
        enclose_between(out, value, value);
        break;
    }
    case OCGEN_OP_TABLE:
        enclose_table(out, self->trajectory->tables, own->index, own->arity, own->orders, x, blurs);
        break;
    case OCGEN_OP_NEG: enclose_line(out, x[0], -1, 0); break;
    case OCGEN_OP_NOT: enclose_line(out, x[0], -1, 1); break;
    case OCGEN_OP_ADD: enclose_sum(out, x[0], 1, x[1]); break;
    case OCGEN_OP_SUB: enclose_sum(out, x[0], -1, x[1]); break;
    case OCGEN_OP_MUL: enclose_product(out, x[0], x[1]); break;
    case OCGEN_OP_AND:
        enclose_product(out, x[0], x[1]);
        out->is_on_a_jump &= out->low < out->high;
        break;
    case OCGEN_OP_POWER:
    case OCGEN_OP_POW: enclose_power(out, x[0], x[1]); break;
    case OCGEN_OP_ATAN2: enclose_atan2(out, x[0], x[1]); break;
    case OCGEN_OP_ABS:
        enclose_line(out, x[0], -1, 0);
        enclose_maximum(out, out, x[0]);
        enclosure_confine(out, enclosure_most(out->low, 0), out->high);
        break;
    case OCGEN_OP_MAX: enclose_maximum(out, x[0], x[1]); break;
    case OCGEN_OP_MIN: enclose_minimum(out, x[0], x[1]); break;
    case OCGEN_OP_SELECT: select_branch(out, x); break;
    case OCGEN_OP_LESS:
    case OCGEN_OP_AT_MOST:
    case OCGEN_OP_UNEQUAL: compare(out, own->operation, x, blurs); break;
    case OCGEN_OP_SIGN: enclose_step(out, x[0], blurs[0], -1, 0, 1); break;
    case OCGEN_OP_NEGATIVE: enclose_step(out, x[0], blurs[0], 1, 0, 0); break;
    case OCGEN_OP_QUOTIENT: quotient(out, x[0], x[1]); break;
    case OCGEN_OP_FLOOR: enclose_floor(out, x[0], blurs[0]); break;
    case OCGEN_OP_MOD: modulo(out, x[0], x[1], blurs); break;
    default: enclose_function(out, (ocgen_operation)own->operation, x[0]);
    }
}

static void read_variable(Interpreter *self, int place, double middle, double half, bool is_blurred)
{
    const ocgen_trajectory *path = self->trajectory;
    int variable = self->tape->instructions[place].index;
    ptrdiff_t first = ((ptrdiff_t)variable * path->cells + self->cell) * path->terms;
    Enclosure *out = &self->values[place], bound;
    enclose_series(out, path->series + first, path->terms, middle, half, self->work);
    if (is_blurred)
        enclose_between(out, out->low - path->errors[variable], out->high + path->errors[variable]);
    if (out->low < path->low[variable]) {
        enclose_between(&bound, path->low[variable], path->low[variable]);
        enclose_maximum(out, out, &bound);
    }
    if (out->high > path->high[variable]) {
        enclose_between(&bound, path->high[variable], path->high[variable]);
        enclose_minimum(out, out, &bound);
    }
}

static void run(Interpreter *self, double middle, double half, bool is_blurred)
{
    for (int place = self->tape->steady; place < self->tape->size; place++) {
        if (self->tape->instructions[place].operation == OCGEN_OP_VARIABLE)
            read_variable(self, place, middle, half, is_blurred);
        else
            apply(self, place);
    }
}

void interpreter_begin(Interpreter *self, const ocgen_tape *tape,
                       const ocgen_trajectory *trajectory, double *room)
{
    double *blurs = room + doubles_in((size_t)tape->size * sizeof(Enclosure));
    *self = (Interpreter){tape, trajectory, (Enclosure *)room, blurs, blurs + tape->size, false, 0};
    memset(blurs, 0, (size_t)tape->size * sizeof *blurs);
    for (int place = 0; place < tape->steady; place++) apply(self, place);
    for (int place = tape->steady; place < tape->size; place++) {
        int operation = tape->instructions[place].operation;
        self->has_jumps |= operation == OCGEN_OP_TABLE ||
                           (operation >= OCGEN_OP_LESS && operation <= OCGEN_OP_MOD);
    }
}

void interpreter_run_blurred(Interpreter *self, double at) { run(self, at, 0, true); }

static void find_blurs(Interpreter *self, double at)
{
    memset(self->blurs, 0, (size_t)self->tape->size * sizeof *self->blurs);
    interpreter_run_blurred(self, at);
    for (int place = self->tape->steady; place < self->tape->size; place++) {
        const Enclosure *value = &self->values[place];
        double blur = value->radius + ROUNDING * fabs(value->c[0]);
        self->blurs[place] = isfinite(blur) ? blur : 0;
    }
}

void interpreter_run(Interpreter *self, double middle, double half)
{
    if (self->has_jumps) find_blurs(self, middle);
    run(self, middle, half, false);
}
