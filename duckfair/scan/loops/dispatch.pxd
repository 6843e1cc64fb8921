from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "duckfair/scan/loops/loops.h" nogil:
    ctypedef enum Kind:
        SQUARES, ABSOLUTES, LARGEST, UNEQUAL, GOWER, JACCARD, BITS, LOOKUP, GOWER_SETS, JACCARD_SETS

    enum:
        MOST_NARROW, PANEL, BLOCK_ROWS, MEETING, RUN

    ctypedef struct Formula:
        Kind kind
        Py_ssize_t width
        const double* costs

    ctypedef struct Boxes:
        const double* lows
        const double* highs
        Py_ssize_t stride, count

    ctypedef struct Product:
        const float* rows
        const float* row_lengths
        const int64_t* chosen
        const float* panels
        const float* lengths
        float* out
        Py_ssize_t count, targets, width, stride
        bint fused

    ctypedef struct Loops:
        double pair(const Formula*, const double*, const double*) noexcept nogil
        void many(
            const Formula*, const double*, const double*, Py_ssize_t, Py_ssize_t, double*
        ) noexcept nogil
        void boxes(
            const Formula*, const double*, const double*, const Boxes*, double*, double*
        ) noexcept nogil
        void product(const Product*) noexcept nogil
        double lower(double*, const double*, Py_ssize_t) noexcept nogil
        double highest(const double*, Py_ssize_t) noexcept nogil
        double lowest(const double*, Py_ssize_t) noexcept nogil
        float lowest_single(const float*, Py_ssize_t) noexcept nogil
        uint64_t within(const double*, Py_ssize_t, double) noexcept nogil
        uint64_t below(const float*, const float*, Py_ssize_t) noexcept nogil
        uint64_t due(const double*, const int32_t*, Py_ssize_t, double, int64_t) noexcept nogil
        Py_ssize_t next_within(const float*, Py_ssize_t, Py_ssize_t, float) noexcept nogil
        void meet(const double*, int64_t, Py_ssize_t, double*, double*, int64_t*) noexcept nogil
        int32_t least_key(const int32_t*, Py_ssize_t, int32_t) noexcept nogil
        void widen(const float*, double, Py_ssize_t, double*) noexcept nogil
        double shift(const double*, const double*, Py_ssize_t, float*) noexcept nogil
        uint64_t hash(const double*, Py_ssize_t, uint64_t) noexcept nogil
        int64_t count_common(const uint64_t*, const uint64_t*, Py_ssize_t) noexcept nogil
        void gather(const uint64_t*, Py_ssize_t, uint64_t*, uint64_t*) noexcept nogil

    uint64_t scramble(uint64_t bits)
    double jaccard(double unshared, double sizes)
    double unequal_flags(double one, double other)


cdef Loops loops  # The version in use.
