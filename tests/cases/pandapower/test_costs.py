"""Costs count as the tables state them. The reference is runpp at the cheapest set point."""

import numpy as np
import pandapower as pp
import pandapower_nets as nets
import pytest
from random_pandapower import curve_at

import powerrelax as pr
from powerrelax.cases import load_case

pytestmark = pytest.mark.filterwarnings("ignore")


def import_cost(net):
    pp.runpp(net, numba=False)
    return 50 * net.res_ext_grid.p_mw[0]


def test_a_flexible_load():
    proof = pr.prove(nets.flexible_load(), progress=False)
    assert proof.objective == pytest.approx(86.36, abs=0.005) and not proof.caveat
    assert proof.reached and proof.lower_bound <= 86.362


@pytest.mark.parametrize(
    ("element", "points"),
    [
        ("storage", [[-1, 0, -70], [0, 1, -20]]),
        ("storage", [[-1, -0.5, -70], [-0.5, 0.5, -40], [0.5, 1, -20]]),
        ("load", [[1, 0.5, -20], [0.5, 0, -70]]),
        ("sgen", [[-1, 0, 10], [0, 0.5, 30], [0.5, 0.6, 20], [0.6, 1, 90]]),
    ],
)
def test_a_curve_against_a_sweep(element, points):
    net = nets.feeder()
    limits = {"min_p_mw": -1, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 0}
    more = {"max_e_mwh": 1} if element == "storage" else {}
    index = getattr(pp, f"create_{element}")(net, 2, 0, controllable=True, **limits, **more)
    pp.create_pwl_cost(net, index, element, points)
    found, bound = pr.solve(net, "ac"), pr.solve(net, "soc").lower_bound
    rising = sorted([min(a, b), max(a, b), price] for a, b, price in points)
    offset = points[0][0] * points[0][2] - curve_at(rising, points[0][0])
    swept = []
    for power in -1, -0.5, 0, 0.5, 0.6, 1:
        net[element].loc[index, "p_mw"] = power
        swept.append(import_cost(net) + curve_at(rising, power) + offset)
    assert found.objective == pytest.approx(min(swept), abs=1e-4) and not found.caveat
    assert min(swept) - 0.01 < bound <= min(swept) + 1e-6


def test_the_cost_of_an_element_out_of_service_is_charged_to_none():
    net = nets.feeder()
    limits = {"min_p_mw": 0, "max_p_mw": 1, "min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
    pp.create_sgen(net, 2, 1, in_service=False, **limits)
    pp.create_sgen(net, 2, 1, **limits)
    pp.create_poly_cost(net, 0, "sgen", 900, cp0_eur=7)
    found = pr.solve(net, "ac")
    assert found.objective == pytest.approx(import_cost(net), abs=1e-4) and not found.caveat


def test_a_concave_curve_without_limits_is_read_as_by_runopp():
    net = nets.feeder(price=None)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    pp.create_pwl_cost(net, 0, "ext_grid", [[-5, 0, 50], [0, 5, 30]])
    found = pr.solve(net, "ac")
    assert found.objective == pytest.approx(import_cost(net), abs=1e-4)
    assert "pwl_cost 0, which are not convex" in found.caveat and "may be false" in found.caveat


def test_costs_that_runopp_reads_rightly_keep_its_rounding():
    """A certificate's fingerprint depends on the last bit of each coefficient."""
    net = nets.feeder(price=50.1)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -33.3, 71.7
    limits = {"min_p_mw": 0.1, "max_p_mw": 0.7, "min_q_mvar": 0, "max_q_mvar": 0}
    load = pp.create_load(net, 2, 0.5, controllable=True, **limits)
    pp.create_pwl_cost(net, load, "load", [[0.1, 0.7, -61.3]])
    ours = load_case(net).gencost
    x = np.array([[-33.3, 71.7], [0.1, 0.7]])  # each line as runopp states it, by two points
    y = np.array([x[0] * 50.1, np.cumsum([0.1 * 61.3, (0.7 - 0.1) * 61.3])])
    slope = np.diff(y)[:, 0] / np.diff(x)[:, 0]
    assert ours[:, -2:].T.tolist() == [slope.tolist(), (y[:, 0] - slope * x[:, 0]).tolist()]
    assert ours[:, -1].any()
