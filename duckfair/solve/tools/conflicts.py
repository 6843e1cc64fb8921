"""Conflict graphs: which items may not both be in a sample. Sets of items are held as bits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from duckfair.scan import Array
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Problem, Quotas
from duckfair.solve.tools.bits import bitsets, conflict_graph, grow_cliques, undominated
from duckfair.solve.tools.branching import Branching

# Dominated items are sought again only if the last pass left less than this share. A guess.
_WORTH_A_PASS = 0.98

_CLIQUES_AT_A_TIME = 2048  # Between two checkpoints.


@dataclass(frozen=True)
class Conflicts:
    """The conflicts at one level.

    An item is *dominated* if one that it conflicts with, in its stratum, has only conflicts that it
    has too. That one can always take its place, so it is left out.
    """

    items: Array
    """The caller's numbers for the items that are left, the least constrained first."""
    strata: Array
    graph: Array
    """(items, words) each item's conflicts, itself among them."""

    @staticmethod
    def of(problem: Problem, proxies: Array, level: float) -> "Conflicts":
        """Among the rows that a sample above the level might need. `proxies` has every pair."""
        items = (problem.clearances > level).nonzero()[0]
        strata = problem.strata.astype(np.int64)
        while True:
            problem.runner.checkpoint()
            graph = conflict_graph(proxies, level, items)
            needed = undominated(graph, strata[items])
            if np.count_nonzero(needed) >= _WORTH_A_PASS * len(items):
                break
            items = items[needed]
        items = items[np.bitwise_count(graph).sum(axis=1).argsort(kind="stable")]
        return Conflicts(items, strata[items], conflict_graph(proxies, level, items))

    def cliques(self) -> Iterator[Ragged]:
        """Cover every conflict with maximal cliques, a few thousand at a time."""
        uncovered = self.graph ^ bitsets(np.eye(len(self.items), dtype=bool))
        while uncovered.any():
            cliques = grow_cliques(self.graph, uncovered, _CLIQUES_AT_A_TIME)
            members = np.unpackbits(cliques.view(np.uint8), axis=1, bitorder="little")
            owners, items = np.nonzero(members)
            yield Ragged.from_pairs(owners, items, len(cliques))

    def branch(
        self, quotas: Quotas, runner: Runner, work: float = np.inf, timed: bool = True
    ) -> Array | None:
        """`Branching.find` among these items, in the caller's numbers."""
        found = Branching(self.graph, self.strata, quotas).find(runner, work, timed)
        return None if found is None else self.items[found]
