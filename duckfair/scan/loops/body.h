/* The loops that loops.h describes. The file that includes this one defines:

       TARGET          the attribute that allows its instructions
       VECTOR_BYTES    the size of its vectors
       FUSED(a, b, c)  a * b + c, for vectors of singles

   The compiler may not reorder or fuse the arithmetic. Vectors only take independent turns of a
   loop side by side, as in an `EACH`. That is why all versions give the same bits. */

#include <math.h>

#include "loops.h"

#define LOOP static TARGET
#define INLINE static inline __attribute__((always_inline)) TARGET
#define EACH(i, count) _Pragma("omp simd") for (ptrdiff_t i = 0; i < (count); i++)
#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define WHERE(mask, a, b) (((words)(mask) & (words)(a)) | (~(words)(mask) & (words)(b)))

/* Calls an inlined function with the kind as a constant, which gives each kind its own loop. */
#define BY_KIND(kind, function, ...)                         \
    (kind == SQUARES     ? function(SQUARES, __VA_ARGS__)    \
     : kind == ABSOLUTES ? function(ABSOLUTES, __VA_ARGS__)  \
     : kind == LARGEST   ? function(LARGEST, __VA_ARGS__)    \
     : kind == UNEQUAL   ? function(UNEQUAL, __VA_ARGS__)    \
     : kind == GOWER     ? function(GOWER, __VA_ARGS__)      \
     : kind == JACCARD   ? function(JACCARD, __VA_ARGS__)    \
                         : function(BITS, __VA_ARGS__))

enum {
    DOUBLES = VECTOR_BYTES / 8,
    SINGLES = VECTOR_BYTES / 4,
    LANES = 16, /* Running sums along one row. It is the same in all versions, as their bits are. */
    GLANCE = 32 /* Values that are compared at once, where few are expected to pass. */
};

typedef double doubles __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
typedef int64_t words __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
typedef float singles __attribute__((vector_size(VECTOR_BYTES), aligned(4), may_alias));

/* Distances */

INLINE double add_gap(Kind kind, double total, double gap, double cost) {
    if (kind == SQUARES) return total + gap * gap;
    gap = fabs(gap);
    if (kind == ABSOLUTES) return total + gap;
    if (kind == LARGEST) return GREATER(gap, total);
    if (kind == UNEQUAL) return total + (gap > 0 ? cost : 0);
    return total + cost * LESSER(gap, 1.0);
}

INLINE double add_column(Kind kind, double total, double one, double other, double cost) {
    if (kind == JACCARD || kind == BITS) return total + cost * unequal_flags(one, other);
    return add_gap(kind, total, one - other, cost);
}

INLINE double add_lanes(Kind kind, double *sums) {
    Kind join = kind == LARGEST ? LARGEST : ABSOLUTES;
    EACH(i, 8) sums[i] = add_gap(join, sums[i], sums[i + 8], 0);
    EACH(i, 4) sums[i] = add_gap(join, sums[i], sums[i + 4], 0);
    return add_gap(join, add_gap(join, sums[0], sums[2], 0), add_gap(join, sums[1], sums[3], 0), 0);
}

INLINE double pair_of(Kind kind, const Formula *formula, const double *one, const double *other) {
    const double *costs = formula->costs;
    ptrdiff_t j = 0, width = formula->width - (kind == JACCARD);
    double total = 0;
    if (width >= LANES) {
        double sums[LANES] = {0};
        for (; j + LANES <= width; j += LANES)
            EACH(i, LANES)
                sums[i] = add_column(kind, sums[i], one[j + i], other[j + i], costs[j + i]);
        if (j + LANES / 2 <= width) {
            EACH(i, LANES / 2)
                sums[i] = add_column(kind, sums[i], one[j + i], other[j + i], costs[j + i]);
            j += LANES / 2;
        }
        total = add_lanes(kind, sums);
    }
    for (; j < width; j++) total = add_column(kind, total, one[j], other[j], costs[j]);
    return kind == JACCARD ? jaccard(total, one[width] + other[width]) : total;
}

