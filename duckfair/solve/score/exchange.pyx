"""The kernel of the search for the highest total: free a few picks, and fill their places best.

A round frees the picks that stand in the way of some better row, and the lowest-scoring one. Branch
and bound then chooses among the rows that the other picks allow. With every pick free and every
row in the running, that is a proof.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from duckfair.scan.kernel cimport bit, draw
from duckfair.solve.score.branching cimport ScoreTree
from duckfair.solve.tools.tally cimport Tally, count_in, groups_below, has_room
from duckfair.solve.work import CHECKPOINT_WORK


cdef enum:
    # A round frees a random number of picks between these. More are seldom solved within its work.
    FEWEST_FREED = 3
    MOST_FREED = 10
    ROUND_WORK = 40_000
    ROUND_ITEMS = 192  # Rows in the running for their places: three words of bits.
    TRIES = 4  # Draws for each pick that is to be freed, since some find none that is new.
    TOP_ROW_ROUNDS = 4  # Until the sample has a top row, one round in so many makes way for one.

ROUNDING = 1e-15  # Of a total, for each pick. A smaller gain may be rounding.


@cython.final
cdef class Exchange:
    """A search among n candidates, which are best first. `conflicts` lists those too close to each.

    A sample that holds one of the first `top_rows` candidates is better than any that does not,
    whatever their totals. Only if `provable` is there room for a proof, which takes n² bits.

    scores     (n,) falling, from 0
    picks      (k,), of which `held` are held. The `freed` ones follow those
    blocked    (n,) how many held picks each row conflicts with
    items      (n,) the row that each item of the tree stands for
    item_of    (n,) the reverse, or -1. Between two questions to the tree, 0 serves as a mark
    group_of   (groups,) each group's number in the tree, or -1
    allowance  (strata,) how many more of its rows may become items
    """

    cdef ScoreTree tree
    cdef Tally tally
    cdef Py_ssize_t k, held, freed, top_rows
    cdef uint64_t draws
    cdef const double[::1] scores
    cdef const int64_t[::1] starts, strata
    cdef const int32_t[::1] conflicts
    cdef int64_t[::1] picks, items, group_of, allowance
    cdef int32_t[::1] blocked, item_of

    def __init__(self, scores, conflicts, strata, quotas, top_rows, bint provable, uint64_t seed):
        cdef Py_ssize_t count = len(scores)
        self.scores = scores
        self.starts, self.conflicts = conflicts
        self.strata = strata
        self.k = quotas.most
        self.top_rows = top_rows
        self.draws = seed
        self.tally = Tally(quotas.groups_of, quotas.low, quotas.high)
        items = count if provable else ROUND_ITEMS + MOST_FREED
        places = self.k if provable else MOST_FREED
        self.tree = ScoreTree(items, quotas.groups, places, not quotas.overlap)
        self.tree.rounding = self.k * ROUNDING
        self.picks = np.empty(self.k, np.int64)
        self.blocked = np.zeros(count, np.int32)
        self.items = np.empty(count, np.int64)
        self.item_of = np.empty(count, np.int32)
        self.group_of = np.empty(quotas.groups, np.int64)
        self.allowance = np.empty(quotas.strata, np.int64)
        self.item_of[:] = -1
        self.group_of[:] = -1

    @property
    def rows(self):
        """The best sample so far, or no rows."""
        return self.picks.base[: self.k if self.held == self.k else 0]

    def begin(self, const int64_t[::1] start):
        """Hold the rows that best-first gives, or the valid sample `start` if that is better."""
        cdef Py_ssize_t owed = 0  # Rows that the lower bounds still need.
        cdef Py_ssize_t row, needed, i
        cdef double gain = 0  # Of best-first over `start`.
        cdef bint start_has_top_row = False
        for i in range(self.tally.low.shape[0]):
            owed += self.tally.low[i]
        for row in range(self.scores.shape[0]):
            if self.held < self.k and self._may_hold(row):
                needed = groups_below(self.tally, self.strata[row], 0)
                if needed or self.held + owed < self.k:
                    self._hold(row)
                    owed -= needed
                    gain += self.scores[row]
        for i in range(start.shape[0]):
            gain -= self.scores[start[i]]
            start_has_top_row |= start[i] < self.top_rows
        if start_has_top_row != self._has_top_row(0, self.held):
            gain = -1 if start_has_top_row else 1
        if owed or self.held < self.k or (start.shape[0] and gain < 0):
            self._free_all()
            self.freed = 0
            for i in range(start.shape[0]):
                self._hold(start[i])

    def improve(self, double work, double patience, runner):
        """Run rounds on a whole sample, until `work` is spent or time is up.

        Return True if it ended sooner, after `patience` work with no gain.
        """
        cdef double end = self.tree.work + work
        cdef double give_up_at = self.tree.work + patience
        cdef double until
        while self.held == self.k and self.tree.work < end and runner.seconds_left > 0:
            runner.checkpoint()
            until = min(end, self.tree.work + CHECKPOINT_WORK)
            with nogil:
                while self.tree.work < min(until, give_up_at):
                    self._free_some()
                    self._pose(ROUND_ITEMS)
                    self.tree.explore(self.tree.work + ROUND_WORK)
                    if self.tree.improved:
                        give_up_at = self.tree.work + patience
                    self._refill()
            if self.tree.work >= give_up_at:
                return True
        return self.held < self.k

    def prove(self, double work, runner):
        """Search all samples, for about `work`. Return whether none is better than `rows`."""
        cdef bint done = False
        cdef int64_t until
        self._free_all()
        self._pose(self.scores.shape[0])
        while not done and work > 0 and runner.seconds_left > 0:
            runner.checkpoint()
            until = self.tree.work + <int64_t>min(work, CHECKPOINT_WORK)
            with nogil:
                done = self.tree.explore(until)
            work -= CHECKPOINT_WORK
        self._refill()
        return done

    def beats_those_without_top_row(self, double work, runner):
        """After a proof: whether `work` shows that no sample without a top row scores more."""
        cdef bint done = False
        cdef Py_ssize_t item
        if not self._has_top_row(0, self.held):
            return True
        self._free_all()
        self._pose(self.scores.shape[0])
        for item in range(self.tree.top_rows):
            self.tree.free[0, item >> 6] ^= bit(item)
        self.tree.has_top_row = False
        work += self.tree.work
        while not (done or self.tree.improved) and self.tree.work < work:
            runner.checkpoint()
            with nogil:
                done = self.tree.explore(self.tree.work + ROUND_WORK)
        done = done and not self.tree.improved
        self.tree.improved = False  # So that the sample stays as it was.
        self._refill()
        return done

    cdef bint _has_top_row(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Whether a top row is in these places."""
        cdef Py_ssize_t place
        for place in range(start, stop):
            if self.picks[place] < self.top_rows:
                return True
        return False

    cdef void _free_some(self) noexcept nogil:
        """Free the worst pick, and those in the way of a random row and of rows near those."""
        cdef Py_ssize_t worst = 0, place, row, source
        for place in range(self.k):
            if self.picks[place] > self.picks[worst]:
                worst = place
        cdef bint lacks_top_row = self.top_rows and not self._has_top_row(0, self.k)
        if lacks_top_row and not draw(&self.draws, TOP_ROW_ROUNDS):
            row = draw(&self.draws, self.top_rows)
        elif draw(&self.draws, 2):  # A row that scores more than the worst pick, or else a pick.
            row = draw(&self.draws, self.picks[worst] + 1)
        else:
            row = self.picks[draw(&self.draws, self.k)]
        self._free(worst)
        cdef Py_ssize_t wanted = FEWEST_FREED + draw(&self.draws, MOST_FREED - FEWEST_FREED + 1)
        wanted = min(wanted, self.k)
        for _ in range(TRIES * wanted):
            if self.freed >= wanted:
                break
            self._free_for(row, wanted)
            source = self.picks[self.held + draw(&self.draws, self.freed)]
            place = draw(&self.draws, self.starts[source + 1] - self.starts[source])
            row = self.conflicts[self.starts[source] + place]

    cdef void _free_for(self, Py_ssize_t row, Py_ssize_t most) noexcept nogil:
        """Free the picks that block a row, and one of its stratum, until `most` are free."""
        cdef Py_ssize_t stratum = self.strata[row], place, i
        cdef Py_ssize_t last = draw(&self.draws, self.held)  # The one of its stratum is up to here.
        cdef bint alike
        for i in range(self.starts[row], self.starts[row + 1]):
            self.item_of[self.conflicts[i]] = 0
        for place in reversed(range(self.held)):
            alike = place <= last and self.strata[self.picks[place]] == stratum
            if (alike or self.item_of[self.picks[place]] == 0) and self.freed < most:
                self._free(place)
                if alike:
                    stratum = -1
        for i in range(self.starts[row], self.starts[row + 1]):
            self.item_of[self.conflicts[i]] = -1
        self.tree.work += 2 * (self.starts[row + 1] - self.starts[row] + self.k)

    cdef void _pose(self, Py_ssize_t most) noexcept nogil:
        """Have the tree fill the open places, from the freed picks and `most` other rows."""
        cdef Py_ssize_t groups = self.group_of.shape[0], item, group
        self._choose_items(most)
        self.tree.words = self.tree.items // 64 + 1
        self.tree.places = self.k - self.held
        self.tree.depth = self.tree.groups = self.tree.top_rows = 0
        self.tree.improved = False
        self.tree.to_beat = 0 if self.freed else -INFINITY
        for item in range(self.held, self.held + self.freed):
            self.tree.to_beat += self.scores[self.picks[item]]
        self.tree.to_beat *= 1 - self.tree.rounding
        self.tree.has_top_row = self._has_top_row(self.held, self.held + self.freed)
        self._clear(&self.tree.free[0, 0])
        for item in range(self.tree.items):
            self._add_item(item, self.items[item])
            self.tree.top_rows += self.items[item] < self.top_rows
        if self._has_top_row(0, self.held):  # Then only the total counts.
            self.tree.top_rows = 0
            self.tree.has_top_row = False
        for group in range(groups):
            if self.group_of[group] < 0 and self.tally.counts[group] < self.tally.low[group]:
                # The group has no row at all, so nothing will do.
                self.tree.to_beat = INFINITY
                self.tree.has_top_row = True
            self.group_of[group] = -1
        for item in range(self.tree.items):
            self.item_of[self.items[item]] = -1
        self.tree.work += 2 * (self.scores.shape[0] + groups) + self.allowance.shape[0] + 1

    cdef void _choose_items(self, Py_ssize_t most) noexcept nogil:
        """The best rows that the held picks allow. A stratum gets more for each freed pick."""
        cdef Py_ssize_t count = self.scores.shape[0], others = 0, items = 0, place, row
        cdef int64_t share = most // (self.freed + 1) + 1 if count > most else count
        self.allowance[:] = share
        for place in range(self.held, self.held + self.freed):
            self.item_of[self.picks[place]] = 0
            self.allowance[self.strata[self.picks[place]]] += share
        for row in range(count):
            if not self._may_hold(row):
                continue
            if self.item_of[row] < 0:
                if others >= most or not self.allowance[self.strata[row]]:
                    continue
                self.allowance[self.strata[row]] -= 1
                others += 1
            self.items[items] = row
            self.item_of[row] = items
            items += 1
        self.tree.items = items

    cdef void _add_item(self, Py_ssize_t item, Py_ssize_t row) noexcept nogil:
        """Give the tree a row's score, conflicts and groups. It numbers groups as they come."""
        cdef Py_ssize_t stratum = self.strata[row], other, group, i
        self.tree.scores[item] = self.scores[row]
        self.tree.free[0, item >> 6] |= bit(item)
        self._clear(&self.tree.conflicts[item, 0])
        for i in range(self.starts[row], self.starts[row + 1]):
            other = self.item_of[self.conflicts[i]]
            if other >= 0:
                self.tree.conflicts[item, other >> 6] |= bit(other)
        self.tree.work += 20 + self.starts[row + 1] - self.starts[row]
        for i in range(self.tally.starts[stratum], self.tally.starts[stratum + 1]):
            group = self.tally.groups[i]
            if self.group_of[group] < 0:
                self.group_of[group] = other = self.tree.groups
                self.tree.owed[other] = self.tally.low[group] - self.tally.counts[group]
                self.tree.allowed[other] = self.tally.high[group] - self.tally.counts[group]
                self._clear(&self.tree.members[other, 0])
                self.tree.groups += 1
            self.tree.members[self.group_of[group], item >> 6] |= bit(item)

    cdef inline void _clear(self, uint64_t* items) noexcept nogil:
        cdef Py_ssize_t word
        for word in range(self.tree.words):
            items[word] = 0

    cdef void _refill(self) noexcept nogil:
        """Hold what the tree found, or else the freed picks again."""
        cdef Py_ssize_t place
        if self.tree.improved:
            for place in range(self.tree.places):
                self._hold(self.items[self.tree.best[place]])
        else:
            for _ in range(self.freed):
                self._hold(self.picks[self.held])
        self.freed = 0

    cdef inline bint _may_hold(self, Py_ssize_t row) noexcept nogil:
        return not self.blocked[row] and has_room(self.tally, self.strata[row])

    cdef void _hold(self, Py_ssize_t row) noexcept nogil:
        self.picks[self.held] = row
        self._count(row, 1)

    cdef void _free(self, Py_ssize_t place) noexcept nogil:
        cdef Py_ssize_t last = self.held - 1
        self.picks[place], self.picks[last] = self.picks[last], self.picks[place]
        self.freed += 1
        self._count(self.picks[last], -1)

    cdef void _free_all(self) noexcept nogil:
        while self.held:
            self._free(self.held - 1)

    cdef inline void _count(self, Py_ssize_t row, int sign) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.starts[row], self.starts[row + 1]):
            self.blocked[self.conflicts[i]] += sign
        count_in(self.tally, self.strata[row], sign)
        self.held += sign
