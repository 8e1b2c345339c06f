"""Outages: what each copy may do, and why there may be no dispatch."""

import numpy as np
import pandas as pd
import pytest
from linked import scaled
from networks import DATA, edited, named, read, small, solved

import powerrelax as pr
from powerrelax.cases.case import Branch
from powerrelax.network.sizes import small_cost

NET = named("case5_pjm")
# Two lines of 60 MW with no resistance bring cheap power to a load of 100 MW.
PAIR = small([(0, 0), (100, 0)], [(1, 0, 200, 10), (2, 0, 200, 30)], [(1, 2, 60), (1, 2, 60)])
PAIR = edited(PAIR, (Branch.R, 0), (Branch.X, 0.001))


@pytest.mark.parametrize("model", ["ac", "nf", "soc", "dc"])
@pytest.mark.parametrize(
    ("options", "cheap_mw"),
    [
        ({}, 60),
        ({"redispatch_mw": 15}, 75),
        ({"redispatch_mw": pd.Series({1: 15, 2: 5}), "rating_factor": 1.5}, 95),
        ({"redispatch_mw": np.inf}, 100),
    ],
)
def test_the_loss_of_a_line_by_hand(model, options, cheap_mw):
    result = pr.solve(pr.security_constrained(PAIR, [2], **options), model)
    assert result.objective == pytest.approx(10 * cheap_mw + 30 * (100 - cheap_mw), rel=1e-5)
    assert result.branches.index.tolist() == [("intact", 1), ("intact", 2), ("branch 2", 1)]
    assert result.network.cost_unit == "$/h"


def test_the_prices_of_a_bus_add_up_to_the_cost_of_more_load():
    before, after = (
        solved(pr.security_constrained(net, [1, 3], [2], 100, 1.2), "ac")
        for net in (NET, NET.with_bus(2, pd_mw=300.01))
    )
    rise = (after.objective - before.objective) / 0.01
    assert before.buses.price_p[:, 2].sum() == pytest.approx(rise, rel=1e-3)


def test_with_no_redispatch_only_the_balancing_generator_moves():
    net = pr.security_constrained(NET, [1], [2, 4], rating_factor=1.3)
    result = solved(net, "ac")
    pg = result.generators.pg_mw.unstack()
    moved = ((pg - pg.loc["intact"]).abs() > 1e-4).stack()
    assert moved[moved].index.tolist() == [("branch 1", 4), ("generator 2", 4), ("generator 4", 1)]
    found = pr.check(result.solved_case(), power_flow=True)
    assert found.feasible and found.balancing.index[1:].equals(moved[moved].index)


def test_a_generator_with_a_fixed_output_does_not_balance():
    fixed = NET.with_generator(4, pmin_mw=100, pmax_mw=100).with_generator(1, pmax_mw=400)
    fixed = fixed.with_generator(1, cost_linear=35)
    pg = solved(pr.security_constrained(fixed, generators=[2]), "ac").generators.pg_mw.unstack()
    assert pg.loc["generator 2", 1] > pg.loc["intact", 1] + 100


def test_an_outage_that_cuts_off_load_is_infeasible_and_named():
    net = pr.security_constrained("case30_ieee", [10, 34], rating_factor=2)
    diagnosis = solved(net, "ac").diagnosis
    assert diagnosis.shortfall.p_mw.to_dict() == {("branch 34", 26): pytest.approx(3.5)}
    assert "Outages involved: branch 34.\nWhere:\n  bus 26 after the loss of branch 34" in str(
        diagnosis
    )


def test_a_diagnosis_names_the_redispatch_limit():
    net = pr.security_constrained(PAIR, [1], [1, 2], redispatch_mw=10)
    limits = solved(net, "ac").diagnosis.limits
    assert "redispatch_up" in set(limits.limit) and "generator 2" in set(limits.outage)


@pytest.mark.parametrize("change", [{"bs_mvar": 5}, {"pd_mw": -5}])
def test_a_part_with_no_load_goes_out_of_service(change):
    net = small([(50, 0), (0, 0)], [(1, 0, 200, 30)], [(1, 2, 0)]).with_bus(2, **change)
    net = net.with_new_generator(bus=2, pmin_mw=10, pmax_mw=20)
    secure = pr.security_constrained(net, [1])
    assert secure.generators.loc["branch 1"].index.tolist() == [1]
    assert any("cuts off buses that have no active load" in note for note in secure.notes)
    assert solved(secure, "ac").objective == pytest.approx(solved(net, "ac").objective)


def test_a_generator_that_may_consume_is_no_load():
    net = small([(50, 0), (0, 0)], [(1, 0, 100, 50), (2, -1, 100, 10)], [(1, 2, 200)])
    secure = pr.security_constrained(net, [1], redispatch_mw={1: 100, 2: 5})
    assert solved(secure, "soc").lower_bound == pytest.approx(solved(net, "soc").lower_bound)


