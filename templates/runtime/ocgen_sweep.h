/* Runs a kernel over all the points of a segment: in chunks, with a tail, perhaps on threads. */
#ifndef OCGEN_SWEEP_H
#define OCGEN_SWEEP_H

#include <string.h>

#include "ocgen_linear.h"

#ifdef OCGEN_THREADS
#include <pthread.h>
#include <stdatomic.h>
typedef atomic_int oc_counter;
#else
typedef int oc_counter;
#endif

#ifndef OCGEN_THREAD_WORK
#define OCGEN_THREAD_WORK 10000000 /* operations that repay starting a thread */
#endif

enum { OC_MAX_THREADS = 64 };

typedef struct {
    const ocgen_kernel *kernel;
    const ocgen_segment *segment;
    ocgen_frame frame;
    double *filled; /* the Jacobian, if the segment's fixed nonzeros are to be written too */
    double *scratch, *chunk_sums;
    ptrdiff_t scratch_size, tile_memo_size;
    int chunks;
    oc_counter next_chunk, next_thread;
} oc_sweep;

OCGEN_API void ocgen_run(const ocgen_kernel *kernel, const ocgen_frame *frame, ptrdiff_t begin,
                         ptrdiff_t end) {
    const ptrdiff_t tile = kernel->piece_count > 1 ? OCGEN_TILE : end - begin;
    for (; begin < end; begin += tile)
        for (int piece = 0; piece < kernel->piece_count; piece++)
            kernel->pieces[piece](frame, begin, end - begin < tile ? end : begin + tile);
}

/* Fewer than a block, in moves of fixed sizes. A loop would become a call of memcpy. */
OC_INLINE void oc_copy_few(double *to, const double *from, int count) {
    if (count & 4) memcpy(to, from, 4 * sizeof(double));
    if (count & 2) memcpy(to + (count & 4), from + (count & 4), 2 * sizeof(double));
    if (count & 1) to[count - 1] = from[count - 1];
}

/* The last points are copied into a whole block. The padding repeats the last of them, so that it
 * is in every function's domain, but has no weight or multiplier, so that it adds to no sum. */
static void oc_run_tail(const ocgen_kernel *kernel, const ocgen_frame *frame, ptrdiff_t first,
                        int count, double *stage) {
    ocgen_frame staged = *frame;
    for (int a = 0; a < OCGEN_ARRAYS; a++) {
        const ocgen_array array = frame->arrays[a];
        staged.arrays[a] = (ocgen_array){stage, OCGEN_BLOCK, array.rows};
        for (int row = 0; row < array.rows; row++, stage += OCGEN_BLOCK) {
            const double *from = array.data + row * array.stride + first;
            const int is_factor = a == OCGEN_MULTIPLIERS || (a == OCGEN_MESH && row == 1);
            const double padding = is_factor ? 0.0 : from[count - 1];
            for (int i = 0; i < OCGEN_BLOCK; i += OCGEN_LANES) OC_AT(stage + i) = oc_all(padding);
            oc_copy_few(stage, from, count);
        }
    }
    staged.entries.data = stage;
    staged.memo.data = OC_BLOCK_AT(frame->memo, first & frame->memo_mask);
    ocgen_run(kernel, &staged, 0, count);

    for (int a = OCGEN_ROWS; a < OCGEN_ARRAYS; a++) {
        const ocgen_array array = frame->arrays[a];
        for (int row = 0; row < array.rows; row++)
            oc_copy_few(array.data + row * array.stride + first,
                        staged.arrays[a].data + row * OCGEN_BLOCK, count);
    }
    const ptrdiff_t entries = frame->entries.step / OCGEN_BLOCK;
    for (ptrdiff_t e = 0; e < entries; e++)
        oc_copy_few(frame->entries.data + first * entries + e * count, stage + e * OCGEN_BLOCK, count);
}

static void *oc_run_chunks(void *argument) {
    oc_sweep *sweep = argument;
    const ocgen_kernel *kernel = sweep->kernel;
    const ptrdiff_t points = sweep->segment->points, thread = sweep->next_thread++;
    ocgen_frame frame = sweep->frame;
    frame.sums.data = sweep->scratch + thread * sweep->scratch_size;
    frame.carry = frame.sums.data + kernel->sums * OCGEN_BLOCK;
    if (!sweep->segment->keeps_memo) frame.memo.data += thread * sweep->tile_memo_size;

    for (int chunk; (chunk = sweep->next_chunk++) < sweep->chunks;) {
        const ptrdiff_t begin = (ptrdiff_t)chunk * OCGEN_CHUNK;
        const ptrdiff_t end = points - begin < OCGEN_CHUNK ? points : begin + OCGEN_CHUNK;
        const int tail = (int)(end % OCGEN_BLOCK);
        memset(frame.sums.data, 0, sizeof(double) * OCGEN_BLOCK * (size_t)kernel->sums);
        ocgen_run(kernel, &frame, begin, end - tail);
        if (tail)
            oc_run_tail(kernel, &frame, end - tail, tail, frame.carry + kernel->carried * OCGEN_TILE);
        for (int k = 0; k < kernel->sums; k++) {
            const double *s = frame.sums.data + k * OCGEN_BLOCK;
            sweep->chunk_sums[(ptrdiff_t)chunk * kernel->sums + k] =
                ((s[0] + s[1]) + (s[2] + s[3])) + ((s[4] + s[5]) + (s[6] + s[7]));
        }
        for (int k = 0; sweep->filled && k < sweep->segment->fill_count; k++)
            oc_fill_part(sweep->filled, &sweep->segment->fills[k], chunk, sweep->chunks);
    }
    return NULL;
}

/* Threads live for one call, so a fork never inherits a pool. */
static void oc_run_sweep(oc_sweep *sweep, int threads) {
#ifdef OCGEN_THREADS
    const double work = (double)sweep->kernel->operations * sweep->segment->points;
    pthread_t helpers[OC_MAX_THREADS];
    int started = 0;
    while (started + 1 < threads && started + 1 < sweep->chunks && started < OC_MAX_THREADS &&
           work > (started + 1.0) * OCGEN_THREAD_WORK &&
           pthread_create(&helpers[started], NULL, oc_run_chunks, sweep) == 0)
        started++;
    oc_run_chunks(sweep);
    while (started) pthread_join(helpers[--started], NULL);
#else
    (void)threads;
    oc_run_chunks(sweep);
#endif
}

#endif
