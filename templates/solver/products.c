#include "products.h"

enum { ON_DIAGONAL, SLANTING, ALONG_ROW, DOWN_COLUMN };
enum { SLANT = 8 }; /* the runtime's OCGEN_BLOCK; a fixed length lets the compiler use vectors */

static int shared_length(const int *same, const int *other, int most)
{
    int length = 1;
    while (length < most && same[length] == same[0] && other[length] != same[0]) length++;
    return length;
}

static Stretch find_stretch(const int *row, const int *column, int left)
{
    int most = left < UINT8_MAX ? left : UINT8_MAX, length = 0;
    while (length < most && row[length] == column[length]) length++;
    if (length) return (Stretch){ON_DIAGONAL, (uint8_t)length};
    while (length < most && row[length] == row[0] + length && column[length] == column[0] + length)
        if (++length == SLANT) return (Stretch){SLANTING, SLANT};
    int along = shared_length(row, column, most), down = shared_length(column, row, most);
    return along >= down ? (Stretch){ALONG_ROW, (uint8_t)along}
                         : (Stretch){DOWN_COLUMN, (uint8_t)down};
}

Part part_create(Heap *heap, const int *row, const int *column, int entries)
{
    Part part = {row, column, 0, NEW(heap, Stretch, entries)};
    for (int t = 0; t < entries; t += part.stretch[part.stretches++].length)
        part.stretch[part.stretches] = find_stretch(row + t, column + t, entries - t);
    return part;
}

static inline void add_slant(double *restrict sum, const double *value, const double *x)
{
    for (int k = 0; k < SLANT; k++) sum[k] += value[k] * x[k];
}

static inline void add_line(int shared, const int *other, int length, const double *value,
                            const double *x, double *restrict sum)
{
    double own = x[shared - 1], total = 0;
    for (int k = 0; k < length; k++) {
        total += value[k] * x[other[k] - 1];
        sum[other[k] - 1] += value[k] * own;
    }
    sum[shared - 1] += total;
}

void part_multiply(const Part *part, const double *value, const double *x, double *sum)
{
    const int *row = part->row, *column = part->column;
    for (const Stretch *s = part->stretch; s < part->stretch + part->stretches; s++) {
        int length = s->length;
        if (s->kind == SLANTING) {
            add_slant(sum + *row - 1, value, x + *column - 1);
            add_slant(sum + *column - 1, value, x + *row - 1);
        } else if (s->kind == ALONG_ROW) {
            add_line(*row, column, length, value, x, sum);
        } else if (s->kind == DOWN_COLUMN) {
            add_line(*column, row, length, value, x, sum);
        } else {
            for (int k = 0; k < length; k++) sum[row[k] - 1] += value[k] * x[row[k] - 1];
        }
        row += length, column += length, value += length;
    }
}

void part_multiply_transposed(const Part *part, const double *value, const double *y, int first_row,
                              double *sum)
{
    const int *row = part->row, *column = part->column;
    for (const Stretch *s = part->stretch; s < part->stretch + part->stretches; s++) {
        int length = s->length;
        if (s->kind == SLANTING) {
            add_slant(sum + *column - 1, value, y + (*row - first_row));
        } else if (s->kind == ALONG_ROW) {
            double own = y[*row - first_row];
            for (int k = 0; k < length; k++) sum[column[k] - 1] += value[k] * own;
        } else {
            double total = 0;
            for (int k = 0; k < length; k++) total += value[k] * y[row[k] - first_row];
            sum[*column - 1] += total;
        }
        row += length, column += length, value += length;
    }
}
