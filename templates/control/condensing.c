#include "condensing.h"

#include "barrier.h"

static int most(int a, int b) { return a > b ? a : b; }

static void list_limits(Condensing *c, Heap *heap)
{
    const ocgen_stages *t = c->tables;
    c->limited = NEW(heap, int, c->riccati.limits);
    c->is_input = NEW(heap, bool, c->riccati.limits);
    for (int k = 0, l = 0; k < t->count; k++) {
        const Stage *s = &c->riccati.stage[k];
        for (int o = t->first_output[k] + s->handed; o < t->first_output[k + 1]; o++, l++) {
            c->limited[l] = t->items[t->first_slot[k] + t->outputs[o]];
            c->is_input[l] = t->outputs[o] < s->size;
        }
    }
}

void condensing_create(Condensing *c, Heap *heap, const ocgen_stages *t, int variables)
{
    int slots = t->first_slot[t->count], blocks = t->first_block[t->count];
    int widest = 0, tallest = 0, largest = 0, inverses = 0;
    *c = (Condensing){.tables = t, .variables = variables, .riccati.stages = t->count};
    c->riccati.stage = ZEROS(heap, Stage, t->count + 1);
    for (int k = 0; k < t->count; k++) {
        Stage *s = &c->riccati.stage[k];
        *s = (Stage){.carried = t->carried[k], .size = t->carried[k] + t->inputs[k]};
        s->handed = k + 1 < t->count ? t->carried[k + 1] : 0;
        s->limits = t->first_output[k + 1] - t->first_output[k] - s->handed;
        widest = most(widest, stride_for(s->size));
        tallest = most(tallest, t->first_slot[k + 1] - t->first_slot[k]);
    }
    riccati_create(&c->riccati, heap);
    list_limits(c, heap);
    for (int b = 0; b < blocks; b++) {
        largest = most(largest, stride_for(t->block_sizes[b]));
        inverses += t->block_sizes[b] * stride_for(t->block_sizes[b]);
    }
    c->inverse = NEW(heap, double *, blocks);
    double *next = ZEROS(heap, double, inverses);
    for (int b = 0; b < blocks; next += t->block_sizes[b] * stride_for(t->block_sizes[b]), b++)
        c->inverse[b] = next;
    c->terms = NEW(heap, double, t->first_term[slots]);
    c->bends = NEW(heap, double, t->first_bend[slots]);
    c->inner = ZEROS(heap, double, t->first_inner[blocks]);
    c->slopes = ZEROS(heap, double, (tallest + PADDING) * widest);
    c->bent = ZEROS(heap, double, (tallest + PADDING) * widest);
    c->steps = ZEROS(heap, double, tallest + PADDING);
    c->pulls = ZEROS(heap, double, tallest + PADDING);
    c->block = ZEROS(heap, double, largest * 2 * largest + widest);
}

/* One stage's part of the tables. Its slots count from 0. */
typedef struct {
    const Stage *stage;
    int slots, first_block, end_block;
    const int *items, *equations, *outputs, *first_term, *first_bend;
} View;

static View view_of(const Condensing *c, int k)
{
    const ocgen_stages *t = c->tables;
    int first = t->first_slot[k];
    return (View){&c->riccati.stage[k],
                  t->first_slot[k + 1] - first,
                  t->first_block[k],
                  t->first_block[k + 1],
                  t->items + first,
                  t->equations + first,
                  t->outputs + t->first_output[k],
                  t->first_term + first,
                  t->first_bend + first};
}

/* Many blocks are pure differentiation matrices, and never change. */
static bool invert(const Condensing *c, int b, const double *jacobian)
{
    const ocgen_stages *t = c->tables;
    int size = t->block_sizes[b], stride = stride_for(size);
    bool is_same = c->has_inverses;
    for (int e = t->first_inner[b]; e < t->first_inner[b + 1]; e++) {
        is_same &= c->inner[e] == jacobian[t->inner_entries[e]];
        c->inner[e] = jacobian[t->inner_entries[e]];
    }
    if (is_same) return true;
    Matrix both = {c->block, 2 * stride};
    fill(both.data, 0, size * both.stride);
    for (int e = t->first_inner[b]; e < t->first_inner[b + 1]; e++)
        row_of(both, t->inner_columns[e])[t->inner_rows[e]] = c->inner[e];
    if (!dense_invert(both, size)) return false;
    for (int i = 0; i < size; i++)
        dense_scale(c->inverse[b] + i * stride, -1, row_of(both, i) + stride, stride);
    return true;
}

