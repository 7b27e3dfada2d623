#include "panel.h"

#include <string.h>

void panel_clear(Panel *panel, int vectors)
{
    panel->count = panel->touched = 0;
    memset(panel->applied, 0, sizeof(int) * (size_t)vectors * LANES);
    memset(panel->is_touched, 0, sizeof(int) * (size_t)vectors);
}

void panel_add(Panel *panel, Update update, const Lanes *multipliers, int stride, int vectors)
{
    for (int v = 0; v < vectors; v++) {
        Lanes values = panel->packed[v * PANEL_WIDTH + panel->count] = multipliers[stride * v];
        if (panel->is_touched[v] || lanes_sum(lanes_abs(values)) == 0) continue;
        panel->is_touched[v] = true;
        panel->vector[panel->touched++] = v;
    }
    panel->update[panel->count++] = update;
}

void panel_apply(Panel *panel, int i, double *row)
{
    int first = panel->applied[i], count = panel->count, touched = panel->touched;
    const int *vector = panel->vector;
    double w[PANEL_WIDTH] = {0};
    bool is_coupled = false;
    for (int k = first; k < count; k++) is_coupled |= (w[k] = panel->update[k].row[i]) != 0;
    if (is_coupled && count == PANEL_WIDTH) {
        _Static_assert(PANEL_WIDTH == 8, "the sum below is written out");
        for (int t = 0; t < touched; t++) {
            const Lanes *m = panel->packed + vector[t] * PANEL_WIDTH;
            Lanes *entry = (Lanes *)row + vector[t];
            *entry = (*entry - w[0] * m[0] - w[1] * m[1] - w[2] * m[2] - w[3] * m[3]) -
                     (w[4] * m[4] + w[5] * m[5] + w[6] * m[6] + w[7] * m[7]);
        }
    } else if (is_coupled) {
        for (int k = first; k < count; k++)
            for (int t = 0; t < touched; t++)
                ((Lanes *)row)[vector[t]] -= w[k] * panel->packed[vector[t] * PANEL_WIDTH + k];
    }
    for (int k = first; k < count; k++) row[panel->update[k].index] = 0;
    panel->applied[i] = count;
}
