"""The network as a graph: its components, its pairs of neighbouring buses and its cliques."""

import heapq
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra, minimum_spanning_tree

from powerrelax.network.parts import Branches, Floats, Indices, Part


@dataclass(frozen=True, eq=False)
class Pairs(Part):
    """The pairs of neighbouring buses, each once.

    One ``branch`` represents each pair, and gives it its direction from ``f`` to ``t``.
    ``of_branch`` has an entry for each branch, which is the position of that branch's pair.
    """

    branch: Indices
    f: Indices
    t: Indices
    angle_min: Floats
    angle_max: Floats
    of_branch: Indices


def first_of_each(group: Indices, order: Indices | None = None) -> Indices:
    """The first member of each group, by position or else in this order of positions."""
    order = np.arange(len(group)) if order is None else order
    return order[np.unique(group[order], return_index=True)[1]]


def pairs_of(branch: Branches) -> Pairs:
    """The pairs, with the tightest angle limits of their branches.

    The branch of least impedance represents its pair, because it carries the most power.
    """
    key = np.minimum(branch.f, branch.t) * 2**32 + np.maximum(branch.f, branch.t)
    order = np.argsort(branch.r**2 + branch.x**2, kind="stable")
    first = first_of_each(key, order)
    pair = np.searchsorted(key[first], key)
    forward = branch.f == branch.f[first][pair]
    low, high = np.full(len(first), -np.inf), np.full(len(first), np.inf)
    np.maximum.at(low, pair, np.where(forward, branch.angle_min, -branch.angle_max))
    np.minimum.at(high, pair, np.where(forward, branch.angle_max, -branch.angle_min))
    return Pairs(first, branch.f[first], branch.t[first], low, high, pair)


def graph_of(size: int, f: Indices, t: Indices, weight: Floats) -> sp.csr_array:
    """A weighted adjacency matrix with 32-bit indices, which older versions of SciPy need."""
    return sp.csr_array((weight, (f.astype(np.int32), t.astype(np.int32))), shape=(size, size))


def edges_between(
    size: int, f: Indices, t: Indices, start: Indices, stop: Indices
) -> tuple[Indices, Indices]:
    """The edge from each start to its stop, and its direction: 1, -1, or 0 if there is no edge."""
    if not len(start):
        return start, start
    numbers = sp.csr_array((np.arange(1, len(f) + 1), (f, t)), shape=(size, size))
    signed = (numbers - numbers.T)[start, stop]
    return (abs(signed) - 1).clip(0), np.sign(signed)


def components(size: int, f: Indices, t: Indices) -> Indices:
    """The number of the connected component that each bus is in."""
    graph = graph_of(size, f, t, np.ones(len(f)))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def widest_forest(size: int, f: Indices, t: Indices, width: Floats) -> Indices:
    """The edges of a spanning forest that has the greatest total ``width``."""
    order = np.argsort(-width, kind="stable")
    f, t = f[order], t[order]
    rank = first_of_each(np.ravel_multi_index((f, t), (size, size)))
    graph = graph_of(size, f[rank], t[rank], rank.astype(float) + 1)
    return order[minimum_spanning_tree(graph).data.astype(np.intp) - 1]


def angle_reach(size: int, f: Indices, t: Indices, limit: Floats, roots: Indices) -> Floats:
    """The largest angle between each bus and a root, if each edge spans at most its ``limit``."""
    graph = graph_of(size, f, t, limit + 1e-12)  # a zero would be no edge
    return dijkstra(graph, directed=False, indices=roots, min_only=True)


def incidence(owner: Indices, size: int) -> sp.csc_array:
    """The matrix that adds up each owner's entries of a vector."""
    count = len(owner)
    return sp.csc_array((np.ones(count), owner, np.arange(count + 1)), shape=(size, count))


def neighbour_sets(size: int, f: Indices, t: Indices) -> list[set[int]]:
    """For each bus, the set of buses that an edge joins it to."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for i, j in zip(f.tolist(), t.tolist(), strict=True):
        neighbours[i].add(j)
        neighbours[j].add(i)
    return neighbours


def chordal_cliques(size: int, f: Indices, t: Indices) -> list[list[int]]:
    """The maximal cliques of a chordal extension of this graph.

    The elimination ordering is by minimum degree, and then by position. Certificates of version 1
    do not store their cliques, so this result must never change.
    """
    neighbours = neighbour_sets(size, f, t)
    queue = sorted((len(near), i) for i, near in enumerate(neighbours))
    cliques, remainders, done = [], set(), set()
    while queue:
        degree, i = heapq.heappop(queue)
        near = neighbours[i]
        if i in done or degree != len(near):
            continue
        done.add(i)
        if frozenset(near | {i}) not in remainders:
            cliques.append(sorted(near | {i}))
        remainders.add(frozenset(near))
        for j in near:
            neighbours[j] = (neighbours[j] | near) - {i, j}
            heapq.heappush(queue, (len(neighbours[j]), j))
    return cliques
