/* The innermost loops. Every version gives the same bits, but for a `fused` product. */

#ifndef DUCKFAIR_LOOPS_H
#define DUCKFAIR_LOOPS_H

#include <stddef.h>
#include <stdint.h>

/* How two points give a proxy; see `Points` in points.pyx. The loops know the kinds up to BITS. */
typedef enum {
    SQUARES, ABSOLUTES, LARGEST, UNEQUAL, GOWER, JACCARD, BITS, LOOKUP, GOWER_SETS, JACCARD_SETS
} Kind;

enum {
    MOST_NARROW = 12, /* Columns. With more, a bounding box excludes almost nothing. */
    PANEL = 16,       /* Targets that a product holds side by side: a cache line of singles. */
    BLOCK_ROWS = 6,   /* Rows of a product whose sums fill twelve of AVX2's sixteen registers. */
    MEETING = 4,      /* Targets that `meet` takes at once, */
    RUN = 256         /* and the most rows, so that their sums stay in the first-level cache. */
};

typedef struct {
    Kind kind;
    ptrdiff_t width;
    const double *costs; /* (width,) */
} Formula;

/* `count` boxes. Column j of box i spans lows[j * stride + i] to highs[j * stride + i]. */
typedef struct {
    const double *lows, *highs;
    ptrdiff_t stride, count;
} Boxes;

/* A matrix product in single precision; see products.pyx. */
typedef struct {
    const float *rows, *row_lengths; /* (rows, width) and (rows,) */
    const int64_t *chosen;           /* The rows to multiply, padded to a multiple of BLOCK_ROWS. */
    const float *panels, *lengths;   /* (targets / PANEL, width, PANEL) and (targets,) */
    float *out;                      /* (rows, stride) */
    ptrdiff_t count, targets, width, stride;
    int fused; /* Quicker on some processors, but then the last bits depend on the processor. */
} Product;

typedef struct {
    /* The proxy of two points. For narrow points it has the bits that `many` gives. */
    double (*pair)(const Formula *, const double *one, const double *other);
    /* The proxies of a point and `count` others, whose column j begins at columns[j * stride].
       Sums run in column order, so a proxy has the same bits whichever side it is seen from. */
    void (*many)(const Formula *, const double *point, const double *columns, ptrdiff_t stride,
                 ptrdiff_t count, double *out);
    /* Bounds on the proxies between the box from `low` to `high` and each of the others, for the
       kinds up to GOWER. Rounding is monotone, so they hold to the last bit of `many`. */
    void (*boxes)(const Formula *, const double *low, const double *high, const Boxes *,
                  double *least, double *most);
    /* out[row, target] = row_lengths[row] + lengths[target] - 2 * (their dot product). */
    void (*product)(const Product *);

    /* Lowers each of `nearest` to its proxy, and returns the highest of them, or 0. */
    double (*lower)(double *nearest, const double *proxies, ptrdiff_t count);
    /* The highest value and the lowest, which are infinite if there are none. */
    double (*highest)(const double *values, ptrdiff_t count);
    double (*lowest)(const double *values, ptrdiff_t count);
    float (*lowest_single)(const float *values, ptrdiff_t count);
    /* A bit for each of up to 64 values, set where it is at most `level`. */
    uint64_t (*within)(const double *values, ptrdiff_t count, double level);
    /* The same, where each is below a level of its own. */
    uint64_t (*below)(const float *values, const float *levels, ptrdiff_t count);
    /* A bit for each of up to 64 rows that reaches `level` and has met under `known` centres. */
    uint64_t (*due)(const double *nearest, const int32_t *met, ptrdiff_t count, double level,
                    int64_t known);
    /* The first place from `start` whose value is at most `level`, or `count`. */
    ptrdiff_t (*next_within)(const float *values, ptrdiff_t start, ptrdiff_t count, float level);
    /* Updates each row's two lowest proxies from those to the targets from `target` on, which
       are (MEETING, RUN). The other arrays are (RUN,), and what lies past `count` is spoilt. */
    void (*meet)(const double *proxies, int64_t target, ptrdiff_t count, double *first,
                 double *second, int64_t *which);
    /* The lowest key, once its bits are flipped by `salt`. */
    int32_t (*least_key)(const int32_t *keys, ptrdiff_t count, int32_t salt);

    /* out = values * scale, in double precision. */
    void (*widen)(const float *values, double scale, ptrdiff_t count, double *out);
    /* out = point - origin, in single precision. Returns its squared length. */
    double (*shift)(const double *point, const double *origin, ptrdiff_t count, float *out);
    /* A hash of some numbers in their order, in which -0.0 is 0.0. */
    uint64_t (*hash)(const double *values, ptrdiff_t count, uint64_t salt);
    /* How many bits are set in both. */
    int64_t (*count_common)(const uint64_t *one, const uint64_t *other, ptrdiff_t words);
    /* every &= bits, and some |= bits. */
    void (*gather)(const uint64_t *bits, ptrdiff_t words, uint64_t *every, uint64_t *some);
} Loops;

/* Each gives its version, or NULL if this processor cannot run it. */
const Loops *portable_loops(void), *avx2_loops(void), *avx512_loops(void);

/* One step of the SplitMix64 generator. */
static inline uint64_t scramble(uint64_t bits) {
    bits += 0x9E3779B97F4A7C15u;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBu;
    return bits ^ (bits >> 31);
}

/* |A xor B| / |A or B|, where `sizes` is |A| + |B|. Two empty sets are at 0. */
static inline double jaccard(double unshared, double sizes) {
    return unshared > 0 ? 2 * unshared / (unshared + sizes) : 0;
}

/* How many flags are set in just one of two words; see `as_words` in metrics.py. */
static inline double unequal_flags(double one, double other) {
    union { double value; uint64_t bits; } a = {one}, b = {other};
    return (double)(int64_t)__builtin_popcountll(a.bits ^ b.bits);
}

#endif
