"""kvl and star: they keep every operating point, also one that winds, and they gain on soc+."""

import clarabel
import numpy as np
import pytest
from lifting import assert_keeps_its_point
from networks import INF, below, branch_flows, edited, named, random_network, read, rows, solved

import powerrelax as pr
from powerrelax.cases import pglib_baseline
from powerrelax.cases.case import Branch, Bus, Case, Gen
from powerrelax.models import build_with, choose, groups, winding
from powerrelax.network import physics
from powerrelax.proofs.program import program_of
from powerrelax.results import limits
from powerrelax.solvers import attempts, convex
from powerrelax.solvers.run import Settings

MODELS = ["kvl", "star"]


def checked_program(net, model):
    """The model in matrix form, once it is known to keep the network's stored point."""
    program = program_of(pr.build(net, model))
    assert_keeps_its_point(net, program, model)
    return program


def ring(size, step_deg, circuits=1, shift_deg=0.0, room=1.02):
    """Each bus leads the next by ``step_deg``. Ratings are just above the flow; angles are free."""
    f = np.tile(np.arange(size), circuits)
    va = -step_deg * np.arange(size)
    bus = rows(Bus, size, ID=np.arange(size) + 1, TYPE=1, VM=1, VA=va, VMIN=0.99, VMAX=1.01)
    bus[0, Bus.TYPE] = 3
    branch = rows(Branch, len(f), FROM=f + 1, TO=(f + 1) % size + 1, R=0.01, X=0.1, STATUS=1)
    branch[f == 0, Branch.SHIFT] = shift_deg
    gen = rows(Gen, 1, BUS=1, STATUS=1, VG=1, PMAX=500, QMIN=-500, QMAX=500)
    case = Case("ring", 100.0, bus, gen, branch, np.array([[2.0, 0, 0, 2, 10, 0]]))
    s_from, s_to = branch_flows(case, np.exp(1j * np.radians(va)))
    branch[:, Branch.RATE_A] = room * np.maximum(abs(s_from), abs(s_to))
    load = np.zeros(size, complex)
    np.subtract.at(load, np.append(f, (f + 1) % size), np.append(s_from, s_to))
    bus[:, Bus.PD], bus[:, Bus.QD] = load.real, load.imag
    return read(case)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("circuits", [1, 2])
def test_a_point_that_winds_a_whole_turn_is_kept(model, circuits):
    net = ring(16, 22.5, circuits)
    assert limits.worst_violation(net, physics.stored_point(net)) < 1e-9
    assert "cycle_sum" not in checked_program(net, model).constraints
    assert below(pr.solve(net, model).lower_bound, 0)


def test_a_cycle_that_winds_through_a_phase_shift_is_kept():
    net = ring(4, 5, shift_deg=0)
    shifted = edited(net, (Branch.SHIFT, 0, 360.0))
    assert "cycle_sum" in checked_program(net, "kvl").constraints
    assert "cycle_sum" not in checked_program(shifted, "kvl").constraints


def test_no_list_of_buses_gives_a_false_row():
    """A certificate may name any cycles: open ones, ones that wind, and ones there and back."""
    cycles = [[0], [0, 1], [0, 1, 2], [0, 5, 9], list(range(16)), list(range(16))[::-1]]
    net = ring(16, 22.5)
    assert not winding.cycles_that_cannot_wind(net, cycles).toarray().any()
    program = program_of(build_with(net, "kvl", {"cycles": cycles}))
    assert convex.solve_convex(program, Settings(), None).bound <= 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_the_limit_on_the_logarithm_holds(seed):
    net = random_network(seed, touching=0.8, extras=True)
    point, pairs = physics.stored_point(net), net.pairs
    voltage = point.vm * np.exp(1j * point.va)
    ratio = voltage[pairs.f] / net.branch.ratio[pairs.branch] / voltage[pairs.t]
    assert np.all(abs(np.log(ratio)) <= winding.largest_log_ratio(net) + 1e-12)


HARD = {
    "as drawn": [],
    "no angle limits": [(Branch.ANGMIN, 0), (Branch.ANGMAX, 0)],
    "no limits on branches": [(Branch.ANGMIN, 0), (Branch.ANGMAX, 0), (Branch.RATE_A, 0)],
    "a zero lower voltage limit": [(Bus.VMIN, 1, 0)],
    "no upper voltage limit": [(Bus.VMAX, 1, INF)],
}


@pytest.mark.parametrize("seed", range(len(HARD) * 4))
def test_a_planted_point_is_kept_on_uneven_networks(seed):
    """These have mixed ratings, shunts at the ends of branches and loads that depend on voltage."""
    net = random_network(100 + seed, size=6, touching=0.6, extras=True, uneven=True)
    checked_program(net, "star")
    plain = random_network(200 + seed, size=6, touching=0.6)
    checked_program(edited(plain, *list(HARD.values())[seed % len(HARD)]), "star")


