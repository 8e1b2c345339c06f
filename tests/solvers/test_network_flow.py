"""The fast path for NF and CP ends where an interior-point run on the whole model does."""

import math

import numpy as np
import pytest
from networks import edited, named, random_network, read, small

import powerrelax as pr
from powerrelax.cases.case import Cost, Gen
from powerrelax.network.network import with_linear_costs
from powerrelax.proofs.certify import certified_bound
from powerrelax.proofs.program import program_of
from powerrelax.solvers import attempts, convex, network_flow
from powerrelax.solvers.network_flow import run_active_first, run_lossless_first
from powerrelax.solvers.run import Settings

CASES = [
    "case30_ieee__sad",
    "case39_epri__api",
    "case118_ieee__api",
    "case118_ieee__sad",
    "case300_ieee__sad",
]


def with_bend(net, coefficient):
    gencost = net.case.gencost.copy()
    gencost[:, Cost.FIRST] = coefficient
    return edited(net, gencost=gencost)


def assert_same_optimum(net, model, solver=None):
    program = program_of(pr.build(net, model))
    fast = convex.solve_convex(program, Settings(), solver, flows_freely=True)
    plain = pr.solve(net, model, solver="clarabel")
    assert fast.optimal
    assert program.violation(fast.point.x) < 1e-6
    assert program.cost(fast.point.x) == pytest.approx(plain.objective, rel=2e-5)
    assert fast.bound == pytest.approx(plain.objective, rel=2e-5)
    return fast


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch):
    monkeypatch.setattr(attempts, "MANY_VARIABLES", 0)


@pytest.mark.parametrize("bend", [0, 0.01])
@pytest.mark.parametrize("model", ["nf", "cp"])
@pytest.mark.parametrize("case", CASES)
def test_congested_and_small_angle_cases(case, model, bend):
    fast = assert_same_optimum(with_bend(named(case), bend), model)
    assert bend or fast.solver == "highs"


@pytest.mark.parametrize("bend", [0, 0.01])
def test_a_network_whose_active_power_alone_is_too_cheap(bend):
    """Angle limits cost money here, and the limits on reactive output add to that."""
    net = with_bend(edited(named("four_bus").with_angle_limit(5.5), (Gen.QMAX, 60)), bend)
    unlimited = pr.solve(net.with_angle_limit(360), "nf").objective
    assert assert_same_optimum(net, "nf").bound > 1.01 * unlimited


@pytest.mark.parametrize("seed", range(12))
def test_random_networks(seed):
    for model in ("nf", "cp"):
        assert_same_optimum(random_network(seed), model)


@pytest.mark.parametrize("seed", range(60))
def test_the_simplex_stages_need_no_second_attempt(seed):
    net = with_linear_costs(random_network(seed, size=2 + seed % 20, unlimited=0))
    program = program_of(pr.build(net, "nf"))
    found, plain = run_lossless_first(program, Settings()), pr.solve(net, "nf", solver="clarabel")
    assert found.termination == "solved"
    assert program.violation(found.x) < 1e-6
    assert program.cost(found.x) == pytest.approx(plain.objective, rel=2e-5, abs=1e-4)


@pytest.mark.parametrize("case", ["case118_ieee", "case240_pserc", "case300_ieee__sad"])
def test_lossless_lines_settle_a_case_in_which_losses_do_not_pay(case, monkeypatch):
    monkeypatch.delattr(network_flow, "run_highs")
    assert assert_same_optimum(named(case), "nf").solver == "highs"


@pytest.mark.parametrize("bend", [0, 0.01])
@pytest.mark.parametrize(("pmin", "price", "output"), [(0, -10, 150), (120, 10, 120)])
def test_power_is_burnt_where_it_is_paid_for_or_forced(pmin, price, output, bend):
    """The load is 50 MW, and the line can lose the rest."""
    costs = [[2, 0, 0, 3, bend, price, 0]]
    net = small([(0, 0), (50, 0)], [(1, pmin, 150, 0)], [(1, 2, 200)], costs)
    program = program_of(pr.build(net, "nf"))
    found, cost = run_active_first(program, Settings()), (bend * output + price) * output
    assert found.termination == "solved"
    assert program.cost(found.x) == pytest.approx(cost, rel=1e-5)
    assert certified_bound(program, found.z) == pytest.approx(cost, rel=1e-5)


