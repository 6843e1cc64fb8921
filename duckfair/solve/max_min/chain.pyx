"""The kernel of the Max-Min search: an ejection chain at a fixed level.

The chain holds rows of which no two are within the level, and too few of them. A step takes a group
that is short, puts in the candidate that pushes the least weight out, and ejects what that
candidate is too close to. A row gains weight each time it is put in, so rows that are hard to place
stay and the others move round them. An ejected row is *tabu* for a few steps.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint64_t

from duckfair.scan.kernel cimport draw, span
from duckfair.scan.loops.dispatch cimport loops
from duckfair.solve.max_min.neighbours cimport Neighbours
from duckfair.solve.tools.tally cimport Tally, count_in, groups_below


cdef enum:
    # A candidate's key is the weight that it would eject, in UNITs, plus random bits to break ties.
    UNIT = 1 << 8
    TABU = 1 << 28  # Added to the key of a row that was just ejected, so that it comes last.
    BARRED = 1 << 29  # Added to the key of a row that is held, or is too close to a kept row.

    WEIGHT = 8  # A row's first weight. It gains 1 at a time, so eight returns double it.

    # Gained weight halves in a step for each two picks, or in so many if that is more. With so
    # short a memory at every k, a thousand embeddings in four groups lie 1.2% closer.
    LEAST_MEMORY = 25

    # A row is tabu for this many steps, and up to TENURES - 1 more. Chance prevents cycles.
    SHORTEST_TENURE = 2
    TENURES = 4


@cython.final
cdef class EjectionChain:
    """A search among the n rows of `problem`, starting from `rows`. It numbers them as tiles do.

    With a `graph`, the rows must be in that order already, and levels below the graph's limit.
    No two held rows are within the level, and no group is above its upper bound.

    clearances   (n,) the proxy to the nearest kept row
    keys         (n,) the cost of putting each row in
    weights      (n,) the cost of ejecting it
    held         (n,) the held rows, in the first `size` slots; `slots` has each row's, or -1
    tabu         (n,) the first `tabu_count` are tabu, each row for `tenures[row]` more steps
    spare        (n,) room for the rows that one step ejects, or that wait to be put back
    group_tiles  the tiles of group g, from `group_starts[g]` on; the last group is all rows
    k            the sample's size, or -1 if the lower bounds alone decide it
    memory       the steps in which gained weight halves
    work         operations so far, of about a nanosecond each. The counts added are rough timings
    """

    def __init__(self, problem, const int64_t[::1] rows, uint64_t seed, graph):
        quotas = problem.quotas
        self.tiles = problem.tiles
        cdef Py_ssize_t count = self.tiles.points.count, i
        cdef const double[::1] clearances = problem.clearances
        cdef int32_t[:, ::1] room = np.empty((8, count), np.int32)
        self.strata, self.keys, self.weights, self.held = room[0], room[1], room[2], room[3]
        self.slots, self.tabu, self.tenures, self.spare = room[4], room[5], room[6], room[7]
        self.clearances = np.empty(count)
        self.neighbours = Neighbours(self.tiles, graph)
        self.tally = Tally(quotas.groups_of, quotas.low, quotas.high)
        self.k = -1 if quotas.k is None else quotas.k
        self.flexible = quotas.flexible
        self.memory = max(LEAST_MEMORY, quotas.most // 2)
        self.size = rows.shape[0]
        self.level = -1
        self.draws = seed
        for i in range(count):
            self.slots[self.tiles.order[i]] = i  # For now, the chain's number for each row.
            self.clearances[i] = clearances[self.tiles.order[i]]
        for i in range(self.size):
            self.held[i] = self.slots[rows[i]]
        _list_tiles(self)

    cdef void set_level(self, double level) noexcept nogil:
        """Forget the weights. The held rows wait to be put back, as far as they still fit."""
        cdef Py_ssize_t row
        if level == self.level:
            return
        for row in range(self.size):
            self.spare[row] = self.held[row]
        self.level = level
        self.waiting_count = self.size
        self.restored = 0
        self.size = self.tabu_count = 0
        self.tally.counts[:] = 0
        for row in range(self.keys.shape[0]):
            self.slots[row] = -1
            self.weights[row] = WEIGHT
            self.tenures[row] = 0
            self.keys[row] = draw(&self.draws, UNIT)
            self.keys[row] += BARRED * (self.clearances[row] <= level)

    cdef double exceed(self, int64_t last_step, double last_work) noexcept nogil:
        """Step until the sample is whole, and return a proxy that all its pairs reach.

        Returns -1 at `last_step` or `last_work`.
        """
        cdef Py_ssize_t group, row
        while self.restored < self.waiting_count and self.work < last_work:
            if self.keys[self.spare[self.restored]] < UNIT:
                _put_in(self, self.spare[self.restored])
            self.restored += 1
        while self.steps < last_step and self.work < last_work:
            self.steps += 1
            group = _short_group(self)
            if group < 0:
                return _least_proxy(self)
            _count_down(self)
            row = _cheapest(self, group)
            if row < 0:
                continue
            _make_way(self, row)
            self.weights[row] += 1
            _put_in(self, row)
            if self.steps % self.memory == 0:
                _forget(self)
        return -1


cdef _list_tiles(EjectionChain chain):
    """Note each row's stratum, and list the tiles of each group, and last of all every tile."""
    cdef Py_ssize_t groups = chain.tally.low.shape[0], tiles = chain.tiles.starts.shape[0] - 1
    cdef Py_ssize_t stratum, first, last, tile, i
    # A counting sort. Group g's count goes to `ends[g + 2]`, so that after the sums `ends[g + 1]`
    # is where its tiles begin. Filling them in moves that on to where the next group's begin.
    cdef int64_t[::1] ends = np.zeros(groups + 3, np.int64)
    for stratum in range(chain.tiles.leaders.shape[0]):
        first, last = chain.tiles.first_tile[stratum], chain.tiles.first_tile[stratum + 1]
        chain.strata[chain.tiles.starts[first] : chain.tiles.starts[last]] = stratum
        for i in range(chain.tally.starts[stratum], chain.tally.starts[stratum + 1]):
            ends[chain.tally.groups[i] + 2] += last - first
    for i in range(groups + 1):
        ends[i + 2] += ends[i + 1]
    chain.group_starts = ends
    chain.group_tiles = np.empty(ends[groups + 1] + tiles, np.int64)
    for tile in range(tiles):
        stratum = chain.strata[chain.tiles.starts[tile]]
        for i in range(chain.tally.starts[stratum], chain.tally.starts[stratum + 1]):
            chain.group_tiles[ends[chain.tally.groups[i] + 1]] = tile
            ends[chain.tally.groups[i] + 1] += 1
        chain.group_tiles[ends[groups + 1]] = tile
        ends[groups + 1] += 1


