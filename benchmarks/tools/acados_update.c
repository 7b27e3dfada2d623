/* All that acados needs before a step, in one call: its Python setters take one stage each.
 *
 * The compiler's flags define HEADER, the generated solver's header, CAPSULE, its type, and the
 * counts of PARTS, STATES and CONTROLS. */

#include HEADER
#include "acados_update.h"

enum { SHIFT_NOTHING, SHIFT_PLAN, SHIFT_MULTIPLIERS };

/* Each of the stages from `first` to before `last` takes the value of the next. */
static void shift(CAPSULE *solver, const char *field, int first, int last)
{
    double value[2 * (STATES + CONTROLS)];
    for (int stage = first; stage < last; stage++) {
        ocp_nlp_out_get(solver->nlp_config, solver->nlp_dims, solver->nlp_out, stage + 1, field,
                        value);
        ocp_nlp_out_set(solver->nlp_config, solver->nlp_dims, solver->nlp_out, stage, field, value);
    }
}

/* data: what to shift, the measured state, and then each stage's targets for states and controls. */
int custom_update_function(void *capsule, double *data, int length)
{
    CAPSULE *solver = capsule;
    ocp_nlp_config *config = solver->nlp_config;
    double *state = data + 1, *targets = state + STATES;

    if (data[0] >= SHIFT_PLAN) {
        shift(solver, "x", 0, PARTS);
        shift(solver, "u", 0, PARTS - 1);
    }
    if (data[0] >= SHIFT_MULTIPLIERS) {
        shift(solver, "pi", 0, PARTS - 1);
        shift(solver, "lam", 1, PARTS - 1); /* the first and last stages have other bounds */
    }
    ocp_nlp_constraints_model_set(config, solver->nlp_dims, solver->nlp_in, 0, "lbx", state);
    ocp_nlp_constraints_model_set(config, solver->nlp_dims, solver->nlp_in, 0, "ubx", state);
    for (int stage = 0; stage <= PARTS; stage++)
        ocp_nlp_cost_model_set(config, solver->nlp_dims, solver->nlp_in, stage, "yref",
                               targets + stage * (STATES + CONTROLS));
    return 0;
}

int custom_update_init_function(void *capsule) { return 0; }

int custom_update_terminate_function(void *capsule) { return 0; }
