/* The loops for x86-64 processors since Haswell and Zen. */

#include "loops.h"

#ifdef __x86_64__
#include "x86.h"

#define TARGET __attribute__((target("avx2,fma,bmi,popcnt")))
#define VECTOR_BYTES 32
#define FUSED _mm256_fmadd_ps
#include "body.h"

const Loops *avx2_loops(void) {
    int usable = processor_has(bit_AVX | bit_FMA | bit_POPCNT, bit_AVX2 | bit_BMI, 0, AVX_STATE);
    return usable ? &loops : NULL;
}
#else
const Loops *avx2_loops(void) { return NULL; }
#endif
