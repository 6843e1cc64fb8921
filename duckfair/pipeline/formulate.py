"""How the rows of a table and the quotas of its groups make a problem for the solver."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from duckfair.errors import LimitError, QuotaError, listing
from duckfair.pipeline.encode.encoder import Encoder
from duckfair.pipeline.encode.rows import Rows
from duckfair.pipeline.read.batch import Batch
from duckfair.plan.steps import Trace
from duckfair.request.group_counts import Allocation
from duckfair.request.limits import MOST_SIGNATURES
from duckfair.request.options import Options
from duckfair.request.quotas import Key, describe
from duckfair.scan import Array, cached
from duckfair.scan.ragged import Ragged, in_order_of
from duckfair.scan.runner import Runner
from duckfair.solve.objective import Objective
from duckfair.solve.problem import Problem, Quotas, UndecidedError
from duckfair.solve.registry import OBJECTIVES
from duckfair.solve.tools.counts import conflicting_groups, stratum_counts

# A row's rank is the hash of its values, plus its code times this odd number. So copies of a point
# in different groups do not tie.
_SALT = np.uint64(0x9E3779B97F4A7C15)

_TRIM_BYTES = 1 << 22  # A smaller batch is not worth a call to the allocator.


@dataclass(frozen=True)
class Formulation:
    """All that is known after the census: enough to turn any batch into part of the problem."""

    encoder: Encoder
    allocation: Allocation
    options: Options
    rows_kept: int

    @cached
    def objective(self) -> Objective:
        return OBJECTIVES[self.options.objective]

    def __getstate__(self) -> dict[str, object]:
        """What is cached does not travel to a cluster."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def overlap(self) -> bool:
        return self.options.overlap

    @property
    def level(self) -> float:
        """The proxy at or below which two rows are closer than `min_distance`."""
        return self.encoder.units.level(self.options.min_distance or 0)

    def precedence(self, rows: Rows, some: Array | slice = slice(None)) -> Array:
        """Of copies, the row with the lowest of these numbers is chosen.

        That is its lot. But whoever drops duplicates expects the first to stay, so thinning goes by
        the ids, unless a score or a key says that the rows' order means nothing.
        """
        if self.options.traits.thins and rows.scores is None and rows.keys is None:
            return rows.ids[some]
        return rows.lots(self.options.seed, some)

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
        codes = self.codes_of(batch)
        space = self.encoder.encode(batch)
        salt = codes.astype(np.uint64) if codes.ndim == 1 else codes @ self._word_salts
        salt *= _SALT
        np.add(space.ranks, salt, out=space.ranks)
        return Rows(batch.ids, space, codes, batch.scores, batch.keys, batch.row_weights)

    def encode_free(self, batch: Batch) -> Rows:
        """Encode the rows that are not kept and that matter to the choice."""
        if batch.kept is not None and batch.kept.any():
            batch = batch.where(~batch.kept)
        return self.that_matter(self.encode(batch)) if len(batch) else self.no_rows()

    def that_matter(self, rows: Rows) -> Rows:
        """Drop the rows that can neither be chosen nor affect the choice."""
        if self.overlap and not self.objective.weighted:
            wanted = ~(rows.codes & self._mask(self._high == 0)).any(axis=1)
            if self.allocation.k is None:
                wanted &= (rows.codes & self._mask(self._low > 0)).any(axis=1)
        elif self._all_active:
            return rows
        else:
            wanted = self._active[rows.codes]
        return rows if wanted.all() else rows[np.flatnonzero(wanted)]

    def encode_kept(self, batches: list[Batch], runner: Runner) -> Rows:
        """Encode the kept rows, and let go of their batches."""
        if not batches:
            return self.no_rows()
        return self.in_order(gather(batches, self.encode, runner, lambda: None))

    def in_order(self, kept: Rows) -> Rows:
        """Put kept rows in an order that depends on their values and lots alone."""
        return kept[in_order_of(kept.space.ranks, self.precedence(kept))]

    def no_rows(self) -> Rows:
        options = self.options
        words = np.empty((0, len(self._word_salts)), np.uint64)
        return Rows(
            ids=np.empty(0, np.int64),
            space=self.encoder.no_points(),
            codes=words if self.overlap else np.empty(0, np.int32),
            scores=np.empty(0) if options.score else None,
            keys=np.empty(0, np.uint64) if options.key else None,
            row_weights=np.empty(0) if options.row_weight else None,
        )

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
        self,
        rows: Rows,
        kept: Rows,
        runner: Runner,
        *,
        drop_radius: float | None = None,
        multiplicities: Array | None = None,
        trace: Trace | None = None,
    ) -> Problem:
        """Pose the problem on rows from `encode_free`, with what the kept rows leave of quotas."""
        quotas, strata = self._stratified(rows.codes)
        return Problem(
            space=rows.space,
            strata=strata,
            quotas=quotas,
            kept=kept.space.points,
            runner=runner,
            drop_radius=drop_radius,
            multiplicities=multiplicities,
            row_weights=rows.row_weights,
            lots=rows.lots(self.options.seed) if self.options.traits.random else None,
            scores=rows.scores,
            stretch=self.encoder.stretch,
            trace=trace or Trace(),
        )

    def _stratified(self, codes: Array) -> tuple[Quotas, Array]:
        """The solver's quotas, and each row's stratum."""
        active = self._active
        if self._all_active and not self.overlap:
            return self.disjoint_quotas, codes
        if not active.any():
            return self.disjoint_quotas, np.zeros(len(codes), np.int32)
        if not self.overlap:
            return self.disjoint_quotas, self.strata_of_codes[codes]
        signatures, strata = distinct_signatures(codes & self._mask(active))
        starts, groups = self.groups_of(signatures)
        groups_of = Ragged(starts, self.strata_of_codes[groups].astype(int))
        return Quotas(self._low[active], self._high[active], self._k, groups_of, True), strata

    @cached
    def disjoint_quotas(self) -> Quotas:
        """Of the groups that the solver needs to know of; one for all rows if there are none."""
        k = self._k or 0
        if self._all_active:
            return self._narrowed
        if not self._active.any():
            return Quotas.disjoint(np.array([k]), np.array([k]), k)
        return Quotas.disjoint(self._low[self._active], self._high[self._active], k)

    @property
    def strata_of_codes(self) -> Array:
        """Each group's place among those, or -1."""
        return np.where(self._active, self._active.cumsum(dtype=np.int32) - 1, -1)

    @property
    def group_sizes(self) -> Array:
        """The free rows of the whole table in each of the problem's groups."""
        sizes = self.allocation.groups.available - self.allocation.groups.kept
        return sizes[self._active] if self._active.any() else np.array([2**40])

    def checked(self, problem: Problem, argument: str) -> Problem:
        """Name the quotas that cannot hold together. Disjoint ones are checked already."""
        if not self.overlap:
            return problem
        try:
            return self._with_valid_counts(problem, argument)
        except UndecidedError:
            raise LimitError(
                lambda say: (
                    "it ran out before any rows were found that meet all of "
                    f"{say.argument(argument)}, and there may be none."
                ),
                "Raise it, or give ranges in place of exact counts.",
                about="time_limit",
            ) from None

    def _with_valid_counts(self, problem: Problem, argument: str) -> Problem:
        clashing = list(self.allocation.groups.where(self._active))
        quotas, runner = problem.quotas, problem.runner
        sizes = np.bincount(problem.strata, minlength=quotas.strata)
        if not len(problem.space):
            if not (quotas.most or quotas.low.any()):
                return problem
        elif (counts := stratum_counts(quotas, sizes, runner)) is None:
            clashing = [clashing[g] for g in conflicting_groups(quotas, sizes, runner)]
        elif len(problem.space) < (self._k or 0):
            clashing = []
        else:
            return replace(problem, valid_counts=counts)
        # Rows of a group that has no room left were dropped, which may be the cause.
        clashing += self.allocation.groups.where(self._high == 0)
        named = [f"{quota.key[0]} = {describe(quota.key[1:])}: {quota}" for quota in clashing]
        total = "" if self.allocation.k is None else f" in k = {self.allocation.k:,} rows"
        raise QuotaError(
            f"these cannot all hold{total}: {listing(named, 12)}.",
            lambda say: (
                "Relax one of them" + (f", or change {say.argument('k')}." if total else ".")
            ),
            about=argument,
        )

    @cached
    def _numbers(self) -> dict[Key, int]:
        keys = self.allocation.groups.keys
        return dict(zip(keys, range(len(keys)), strict=True))

    @property
    def _k(self) -> int | None:
        return None if self.allocation.k is None else self.allocation.k - self.rows_kept

    @cached
    def _low(self) -> Array:
        return self.allocation.groups.floor - self.allocation.groups.kept

    @cached
    def _high(self) -> Array:
        return self.allocation.groups.cap - self.allocation.groups.kept

    @cached
    def _active(self) -> Array:
        """Which groups the solver needs to know of."""
        if self.overlap:
            capped = self.allocation.groups.cap < self.allocation.groups.available
            limited = (capped | self.objective.covering) & (self._high > 0)
            return np.asarray((self._low > 0) | limited | self.objective.weighted)
        return np.asarray((self._narrowed.high > 0) | self.objective.covering)

    @cached
    def _all_active(self) -> bool:
        return 0 < np.count_nonzero(self._active) == len(self._active)

    @cached
    def _narrowed(self) -> Quotas:
        """The quotas of all the groups, if they are disjoint."""
        return Quotas.disjoint(self._low, self._high, self._k or 0)

    @property
    def _word_salts(self) -> Array:
        return 2 * np.arange(len(self._numbers) // 64 + 1, dtype=np.uint64) ** 3 + 1

    def _mask(self, groups: Array) -> Array:
        bits = np.pad(groups, (0, 64 - len(groups) % 64))
        return np.packbits(bits, bitorder="little").view(np.uint64)


def gather(
    batches: list[Batch], encode: Callable[[Batch], Rows], runner: Runner, trim: Callable[[], None]
) -> Rows:
    """Encode one or more batches into one `Rows`, letting go of each on the way.

    `trim` hands back their memory, so that a table is never held twice.
    """
    if len(batches) == 1:
        return encode(batches.pop())
    starts = np.cumsum([0, *map(len, batches)]).tolist()
    whole = encode(batches[0].where(np.zeros(len(batches[0]), bool))).empty(starts[-1])
    pending = dict(enumerate(batches))
    batches.clear()

    def add(number: int) -> slice:
        rows = encode(pending.pop(number))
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


def renumber(rows: Rows, codes: Array) -> None:
    """Give rows of disjoint groups other codes, and the ranks that go with those, in place."""
    ranks = rows.space.ranks
    ranks += (codes - rows.codes).astype(np.uint64) * _SALT
    rows.codes = codes


def distinct_signatures(signatures: Array) -> tuple[Array, Array]:
    """Return the distinct rows in order, and each row's place among them."""
    words = signatures.shape[1]
    flat = signatures[:, 0] if words == 1 else signatures.view(f"V{8 * words}")[:, 0]
    distinct, places = np.unique(flat, return_inverse=True)
    if len(distinct) > MOST_SIGNATURES:
        raise LimitError(
            f"the rows fall into {len(distinct):,} combinations of the overlapping groups, past "
            f"the limit of {MOST_SIGNATURES:,}.",
            "Give quotas to fewer groups.",
            about="quotas",
        )
    return distinct.view(np.uint64).reshape(-1, words), places
