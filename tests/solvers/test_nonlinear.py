import shutil
from dataclasses import replace

import numpy as np
import pytest
from networks import RELAXATIONS, TABLES, edited, named, random_network, read, small, solved

import powerrelax as pr
from powerrelax.cases import pglib_baseline
from powerrelax.cases.case import Branch, Bus, Cost, Gen
from powerrelax.models import ac_arrays
from powerrelax.network import physics
from powerrelax.results import limits
from powerrelax.results.ac import solve_ac
from powerrelax.solvers import nonlinear, starts
from powerrelax.solvers.run import Settings

NET = named("four_bus")


def worst_violation(result):
    net = read(result.solved_case())
    return limits.worst_violation(net, physics.stored_point(net))


@pytest.mark.parametrize(("degrees", "cost"), [(30, 5812.64), (18, 5993.52)])
def test_scip_proves_the_three_bus_optimum(degrees, cost, capfd):
    result = pr.solve(named("three_bus").with_angle_limit(degrees), "ac", solver="scip")
    assert (result.status, result.solver) == ("optimal", "scip")
    assert cost - 0.1 <= result.lower_bound <= result.objective == pytest.approx(cost, abs=0.02)
    assert worst_violation(result) < 1e-6
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(4))
def test_no_bound_exceeds_scips_optimum_on_two_buses(seed):
    net = random_network(seed, size=2)
    best = pr.solve(net, "ac", solver="scip", time_limit=20)
    assert best.lower_bound <= physics.dispatch_cost(net, physics.stored_point(net))
    for model in RELAXATIONS:
        assert solved(net, model).lower_bound <= best.objective + 1e-3


def test_scip_finds_a_point_behind_a_large_shift_with_no_angle_limit():
    plain = small([(0, 0), (50, 10)], [(1, 0, 100, 10)], [(1, 2, 100)])
    result = pr.solve(edited(plain, (Branch.SHIFT, 150)), "ac", solver="scip")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solved(plain, "ac").objective)


@pytest.mark.parametrize(
    ("name", "error"), [("vm", 1e-5), ("va", 1e-5), ("pg", 1e-5), ("qg", np.nan)]
)
def test_a_wrong_point_from_the_solver_is_not_reported(monkeypatch, name, error):
    honest = nonlinear.point_of

    def point(net, *args):
        found = honest(net, *args)
        values = {key: getattr(found, key) for key in ("vm", "va", "pg", "qg")}
        values[name][-1] += error
        return physics.ac_point(net, **values)

    monkeypatch.setattr(nonlinear, "point_of", point)
    assert nonlinear.solve_local(NET, nonlinear.Settings(), "pounce").point is None


def test_a_model_that_forgot_its_limits_is_caught_by_the_physics(monkeypatch):
    build, unwatched = ac_arrays.build, np.zeros(len(NET.branch), bool)
    unlimited = nonlinear._limited_on(NET, unwatched)
    monkeypatch.setattr(ac_arrays, "build", lambda _, turns: build(unlimited, turns))
    result = pr.solve(NET, "ac")
    assert (result.status, result.objective) == ("failed", None)
    assert result.message.startswith("no point found, not proven infeasible, so it is undecided")
    assert result.generators.pg_mw.isna().all()


@pytest.mark.parametrize("case", ["case30_ieee__api", "case39_epri__api", "case57_ieee__sad"])
@pytest.mark.parametrize("watched", ["as guessed", "none"])
def test_leaving_limits_out_at_first_changes_nothing(monkeypatch, case, watched):
    guess = starts.convex_guess

    def blind(net, settings):
        return starts.flat(net), np.zeros(len(net.branch), bool)

    monkeypatch.setattr(starts, "LARGE", 0)
    monkeypatch.setattr(starts, "convex_guess", blind if watched == "none" else guess)
    result = pr.solve(named(case), "ac")
    assert result.status == "locally_optimal"
    assert result.objective == pytest.approx(pglib_baseline().ac_cost[case], rel=1e-4)
    assert worst_violation(result) < 1e-6


def test_a_network_large_enough_to_leave_limits_out():
    net = named("case500_goc__api")
    assert len(net.branch) >= starts.LARGE
    result = pr.solve(net, "ac")
    assert result.objective == pytest.approx(pglib_baseline().ac_cost[net.name], rel=1e-4)
    assert worst_violation(result) < 1e-6


@pytest.mark.parametrize("solver", ["pounce", "scip"])
def test_with_no_time_there_is_no_point(solver):
    result = pr.solve(NET, "ac", solver=solver, time_limit=1e-9)
    assert (result.status, result.objective, result.lower_bound) == ("time_limit", None, None)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize(
    ("case", "model", "solver"),
    [
        ("series_capacitor", "ac", "scip"),
        ("piecewise_dcline", "ac", None),
        ("case30_ieee", "ac", None),
        ("piecewise_dcline", "nf", None),
        ("four_bus", "soc", None),
    ],
)
def test_the_currency_changes_only_costs_and_prices(case, model, solver, factor):
    net, tables = named(case), {}
    for name in ("gencost", "dclinecost"):
        tables[name] = table = getattr(net.case, name).copy()
        for row in table:
            curve = int(row[Cost.MODEL] == 1)  # whose points are pairs of MW and $/h
            row[4 + curve :: 1 + curve] *= factor
    usual = pr.solve(net, model, solver=solver) if solver else solved(net, model)
    result = pr.solve(edited(net, **tables), model, solver=solver)
    assert result.status == usual.status
    assert result.objective / factor == pytest.approx(usual.objective, rel=1e-6)
    assert result.binding.text.tolist() == usual.binding.text.tolist()
    np.testing.assert_allclose(result.buses.price_p / factor, usual.buses.price_p, rtol=1e-3)


