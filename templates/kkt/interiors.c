/* A block first tries the plan that served it last, then the popular plans of its shape, and only
 * then gets a search of its own. The search is stricter than the test that a plan must pass
 * afterwards, so that a plan outlasts changes in the values. */
#include "interiors.h"

#include <limits.h>
#include <math.h>

enum {
    MAX_TRIALS = 6, /* plans that a block tries before a search */
    MAX_IDLE = 4    /* plans kept for a shape though no block uses them */
};

typedef struct {
    Plan *plan;
    int users;
    int marked_as; /* its rank at the mark, from 1; 0 if it is newer */
} Known;

struct Pool {
    Buffer known; /* the most used first */
    int count;
};

/* The work on one shape in one factorisation. */
typedef struct {
    Interiors *interiors;
    const Shape *shape;
    Pool *pool;
    const Plan **plan;
    const double *values;
    bool regularised, is_impatient, is_hopeless;
    double limit;
    int waiting; /* blocks not yet factorised, listed in interiors->waiting */
} Task;

enum { UNSEATED = -1 };

void interiors_create(Interiors *interiors, Heap *heap, const Structure *structure)
{
    int blocks = structure->blocks;
    *interiors = (Interiors){.heap = heap, .structure = structure};
    for (int regularised = 0; regularised < 2; regularised++) {
        interiors->pool[regularised] = ZEROS(heap, Pool, structure->shapes);
        interiors->plan[regularised] = ZEROS(heap, const Plan *, blocks);
        interiors->marked[regularised] = ZEROS(heap, const Plan *, blocks);
    }
    interiors->seat = NEW(heap, Seat, blocks);
    interiors->batch = NEW(heap, Batch, blocks);
    interiors->storage = ZEROS(heap, Buffer, blocks);
    interiors->work = NEW(heap, Lanes, structure->largest_block);
    interiors->waiting = NEW(heap, int, blocks);
    interiors->chosen = NEW(heap, int, blocks);
}

void interiors_mark(Interiors *interiors)
{
    const Structure *structure = interiors->structure;
    for (int regularised = 0; regularised < 2; regularised++) {
        for (int s = 0; s < structure->shapes; s++) {
            const Pool *pool = &interiors->pool[regularised][s];
            for (int k = 0; k < pool->count; k++) ((Known *)pool->known.data)[k].marked_as = k + 1;
        }
        for (int b = 0; b < structure->blocks; b++)
            interiors->marked[regularised][b] = interiors->plan[regularised][b];
    }
}

static void return_to_mark(Heap *heap, Pool *pool)
{
    Known *known = pool->known.data;
    int kept = 0;
    for (int k = 0; k < pool->count; k++) {
        Known moved = known[k];
        if (!moved.marked_as) {
            plan_free(heap, moved.plan);
            continue;
        }
        int at = kept++;
        for (; at > 0 && known[at - 1].marked_as > moved.marked_as; at--) known[at] = known[at - 1];
        known[at] = moved;
    }
    pool->count = kept;
}

void interiors_forget(Interiors *interiors)
{
    const Structure *structure = interiors->structure;
    for (int regularised = 0; regularised < 2; regularised++) {
        for (int s = 0; s < structure->shapes; s++)
            return_to_mark(interiors->heap, &interiors->pool[regularised][s]);
        for (int b = 0; b < structure->blocks; b++)
            interiors->plan[regularised][b] = interiors->marked[regularised][b];
    }
}

/* Runs a plan on at most LANES blocks, and seats those for which it is stable. */
static bool run_batch(Task *task, Known *known, const int *blocks, int count, unsigned trusted)
{
    Interiors *in = task->interiors;
    const Plan *plan = known->plan;
    Batch *batch = &in->batch[in->batches];
    batch->kernels = count <= narrow_kernels.lanes ? &narrow_kernels : &wide_kernels;
    size_t slots = (size_t)plan->start[plan->size], lanes = (size_t)batch->kernels->lanes;
    batch->plan = plan;
    Buffer *storage = &in->storage[in->batches];
    batch->slot = RESERVE(in->heap, storage, double, lanes * (slots + plan->pivots));
    batch->partial = (double *)batch->slot + lanes * slots;
    batch->live = (1u << count) - 1;
    for (int lane = 0; lane < LANES; lane++) {
        const Block *block = &in->structure->block[blocks[lane < count ? lane : 0]];
        batch->unknown[lane] = block->unknown;
        batch->triplet[lane] = block->triplet;
    }
    batch->kernels->factorise(batch, task->values, task->limit, trusted, in->work);
    if (!batch->live) return false;
    for (int lane = 0; lane < count; lane++) {
        if (!(batch->live >> lane & 1)) continue;
        in->seat[blocks[lane]] = (Seat){in->batches, lane};
        task->plan[blocks[lane]] = plan;
        known->users++;
        int multipliers = in->structure->block[blocks[lane]].multipliers;
        task->is_hopeless |= task->is_impatient && batch->negatives[lane] > multipliers;
    }
    in->batches++;
    return true;
}

