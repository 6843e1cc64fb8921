"""Conflict graphs: which items may not both be in a sample. Sets of items are held as bits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import intrinsic

from duckfair.scan.instructions import trailing_zeros
from duckfair.scan.jit import Array, inner_kernel, int64, kernel
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner

_CLIQUES_AT_A_TIME = 2048


@dataclass(frozen=True)
class Conflicts:
    items: Array
    """The caller's numbers for the items that are left, the least constrained first."""
    strata: Array
    graph: Array

    @staticmethod
    def among(matrix: Array, allowed: Array, strata: Array, runner: Runner) -> "Conflicts":
        """Keep the allowed items that a sample might need. `matrix` has a true diagonal."""
        items = np.flatnonzero(allowed)
        while True:
            runner.checkpoint()
            own = matrix[items][:, items]
            needed = np.ones(len(items), bool)
            _drop_dominated(bitsets(own), strata[items].astype(np.int64), needed)
            if needed.sum() >= 0.98 * len(items):
                break
            items = items[needed]
        order = np.argsort(own.sum(axis=1), kind="stable")
        return Conflicts(items[order], strata[items[order]], bitsets(own[order][:, order]))

    def cliques(self) -> Iterator[Ragged]:
        """Cover every conflict with maximal cliques, a few thousand at a time."""
        uncovered = self.graph ^ bitsets(np.eye(len(self.items), dtype=bool))
        while uncovered.any():
            cliques = np.zeros((_CLIQUES_AT_A_TIME + 1, self.graph.shape[1]), np.uint64)
            count = _cover(self.graph, uncovered, cliques[1:], cliques[0])
            members = np.unpackbits(cliques[1:].view(np.uint8), axis=1, bitorder="little")
            owners, items = np.nonzero(members)
            yield Ragged.from_pairs(owners, items, count)


def bitsets(matrix: Array) -> Array:
    padded = np.zeros((len(matrix), matrix.shape[1] // 64 * 64 + 64), bool)
    padded[:, : matrix.shape[1]] = matrix
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def _count_ones(_typing: Any, word: Any) -> Any:
    return word(word), lambda _context, builder, _signature, given: builder.ctpop(given[0])


count_ones: Callable[[np.uint64], int] = intrinsic(_count_ones)


@inner_kernel
def bit(item: int) -> np.uint64:
    """The item's bit within its word, which is word `item >> 6`."""
    return np.uint64(1) << np.uint64(item & 63)


@inner_kernel
def first_common(left: Array, right: Array) -> int:
    """The lowest item in both sets, or -1."""
    for word in range(len(left)):
        if left[word] & right[word]:
            return 64 * word + int64(trailing_zeros(left[word] & right[word]))
    return -1


@inner_kernel
def count_common(left: Array, right: Array) -> int:
    """How many items are in both sets. `right` may be the longer."""
    count = 0
    for word in range(len(left)):
        count += int64(count_ones(left[word] & right[word]))
    return count


@kernel
def _drop_dominated(graph: Array, strata: Array, needed: Array) -> None:
    """Drop an item if a neighbour of its stratum has no conflict that it lacks."""
    for item in range(len(graph)):
        for other in range(len(graph)):
            rival = other != item and needed[other] and strata[other] == strata[item]
            if rival and graph[item, other >> 6] & bit(other):
                word = 0
                while word < graph.shape[1] and not graph[other, word] & ~graph[item, word]:
                    word += 1
                if word == graph.shape[1]:
                    needed[item] = False
                    break


@kernel
def _cover(graph: Array, uncovered: Array, cliques: Array, free: Array) -> int:
    """Grow maximal cliques over the uncovered edges, until `cliques` is full. Return how many."""
    count = 0
    for item in range(len(graph)):
        while count < len(cliques) and first_common(uncovered[item], graph[item]) >= 0:
            clique, member = cliques[count], item
            for word in range(len(free)):
                free[word] = graph[item, word]
            while member >= 0:
                clique[member >> 6] |= bit(member)
                for word in range(len(free)):
                    free[word] &= graph[member, word] & ~clique[word]
                member = first_common(free, uncovered[member])
                member = member if member >= 0 else first_common(free, uncovered[item])
                member = member if member >= 0 else first_common(free, free)
            for member in range(len(graph)):
                if clique[member >> 6] & bit(member):
                    for word in range(len(free)):
                        uncovered[member, word] &= ~clique[word]
            count += 1
    return count
