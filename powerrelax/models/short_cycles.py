"""Find short cycles of the network, and divide them into triangles.

These heuristics only choose where constraints are added, so no proof relies on them.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, laplacian
from scipy.sparse.linalg import splu

from powerrelax.network import Network
from powerrelax.network.parts import Indices
from powerrelax.network.topology import (
    components,
    first_of_each,
    graph_of,
    neighbour_sets,
)

Graph = list[set[int]]  # each bus's neighbours
Cycle = list[int]


def cycle_basis(size: int, f: Indices, t: Indices) -> list[Cycle]:
    """A cycle basis, which is a set of cycles that every cycle of the graph is a sum of.

    Edges are added in breadth-first order. When an edge closes a cycle, the shortest cycle through
    it among the edges so far joins the basis. That keeps the cycles short.
    """
    place = np.argsort(_breadth_first(size, f, t))
    early, late = np.where(place[f] < place[t], [f, t], [t, f])
    order = np.lexsort([place[early], place[late]])
    graph: Graph = [set() for _ in range(size)]
    basis = []
    for i, j in zip(early[order].tolist(), late[order].tolist(), strict=True):
        if graph[j]:
            basis.append(_shortest_path(graph, i, j))
        graph[i].add(j)
        graph[j].add(i)
    return basis


def basis_and_shortest(size: int, f: Indices, t: Indices) -> list[Cycle]:
    """A cycle basis, and the shortest cycle through each edge that lies on any cycle."""
    basis = cycle_basis(size, f, t)
    graph = neighbour_sets(size, f, t)
    on_cycles = {(min(edge), max(edge)) for each in basis for edge in _edges(each)}
    shortest = []
    for i, j in sorted(on_cycles):
        graph[i].remove(j)
        graph[j].remove(i)
        shortest.append(_shortest_path(graph, i, j))
        graph[i].add(j)
        graph[j].add(i)
    return list({frozenset(each): each for each in basis + shortest}.values())


def elimination_rank(size: int, f: Indices, t: Indices) -> list[int]:
    """Each bus's position in the minimum-degree elimination ordering that SuperLU finds."""
    graph = graph_of(size, f, t, np.ones(len(f)))
    matrix = sp.csc_array(laplacian(graph + graph.T) + sp.eye_array(size))
    options = {"SymmetricMode": True}
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c.tolist()


def triangulated_cycles(net: Network) -> Graph:
    """The edges of the short cycles, and the fill-in edges that cut those cycles into triangles.

    Buses are eliminated from every cycle in the same order, so that neighbouring cycles share
    their fill-in edges.
    """
    pairs = net.pairs
    edges = len(net.bus), pairs.f, pairs.t
    cycles, rank = basis_and_shortest(*edges), elimination_rank(*edges)
    graph: Graph = [set() for _ in rank]
    for cycle in cycles:
        before, after = {j: i for i, j in _edges(cycle)}, dict(_edges(cycle))
        for corner in sorted(cycle, key=rank.__getitem__)[:-2]:
            i, j = before[corner], after[corner]
            graph[corner] |= {i, j}
            graph[i] |= {corner, j}
            graph[j] |= {corner, i}
            after[i], before[j] = j, i
    return graph


def triangles_in(graph: Graph) -> list[list[int]]:
    """Every triangle of the graph, including those that span several cycles.

    Those need no further fill-in edges, and they raise the bound considerably.
    """
    edges = ((i, j) for i, near in enumerate(graph) for j in near if i < j)
    return sorted([i, j, k] for i, j in edges for k in graph[i] & graph[j] if j < k)


def _edges(cycle: Cycle) -> list[tuple[int, int]]:
    return list(zip(cycle, cycle[1:] + cycle[:1], strict=True))


def _breadth_first(size: int, f: Indices, t: Indices) -> Indices:
    """All buses in breadth-first order, from an added node that is joined to every island."""
    roots = first_of_each(components(size, f, t))
    f, t = np.append(f, roots), np.append(t, np.full(len(roots), size))
    graph = graph_of(size + 1, f, t, np.ones(len(f)))
    return breadth_first_order(graph, size, directed=False, return_predecessors=False)[1:]


def _shortest_path(graph: Graph, start: int, end: int) -> Cycle:
    """A shortest path between two connected buses, by a breadth-first search from both ends."""
    came_from: list[dict[int, int]] = [{start: -1}, {end: -1}]
    fronts = [[start], [end]]
    while True:
        side = len(fronts[1]) < len(fronts[0])
        seen, other, front = came_from[side], came_from[not side], []
        for i in fronts[side]:
            for j in sorted(graph[i]):
                if j in other:
                    return _way_back(seen, i)[::-1] + _way_back(other, j)
                if j not in seen:
                    seen[j] = i
                    front.append(j)
        fronts[side] = front


def _way_back(came_from: dict[int, int], bus: int) -> list[int]:
    path = [bus]
    while (bus := came_from[bus]) >= 0:
        path.append(bus)
    return path
