/* Solves an export on QEMU's MPS2 board with a Cortex-M7, in static memory. .ci/cortex-m7 builds it
 * with HEADER, and with PREFIX and UPPER for the export's two prefixes. */
#include <stdint.h>
#include <stdio.h>

#include HEADER

#define JOINED(prefix, name) prefix##_##name
#define NAMED(prefix, name) JOINED(prefix, name)

enum { PAINTED = 16384 }; /* words of stack */
#define PAINT 0xa5a5a5a5u

static NAMED(PREFIX, workspace) workspace;
static char memory[NAMED(UPPER, MEMORY)];
static double x[NAMED(UPPER, VARIABLES)];

int main(void) {
    NAMED(PREFIX, report) report;
    NAMED(PREFIX, init)(&workspace);
    memcpy(x, NAMED(PREFIX, x_guess), sizeof x);
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int k = 1; k <= PAINTED; k++) top[-k] = PAINT;
    const int status = NAMED(PREFIX, solve)(&workspace, memory, sizeof memory, NULL, x, NULL, &report);
    int depth = PAINTED;
    while (depth && top[-depth] == PAINT) depth--;
    printf("%s\nvariables %d\nmemory %lu\nstack %d\nobjective %.12g\n", report.message,
           NAMED(UPPER, VARIABLES), (unsigned long)(report.memory + sizeof workspace + sizeof x),
           4 * depth, report.objective);
    return status;
}
