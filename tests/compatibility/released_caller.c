/* A user's C, written for the header of the first release. It must keep compiling as it is. */
#include <assert.h>
#include <math.h>

#include "sprint.h"

enum { N = SPRINT_VARIABLES, M = SPRINT_CONSTRAINTS };
enum { SLOPES = SPRINT_JACOBIAN_NONZEROS, CURVATURES = SPRINT_HESSIAN_NONZEROS };

static sprint_workspace work;
static double x[N], gradient[N], g[M], multipliers[M], jacobian[SLOPES], hessian[CURVATURES];
static int rows[SLOPES + CURVATURES], columns[SLOPES + CURVATURES];

int main(void) {
    double f, again, t0, tf;
    sprint_init(&work);
    assert(sprint_set_constant(&work, "gain", 2.0) && !sprint_set_constant(&work, "brake", 1.0));
    for (int k = 0; k < N; k++) {
        x[k] = sprint_x_guess[k];
        assert(sprint_x_low[k] <= x[k] && x[k] <= sprint_x_high[k] && sprint_x_scaling[k] > 0);
    }
    for (int k = 0; k < M; k++) assert(sprint_g_low[k] <= sprint_g_high[k] && sprint_g_scaling[k] > 0);
    assert(sprint_f_scaling > 0 && SPRINT_SENSE == 1 && SPRINT_PHASES == 1 && SPRINT_SERIES == 5);

    const sprint_series *spare = sprint_find(NULL, "spare"), *place = sprint_find("run", "x");
    assert(spare->phase == -1 && !strcmp(sprint_phase_names[place->phase], "run"));
    assert(!strcmp(place->name, "x") && !strcmp(place->unit, "m") && sprint_all_series[0].count);
    assert(x[place->first + place->count - 1] == 7.3 && place->fractions[place->count - 1] == 1);
    sprint_times(x, 0, &t0, &tf);
    assert(t0 == 0 && tf == 5);

    assert(sprint_objective(&work, x, &f) && fabs(f - 5.16) < 1e-12);
    assert(sprint_gradient(&work, x, gradient) && fabs(gradient[spare->first] + 0.8) < 1e-12);
    assert(sprint_constraints(&work, x, g) && sprint_jacobian(&work, x, jacobian));
    assert(sprint_hessian(&work, x, multipliers, 1.0, hessian));

    const sprint_bool yes = 1;
    assert(sprint_eval_f(N, x, yes, &again, &work) && again == f);
    assert(sprint_eval_grad_f(N, x, yes, gradient, &work) && sprint_eval_g(N, x, yes, M, g, &work));
    assert(sprint_eval_jac_g(N, NULL, yes, M, SLOPES, rows, columns, NULL, &work));
    assert(rows[1] == sprint_jacobian_rows[1] && columns[1] == sprint_jacobian_columns[1]);
    assert(sprint_eval_h(N, NULL, yes, 1, M, NULL, yes, CURVATURES, rows, columns, NULL, &work));
    assert(rows[1] == sprint_hessian_rows[1] && columns[1] == sprint_hessian_columns[1]);
    return 0;
}
