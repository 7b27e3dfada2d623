/* Calls the solver of the export "move", and prints a line for each case: its name, the status,
 * the objective, the iterations, and whether x was left as it was. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "move.h"

static move_workspace workspace;
static double x[MOVE_VARIABLES], multipliers[MOVE_CONSTRAINTS];
static move_report report;

static const char *const statuses[] = {
    [MOVE_SOLVED] = "solved",          [MOVE_INFEASIBLE] = "infeasible",
    [MOVE_STOPPED] = "stopped",        [MOVE_ITERATION_LIMIT] = "limit",
    [MOVE_INVALID_NUMBER] = "number",  [MOVE_INVALID_BOUNDS] = "bounds",
    [MOVE_OUT_OF_MEMORY] = "memory",   [MOVE_CROSSES_JUMP] = "jump",
};

/* In a block of exactly that size, at an odd address, so that the sanitizers see any excess. */
static move_status solve(size_t bytes, move_options options) {
    char *block = malloc(bytes + 1);
    memset(block, 0xff, bytes + 1);
    const move_status status =
        move_solve(&workspace, block + 1, bytes, &options, x, multipliers, &report);
    free(block);
    return status;
}

static void show(const char *name, size_t bytes, move_options options) {
    double before[MOVE_VARIABLES];
    memcpy(before, x, sizeof x);
    const char *status = statuses[solve(bytes, options)];
    printf("%s %s %.17g %d %d\n", name, status ? status : "other", report.objective,
           report.iterations, !memcmp(before, x, sizeof x));
}

static void restart(void) { memcpy(x, move_x_guess, sizeof x); }

static bool stop_at_one(const move_report *now, void *data) {
    (void)data;
    return now->iterations < 1;
}

int main(void) {
    const move_options usual = {.tolerance = 0};
    move_init(&workspace);
    restart(), show("cold", MOVE_MEMORY, usual);
    const size_t needed = report.memory;
    restart(), show("exact", needed, usual);
    restart(), show("short", needed - 1, usual);
    for (size_t bytes = 0; bytes < needed; bytes += 61)
        if (solve(bytes, usual) != MOVE_OUT_OF_MEMORY) return 1;
    if (move_solve(&workspace, NULL, needed, NULL, x, NULL, NULL) != MOVE_OUT_OF_MEMORY) return 2;
    static char memory[MOVE_MEMORY];
    if (move_solve(&workspace, memory, sizeof memory, NULL, x, NULL, NULL) != MOVE_SOLVED) return 3;

    restart(), show("limit", MOVE_MEMORY, (move_options){.max_iterations = 1});
    restart(), show("stopped", MOVE_MEMORY, (move_options){.observer = stop_at_one});
    restart(), x[3] = NAN, show("nan", MOVE_MEMORY, usual);
    restart(), multipliers[0] = NAN, show("nan_multiplier", MOVE_MEMORY, (move_options){.is_warm = true});

    double low[MOVE_VARIABLES], high[MOVE_VARIABLES];
    const move_options bounded = {.x_low = low, .x_high = high};
    const int first = move_find(NULL, "x")->first;
    memcpy(low, move_x_low, sizeof low), memcpy(high, move_x_high, sizeof high);
    restart(), low[first] = high[first] = -1, show("moved", MOVE_MEMORY, bounded);
    restart(), low[first] = high[first] = NAN, show("nan_bound", MOVE_MEMORY, bounded);

    if (move_set_constant(&workspace, "gain", NAN)) return 4;
    restart(), move_set_constant(&workspace, "gain", 2), show("constant", MOVE_MEMORY, usual);
    move_set_constant(&workspace, "gain", 2.01);
    show("warm", MOVE_MEMORY, (move_options){.is_warm = true});
    restart(), move_set_constant(&workspace, "gain", 0.01), show("weak", MOVE_MEMORY, usual);
    return 0;
}
