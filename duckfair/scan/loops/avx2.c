/* The loops for x86-64 processors since Haswell and Zen. */

#include "loops.h"

#ifdef __x86_64__
#include <immintrin.h>

#define TARGET __attribute__((target("avx2,fma,bmi,popcnt")))
#define VECTOR_BYTES 32
#define FUSED _mm256_fmadd_ps
#include "body.h"

const Loops *avx2_loops(void) {
    int usable = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                 __builtin_cpu_supports("bmi") && __builtin_cpu_supports("popcnt");
    return usable ? &loops : NULL;
}
#else
const Loops *avx2_loops(void) { return NULL; }
#endif
