"""check(repair=True) gives a dispatch that is feasible, and that no other is nearer than."""

import json

import numpy as np
import pytest
from networks import edited, named, random_network, read, small, solved

import powerrelax as pr
from powerrelax.cases.case import Bus, DcLine, Gen
from powerrelax.network import physics
from powerrelax.results import limits
from powerrelax.solvers import nearest
from powerrelax.tables.formats import plain

NET = named("case14_ieee")


def distance(net, target, point):
    """The squared distance that a repair minimises."""
    base, at = limits.power_base(net, target), np.unique(net.gen.bus)
    return np.sum(((point.pg - target.pg) / base) ** 2) + np.sum((point.vm - target.vm)[at] ** 2)


def is_feasible(result):
    return pr.check(result.solved_case(), "cp", tolerance=1e-5).feasible


def test_two_outputs_share_a_shortfall_equally_until_one_reaches_its_limit():
    """On one bus, this is the projection of a point on a line."""
    net = small([(100, 0)], [(1, 0, 100, 10), (1, 0, 35, 20)])
    for given, expected in (([60, 20], [70, 30]), ([40, 30], [65, 35])):
        found = pr.check(edited(net, (Gen.PG, given)), "cp", repair=True)
        np.testing.assert_allclose(found.repaired.generators.pg_mw, expected, atol=1e-3)
        cost = np.dot(expected, [10, 20])
        assert found.repaired.objective == pytest.approx(cost, rel=1e-5)
        assert found.repair_mw == pytest.approx(100 - sum(given), abs=1e-3)
        assert found.repaired_gap_percent == pytest.approx(100 * (1 - 1000 / cost), abs=1e-2)
        assert (found.feasible, found.gap_percent) == (False, None)
        assert found.repaired.status == "feasible" and found.repaired.buses.price_p.isna().all()


@pytest.mark.parametrize("seed", range(20))
def test_the_repair_is_no_further_than_the_feasible_point_that_was_disturbed(seed):
    planted, rng = random_network(seed, touching=0, extras=True), np.random.default_rng(seed)
    gen, bus = planted.case.gen, planted.case.bus
    net = edited(
        planted,
        (Gen.PG, gen[:, Gen.PG] + rng.normal(0, 3, len(gen))),
        (Bus.VM, bus[:, Bus.VM] + rng.normal(0, 0.01, len(bus))),
    )
    found = pr.check(net, "nf", repair=True)
    target, point = physics.stored_point(net), found.repaired._solution.point
    assert not found.feasible and is_feasible(found.repaired) and not found.repaired.message
    assert distance(net, target, point) <= distance(net, target, physics.stored_point(planted))
    assert found.repaired.lower_bound <= found.repaired.objective


def test_repaired_set_points_pass_the_same_check():
    usual = read(solved(NET, "ac").solved_case())
    net = usual.with_load_scale(1.08)
    found = pr.check(net, "cycle", power_flow=True, repair=True)
    assert not found.feasible and 0 < found.repair_pu < 0.02
    assert 0 <= found.repaired_gap_percent < 1
    again = pr.check(found.repaired.solved_case(), "cycle", power_flow=True)
    assert again.feasible and again.moved_mw < 1e-3
    assert again.gap_percent == pytest.approx(found.repaired_gap_percent, abs=1e-3)
    words = f"The repaired dispatch is feasible and costs {found.repaired.objective:.2f} $/h"
    assert words in str(found) and "above the optimum: cycle proves" in str(found)
    assert json.loads(json.dumps(plain(found.to_dict())))["repaired"]["status"] == "feasible"


def test_set_points_for_which_the_power_flow_fails_are_repaired_too():
    found = pr.check(edited(NET, (Gen.VG, 0.3)), power_flow=True, repair=True)
    assert np.isnan(found.cost) and "did not converge" in str(found)
    assert is_feasible(found.repaired) and found.repair_pu > 0.6


def test_a_feasible_point_stays_where_it_is():
    case = solved(NET, "ac").solved_case()
    found = pr.check(case, repair=True)
    assert (found.repair_mw, found.repair_pu, found.repaired.objective) == (0, 0, found.cost)
    assert found.repaired_gap_percent == found.gap_percent and str(found) == str(pr.check(case))


def test_a_useless_point_is_no_obstacle():
    found = pr.check(edited(NET, (Bus.VM, 0), (Bus.VA, np.arange(14) * 100)), repair=True)
    assert is_feasible(found.repaired)


def test_where_no_dispatch_exists_the_relaxation_says_so():
    found = pr.check(NET.with_load_scale(5), repair=True)
    assert found.repaired is None and found.proven_infeasible
    assert str(found).endswith("soc+ proves that no dispatch is feasible.")


@pytest.mark.parametrize(
    ("time_limit", "words"), [(None, "found, so"), (1e-9, "found within the time limit, so")]
)
def test_a_search_that_fails_claims_nothing(time_limit, words):
    net = edited(NET, (Gen.QMAX, 0), (Gen.QMIN, 0), (Bus.VMIN, 1.05))
    bound = solved(net, "th")
    found = pr.check(net, bound=bound, repair=True, time_limit=time_limit)
    assert (found.repaired, found.repair_mw, found.proven_infeasible) == (None, None, False)
    assert f"No feasible dispatch was {words} it is undecided whether a dispatch exists" in str(
        found
    )
    assert found.lower_bound == bound.lower_bound


def test_a_dispatch_that_may_not_be_the_nearest_says_so(monkeypatch):
    monkeypatch.setattr(nearest, "run_pounce", lambda *_: None)
    found = pr.check(NET, repair=True)
    assert is_feasible(found.repaired) and "a nearer dispatch may exist" in str(found)


@pytest.mark.parametrize("voltage", [1.0, 0.3])
def test_a_bound_that_was_passed_in_is_reported_for_an_infeasible_point(voltage):
    bound = solved(NET, "soc")
    found = pr.check(edited(NET, (Gen.VG, voltage)), power_flow=True, bound=bound)
    assert (found.feasible, found.gap_percent, found.repaired) == (False, None, None)
    assert found.lower_bound == bound.lower_bound and "soc proves" in str(found)


def test_a_users_bound_keeps_its_caveat_and_is_dropped_if_the_repair_refutes_it():
    def at_least(output):
        def mine(net):
            model = pr.build(net, "soc")
            model.constraints.append(model.variables["pg"][1] >= output)
            return model

        return pr.check(named("four_bus"), mine, repair=True)

    harmless, false = at_least(0), at_least(2.4)
    assert harmless.repaired.lower_bound and harmless.repaired.caveat == harmless.caveat != ""
    assert (false.lower_bound, false.repaired.lower_bound, false.repaired_gap_percent) == (
        None,
    ) * 3
    assert "no relaxation" in str(false) and "above the optimum" not in str(false)


def test_a_violation_that_is_small_only_in_per_unit_is_repaired():
    feeder = small([(0, 0), (0.005, 0.001)], [(1, 0, 1, 20)], [(1, 2, 0)])
    found = pr.check(
        read(solved(feeder, "ac").solved_case()).with_bus(2, pd_mw=0.00508), repair=True
    )
    assert not found.feasible and is_feasible(found.repaired)
    assert found.repair_mw == pytest.approx(0.00008, rel=0.01)


def test_a_dc_line_counts_once():
    net = read(solved(named("piecewise_dcline"), "ac").solved_case())
    flows = [(column, net.case.dcline[:, column] + 10) for column in (DcLine.PF, DcLine.PT)]
    assert pr.check(edited(net, *flows), repair=True).repair_mw == pytest.approx(10, abs=0.5)
