"""How the rows of a table and the quotas of its groups make a problem for the solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from duckfair.errors import LimitError, QuotaError, listing
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.read.batch import Batch
from duckfair.request.limits import MOST_SIGNATURES
from duckfair.request.quotas import Key, describe
from duckfair.request.shares import Allocation
from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Quotas, UndecidedError
from duckfair.solve.tools.counts import conflicting_groups, stratum_counts

SALT = np.uint64(0x9E3779B97F4A7C15)
"""A row's rank is the hash of its values, plus its code times this."""
_TRIM_BYTES = 1 << 22  # A smaller batch is not worth a call to the allocator.


@dataclass(frozen=True)
class Formulation:
    """All that is known after the census: enough to turn any batch into part of the problem."""

    encoder: Encoder
    allocation: Allocation
    overlap: bool
    covering: bool
    """Whether rows that cannot be picked still count, as they do for k-center and thinning."""
    rows_kept: int
    scored: bool = False
    weighted: bool = False
    """Whether each row weighs on the result, so that none may be dropped unless it is counted."""

    def codes_of(self, batch: Batch) -> Array:
        """Each row's groups, as `Rows.codes` has them."""
        labels = batch.labels
        codes = labels.numbered(self._numbers)
        if labels.rows is not None:
            groups, rows = codes[codes >= 0].astype(np.uint64), labels.rows[codes >= 0]
            codes = np.zeros((len(batch), len(self._numbers) // 64 + 1), np.uint64)
            np.bitwise_or.at(codes, (rows, groups >> 6), np.uint64(1) << (groups & 63))
        return codes

    def encode(self, batch: Batch) -> Rows:
        codes, space = self.codes_of(batch), self.encoder.encode(batch)
        # Copies of a point in different groups must not tie either.
        salt = codes.astype(np.uint64) if codes.ndim == 1 else codes @ self._word_salts
        np.add(space.ranks, salt * SALT, out=space.ranks)
        return Rows(batch.ids, space, codes, batch.scores)

    def encode_free(self, batch: Batch) -> Rows:
        """Encode the rows that are not kept and that matter to the choice."""
        rows = self.encode(batch)
        wanted = np.ones(len(rows), bool) if batch.kept is None else ~batch.kept
        if self.overlap and not self.weighted:
            wanted &= ~(rows.codes & self._mask(self._high == 0)).any(axis=1)
            if self.allocation.k is None:
                wanted &= (rows.codes & self._mask(self._low > 0)).any(axis=1)
        elif not self._active.all():
            wanted &= self._active[rows.codes]
        return rows if wanted.all() else rows[wanted]

    def encode_kept(self, batches: list[Batch]) -> Rows:
        """Encode the kept rows, in an order that depends on their values alone."""
        if not batches:
            return self.no_rows()
        kept = Rows.joined([self.no_rows(), *map(self.encode, batches)])
        return kept[np.argsort(kept.space.ranks, kind="stable")]

    def no_rows(self) -> Rows:
        codes = (
            np.empty((0, len(self._word_salts)), np.uint64) if self.overlap else np.empty(0, "i4")
        )
        return Rows(
            np.empty(0, np.int64),
            self.encoder.no_points(),
            codes,
            np.empty(0) if self.scored else None,
        )

    def gather(self, batches: list[Batch], runner: Runner, trim: Callable[[], None]) -> Rows:
        """`encode_free` all the batches into one, letting go of each on the way.

        `trim` hands back their memory, so that a table is never held twice.
        """
        if len(batches) == 1:
            return self.encode_free(batches.pop())
        starts = np.cumsum([0, *map(len, batches)]).tolist()
        whole, pending = self.no_rows().empty(starts[-1]), dict(enumerate(batches))
        batches.clear()

        def add(number: int) -> slice:
            rows = self.encode_free(pending.pop(number))
            whole.put(starts[number], rows)
            if rows.space.values.nbytes > _TRIM_BYTES:
                trim()
            return slice(starts[number], starts[number] + len(rows))

        filled = 0
        for part in runner.map(add, range(len(pending))):  # Close the gaps that dropped rows left.
            if part.start > filled:
                whole.put(filled, whole[part])
            filled += part.stop - part.start
        trim()
        return whole[:filled]

    def groups_of(self, codes: Array) -> Ragged:
        """List each row's groups, by their place in the allocation."""
        if not self.overlap:
            return Ragged(np.arange(len(codes) + 1), codes)
        parts = [np.empty((2, 0), np.int64)]
        for word, column in enumerate(codes.T):
            bits = np.unpackbits(column.copy().view(np.uint8), bitorder="little").reshape(-1, 64)
            parts.append(np.array(np.nonzero(bits)) + np.array([[0], [64 * word]]))
        owners, groups = np.concatenate(parts, axis=1)
        return Ragged.from_pairs(owners, groups, len(codes))

    def problem(
        self, rows: Rows, kept: Rows, runner: Runner, drop_radius: float | None = None
    ) -> Problem:
        """Pose the problem on rows from `encode_free`, with what the kept rows leave of quotas."""
        active = self._active
        if not active.any():
            quotas, strata = self.disjoint_quotas, np.zeros(len(rows), np.int32)
        elif self.overlap:
            signatures, strata = distinct_signatures(rows.codes & self._mask(active))
            starts, groups = self.groups_of(signatures)
            groups_of = Ragged(starts, self.strata_of_codes[groups].astype(int))
            quotas = Quotas(self._low[active], self._high[active], self._k, groups_of, True)
        else:
            quotas = self.disjoint_quotas
            strata = rows.codes if active.all() else self.strata_of_codes[rows.codes]
        return Problem(
            space=rows.space,
            strata=strata,
            quotas=quotas,
            kept=kept.space.points,
            runner=runner,
            drop_radius=drop_radius,
            scores=rows.scores,
            stretch=self.encoder.stretch,
        )

    @property
    def disjoint_quotas(self) -> Quotas:
        """Of the groups that the solver needs to know of; one for all rows if there are none."""
        active, k = self._active, self._k or 0
        if not active.any():
            return Quotas.disjoint(np.array([k]), np.array([k]), k)
        return Quotas.disjoint(self._low[active], self._high[active], k)

    @property
    def strata_of_codes(self) -> Array:
        """Each group's place among those, or -1."""
        return np.where(self._active, self._active.cumsum(dtype=np.int32) - 1, -1)

    @property
    def group_sizes(self) -> Array:
        """The free rows of the whole table in each of the problem's groups."""
        sizes = self.allocation.shares.available - self.allocation.shares.kept
        return sizes[self._active] if self._active.any() else np.array([2**40])

    def checked(self, problem: Problem, argument: str) -> Problem:
        """Name the quotas that cannot hold together. Disjoint ones are checked already."""
        if not self.overlap:
            return problem
        try:
            return self._with_valid_counts(problem, argument)
        except UndecidedError:
            raise LimitError(
                f"time_limit: it ran out before any rows were found that meet all of {argument}, "
                "and there may be none. Raise it, or give ranges in place of exact counts."
            ) from None

    def _with_valid_counts(self, problem: Problem, argument: str) -> Problem:
        shares = list(self.allocation.shares.where(self._active))
        quotas, runner = problem.quotas, problem.runner
        sizes = np.bincount(problem.strata, minlength=quotas.strata)
        if not len(problem.space):
            if not (quotas.most or quotas.low.any()):
                return problem
        elif (counts := stratum_counts(quotas, sizes, runner)) is None:
            shares = [shares[g] for g in conflicting_groups(quotas, sizes, runner)]
        elif len(problem.space) < (self._k or 0):
            shares = []
        else:
            return replace(problem, valid_counts=counts)
        # Rows of a group that has no room left were dropped, which may be the cause.
        shares += self.allocation.shares.where(self._high == 0)
        named = [f"{share.key[0]} = {describe(share.key[1:])}: {share}" for share in shares]
        total = "" if self.allocation.k is None else f" in k = {self.allocation.k:,} rows"
        raise QuotaError(
            f"{argument}: these cannot all hold{total}: {listing(named, 12)}. Relax one of them"
            f"{', or change k' if total else ''}."
        )

    @cached_property
    def _numbers(self) -> dict[Key, int]:
        keys = self.allocation.shares.keys
        return dict(zip(keys, range(len(keys)), strict=True))

    @property
    def _k(self) -> int | None:
        return None if self.allocation.k is None else self.allocation.k - self.rows_kept

    @cached_property
    def _low(self) -> Array:
        return self.allocation.shares.floor - self.allocation.shares.kept

    @cached_property
    def _high(self) -> Array:
        return self.allocation.shares.cap - self.allocation.shares.kept

    @cached_property
    def _active(self) -> Array:
        """Which groups the solver needs to know of."""
        if self.overlap:
            capped = self.allocation.shares.cap < self.allocation.shares.available
            limited = (capped | self.covering) & (self._high > 0)
            return np.asarray((self._low > 0) | limited | self.weighted)
        room = Quotas.disjoint(self._low, self._high, self._k or 0).high
        return np.asarray((room > 0) | self.covering)

    @property
    def _word_salts(self) -> Array:
        return 2 * np.arange(len(self._numbers) // 64 + 1, dtype=np.uint64) ** 3 + 1

    def _mask(self, groups: Array) -> Array:
        bits = np.pad(groups, (0, 64 - len(groups) % 64))
        return np.packbits(bits, bitorder="little").view(np.uint64)


def distinct_signatures(signatures: Array) -> tuple[Array, Array]:
    """Return the distinct rows in order, and each row's place among them."""
    words = signatures.shape[1]
    flat = signatures[:, 0] if words == 1 else signatures.view(f"V{8 * words}")[:, 0]
    distinct, places = np.unique(flat, return_inverse=True)
    if len(distinct) > MOST_SIGNATURES:
        raise LimitError(
            f"quotas: the rows fall into {len(distinct):,} combinations of the overlapping groups, "
            f"past the limit of {MOST_SIGNATURES:,}. Give quotas to fewer groups."
        )
    return distinct.view(np.uint64).reshape(-1, words), places
