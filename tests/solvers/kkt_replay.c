/* Factorises and solves the matrices on standard input, for runs under the sanitizers.
 *
 * Each record is: size, primal, entries and rounds as ints; the labels, rows and columns; then for
 * each round a tolerance, the values and a right-hand side. Each round answers with the inertia or
 * the flag, and the solution, all as doubles. */
#include <stdio.h>
#include <stdlib.h>

#include "ma27.h"

static void *receive(size_t size, int count)
{
    void *data = malloc(size * (size_t)count);
    if (!data || fread(data, size, (size_t)count, stdin) != (size_t)count) exit(EXIT_FAILURE);
    return data;
}

static void replay(int size, int primal, int entries, int rounds)
{
    int *interval = receive(sizeof(int), size);
    int *row = receive(sizeof(int), entries), *column = receive(sizeof(int), entries);
    int icntl[30], info[20], spare;
    double cntl[5], operations;
    ocgen_kkt_report report;
    ocgen_kkt_context *context = ocgen_kkt_enter(size, primal, interval, &report);
    ma27id_(icntl, cntl);
    ma27ad_(&size, &entries, row, column, NULL, NULL, NULL, NULL, &spare, NULL, icntl, cntl, info,
            &operations);
    while (rounds--) {
        double *tolerance = receive(sizeof(double), 1);
        double *values = receive(sizeof(double), entries), *x = receive(sizeof(double), size);
        cntl[0] = *tolerance;
        ma27bd_(&size, &entries, row, column, values, NULL, NULL, NULL, NULL, NULL, &spare, NULL,
                icntl, cntl, info);
        ma27cd_(&size, NULL, NULL, NULL, NULL, NULL, NULL, x, NULL, NULL, icntl, cntl);
        double result = info[0] ? info[0] : info[14];
        fwrite(&result, sizeof result, 1, stdout);
        fwrite(x, sizeof *x, (size_t)size, stdout);
        free(tolerance);
        free(values);
        free(x);
    }
    ocgen_kkt_exit(context);
    free(interval);
    free(row);
    free(column);
}

int main(void)
{
    int head[4];
    while (fread(head, sizeof head, 1, stdin)) replay(head[0], head[1], head[2], head[3]);
    return EXIT_SUCCESS;
}
