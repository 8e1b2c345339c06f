from itertools import combinations, permutations

import numpy as np
import pytest
from networks import INF, edited, named, small

from powerrelax.cases.case import Branch
from powerrelax.network.topology import angle_reach, chordal_cliques, widest_forest


def test_a_pair_takes_the_tightest_limits_of_its_branches_whichever_way_they_face():
    net = small([(0, 0)] * 2, lines=[(1, 2, 0), (2, 1, 0), (1, 2, 0)])
    limits = (Branch.ANGMIN, [-10, -40, 0]), (Branch.ANGMAX, [20, 5, 0])
    pairs = edited(net, *limits, (Branch.X, 1, 0.01)).pairs
    assert (pairs.f.tolist(), pairs.t.tolist(), pairs.of_branch.tolist()) == ([1], [0], [0, 0, 0])
    assert np.degrees([*pairs.angle_min, *pairs.angle_max]) == pytest.approx([-20, 5])


def test_each_island_has_a_reference_of_its_own():
    net = named("islands")
    assert net.island[net.reference].tolist() == [0, 1]
    assert (net.island[net.branch.f] == net.island[net.branch.t]).all()


def test_angles_reach_as_far_as_the_shortest_chain_of_limits():
    f, t, limit = np.array([0, 2, 0, 2]), np.array([1, 1, 2, 3]), np.array([0.1, 0.2, 0.5, 0])
    assert angle_reach(5, f, t, limit, np.array([0])) == pytest.approx([0, 0.1, 0.3, 0.3, INF])


@pytest.mark.parametrize("seed", range(10))
def test_cliques_are_maximal_cover_every_edge_and_form_a_chordal_graph(seed):
    edges = np.random.default_rng(seed).permutation(list(combinations(range(12), 2)))[:20]
    cliques = [set(each) for each in chordal_cliques(12, *edges.T)]
    assert all(any({i, j} <= each for each in cliques) for i, j in edges)
    assert not any(one <= other for one, other in permutations(cliques, 2))
    # A graph is chordal if nodes whose neighbours all know each other can be removed to the last.
    joined, left = {pair for each in cliques for pair in permutations(each, 2)}, set(range(12))
    for _ in range(12):
        near = {i: [j for j in left if (i, j) in joined] for i in left}
        left -= {i for i in left if set(permutations(near[i], 2)) <= joined}
    assert not left


def test_the_widest_forest_drops_the_narrowest_edge_of_each_loop():
    """A triangle with one side tripled, either way round, then a bus alone and an unrated pair."""
    f, t = np.array([[0, 1, 2, 1, 0, 4], [1, 2, 0, 0, 1, 5]])
    width = np.array([1, 2, 3, 5, 4, np.inf])
    assert sorted(widest_forest(6, f, t, width)) == [2, 3, 5]
