/* The five callbacks of an NLP, from a model and a plan. */
#include "ocgen_sweep.h"

typedef struct {
    const ocgen_model *model;
    const ocgen_plan *plan;
    int callback;
    /* Kernels never write through the first two; one type of array serves inputs and outputs. */
    double *x, *multipliers, *work, *out;
} oc_call;

static void oc_clear(double *values, int from, int to) {
    if (to > from) memset(values + from, 0, sizeof(double) * (size_t)(to - from));
}

static void oc_scatter(double *out, const int *slots, const double *values, int count) {
    for (int k = 0; k < count; k++)
        if (slots[k] >= 0) out[slots[k]] += values[k];
}

static void oc_gather_scalars(const oc_call *call, double objective_factor) {
    const ocgen_model *model = call->model;
    const ocgen_plan *plan = call->plan;
    double *input = call->work;
    for (int k = 0; k < model->constants; k++) *input++ = plan->constants[k];
    for (int k = 0; k < model->unknowns; k++) *input++ = call->x[k];
    *input = objective_factor;
    input += 3;
    for (int k = 0; k < model->point_rows; k++) {
        const int row = plan->point_rows[k];
        *input++ = call->callback == OCGEN_HESSIAN && row >= 0 ? call->multipliers[row] : 0.0;
    }
    for (int k = 0; k < model->ends; k++) *input++ = call->x[plan->end_columns[k]];
}

static const double *oc_run_scalar(const oc_call *call, const ocgen_kernel *kernel) {
    const ocgen_plan *plan = call->plan;
    ocgen_frame frame;
    frame.scalars = call->work;
    frame.tables = plan->tables;
    frame.entries.data = call->work + plan->results_at;
    frame.carry = call->work + plan->carry_at;
    frame.memo.data = call->work + plan->memo_at;
    ocgen_run(kernel, &frame, 0, 1);
    return frame.entries.data;
}

static void oc_point_arrays(const oc_call *call, const ocgen_segment *segment, ocgen_frame *frame) {
    const ocgen_phase *phase = &call->model->phases[segment->phase];
    const int points = segment->points, rows = phase->states + phase->paths;
    const int state = segment->first_state + segment->first_collocated;
    ocgen_array *arrays = frame->arrays;
    arrays[OCGEN_STATES] = (ocgen_array){call->x + state, segment->state_stride, phase->states};
    arrays[OCGEN_CONTROLS] = (ocgen_array){call->x + segment->first_control, points, phase->controls};
    arrays[OCGEN_MESH] = (ocgen_array){(double *)segment->mesh, points, 3};
    if (call->callback == OCGEN_HESSIAN)
        arrays[OCGEN_MULTIPLIERS] = (ocgen_array){call->multipliers + segment->first_row, points, rows};
    if (call->callback == OCGEN_CONSTRAINTS)
        arrays[OCGEN_ROWS] = (ocgen_array){call->out + segment->first_row, points, rows};
    if (call->callback == OCGEN_GRADIENT) {
        arrays[OCGEN_STATE_GRADIENT] = arrays[OCGEN_STATES];
        arrays[OCGEN_STATE_GRADIENT].data = call->out + state;
        arrays[OCGEN_CONTROL_GRADIENT] = arrays[OCGEN_CONTROLS];
        arrays[OCGEN_CONTROL_GRADIENT].data = call->out + segment->first_control;
    }
}

/* What a kernel leaves in the workspace, to be added to `out` by `slots`. */
typedef struct {
    double *out;
    const int *slots;
    int count;
} oc_fold;

static oc_fold oc_unfold(const oc_call *call, const ocgen_segment *segment, ocgen_frame *frame) {
    const ocgen_plan *plan = call->plan;
    const ocgen_hold *hold = plan->holds ? &plan->holds[segment - plan->segments] : NULL;
    const oc_fold nothing = {call->out, NULL, 0};
    if (!hold || !hold->is_held) return nothing;
    double *gathered = call->work + plan->gathered_at, *unfolded = call->work + plan->unfolded_at;
    const int values = frame->arrays[OCGEN_CONTROLS].rows * segment->points;
    for (int k = 0; k < values; k++) gathered[k] = call->x[hold->columns[k]];
    frame->arrays[OCGEN_CONTROLS].data = gathered;
    if (call->callback == OCGEN_GRADIENT) {
        oc_clear(unfolded, 0, values);
        frame->arrays[OCGEN_CONTROL_GRADIENT].data = unfolded;
        return (oc_fold){call->out, hold->columns, values};
    }
    const int is_hessian = call->callback == OCGEN_HESSIAN;
    const int sums = is_hessian ? hold->hessian_count : hold->jacobian_count;
    if (call->callback < OCGEN_JACOBIAN || !sums) return nothing;
    const oc_fold fold = {frame->entries.data, is_hessian ? hold->hessian_slots : hold->jacobian_slots,
                          segment->destinations[call->callback].entries * segment->points};
    oc_clear(fold.out, 0, sums);
    frame->entries.data = unfolded;
    return fold;
}