/* out = the sum of some rows, each times its entry of a matrix. Those entries are kept. */
static inline void gather(double *out, Matrix rows, const double *matrix, const int *entries,
                          const int *sources, double *kept, int count)
{
    for (int e = 0; e < count; e++) kept[e] = matrix[entries[e]];
    int j = 0;
    for (; j + LANES < rows.stride; j += 2 * LANES) {
        Lanes first = {0}, second = {0};
        for (int e = 0; e < count; e++) {
            const Lanes *row = (const Lanes *)(row_of(rows, sources[e]) + j);
            first += kept[e] * row[0];
            second += kept[e] * row[1];
        }
        ((Lanes *)(out + j))[0] = first;
        ((Lanes *)(out + j))[1] = second;
    }
    if (j == rows.stride) return;
    Lanes last = {0};
    for (int e = 0; e < count; e++)
        last += kept[e] * *(const Lanes *)(row_of(rows, sources[e]) + j);
    *(Lanes *)(out + j) = last;
}

static void gather_terms(const Condensing *c, const View *v, int slot, Matrix slopes,
                         const double *jacobian, double *out)
{
    int first = v->first_term[slot];
    gather(out, slopes, jacobian, c->tables->term_entries + first, c->tables->term_sources + first,
           c->terms + first, v->first_term[slot + 1] - first);
}

static bool reduce_stage(const Condensing *c, const View *v, const double *jacobian,
                         const double *hessian)
{
    const ocgen_stages *t = c->tables;
    const Stage *s = v->stage;
    Matrix slopes = {c->slopes, s->hessian.stride}, bent = {c->bent, s->hessian.stride};
    int slot = s->size;
    fill(slopes.data, 0, s->size * slopes.stride);
    for (int j = 0; j < s->size; j++) row_of(slopes, j)[j] = 1;
    for (int b = v->first_block; b < v->end_block; slot += t->block_sizes[b++]) {
        int size = t->block_sizes[b];
        if (!invert(c, b, jacobian)) return false;
        for (int i = 0; i < size; i++)
            gather_terms(c, v, slot + i, slopes, jacobian, row_of(bent, i));
        dense_product((Matrix){row_of(slopes, slot), slopes.stride}, NULL,
                      (Matrix){c->inverse[b], stride_for(size)}, bent.data, size, size, false);
    }
    int variables = slot;
    for (; slot < v->slots; slot++)
        gather_terms(c, v, slot, slopes, jacobian, row_of(slopes, slot));
    for (int o = 0; o < s->handed + s->limits; o++)
        dense_scale(row_of(s->outputs, o), 1, row_of(slopes, v->outputs[o]), slopes.stride);
    for (slot = 0; slot < variables; slot++) {
        int first = v->first_bend[slot];
        gather(row_of(bent, slot), slopes, hessian, t->bend_entries + first,
               t->bend_sources + first, c->bends + first, v->first_bend[slot + 1] - first);
    }
    dense_product(s->hessian, bent.data, (Matrix){row_of(slopes, s->size), slopes.stride},
                  row_of(bent, s->size), s->size, variables - s->size, true);
    return true;
}

bool condensing_reduce(Condensing *c, const double *jacobian, const double *hessian)
{
    for (int k = 0; k < c->riccati.stages; k++) {
        View v = view_of(c, k);
        if (!reduce_stage(c, &v, jacobian, hessian)) return c->has_inverses = false;
    }
    return c->has_inverses = true;
}

static inline double sum_of(const double *values, const int *sources, const int *first,
                            const double *steps, double sum)
{
    for (int e = first[0]; e < first[1]; e++) sum += values[e] * steps[sources[e]];
    return sum;
}

