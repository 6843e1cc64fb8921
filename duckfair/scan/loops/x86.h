/* What an x86-64 processor can run. It is asked directly, since in a library that Zig has linked,
   `__builtin_cpu_supports` denies everything. */

#include <cpuid.h>
#include <immintrin.h>

enum { AVX_STATE = 0x06, AVX512_STATE = 0xE6 }; /* The registers that the system must save. */

/* Whether these bits are all set: in ECX of leaf 1, in EBX and ECX of leaf 7, and in XCR0. */
static int processor_has(unsigned basic, unsigned extended, unsigned further, unsigned state) {
    unsigned a, b, c, d;
    basic |= bit_OSXSAVE;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basic) != basic) return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & state) != state || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    return (b & extended) == extended && (c & further) == further;
}
