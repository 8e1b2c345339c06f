"""The triangles of short cycles: what they cover, and what they prove."""

import numpy as np
import pytest
from networks import below, named, random_network, small, solved

import powerrelax as pr
from powerrelax.cases import pglib_baseline
from powerrelax.models import choose, short_cycles
from powerrelax.network.topology import components
from powerrelax.proofs.certify import certified_bound
from powerrelax.proofs.program import program_of
from powerrelax.solvers import tunings
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.run import Settings


def rank_over_two(rows):
    """The dimension of the cycle space that these sets of edges span."""
    basis = []
    for row in rows:
        for each in basis:
            row = min(row, row ^ each)
        if row:
            basis.append(row)
    return len(basis)


@pytest.mark.parametrize("seed", range(20))
def test_the_short_cycles_are_simple_and_span_every_loop(seed):
    net = random_network(seed, size=5 + seed)
    pairs, size = net.pairs, len(net.bus)
    bit = {frozenset(ends): 1 << k for k, ends in enumerate(zip(pairs.f, pairs.t, strict=True))}
    cycles = short_cycles.basis_and_shortest(size, pairs.f, pairs.t)
    assert all(len(set(each)) == len(each) > 2 for each in cycles)
    edges = [
        sum(bit[frozenset(e)] for e in zip(each, np.roll(each, 1), strict=True)) for each in cycles
    ]
    islands = len(set(components(size, pairs.f, pairs.t)))
    assert rank_over_two(edges) == len(bit) - size + islands


def line_of(size, closed):
    lines = [(k + 1, (k + 1) % size + 1, 60) for k in range(size - (not closed))]
    costs = [[2, 0, 0, 2, price, 0] for price in (10, 50)]
    gens = [(1, 0, 300, 100), (3, 0, 300, 100)]
    return small([(0, 0), (10, 0), (110, 0), *[(0, 0)] * (size - 3)], gens, lines, costs)


def test_on_a_tree_it_is_soc_plus():
    net = line_of(5, closed=False)
    assert choose(net, "cycle")["blocks"] == []
    assert solved(net, "cycle").lower_bound == solved(net, "soc+").lower_bound


@pytest.mark.parametrize("size", [4, 7])
def test_on_one_ring_it_is_sdp(size):
    net = line_of(size, closed=True)
    assert len(choose(net, "cycle")["blocks"]) == size - 2
    cycle, sdp = (solved(net, model).lower_bound for model in ("cycle", "sdp"))
    assert cycle == pytest.approx(sdp, rel=1e-5)
    assert below(cycle, solved(net, "ac").objective, 1e-6)


@pytest.mark.parametrize(
    ("case", "most"),
    [("case5_pjm", 0.1), ("case24_ieee_rts__sad", 2.9), ("case89_pegase", 0.47)],
)
def test_gaps_to_pglibs_costs(case, most):
    result = solved(named(case), "cycle")
    assert result.status == "optimal"
    assert 0 < 100 * (1 - result.lower_bound / pglib_baseline()["ac_cost"][case]) < most


def test_an_overloaded_mesh_is_proven_infeasible_and_explained():
    net = named("case57_ieee").with_load_scale(1.4)
    cycle, conic = pr.solve(net, "cycle"), pr.solve(net, "soc+")
    assert cycle.status == conic.status == "infeasible"
    assert cycle.diagnosis.to_dict().keys() == conic.diagnosis.to_dict().keys()


def test_both_factorisations_give_the_same_bound():
    program = program_of(pr.build(named("case14_ieee__sad"), "cycle"))
    bounds = []
    for most_fill in (0, 1000):  # the first forces the supernodal method
        tuning = tunings.SMALL_MATRICES | {"most_fill": most_fill}
        bounds.append(certified_bound(program, run_clarabel(program, Settings(), **tuning).z))
    assert bounds[0] == pytest.approx(bounds[1], rel=1e-5)
