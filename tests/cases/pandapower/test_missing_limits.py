"""Networks that were made for runpp, and lack the limits that runopp needs."""

import numpy as np
import pandapower as pp
import pandapower_nets as nets
import pytest

import powerrelax as pr

pytestmark = pytest.mark.filterwarnings("ignore")


def solved_as_by_runpp(net):
    """The optimum, which imports what the power flow does."""
    found = pr.solve(net, "ac")
    pp.runpp(net, numba=False)
    assert found.objective == pytest.approx(50 * net.res_ext_grid.p_mw[0], abs=1e-4)
    return found


def test_a_gen_without_limits_is_held():
    proof = pr.prove(nets.plain_gen(), progress=False)
    assert proof.objective == pytest.approx(2.00606, abs=1e-5)
    assert proof.lower_bound == pytest.approx(2.00606, rel=1e-3)
    assert "gen 0, which has no min_p_mw or max_p_mw and so is held as in runpp" in proof.caveat


@pytest.mark.parametrize("element", ["gen", "sgen", "load", "storage"])
def test_a_controllable_element_without_limits_is_held_at_its_scaled_power(element):
    net = nets.feeder()
    more = {"gen": {"vm_pu": 1.015}, "storage": {"max_e_mwh": 1}}.get(element, {})
    create = getattr(pp, f"create_{element}")
    index = create(net, 2, 0.6, scaling=0.5, controllable=True, **more)
    assert f"set points of {element} {index}" in solved_as_by_runpp(net).caveat


def test_only_the_gen_without_a_range_is_held():
    net = nets.plain_gen()
    pp.create_gen(net, 3, 0.1, max_p_mw=0.5)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    ours = pr.read_case(net)
    ranges = ours.generators.loc["gen", ["pmin_mw", "pmax_mw"]]
    assert ranges.to_numpy().tolist() == [[1, 1], [-np.inf, 0.5]]
    assert "taken for no limit, which can only lower the cost: gen 1 (min_p_mw)" in ours.notes[-1]


def test_a_range_of_reactive_power_stays_in_use():
    net = nets.feeder()
    pp.create_sgen(net, 3, 2, scaling=0.5, controllable=True, min_q_mvar=-0.1, max_q_mvar=0.1)
    found = pr.solve(net, "ac")
    assert "any change to the p_mw of sgen 0" in found.caveat
    net.sgen["q_mvar"] = 0.2  # the maximum, after scaling
    net.sgen["max_q_mvar"] = 0.2
    pp.runpp(net, numba=False)
    assert found.objective == pytest.approx(50 * net.res_ext_grid.p_mw[0], abs=1e-4)


def test_an_empty_cell_is_no_limit_where_runopp_runs():
    net = nets.plain_gen()
    pp.create_gen(net, 3, 0.1, min_p_mw=0, max_p_mw=1, min_q_mvar=-1, max_q_mvar=1)
    pp.create_poly_costs(net, [0, 0, 1], ["ext_grid", "gen", "gen"], [50, 20, 60])
    net.ext_grid["min_p_mw"] = 0.0
    ours = pr.read_case(net)
    pp.runopp(net, numba=False)
    assert pr.solve(ours, "ac").objective == pytest.approx(net.res_cost, rel=3e-4)
    assert "gen 0 (min_p_mw, max_p_mw)" in ours.notes[-1]


@pytest.mark.parametrize("controllable", [True, False])
def test_a_slack_gen_supplies_what_is_missing(controllable):
    net = nets.feeder(price=None)
    net.ext_grid = net.ext_grid[:0]
    pp.create_gen(net, 0, 0, 1.02, slack=True, controllable=controllable)
    found = pr.solve(net, "ac")
    pp.runpp(net, numba=False)
    assert found.objective == pytest.approx(net.res_gen.p_mw[0], abs=1e-6)


def test_limits_do_not_clip_a_fixed_sgen():
    net = nets.feeder()
    pp.create_sgen(net, 2, 1, 0.3, max_p_mw=0.5, max_q_mvar=0)
    assert "the p_mw of sgen 0; the q_mvar of sgen 0" in pr.read_case(net).notes[0]
    assert not solved_as_by_runpp(net).caveat


def test_a_dc_line_needs_no_columns_of_limits():
    net = nets.feeder()
    pp.create_dcline(net, 0, 3, 0.5, 0, 0, 1.02, 1.01)
    expected = pr.solve(net, "ac").objective
    net.dcline = net.dcline.drop(columns=net.dcline.filter(regex="^m(in|ax)_").columns)
    assert pr.solve(net, "ac").objective == pytest.approx(expected)
