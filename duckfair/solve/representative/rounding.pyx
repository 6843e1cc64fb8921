"""Rounding at random, so that each number's expected value stays as it was, and sums do too."""

import numpy as np

from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.kernel cimport draw
from duckfair.scan.loops.dispatch cimport scramble


def pivotal(const double[::1] amounts, const int32_t[::1] groups, uint64_t seed):
    """Round (n,) `amounts` to whole numbers, by Deville and Tillé's pivotal method. O(n).

    `groups` is (n,), with each group's rows side by side. Every group keeps its sum, so one of its
    amounts keeps a fraction unless that sum is whole.

    One row holds the fraction that is undecided so far, and each next row plays it for the sum of
    their fractions. So what one row loses goes to a row that is close to it in the order.
    """
    cdef double[::1] rounded = np.empty(amounts.shape[0])
    cdef uint64_t state = scramble(seed)
    cdef Py_ssize_t count = amounts.shape[0], holder = 0, row
    cdef double held = 0, fraction, both
    with nogil:
        for row in range(count):
            rounded[row] = floor(amounts[row])
            fraction = amounts[row] - rounded[row]
            both = held + fraction
            if both < 1:
                if _uniform(&state) * both < fraction:
                    holder = row
                held = both
            else:
                if _uniform(&state) * (2 - both) < 1 - fraction:
                    rounded[holder] += 1
                    holder = row
                else:
                    rounded[row] += 1
                held = both - 1
            if row + 1 == count or groups[row + 1] != groups[row]:
                rounded[holder] += held
                held = 0
    return rounded.base


def round_table(fractions, int bits, uint64_t seed):
    """Round a table of fractions to 0 and 1, and keep the sum of every line and every column.

    `fractions` is (lines, columns), in units of 2**-bits, and all those sums must be whole. Takes
    O(lines x columns x bits).

    This is the method of Doerr, Friedrich, Klein and Osbild, which clears one bit at a time from
    the lowest. The cells that have the bit pair up within each line, and within each column. The
    pairs join into cycles, whose cells go up and down in turn. A coin says which go up.
    """
    cdef Py_ssize_t lines = fractions.shape[0], columns = fractions.shape[1], start, cell
    cdef int64_t[::1] cells = np.array(fractions, np.int64).ravel()
    cdef int64_t[::1] in_line = np.empty(lines * columns, np.int64)
    cdef int64_t[::1] in_column = np.empty(lines * columns, np.int64)
    cdef uint64_t state = scramble(seed)
    cdef int64_t unit, change
    cdef int place
    with nogil:
        for place in range(bits):
            unit = <int64_t>1 << place
            for start in range(lines):
                _pair_up(cells, unit, start * columns, 1, columns, in_line)
            for start in range(columns):
                _pair_up(cells, unit, start, columns, lines, in_column)
            for start in range(lines * columns):
                cell = start
                change = unit if draw(&state, 2) else -unit
                while cells[cell] & unit:
                    cells[cell] += change
                    cells[in_line[cell]] -= change
                    cell = in_column[in_line[cell]]
    return cells.base.reshape(lines, columns) >> bits


cdef void _pair_up(
    const int64_t[::1] cells,
    int64_t unit,
    Py_ssize_t start,
    Py_ssize_t step,
    Py_ssize_t count,
    int64_t[::1] partners,
) noexcept nogil:
    """Of `count` cells that are `step` apart, give each that has the bit `unit` a partner."""
    cdef Py_ssize_t waiting = -1, cell, i
    for i in range(count):
        cell = start + i * step
        if not cells[cell] & unit:
            continue
        if waiting < 0:
            waiting = cell
        else:
            partners[cell] = waiting
            partners[waiting] = cell
            waiting = -1


cdef inline double _uniform(uint64_t* state) noexcept nogil:
    """A random number from 0 up to 1, with all the 53 bits of a double."""
    state[0] += 1
    return <int64_t>(scramble(state[0]) >> 11) / <double>(<int64_t>1 << 53)
