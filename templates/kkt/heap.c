#include "heap.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

/* Lies just below the data that it describes. */
struct Allocation {
    Allocation *previous, *next;
    void *base; /* from malloc */
    size_t bytes;
};

_Noreturn void heap_give_up(Heap *heap) { longjmp(*heap->escape, 1); }

static _Noreturn void run_out(Heap *heap)
{
    heap->is_exhausted = true;
    heap_give_up(heap);
}

/* The bytes from an address to the first place for data after it. */
static size_t lead(uintptr_t start)
{
    return sizeof(Allocation) + -(start + sizeof(Allocation)) % ALIGNMENT;
}

static void *enlist(Heap *heap, char *data, Allocation allocation)
{
    Allocation *header = (Allocation *)data - 1;
    *header = allocation;
    *(header->previous ? &header->previous->next : &heap->first) = header;
    if (header->next) header->next->previous = header;
    return data;
}

/* Takes the first gap that is wide enough, so a larger block gives the same addresses. */
static void *allocate_in_block(Heap *heap, size_t bytes)
{
    Allocation *previous = NULL, *next = heap->first;
    for (size_t start = 0;; previous = next, next = next->next) {
        size_t end = next ? (size_t)((char *)next - heap->block) : heap->capacity;
        size_t data = start + lead((uintptr_t)heap->block + start);
        if (data <= end && bytes <= end - data) {
            if (data + bytes > heap->peak) heap->peak = data + bytes;
            return enlist(heap, heap->block + data, (Allocation){previous, next, NULL, bytes});
        }
        if (!next) run_out(heap);
        start = end + sizeof(Allocation) + next->bytes;
    }
}

void *heap_allocate(Heap *heap, size_t bytes)
{
    if (heap->block) return allocate_in_block(heap, bytes);
#ifndef OCGEN_NO_MALLOC
    char *base = malloc(sizeof(Allocation) + ALIGNMENT + bytes);
    Allocation allocation = {NULL, heap->first, base, bytes};
    if (base) return enlist(heap, base + lead((uintptr_t)base), allocation);
#endif
    run_out(heap);
}

void *heap_zeros(Heap *heap, size_t bytes) { return memset(heap_allocate(heap, bytes), 0, bytes); }

void *heap_grow(Heap *heap, Buffer *buffer, size_t bytes)
{
    if (bytes < 2 * buffer->bytes) bytes = 2 * buffer->bytes;
    void *data = heap_allocate(heap, bytes);
    if (buffer->data) memcpy(data, buffer->data, buffer->bytes);
    heap_free(heap, buffer->data);
    *buffer = (Buffer){data, bytes};
    return data;
}

void heap_free(Heap *heap, void *data)
{
    if (!data) return;
    Allocation *header = (Allocation *)data - 1;
    *(header->previous ? &header->previous->next : &heap->first) = header->next;
    if (header->next) header->next->previous = header->previous;
#ifndef OCGEN_NO_MALLOC
    free(header->base);
#endif
}

void heap_free_all(Heap *heap)
{
    while (heap->first) heap_free(heap, heap->first + 1);
}