LOOP double pair(const Formula *formula, const double *one, const double *other) {
    return BY_KIND(formula->kind, pair_of, formula, one, other);
}

/* The sums of one or four vectors of rows stay in registers while the columns go by. */
INLINE void block_of(Kind kind, int vectors, const Formula *formula, const double *point,
                     const double *columns, ptrdiff_t stride, double *out) {
    ptrdiff_t width = formula->width - (kind == JACCARD);
    doubles sums[4] = {0};
    for (ptrdiff_t j = 0; j < width; j++, columns += stride)
        for (int v = 0; v < vectors; v++) {
            const double *others = columns + v * DOUBLES;
            double own = point[j], cost = formula->costs[j], *sum = (double *)&sums[v];
            EACH(i, DOUBLES) sum[i] = add_column(kind, sum[i], others[i], own, cost);
        }
    for (int v = 0; v < vectors; v++) ((doubles *)out)[v] = sums[v];
    if (kind == JACCARD)
        EACH(i, vectors * DOUBLES) out[i] = jaccard(out[i], columns[i] + point[width]);
}

INLINE void many_of(Kind kind, const Formula *formula, const double *point, const double *columns,
                    ptrdiff_t stride, ptrdiff_t count, double *out) {
    ptrdiff_t i = 0;
    for (; i + 4 * DOUBLES <= count; i += 4 * DOUBLES)
        block_of(kind, 4, formula, point, columns + i, stride, out + i);
    for (; i < count && count >= DOUBLES; i += DOUBLES) {
        i = LESSER(i, count - DOUBLES); /* The last vector overlaps the one before it. */
        block_of(kind, 1, formula, point, columns + i, stride, out + i);
    }
    for (; i < count; i++) {
        ptrdiff_t j = 0, width = formula->width - (kind == JACCARD);
        double sum = 0;
        for (; j < width; j++)
            sum = add_column(kind, sum, columns[j * stride + i], point[j], formula->costs[j]);
        out[i] = kind == JACCARD ? jaccard(sum, columns[j * stride + i] + point[j]) : sum;
    }
}

LOOP void many(const Formula *formula, const double *point, const double *columns,
               ptrdiff_t stride, ptrdiff_t count, double *out) {
    BY_KIND(formula->kind, many_of, formula, point, columns, stride, count, out);
}

INLINE void boxes_of(Kind kind, const Formula *formula, const double *low, const double *high,
                     const Boxes *others, double *least, double *most) {
    ptrdiff_t count = others->count;
    EACH(i, count) least[i] = most[i] = 0;
    for (ptrdiff_t j = 0; j < formula->width && kind <= GOWER; j++) {
        const double *lows = others->lows + j * others->stride;
        const double *highs = others->highs + j * others->stride;
        double own_low = low[j], own_high = high[j], cost = formula->costs[j];
        EACH(i, count) {
            double below = own_high - lows[i], above = highs[i] - own_low;
            double overlap = LESSER(below, above);
            least[i] = add_gap(kind, least[i], LESSER(overlap, 0.0), cost);
            most[i] = add_gap(kind, most[i], GREATER(below, above), cost);
        }
    }
}

LOOP void boxes(const Formula *formula, const double *low, const double *high, const Boxes *others,
                double *least, double *most) {
    BY_KIND(formula->kind, boxes_of, formula, low, high, others, least, most);
}

/* Matrix products */