def test_a_generator_that_is_switched_on_later_has_its_redispatch_limit():
    secure = pr.security_constrained(PAIR.with_generator(2, in_service=False), [2], (), 15)
    result = solved(secure.with_generator(2, in_service=True), "nf")
    assert result.generators.pg_mw["intact", 1] == pytest.approx(75)


def feeder(source, in_service=True):
    """The second source holds bus 2 at 1 p.u., and a closed switch joins that bus to bus 3."""
    pp = pytest.importorskip("pandapower")
    grid = pp.create_empty_network()
    pp.create_buses(grid, 4, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(grid, 0)
    pp.create_load(grid, 1, 5)
    for start in 0, 3:
        pp.create_line(grid, start, 1, 1, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_switch(grid, 2, 3, "b")
    getattr(pp, f"create_{source[0]}")(grid, 2, in_service=in_service, index=1, **source[1])
    return read(grid)


LIMITS = {"min_p_mw": 0, "max_p_mw": 9, "min_q_mvar": -9, "max_q_mvar": 9}


@pytest.mark.parametrize(
    "source",
    [
        ("ext_grid", {}),
        ("gen", {"p_mw": 2, "controllable": False, **LIMITS}),
        ("gen", {"p_mw": 2, "controllable": True, "min_vm_pu": 1, "max_vm_pu": 1.05, **LIMITS}),
    ],
)
def test_a_generator_that_is_lost_no_longer_holds_its_voltage(tmp_path, source):
    net, lost, limits = feeder(source), (source[0], 1), ["vmin_pu", "vmax_pu"]
    pr.write_case(net, tmp_path / "saved.m")
    expected = feeder(source, in_service=False).buses[limits]
    for each in net, read(tmp_path / "saved.m"):
        off = each.with_generator(lost, in_service=False)
        assert off.buses[limits].equals(expected)
        assert off.with_generator(lost, in_service=True).buses.equals(net.buses)
    secure = pr.security_constrained(net, [("switch", 0)], [lost], redispatch_mw=100)
    assert secure.buses.loc[f"{source[0]} 1", limits].equals(expected)
    assert secure.buses.vmin_pu["switch 0", 3] == 0.9
    assert solved(pr.security_constrained(net, [], [lost], 100), "ac").is_dispatch
    own = net.with_bus(2, vmin_pu=0.95, vmax_pu=1.02).with_generator(lost, in_service=False)
    assert own.buses.loc[2, limits].tolist() == [0.95, 1.02]


def test_a_saved_case_remembers_which_generator_holds_a_voltage():
    net = named("sources/held_version_3")
    assert net.buses.vmin_pu.tolist() == [1, 0.9, 1, 1]
    off = net.with_generator(("ext_grid", 1), in_service=False)
    assert off.buses.vmin_pu.tolist() == [1, 0.9, 0.9, 0.9]


def test_outages_keep_the_labels_of_the_source():
    net = read(DATA / "sources" / "six_bus_v33.raw")
    branch, generator = net.branches.index[0], net.generators.index[-1]
    secure = pr.security_constrained(net, [branch, branch], generator)
    names = ["intact", *(f"{element} {number}" for element, number in (branch, generator))]
    assert secure.buses.index.unique("outage").tolist() == names
    assert secure.branches.loc[names[1]].index.equals(net.branches.index[1:])
    pd.testing.assert_frame_equal(secure.generators.loc["intact"], net.generators)


def test_only_the_intact_network_has_a_cost_also_after_a_change():
    secure = pr.security_constrained(PAIR, [1, 2])
    dearer = secure.with_generator(2, cost_linear=40).with_new_generator(bus=2, cost_constant=7)
    assert solved(dearer, "nf").objective == pytest.approx(600 + 1600 + 7)
    assert small_cost(secure) == pytest.approx(small_cost(PAIR))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"branches": [7]}, "there is no branch 7"),
        ({"generators": [0]}, "there is no generator 0"),
        ({"net": NET.with_branch(1, in_service=False), "branches": 1}, "is not in service"),
        ({"redispatch_mw": -1}, "redispatch_mw must be a number from 0 up"),
        ({"redispatch_mw": pd.Series({6: 1})}, "there is no generator 6"),
        ({"rating_factor": 0}, "rating_factor must be positive"),
        ({"rating_factor": np.nan}, "rating_factor must be positive"),
        ({"redispatch_mw": 10**400}, "redispatch_mw must be a number"),
        ({"branches": [(1, [2])]}, "there is no branch"),
        ({"net": scaled(NET, [1])}, "has periods already"),
        ({"net": "case1354_pegase", "branches": range(1, 200)}, "too many outages.*only those"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(pr.CaseError, match=message):
        pr.security_constrained(**{"net": NET} | arguments)