static int batch_size(int remaining) { return remaining < LANES ? remaining : LANES; }

static void drop_seated(Task *task)
{
    Interiors *in = task->interiors;
    int count = 0;
    for (int k = 0; k < task->waiting; k++)
        if (in->seat[in->waiting[k]].batch == UNSEATED) in->waiting[count++] = in->waiting[k];
    task->waiting = count;
}

/* Runs a plan on the waiting blocks that used it last time, or else on those that did not. */
static void offer(Task *task, Known *known, bool to_its_users)
{
    Interiors *in = task->interiors;
    int count = 0;
    for (int k = 0; k < task->waiting; k++)
        if ((task->plan[in->waiting[k]] == known->plan) == to_its_users)
            in->chosen[count++] = in->waiting[k];
    for (int k = 0; k < count && !task->is_hopeless; k += LANES)
        run_batch(task, known, in->chosen + k, batch_size(count - k), 0);
    drop_seated(task);
}

/* Makes a plan for the first waiting block, and offers it to the next ones while any take it. */
static void search(Task *task)
{
    Interiors *in = task->interiors;
    Pool *pool = task->pool;
    const int *triplet = in->structure->block[in->waiting[0]].triplet;
    double limit = fmin(1e4, fmax(task->limit / 100, sqrt(task->limit)));
    Ordering ordering = ordering_choose(in->heap, &in->search, task->shape, triplet, task->values,
                                        task->regularised, limit);
    Known *known = RESERVE(in->heap, &pool->known, Known, pool->count + 1) + pool->count;
    *known = (Known){plan_build(in->heap, task->shape, &ordering, task->regularised), 0, 0};
    pool->count++;
    in->searches++;
    for (int k = 0; k < task->waiting && !task->is_hopeless; k += LANES)
        if (!run_batch(task, known, in->waiting + k, batch_size(task->waiting - k), k == 0)) break;
    drop_seated(task);
}

static void rank_and_prune(Heap *heap, Pool *pool)
{
    Known *known = pool->known.data;
    for (int k = 1; k < pool->count; k++) {
        Known moved = known[k];
        int at = k;
        for (; at > 0 && known[at - 1].users < moved.users; at--) known[at] = known[at - 1];
        known[at] = moved;
    }
    while (pool->count > MAX_IDLE && !known[pool->count - MAX_IDLE - 1].users &&
           !known[pool->count - 1].marked_as)
        plan_free(heap, known[--pool->count].plan);
}

static void factorise_shape(Task *task)
{
    Interiors *in = task->interiors;
    Pool *pool = task->pool;
    Known *known = pool->known.data;
    task->waiting = task->shape->members;
    for (int k = 0; k < task->waiting; k++) {
        in->waiting[k] = task->shape->member[k];
        in->seat[in->waiting[k]].batch = UNSEATED;
    }
    for (int k = 0; k < pool->count; k++) {
        known[k].users = 0;
        offer(task, &known[k], true);
    }
    for (int k = 0; k < pool->count && k < MAX_TRIALS; k++) offer(task, &known[k], false);
    while (task->waiting && !task->is_hopeless) search(task);
    if (!task->is_hopeless) rank_and_prune(in->heap, pool);
}

static bool is_regularised(const Structure *structure, const double *values)
{
    for (int k = 0; k < structure->dual_diagonals; k++)
        if (values[structure->dual_diagonal[k]] != 0) return true;
    return false;
}

int interiors_factorise(Interiors *interiors, const double *values, double tolerance,
                        bool is_impatient)
{
    const Structure *structure = interiors->structure;
    bool regularised = is_regularised(structure, values);
    interiors->batches = 0;
    for (int s = 0; s < structure->shapes; s++) {
        Task task = {.interiors = interiors,
                     .shape = &structure->shape[s],
                     .pool = &interiors->pool[regularised][s],
                     .plan = interiors->plan[regularised],
                     .values = values,
                     .regularised = regularised,
                     .is_impatient = is_impatient,
                     .limit = 1 / tolerance};
        factorise_shape(&task);
        if (task.is_hopeless) return INT_MAX;
    }
    int negatives = 0;
    for (const Seat *seat = interiors->seat; seat < interiors->seat + structure->blocks; seat++)
        negatives += interiors->batch[seat->batch].negatives[seat->lane];
    return negatives;
}
