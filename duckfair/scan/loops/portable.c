/* The loops for any processor. Both x86-64 and 64-bit ARM have vectors of 16 bytes. */

#define TARGET
#define VECTOR_BYTES 16
#define FUSED(a, b, c) ((a) * (b) + (c))
#include "body.h"

const Loops *portable_loops(void) { return &loops; }