/* BLOCK_ROWS rows against one or two vectors of targets, whose sums all stay in registers. */
INLINE void multiply(const Product *p, const int64_t *chosen, ptrdiff_t target, int vectors,
                     int fused) {
    const float *rows[BLOCK_ROWS], *targets[2];
    singles sums[BLOCK_ROWS][2] = {0};
    for (int r = 0; r < BLOCK_ROWS; r++) rows[r] = p->rows + chosen[r] * p->width;
    for (int v = 0; v < vectors; v++) {
        ptrdiff_t first = target + v * SINGLES;
        targets[v] = p->panels + first / PANEL * p->width * PANEL + first % PANEL;
    }
    for (ptrdiff_t j = 0; j < p->width; j++)
        for (int r = 0; r < BLOCK_ROWS; r++)
            for (int v = 0; v < vectors; v++) {
                singles theirs = *(const singles *)(targets[v] + j * PANEL);
                singles own = rows[r][j] - (singles){0};
                if (fused) sums[r][v] = FUSED(theirs, own, sums[r][v]);
                else sums[r][v] += theirs * own;
            }
    for (int r = 0; r < BLOCK_ROWS; r++)
        for (int v = 0; v < vectors; v++) {
            ptrdiff_t first = target + v * SINGLES;
            singles both = *(const singles *)(p->lengths + first) + p->row_lengths[chosen[r]];
            *(singles *)(p->out + chosen[r] * p->stride + first) = both - 2 * sums[r][v];
        }
}

INLINE void product_of(const Product *p, int fused) {
    for (ptrdiff_t target = 0; target < p->targets; target += 2 * SINGLES)
        for (ptrdiff_t row = 0; row < p->count; row += BLOCK_ROWS)
            if (target + 2 * SINGLES <= p->targets) multiply(p, p->chosen + row, target, 2, fused);
            else multiply(p, p->chosen + row, target, 1, fused);
}

LOOP void product(const Product *given) {
    Product p = *given; /* The compiler can then see that no result overwrites it. */
    p.fused ? product_of(&p, 1) : product_of(&p, 0);
}

/* Extremes and searches */

/* Returns the extreme of `value`, an expression in i, from lanes that do not wait on each other. */
#define RETURN_EXTREME(type, pick, start, value)                                    \
    enum { N = 2 * DOUBLES };                                                       \
    type lanes[N], found = start;                                                   \
    EACH(lane, N) lanes[lane] = start;                                              \
    for (ptrdiff_t first = 0; first < count && count >= N; first += N) {            \
        first = LESSER(first, count - N);                                           \
        EACH(lane, N) {                                                             \
            ptrdiff_t i = first + lane;                                             \
            type one = value;                                                       \
            lanes[lane] = pick(one, lanes[lane]);                                   \
        }                                                                           \
    }                                                                               \
    for (ptrdiff_t i = 0; i < count && count < N; i++) {                            \
        type one = value;                                                           \
        found = pick(one, found);                                                   \
    }                                                                               \
    EACH(lane, N / 2) lanes[lane] = pick(lanes[lane + N / 2], lanes[lane]);         \
    EACH(lane, N / 4) lanes[lane] = pick(lanes[lane + N / 4], lanes[lane]);         \
    for (int lane = 0; lane < N / 4; lane++) found = pick(lanes[lane], found);      \
    return found

LOOP double lower(double *nearest, const double *proxies, ptrdiff_t count) {
    RETURN_EXTREME(double, GREATER, 0, nearest[i] = LESSER(proxies[i], nearest[i]));
}

LOOP double highest(const double *values, ptrdiff_t count) {
    RETURN_EXTREME(double, GREATER, -INFINITY, values[i]);
}

LOOP double lowest(const double *values, ptrdiff_t count) {
    RETURN_EXTREME(double, LESSER, INFINITY, values[i]);
}

LOOP float lowest_single(const float *values, ptrdiff_t count) {
    RETURN_EXTREME(float, LESSER, INFINITY, values[i]);
}

LOOP int32_t least_key(const int32_t *keys, ptrdiff_t count, int32_t salt) {
    RETURN_EXTREME(int32_t, LESSER, INT32_MAX, keys[i] ^ salt);
}

