"""Choose semidefinite blocks that are larger than cycle's triangles and smaller than sdp's cliques.

A block is a set of buses whose principal submatrix of W is held positive semidefinite. Larger
blocks give a higher bound, and take longer to solve.
"""

from typing import NamedTuple

from powerrelax.models import Choices, blocks, short_cycles
from powerrelax.network import Network
from powerrelax.network.topology import chordal_cliques, neighbour_sets

SIZES = (4, 6, 8, 12, 20, 40)  # the most buses in a block
# The blocks for bound tightening, and those for a final bound, may take this many times the effort
# of the quickest blocks.
INNER, OUTER = 1.7, 40


class BlockLists(NamedTuple):
    """Lists of blocks by name, and which of them suits each use. Uses often share one list."""

    choices: dict[str, Choices]
    quickest: str  # the list of least effort
    inner: str  # the strongest that is quick enough for the subproblems of bound tightening
    outer: str  # the strongest that is worth solving a few times, for the final bound


def choose(net: Network) -> BlockLists:
    """For each size, take the cliques of a chordal extension that are no larger.

    The triangles of short cycles replace the cliques that are too large.
    """
    pairs = net.pairs
    graph = len(net.bus), pairs.f, pairs.t
    cliques = [each for each in chordal_cliques(*graph) if len(each) > 2]
    triangulated = short_cycles.triangulated_cycles(net)
    offers = {}
    for most in SIZES:
        sets = [each for each in cliques if len(each) <= most]
        if len(sets) == len(cliques):
            offers["sdp"] = sets
            break
        offers[f"cliques of {most}"] = sets + _covering(triangulated, sets)
    least = min(map(effort, offers.values()))
    names = [
        [name for name, sets in offers.items() if effort(sets) <= times * least][-1]
        for times in (1, INNER, OUTER)
    ]
    choices = {name: {"blocks": offers[name], "spread": blocks.SPREAD} for name in names}
    return BlockLists(choices, *names)


def smallest(net: Network) -> list[list[int]]:
    """The blocks that are quickest to solve. Unless they are sdp's, they hold cycle's triangles."""
    offer = choose(net)
    return offer.choices[offer.quickest]["blocks"]


def outside_stars(net: Network, sets: list[list[int]], centres: list[int]) -> list[list[int]]:
    """The blocks that lie in no star. A star consists of a centre bus and its neighbours."""
    neighbours, is_centre = neighbour_sets(len(net.bus), net.branch.f, net.branch.t), set(centres)
    # A bus's star holds a block if that bus is, or is next to, every bus of the block.
    near = [(others | {bus}) & is_centre for bus, others in enumerate(neighbours)]
    return [each for each in sets if not set.intersection(*(near[bus] for bus in each))]


def _covering(graph: short_cycles.Graph, sets: list[list[int]]) -> list[list[int]]:
    """Further cliques of the graph, so that each of its triangles lies in one of them or in a set.

    One block of four buses is both smaller and stronger than its four triangles. Larger blocks
    overlap so much that they cost more time than they save.
    """
    holders: list[set[int]] = [set() for _ in graph]
    more: list[list[int]] = []
    for number, each in enumerate(sets):
        for bus in each:
            holders[bus].add(number)
    for i, j, k in short_cycles.triangles_in(graph):
        if holders[i] & holders[j] & holders[k]:
            continue
        clique, common = [i, j, k], graph[i] & graph[j] & graph[k]
        while common and len(clique) < SIZES[0]:
            clique.append(max(sorted(common), key=lambda bus: len(common & graph[bus])))
            common &= graph[clique[-1]]
        for bus in clique:
            holders[bus].add(len(sets) + len(more))
        more.append(sorted(clique))
    return more


def effort(sets: list[list[int]]) -> float:
    """An estimate of the time that these blocks add to a solve, where one triangle adds about 1."""
    return sum((len(each) / 3) ** 2 + (len(each) / 4.5) ** 5 for each in sets)