# What a step does next


cdef Py_ssize_t _short_group(EjectionChain chain) noexcept nogil:
    """A group below its quota; the number of groups if any row will do; -1 if none is needed."""
    cdef Py_ssize_t groups = chain.tally.low.shape[0], group = draw(&chain.draws, groups)
    chain.work += 100 + groups
    for _ in range(groups):
        if chain.tally.counts[group] < chain.tally.low[group]:
            return group
        group = group + 1 if group + 1 < groups else 0
    return groups if chain.size < chain.k else -1


cdef Py_ssize_t _cheapest(EjectionChain chain, Py_ssize_t group) noexcept nogil:
    """The group's candidate with the lowest key, or -1 if all are barred."""
    cdef int32_t salt = draw(&chain.draws, UNIT)  # Flips tie bits, so that ties fall anew.
    cdef int32_t key, best_key = 0
    cdef int64_t cost, best_cost = INT64_MAX
    cdef Py_ssize_t best = -1, start, count, i
    for i in range(chain.group_starts[group], chain.group_starts[group + 1]):
        start = chain.tiles.starts[chain.group_tiles[i]]
        count = chain.tiles.starts[chain.group_tiles[i] + 1] - start
        key = loops.least_key(span(chain.keys, start, count), count, salt)
        chain.work += 20 + count // 8
        if key < BARRED:
            cost = key + (_quota_cost(chain.tally, chain.strata[start]) if chain.flexible else 0)
            if cost < best_cost:
                best, best_cost, best_key = start, cost, key
    while best >= 0 and chain.keys[best] ^ salt != best_key:  # From its tile's start to the row.
        best += 1
    return best


cdef inline int64_t _quota_cost(Tally tally, Py_ssize_t stratum) noexcept nogil:
    """A full group costs an ejection, and a short one saves a later insertion."""
    cdef int64_t cost = 0, group
    cdef Py_ssize_t i
    for i in range(tally.starts[stratum], tally.starts[stratum + 1]):
        group = tally.groups[i]
        cost += WEIGHT * UNIT * (tally.counts[group] >= tally.high[group])
        cost -= WEIGHT * UNIT // 2 * (tally.counts[group] < tally.low[group])
    return cost