LOOP uint64_t within(const double *values, ptrdiff_t count, double level) {
    uint64_t bits = 0;
    for (int64_t i = 0; i < count; i++) bits |= (uint64_t)(values[i] <= level) << i;
    return bits;
}

LOOP uint64_t below(const float *values, const float *levels, ptrdiff_t count) {
    uint64_t bits = 0;
    ptrdiff_t start = 0;
    for (; start + GLANCE <= count; start += GLANCE) {
        uint32_t some = 0;
        for (int i = 0; i < GLANCE; i++)
            some |= (uint32_t)(values[start + i] < levels[start + i]) << i;
        bits |= (uint64_t)some << start;
    }
    for (; start < count; start++) bits |= (uint64_t)(values[start] < levels[start]) << start;
    return bits;
}

LOOP uint64_t due(const double *nearest, const int32_t *met, ptrdiff_t count, double level,
                  int64_t known) {
    uint64_t bits = 0;
    for (int64_t i = 0; i < count; i++)
        bits |= (uint64_t)((nearest[i] >= level) & (met[i] < known)) << i;
    return bits;
}

LOOP ptrdiff_t next_within(const float *values, ptrdiff_t start, ptrdiff_t count, float level) {
    for (; start + GLANCE <= count; start += GLANCE) {
        uint32_t bits = 0;
        for (int i = 0; i < GLANCE; i++) bits |= (uint32_t)(values[start + i] <= level) << i;
        if (bits) return start + __builtin_ctz(bits);
    }
    while (start < count && !(values[start] <= level)) start++;
    return start;
}

/* Written with masks, since the compiler would branch on the comparisons. */
LOOP void meet(const double *proxies, int64_t target, ptrdiff_t count, double *first,
               double *second, int64_t *which) {
    for (ptrdiff_t i = 0; i < count; i += DOUBLES) {
        doubles best = *(doubles *)(first + i), next = *(doubles *)(second + i);
        words owner = *(words *)(which + i);
        for (int turn = 0; turn < MEETING; turn++) {
            doubles proxy = *(const doubles *)(proxies + turn * RUN + i);
            words wins = proxy < best;
            doubles loser = (doubles)WHERE(wins, best, proxy);
            next = (doubles)WHERE(loser < next, loser, next);
            best = (doubles)WHERE(wins, proxy, best);
            owner = WHERE(wins, (words){0} + target + turn, owner);
        }
        *(doubles *)(first + i) = best, *(doubles *)(second + i) = next;
        *(words *)(which + i) = owner;
    }
}

/* Conversions and bits */

LOOP void widen(const float *values, double scale, ptrdiff_t count, double *out) {
    EACH(j, count) out[j] = values[j] * scale;
}

LOOP double shift(const double *point, const double *origin, ptrdiff_t count, float *out) {
    EACH(j, count) out[j] = (float)(point[j] - origin[j]);
    return pair_of(SQUARES, &(Formula){SQUARES, count, origin}, point, origin);
}

LOOP uint64_t hash(const double *values, ptrdiff_t count, uint64_t salt) {
    uint64_t total = 0;
    for (ptrdiff_t j = 0; j < count; j++) {
        union { double value; uint64_t bits; } number = {values[j] + 0.0};
        total += scramble(number.bits ^ (salt + j) * 0xD1342543DE82EF95u);
    }
    return total;
}

LOOP int64_t count_common(const uint64_t *one, const uint64_t *other, ptrdiff_t size) {
    int64_t count = 0;
    for (ptrdiff_t i = 0; i < size; i++) count += __builtin_popcountll(one[i] & other[i]);
    return count;
}

LOOP void gather(const uint64_t *bits, ptrdiff_t size, uint64_t *every, uint64_t *some) {
    EACH(i, size) every[i] &= bits[i], some[i] |= bits[i];
}

static const Loops loops = {
    pair, many, boxes, product, lower, highest, lowest, lowest_single, within, below, due,
    next_within, meet, least_key, widen, shift, hash, count_common, gather,
};