@pytest.mark.parametrize("seed", range(6))
def test_a_planted_point_is_kept_where_buses_inject_nothing_and_voltages_are_fixed(seed):
    net = random_network(seed, size=7)
    bus = net.case.bus.copy()
    passive = ~np.isin(np.arange(len(bus)), net.gen.bus)
    bus[passive, Bus.GS] += (bus[:, Bus.PD] / bus[:, Bus.VM] ** 2)[passive]
    bus[passive, Bus.BS] -= (bus[:, Bus.QD] / bus[:, Bus.VM] ** 2)[passive]
    bus[passive, Bus.PD] = bus[passive, Bus.QD] = 0
    bus[::2, Bus.VMIN] = bus[::2, Bus.VMAX] = bus[::2, Bus.VM]
    net = edited(net, bus=bus)
    program = checked_program(net, "star")
    assert passive.any() == any(
        label.startswith("injected_nothing") for label in program.constraints
    )
    cost = physics.dispatch_cost(net, physics.stored_point(net))
    assert below(solved(net, "cycle").lower_bound, solved(net, "star").lower_bound)
    assert solved(net, "star").lower_bound <= cost


def gap(net, model, case):
    return 100 * (1 - solved(net, model).lower_bound / pglib_baseline()["ac_cost"][case])


def test_the_gaps_on_a_congested_case():
    case = "case118_ieee__api"
    assert 0 < gap(named(case), "star", case) < 2.3
    assert 2.3 < gap(named(case), "kvl", case) < 9.35


@pytest.mark.parametrize("case", ["case14_ieee__sad", "case39_epri__api", "case57_ieee__sad"])
def test_dividing_a_star_into_groups_does_not_lower_the_bound(case, monkeypatch):
    net = named(case)
    divided = solved(net, "star")
    assert any(label.startswith("star_") for label in divided.certificate.multipliers)

    # Every two ends at a bus now count as linked, which leaves one matrix for the whole star.
    monkeypatch.setattr(groups, "edges_between", lambda *edges: (None, np.ones(len(edges[-1]))))
    whole = pr.solve(net, "star")
    assert not any(label.startswith("star_") for label in whole.certificate.multipliers)
    assert divided.lower_bound == pytest.approx(whole.lower_bound, rel=1e-5)


def test_star_is_not_weaker_than_cycle_where_the_multipliers_are_huge():
    net = named("case30_as__api")
    assert solved(net, "cycle").lower_bound <= solved(net, "star").lower_bound
    assert 0 < gap(net, "star", "case30_as__api") < 0.06


def test_kvl_gains_from_the_ratings_where_there_are_no_angle_limits():
    case = "case5_pjm"
    net = named(case).with_angle_limit(360)
    assert choose(net, "kvl")["cycles"]
    assert gap(net, "kvl", case) == pytest.approx(gap(named(case), "kvl", case), abs=0.01)
    assert 0 < gap(net, "kvl", case) < gap(net, "soc+", case) - 5


@pytest.mark.parametrize(("model", "weaker"), [("kvl", ["soc+"]), ("star", ["kvl", "cycle"])])
def test_if_the_solver_fails_the_weaker_models_bound_remains(model, weaker, monkeypatch):
    net, run = named("case14_ieee__sad"), attempts.run_clarabel
    own = "low_part" if model == "kvl" else "injected_circle"

    def failing(program, settings, **tuning):
        return run(
            program, settings, **tuning | {"max_iter": 1} if own in program.constraints else tuning
        )

    monkeypatch.setattr(attempts, "run_clarabel", failing)
    best = max(solved(net, each).lower_bound for each in weaker)
    result = pr.solve(net, model)
    assert result.lower_bound == pytest.approx(best, 1e-5)
    assert pr.solve(net, model, reuse=result).lower_bound == pytest.approx(best, 1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_the_certificate_verifies_and_infeasibility_is_explained(model, tmp_path):
    net = named("case14_ieee__sad")
    solved(net, model).certificate.save(path := tmp_path / "proof.json")
    assert pr.verify(net, path).lower_bound == pytest.approx(solved(net, model).lower_bound)
    overloaded = pr.solve(named("case5_pjm").with_load_scale(1.6), model)
    assert overloaded.status == "infeasible"
    assert overloaded.diagnosis.least_total > 0


def test_star_is_not_weaker_than_cycle_where_certifying_loses_much(tmp_path):
    """With no ratings the variable bounds are wide, and magnify the solver's small errors."""
    net = edited(named("case33bw"), (Branch.STATUS, 1))
    result = pr.solve(net, "star")
    assert below(solved(net, "cycle").lower_bound, result.lower_bound, 2e-5)
    result.certificate.save(path := tmp_path / "proof.json")
    assert pr.verify(net, path).lower_bound == pytest.approx(result.lower_bound)
    assert pr.solve(net, "star", reuse=result).lower_bound == pytest.approx(result.lower_bound)


def test_a_panic_in_the_solver_is_a_failed_attempt(monkeypatch):
    solver, calls = clarabel.DefaultSolver, []

    class PanicException(BaseException):
        pass

    class Panicking:
        def __init__(self, working):
            self.get_info = working.get_info

        def set_termination_callback(self, callback):
            pass

        def solve(self):
            raise PanicException

    def first_panics(*problem):
        calls.append(problem)
        return solver(*problem) if len(calls) > 1 else Panicking(solver(*problem))

    net = named("four_bus")
    expected = solved(net, "star").lower_bound
    monkeypatch.setattr(clarabel, "DefaultSolver", first_panics)
    assert pr.solve(net, "star").lower_bound == pytest.approx(expected, rel=1e-4)
    assert len(calls) > 1