static void oc_run_segment(const oc_call *call, const ocgen_segment *segment) {
    const ocgen_plan *plan = call->plan;
    const ocgen_phase *phase = &call->model->phases[segment->phase];
    const ocgen_kernel *kernel = &phase->kernels[call->callback];
    const ocgen_destination *destination = &segment->destinations[call->callback];
    if (!kernel->piece_count) return;

    double *times = call->work + call->model->constants + call->model->unknowns + 1;
    times[0] = segment->start_column < 0 ? segment->start : call->x[segment->start_column];
    times[1] = segment->length_column < 0 ? segment->length : call->x[segment->length_column];
    if (call->callback == OCGEN_CONSTRAINTS)
        oc_differentiate(segment, phase->states, call->x + segment->first_state,
                         call->out + segment->first_row);

    oc_sweep sweep = {
        .kernel = kernel,
        .segment = segment,
        .frame.scalars = oc_run_scalar(call, &phase->hoist),
        .frame.tables = plan->tables,
        .frame.entries = {call->out + destination->at, destination->entries * OCGEN_BLOCK},
        .frame.memo = {call->work + segment->memo_at, (ptrdiff_t)phase->memo * OCGEN_BLOCK},
        .frame.memo_mask = segment->keeps_memo ? -1 : OCGEN_TILE - 1,
        .frame.is_cut = segment->is_cut,
        .filled = call->callback == OCGEN_JACOBIAN ? call->out : NULL,
        .scratch = call->work + plan->scratch_at,
        .chunk_sums = call->work + plan->chunk_sums_at,
        .scratch_size = plan->scratch_size,
        .tile_memo_size = (ptrdiff_t)phase->memo * OCGEN_TILE,
        .chunks = (segment->points + OCGEN_CHUNK - 1) / OCGEN_CHUNK,
    };
    oc_point_arrays(call, segment, &sweep.frame);
    const oc_fold fold = oc_unfold(call, segment, &sweep.frame);
    oc_run_sweep(&sweep, plan->threads);
    oc_scatter(fold.out, fold.slots, call->work + plan->unfolded_at, fold.count);
    for (ptrdiff_t chunk = 0; chunk < sweep.chunks; chunk++)
        oc_scatter(call->out, destination->slots, sweep.chunk_sums + chunk * kernel->sums,
                   kernel->sums);
}

OCGEN_API void ocgen_evaluate(const ocgen_model *model, const ocgen_plan *plan, double *work,
                              int callback, const double *x, const double *multipliers,
                              double objective_factor, double *out) {
    const oc_call call = {model, plan, callback, (double *)x, (double *)multipliers, work, out};
    const ocgen_destination *destination = &plan->destinations[callback];
    const int ends[OCGEN_CALLBACKS] = {1, plan->variables, plan->active_point_rows,
                                       plan->jacobian_size, plan->hessian_size};
    oc_clear(out, destination->at, ends[callback]);
    if (callback == OCGEN_CONSTRAINTS) oc_linear_rows(plan, x, out);
    if (callback == OCGEN_JACOBIAN && plan->linear_count)
        memcpy(out + plan->linear_at, plan->linear_values,
               sizeof(double) * (size_t)plan->linear_starts[plan->linear_count]);

    oc_gather_scalars(&call, objective_factor);
    for (int k = 0; k < plan->segment_count; k++) oc_run_segment(&call, &plan->segments[k]);
    const ocgen_kernel *point = &model->point[callback];
    oc_scatter(out, destination->slots, oc_run_scalar(&call, point), point->entries);
}