cdef Py_ssize_t _over_quota(EjectionChain chain, Py_ssize_t stratum) noexcept nogil:
    """A held row that must go if one of this stratum is not to pass an upper bound or k; or -1."""
    cdef Py_ssize_t full = -1, victim = -1, slot, row, own, needed, i
    cdef int64_t least = INT64_MAX
    cdef bint frees
    for i in range(chain.tally.starts[stratum], chain.tally.starts[stratum + 1]):
        if chain.tally.counts[chain.tally.groups[i]] >= chain.tally.high[chain.tally.groups[i]]:
            full = chain.tally.groups[i]
    if full < 0 and chain.size != chain.k:
        return -1
    # From a random slot on, seek a row whose going makes room, and that no lower bound needs.
    # Failing that, take the one that is needed least and is the lightest.
    slot = draw(&chain.draws, chain.size)
    for _ in range(chain.size):
        row = chain.held[slot]
        frees = full < 0
        own = chain.strata[row]
        for i in range(chain.tally.starts[own], chain.tally.starts[own + 1]):
            frees |= chain.tally.groups[i] == full
        needed = groups_below(chain.tally, own, 1)
        chain.work += 5
        if frees and needed * WEIGHT + chain.weights[row] < least:
            victim, least = row, needed * WEIGHT + chain.weights[row]
            if not needed:
                break
        slot = slot + 1 if slot + 1 < chain.size else 0
    return victim


cdef double _least_proxy(EjectionChain chain) noexcept nogil:
    """A proxy that every pair of held rows reaches, as far as their lists show."""
    cdef double least = INFINITY
    cdef Py_ssize_t slot, row, i
    for slot in range(chain.size):
        row = chain.held[slot]
        chain.work += chain.neighbours.prepare(row, chain.level)
        least = min(least, chain.neighbours.limit[row], chain.clearances[row])
        for i in range(chain.neighbours.split[row], chain.neighbours.stop[row]):
            if chain.slots[chain.neighbours.rows[i]] >= 0:
                least = min(least, chain.neighbours.proxies[i])
    return least


# Putting rows in and taking them out


cdef void _make_way(EjectionChain chain, Py_ssize_t row) noexcept nogil:
    """Eject the held rows that are too close to `row`, and then those that leave it no room."""
    cdef Py_ssize_t count = 0, victim, i
    chain.work += chain.neighbours.prepare(row, chain.level)
    for i in range(chain.neighbours.start[row], chain.neighbours.split[row]):
        if chain.slots[chain.neighbours.rows[i]] >= 0:
            chain.spare[count] = chain.neighbours.rows[i]
            count += 1
    for i in reversed(range(count)):
        _eject(chain, chain.spare[i])
    while chain.flexible:
        victim = _over_quota(chain, chain.strata[row])
        if victim < 0:
            break
        _eject(chain, victim)


cdef void _put_in(EjectionChain chain, Py_ssize_t row) noexcept nogil:
    chain.held[chain.size] = row
    chain.slots[row] = chain.size
    chain.size += 1
    chain.keys[row] += BARRED
    count_in(chain.tally, chain.strata[row], 1)
    _add_weight(chain, row, chain.weights[row])


cdef void _eject(EjectionChain chain, Py_ssize_t row) noexcept nogil:
    """Take a row out, give it new random bits, and put it last for a few steps."""
    chain.size -= 1
    cdef Py_ssize_t last = chain.held[chain.size], slot = chain.slots[row]
    chain.held[slot] = last
    chain.slots[last] = slot
    chain.slots[row] = -1
    chain.keys[row] -= BARRED
    count_in(chain.tally, chain.strata[row], -1)
    _add_weight(chain, row, -chain.weights[row])
    if not chain.tenures[row]:
        chain.keys[row] += TABU - chain.keys[row] % UNIT + draw(&chain.draws, UNIT)
        chain.tabu[chain.tabu_count] = row
        chain.tabu_count += 1
    chain.tenures[row] = SHORTEST_TENURE + draw(&chain.draws, TENURES)


cdef inline void _add_weight(EjectionChain chain, Py_ssize_t row, int32_t weight) noexcept nogil:
    """Add to what every candidate in conflict with `row` would eject."""
    chain.work += chain.neighbours.prepare(row, chain.level)
    cdef Py_ssize_t start = chain.neighbours.start[row], split = chain.neighbours.split[row], i
    for i in range(start, split):
        chain.keys[chain.neighbours.rows[i]] += weight * UNIT
    chain.work += 30 + split - start


cdef void _count_down(EjectionChain chain) noexcept nogil:
    """Count one step off every tenure."""
    cdef Py_ssize_t still = 0, row, i
    for i in range(chain.tabu_count):
        row = chain.tabu[i]
        chain.tenures[row] -= 1
        if chain.tenures[row]:
            chain.tabu[still] = row
            still += 1
        else:
            chain.keys[row] -= TABU
    chain.tabu_count = still


cdef void _forget(EjectionChain chain) noexcept nogil:
    """Halve the weight that each row has gained."""
    cdef Py_ssize_t slot, row
    for slot in range(chain.size):
        row = chain.held[slot]
        if chain.weights[row] > WEIGHT:
            _add_weight(chain, row, -((chain.weights[row] - WEIGHT + 1) >> 1))
    for row in range(chain.weights.shape[0]):
        chain.weights[row] -= (chain.weights[row] - WEIGHT + 1) >> 1
    chain.work += chain.weights.shape[0]
