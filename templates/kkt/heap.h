/* Memory that can be freed all at once, and the way out when a matrix cannot be handled. It comes
 * from a block that the caller gives, or else from malloc, unless OCGEN_NO_MALLOC is defined. */
#ifndef OCGEN_KKT_HEAP_H
#define OCGEN_KKT_HEAP_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

#pragma GCC visibility push(hidden)

typedef struct Allocation Allocation;

typedef struct {
    Allocation *first; /* within a block, they are listed by address */
    jmp_buf *escape;   /* set by the entry point; heap_give_up jumps to it */
    char *block;       /* NULL for malloc */
    size_t capacity, peak; /* of the block, in bytes */
    bool is_exhausted;     /* it gave up for want of memory */
} Heap;

/* An array that keeps its memory from one use to the next. */
typedef struct {
    void *data;
    size_t bytes;
} Buffer;

_Noreturn void heap_give_up(Heap *heap);

/* These align for any vector, and give up rather than return NULL. */
void *heap_allocate(Heap *heap, size_t bytes);
void *heap_zeros(Heap *heap, size_t bytes);
void *heap_grow(Heap *heap, Buffer *buffer, size_t bytes); /* keeps the contents */

void heap_free(Heap *heap, void *data);
void heap_free_all(Heap *heap);

#pragma GCC visibility pop

static inline void *heap_reserve(Heap *heap, Buffer *buffer, size_t bytes)
{
    return buffer->data && bytes <= buffer->bytes ? buffer->data : heap_grow(heap, buffer, bytes);
}

#define NEW(heap, type, count) ((type *)heap_allocate(heap, sizeof(type) * (size_t)(count)))
#define ZEROS(heap, type, count) ((type *)heap_zeros(heap, sizeof(type) * (size_t)(count)))
#define RESERVE(heap, buffer, type, count) \
    ((type *)heap_reserve(heap, buffer, sizeof(type) * (size_t)(count)))
#define HEAP_FREE_EACH(heap, array) \
    for (size_t each = 0; each < sizeof array / sizeof *array; each++) heap_free(heap, array[each])

#endif