@pytest.mark.parametrize("model", ["cp", "dc", "soc"])
def test_any_convex_models_point_is_a_start(model):
    net = named("phase_shifter")
    start = starts.relaxed(net, solved(net, model)._solution.point)
    found = nonlinear.solve_from(net, start, nonlinear.Settings())
    assert physics.dispatch_cost(net, found.point) == pytest.approx(solved(net, "ac").objective)


def test_an_exact_relaxation_starts_at_the_optimum():
    net = named("case14_ieee")
    start = starts.relaxed(net, solved(net, "sdp")._solution.point)
    assert limits.worst_violation(net, start) < 1e-3


def test_a_random_start_is_set_by_its_seed_and_keeps_to_the_buses_limits():
    net = named("no_limits")
    first, again, other = (starts.random(net, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.va, again.va) and not np.array_equal(first.va, other.va)
    excesses = physics.excesses(net, first)
    assert all(np.all(each <= 0) for (kind, _), each in excesses.items() if kind != "branch")


def test_ipopt_is_used_or_named_as_missing():
    if shutil.which("ipopt"):
        assert pr.solve(NET, "ac", solver="ipopt").objective == pytest.approx(6521.49, abs=0.02)
    else:
        with pytest.raises(pr.CaseError, match="ipopt is not installed"):
            pr.solve(NET, "ac", solver="ipopt")


def test_a_cheaper_stored_point_is_tried_although_the_flat_start_converges():
    """Its five lines carry 1000 sin 72° at 72° each, a whole turn away from the flat start."""
    net = named("stalls/stored_start")
    assert solve_ac(net, Settings(), start=starts.flat(net)).objective > 8000
    assert solved(net, "ac").objective == pytest.approx(1000 * np.sin(np.radians(72)), abs=0.01)


def behind_a_jumper(x, copies=1):
    net = small(
        [(0, 0), (0, 0), (6000, 1500)], [(1, 0, 1e4, 10)], [(1, 2, 0), *[(2, 3, 0)] * copies]
    )
    edits = (Branch.R, 0), (Branch.X, x), (Branch.R, 0, 3e-4), (Branch.X, 0, 1e-3), (Gen.QMAX, 1e4)
    return edited(net, *edits)


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("x", [1e-10, 3e-11, 1e-11, 1e-16])
def test_a_tiny_impedance_gives_the_cost_of_a_zero_impedance(x, copies):
    result = pr.solve(behind_a_jumper(x, copies), "ac")
    assert result.objective == pytest.approx(solved(behind_a_jumper(0), "ac").objective, rel=1e-6)
    if x < 2e-11:
        assert "line 2-3 (branch 2)" in result.message and "1e-9 p.u. was used" in result.message
    else:
        assert not result.message and pr.check(result.solved_case(), "cp").feasible


@pytest.mark.parametrize(("x", "price"), [(1e-5, 300), (1e-6, 30), (1e-6, 300), (1e-7, 30)])
def test_a_binding_rating_on_a_short_line_does_not_keep_the_solver_from_converging(x, price):
    """The rating's multiplier times the squared admittance magnifies the rounding errors."""
    generators, lines = [(1, 0, 300, 10), (3, 0, 300, price)], [(1, 2, 0), (2, 3, 100)]
    net = small([(0, 0), (0, 0), (150, 30)], generators, lines)
    net = edited(net, (Branch.R, 1, 0), (Branch.X, 1, x))
    result = pr.solve(net, "ac")
    assert result.status == "locally_optimal"
    assert result.objective == pytest.approx(solved(net, "soc").lower_bound, rel=1e-6)
    assert result.buses.price_p.iloc[2] == pytest.approx(price, rel=1e-4)


@pytest.mark.parametrize(
    ("net", "limit", "column"),
    [
        (named("three_bus"), "thermal", Branch.RATE_A),
        (read(replace(named("three_bus").case, flow_limit="current")), "thermal", Branch.RATE_A),
        (named("three_bus").with_angle_limit(18), "angle_max", Branch.ANGMAX),
        (named("case5_pjm"), "pmax", Gen.PMAX),
        (named("case5_pjm"), "vmax", Bus.VMAX),
    ],
)
def test_a_shadow_price_is_what_loosening_the_limit_saves(net, limit, column):
    result = solved(net, "ac")
    assert result.shadow_prices.saving.is_monotonic_decreasing
    row = result.shadow_prices.query("limit == @limit").iloc[0]
    value = getattr(net.case, TABLES[type(column)])[row.id - 1, column]
    looser = pr.solve(edited(net, (column, row.id - 1, value * 1.0001)), "ac")
    saved = result.objective - looser.objective
    assert saved == pytest.approx(row.saving / 100, rel=0.02)
    assert saved == pytest.approx(row.price * abs(value) / 1e4, rel=0.02)
    assert row.unit.startswith("$/h per ")
