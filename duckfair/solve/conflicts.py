"""Is there a sample with no two rows in conflict? One integer program, kept small."""

import numpy as np

from duckfair.scan.jit import Array, inner_kernel, kernel
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.problem import Quotas
from duckfair.solve.program import Program, UndecidedError

_CLIQUES_AT_A_TIME = 2048


def conflict_free(
    conflicts: Array,
    strata: Array,
    capacities: Array,
    quotas: Quotas,
    runner: Runner,
    nodes: int | None = None,
) -> Array | None:
    """Return how often to take each item so as to meet the quotas, or None if it cannot be done.

    `conflicts` is a symmetric matrix with a true diagonal. An item that may be taken more than
    once must have no other conflict. Raises `UndecidedError` at the time limit or after `nodes`.
    """
    items = np.flatnonzero(capacities)
    while True:
        runner.checkpoint()
        graph = _bitsets(conflicts[np.ix_(items, items)])
        needed = np.ones(len(items), bool)
        _drop_dominated(graph, strata[items].astype(np.int64), needed)
        if needed.all():
            break
        items = items[needed]

    program = Program.meeting(quotas, strata[items], capacities[items])
    # One limit for a whole clique is both smaller and tighter than one for each of its pairs.
    uncovered = graph ^ _bitsets(np.eye(len(items), dtype=bool))
    while uncovered.any():
        runner.checkpoint()
        if runner.seconds_left <= 0:
            raise UndecidedError
        cliques = np.zeros((_CLIQUES_AT_A_TIME + 1, graph.shape[1]), np.uint64)
        count = _cover(graph, uncovered, cliques[1:], cliques[0])
        members = np.unpackbits(cliques[1 : count + 1].view(np.uint8), axis=1, bitorder="little")
        program.limit(Ragged.from_pairs(*np.nonzero(members), count), 0, 1)
    solution = program.solve(runner, seconds=runner.seconds_left, nodes=nodes)
    if solution is None:
        return None
    taken = np.zeros(len(capacities), np.int64)
    taken[items] = solution
    return taken


def _bitsets(matrix: Array) -> Array:
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


@inner_kernel
def _bit(item: int) -> np.uint64:
    return np.uint64(1) << np.uint64(item & 63)


@inner_kernel
def _first_common(left: Array, right: Array) -> int:
    for word in range(len(left)):
        if left[word] & right[word]:
            for item in range(64 * word, 64 * word + 64):
                if left[word] & right[word] & _bit(item):
                    return item
    return -1


@kernel
def _drop_dominated(graph: Array, strata: Array, needed: Array) -> None:
    """Drop an item if a neighbour of its stratum has no conflict that it lacks."""
    for item in range(len(graph)):
        for other in range(len(graph)):
            rival = other != item and needed[other] and strata[other] == strata[item]
            if rival and graph[item, other >> 6] & _bit(other):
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
        while count < len(cliques) and _first_common(uncovered[item], graph[item]) >= 0:
            clique, member = cliques[count], item
            for word in range(len(free)):
                free[word] = graph[item, word]
            while member >= 0:
                clique[member >> 6] |= _bit(member)
                for word in range(len(free)):
                    free[word] &= graph[member, word] & ~clique[word]
                member = _first_common(free, uncovered[member])
                member = member if member >= 0 else _first_common(free, uncovered[item])
                member = member if member >= 0 else _first_common(free, free)
            for member in range(len(graph)):
                if clique[member >> 6] & _bit(member):
                    for word in range(len(free)):
                        uncovered[member, word] &= ~clique[word]
            count += 1
    return count
