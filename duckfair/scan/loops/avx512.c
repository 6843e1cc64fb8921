/* The loops for x86-64 processors since Ice Lake and Zen 4. Earlier ones with AVX-512 cannot
   count bits in vectors, and lower their clock for it, so they get AVX2. */

#include "loops.h"

#ifdef __x86_64__
#include "x86.h"

#define TARGET __attribute__((target("avx512f,avx512dq,avx512vl,avx512vpopcntdq,fma,bmi,popcnt")))
#define VECTOR_BYTES 64
#define FUSED _mm512_fmadd_ps
#include "body.h"

const Loops *avx512_loops(void) {
    unsigned extended = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL;
    int usable = avx2_loops() && processor_has(0, extended, bit_AVX512VPOPCNTDQ, AVX512_STATE);
    return usable ? &loops : NULL;
}
#else
const Loops *avx512_loops(void) { return NULL; }
#endif
