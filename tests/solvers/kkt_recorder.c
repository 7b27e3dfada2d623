/* Stands in for ma27.c, and appends each matrix with its result to the file $OCGEN_TEST_RECORD:
 * size, primal, entries and the result as ints; the labels, rows and columns; then the values. */
#define ma27bd_ unrecorded_factorisation
#include "ma27.c"
#undef ma27bd_

#include <stdio.h>

void ma27bd_(const int *n, const int *nz, const int *irn, const int *icn, double *a,
             const int *la, int *iw, const int *liw, const int *ikeep, const int *nsteps,
             int *maxfrt, int *iw1, const int *icntl, const double *cntl, int *info)
{
    size_t entries = (size_t)*nz;
    const char *path = getenv("OCGEN_TEST_RECORD");
    double *values = memcpy(malloc(sizeof *a * entries), a, sizeof *a * entries);
    unrecorded_factorisation(n, nz, irn, icn, a, la, iw, liw, ikeep, nsteps, maxfrt, iw1, icntl,
                             cntl, info);
    if (path) {
        FILE *file = fopen(path, "ab");
        int head[] = {*n, current->primal, *nz, info[INFO_FLAG] + info[INFO_NEGATIVES]};
        fwrite(head, sizeof head, 1, file);
        fwrite(current->interval, sizeof(int), (size_t)*n, file);
        fwrite(irn, sizeof *irn, entries, file);
        fwrite(icn, sizeof *icn, entries, file);
        fwrite(values, sizeof *values, entries, file);
        fclose(file);
    }
    free(values);
}