/* Completes `steps` from those of the stage's point. */
static void step_forward(const Condensing *c, const View *v, const double *residual)
{
    const ocgen_stages *t = c->tables;
    double *steps = c->steps, *misses = c->block;
    int slot = v->stage->size;
    for (int b = v->first_block; b < v->end_block; slot += t->block_sizes[b++]) {
        int size = t->block_sizes[b], stride = stride_for(size);
        for (int i = 0; i < size; i++)
            misses[i] = sum_of(c->terms, t->term_sources, v->first_term + slot + i, steps,
                               residual[v->equations[slot + i]]);
        for (int j = 0; j < size; j += LANES) {
            Lanes sum = {0};
            for (int i = 0; i < size; i++)
                sum += misses[i] * *(const Lanes *)(c->inverse[b] + i * stride + j);
            __builtin_memcpy(steps + slot + j, &sum, sizeof sum);
        }
    }
    for (; slot < v->slots; slot++)
        steps[slot] = sum_of(c->terms, t->term_sources, v->first_term + slot, steps, 0);
}

/* The model's slope by each slot, at `steps`. What a stage is handed counts where it came from. */
static void find_pulls(const Condensing *c, const View *v, const double *residual)
{
    for (int slot = 0; slot < v->slots; slot++) {
        bool is_own = slot >= v->stage->carried && v->items[slot] < c->variables;
        c->pulls[slot] = sum_of(c->bends, c->tables->bend_sources, v->first_bend + slot, c->steps,
                                is_own ? residual[v->items[slot]] : 0);
    }
}

static inline void spread(const Condensing *c, const View *v, int slot, double multiplier)
{
    for (int e = v->first_term[slot]; e < v->first_term[slot + 1]; e++)
        c->pulls[c->tables->term_sources[e]] += c->terms[e] * multiplier;
}

/* Hands all `pulls` back to the stage's point. That takes the equations' multipliers, which it
 * writes by item, unless `step` is NULL. */
static void pull_back(const Condensing *c, const View *v, double *step)
{
    const ocgen_stages *t = c->tables;
    int slot = v->slots;
    for (; slot > v->stage->size && v->equations[slot - 1] < 0; slot--)
        spread(c, v, slot - 1, c->pulls[slot - 1]);
    for (int b = v->end_block; b-- > v->first_block;) {
        int size = t->block_sizes[b], stride = stride_for(size);
        slot -= size;
        for (int i = 0; i < size; i++) {
            const double *row = c->inverse[b] + i * stride;
            double multiplier = 0;
            for (int j = 0; j < size; j++) multiplier += row[j] * c->pulls[slot + j];
            if (step) step[v->equations[slot + i]] = multiplier;
            spread(c, v, slot + i, multiplier);
        }
    }
}

void condensing_load(const Condensing *c, const double *residual)
{
    for (int k = 0; k < c->riccati.stages; k++) {
        View v = view_of(c, k);
        const Stage *s = v.stage;
        fill(c->steps, 0, s->size);
        step_forward(c, &v, residual);
        for (int o = 0; o < s->handed + s->limits; o++) s->offsets[o] = c->steps[v.outputs[o]];
        find_pulls(c, &v, residual);
        /* A row's whole force is found afresh, so its present one is taken out. */
        for (int o = s->handed; o < s->handed + s->limits; o++)
            if (v.items[v.outputs[o]] >= c->variables)
                c->pulls[v.outputs[o]] += residual[v.items[v.outputs[o]]];
        pull_back(c, &v, NULL);
        copy(s->gradient, c->pulls, s->size);
    }
}

void condensing_expand(const Condensing *c, const double *residual, const double *forces,
                       double *step)
{
    for (int k = 0; k < c->riccati.stages; k++) {
        View v = view_of(c, k);
        const Stage *s = v.stage;
        copy(c->steps, s->point, s->size);
        step_forward(c, &v, residual);
        for (int slot = s->carried; slot < v.slots && v.items[slot] < c->variables; slot++)
            step[v.items[slot]] = c->steps[slot];
        find_pulls(c, &v, residual);
        riccati_costate(s + 1, c->block);
        for (int o = 0; o < s->handed; o++) c->pulls[v.outputs[o]] += c->block[o];
        for (int o = s->handed; o < s->handed + s->limits; o++) {
            int item = v.items[v.outputs[o]];
            double force = *forces++;
            if (item >= c->variables) force = step[item] = force + residual[item];
            c->pulls[v.outputs[o]] += force;
        }
        pull_back(c, &v, step);
    }
}
