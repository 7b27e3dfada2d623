/* What a program needs to start on QEMU's MPS2 board with a Cortex-M7. */
#include <stdint.h>

extern void _start(void);

static void reset(void) {
    *(volatile uint32_t *)0xe000ed88 |= 0xfu << 20; /* CPACR: the FPU is off at reset */
    __asm__ volatile("dsb; isb");
    _start();
}

/* The first stack, until newlib's start-up asks the host for one; then the entry point. */
__attribute__((section(".vectors"), used)) static const struct {
    uintptr_t stack;
    void (*entry)(void);
} vectors = {0x20400000, reset};