def test_a_completion_that_costs_more_than_the_dispatch_is_not_called_solved():
    """With no finite bound to check it against, that word would make the result optimal."""
    costs = [[2, 0, 0, 3, bend, price, 0] for bend, price in [(0, 10), (0.1, 12), (0, 50)]]
    gens = [(1, 0, 300, 0), (2, 0, 300, 0), (2, 0, 300, 0)]
    net = small([(0, 0), (200, 0)], gens, [(1, 2, 300)], costs).with_angle_limit(3)
    program = program_of(pr.build(net, "nf"))
    found = run_active_first(program, Settings())
    assert found.termination == "stalled"
    assert assert_same_optimum(net, "nf").bound > 1.1 * certified_bound(program, found.z)


def test_the_quadratic_path_needs_no_second_attempt_on_a_typical_case():
    program = program_of(pr.build(named("case24_ieee_rts"), "nf"))
    found = run_active_first(program, Settings())
    assert program.violation(found.x) < 1e-6
    assert certified_bound(program, found.z) == pytest.approx(program.cost(found.x), rel=1e-5)


@pytest.mark.parametrize("bend", [0, 0.01])
def test_infeasibility_is_still_proven(bend):
    program = program_of(pr.build(with_bend(named("load_pocket"), bend), "nf"))
    assert convex.solve_convex(program, Settings(), None, flows_freely=True).bound == math.inf


@pytest.mark.parametrize("model", ["cp", "nf", "th", "nf+", "dc"])
@pytest.mark.parametrize("case", ["four_bus", "piecewise_dcline"])
def test_highs_on_request(case, model):
    ours, plain = (pr.solve(named(case), model, solver=name) for name in ("highs", "clarabel"))
    assert (ours.status, plain.solver) == ("optimal", "clarabel")
    assert case == "four_bus" or ours.solver == "highs"
    assert ours.objective == pytest.approx(plain.objective, rel=2e-5)
    np.testing.assert_allclose(ours.buses.price_p, plain.buses.price_p, atol=0.01)


def test_highs_gives_way_where_it_cycles_on_a_quadratic_cost():
    result = pr.solve(named("case14"), "nf", solver="highs")
    assert result.lower_bound == pytest.approx(7642.59, abs=0.01)


def test_highs_gives_way_where_it_refuses_the_rows_of_a_tiny_rating():
    bus = [
        [k + 1, 1 + 2 * (k == 0), 50 * (k == 1), 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9] for k in range(3)
    ]
    line = [[k, k + 1, 0.01, 0.1, 0, 1e-6 * (k == 2), 0, 0, 0, 0, 1, 0, 0] for k in (1, 2)]
    gen, cost = [[1, 0, 0, 99, -99, 1, 100, 1, 99, 0]], [[2, 0, 0, 2, 10, 0]]
    net = read({"baseMVA": 100, "bus": bus, "gen": gen, "branch": line, "gencost": cost})
    assert pr.solve(net, "nf+", solver="highs").lower_bound == pytest.approx(502.03, abs=0.01)


@pytest.mark.parametrize("bend", [0, 0.01])
@pytest.mark.parametrize("steps", [0, 20])
def test_clarabel_takes_over_where_angle_limits_need_many_steps(monkeypatch, steps, bend):
    monkeypatch.setattr(network_flow, "STEPS", steps)
    net = with_bend(named("case118_ieee__sad"), bend)
    assert assert_same_optimum(net, "nf").solver == "clarabel"


@pytest.mark.parametrize("seed", range(6))
def test_voltage_dependent_loads_and_uneven_ratings(seed):
    net = random_network(seed, unlimited=0, extras=True, uneven=True)
    for model in ("nf", "cp"):
        assert_same_optimum(net, model)
        assert_same_optimum(with_linear_costs(net), model)
