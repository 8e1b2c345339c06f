"""Where runopp departs from the user's tables, we follow the tables or the claim says so.

The references are pandapower's power flow, runpp, and runopp on tables that it reads correctly.
"""

import json
import pickle
from functools import cache

import numpy as np
import pandapower as pp
import pandapower_nets as nets
import pytest
from pandapower.converter.pypower import to_ppc

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import Bus

pytestmark = pytest.mark.filterwarnings("ignore")

LIMITS = {"min_p_mw": 0, "max_p_mw": 30, "min_q_mvar": -20, "max_q_mvar": 20}
CONVERTERS = {
    f"{k}_q_{end}_mvar": q for k, q in [("min", -50), ("max", 50)] for end in ("from", "to")
}


@cache
def _two_buses():
    return pickle.dumps(nets.two_buses())


def two_buses():
    """Building a network takes pandapower far longer than copying one."""
    return pickle.loads(_two_buses())


def optimum_is(source, cost):
    """The AC optimum is this cost, and the bound is just below it."""
    ours = source if isinstance(source, pr.Network) else pr.read_case(source)
    found = pr.solve(ours, "ac")
    assert found.objective == pytest.approx(cost, abs=0.011)
    assert cost - 0.02 * abs(cost) < pr.solve(ours, "soc").lower_bound <= cost + 0.006
    return found


def accepts_runpp(net):
    """The power flow's point is feasible, and the bound is not above its cost."""
    pp.runpp(net, numba=False)
    found = pr.check(pr.read_case(net), "soc")
    assert found.feasible, found
    assert found.lower_bound <= found.cost + 1e-6 * abs(found.cost)
    return found


def left_out(source):
    return dict(load_case(source).left_out)


@pytest.mark.parametrize(
    ("build", "cost", "warning"),
    [
        (nets.scaled_gen, 1809.87, "the scaling of gen 0"),
        (nets.xward, 1332.09, "the vm_pu of xward 0"),
        (nets.off_nominal_trafo, 1858.17, "the rated voltages of trafo 0"),
        (nets.ext_grids_out_of_order, 1222.58, "va_degree of ext_grid"),
        (nets.quadratic_load, 1040.55, "the sign of cp2_eur_per_mw2 in poly_cost 1"),
        (nets.nan_controllable, 1223.31, ""),
        (nets.json_text, 1223.31, ""),
    ],
)
def test_the_tables_are_followed(build, cost, warning):
    ours = pr.read_case(build())
    found = optimum_is(ours, cost)
    assert "may be false" not in found.caveat
    assert warning in " ".join(ours.notes) and bool(warning) == bool(ours.notes)


@pytest.mark.parametrize("build", [nets.scaled_gen, nets.xward, nets.nan_controllable])
def test_the_point_of_runpp_is_feasible(build):
    accepts_runpp(build())


def test_every_fixed_element_is_scaled():
    net = nets.scaled_gen()
    pp.create_sgen(net, 1, 9, 2, scaling=0.3)
    pp.create_storage(net, 1, 4, 10, 1, scaling=1.5)
    pp.create_motor(net, 1, 2, 0.9, scaling=0.7)
    net.load["scaling"] = 0.8
    accepts_runpp(net)


def test_a_power_flow_finds_the_transformer_full_at_our_dispatch():
    net = nets.off_nominal_trafo()
    net.trafo[["pfe_kw", "i0_percent", "df", "parallel", "sn_mva"]] = 40, 0.5, 0.9, 2, 20
    found = pr.solve(pr.read_case(net), "ac")
    net.gen[["p_mw", "vm_pu"]] = found.generators.pg_mw["gen", 0], found.buses.vm_pu[1]
    pp.runpp(net, numba=False)
    assert net.res_trafo.loading_percent[0] == pytest.approx(100, abs=1e-3)


def test_a_three_winding_transformer_is_limited_only_at_its_terminals():
    """The tap takes the star point below the minimum voltage, and raises its current."""
    net = two_buses()
    mv, lv = pp.create_buses(net, 2, [20, 10], min_vm_pu=0.7, max_vm_pu=1.1)
    data = 115, 21, 10.5, 40, 30, 30, 10, 11, 12, 0.3, 0.3, 0.3, 30, 0.5
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_pos": 6}
    pp.create_transformer3w_from_parameters(net, 1, mv, lv, *data, tap_changer_type="Ratio", **tap)
    pp.create_loads(net, [mv, lv], 12, 3)
    pp.runpp(net, numba=False)
    assert net.res_trafo3w.vm_internal_pu[0] < 0.9
    net.trafo3w["max_loading_percent"] = net.res_trafo3w.loading_percent + 1e-4
    assert not accepts_runpp(net).caveat
    net.trafo3w["max_loading_percent"] -= 0.5
    assert not pr.check(pr.read_case(net), "soc").feasible


def test_a_line_between_two_voltage_levels_is_rated_in_ka_at_both_ends():
    net = two_buses()
    net.bus.loc[1, "vn_kv"] = 115.0
    net.line["c_nf_per_km"] = 90.0  # so that the to end carries more current
    pp.runpp(net, numba=False)
    net.line["max_loading_percent"] = net.res_line.loading_percent + 1e-4
    accepts_runpp(net)


def test_an_open_end_has_no_voltage_limits_of_its_own():
    net = two_buses()
    spare = pp.create_line_from_parameters(net, 0, 1, 20, 0.1, 0.4, 150, 1)
    pp.create_switch(net, 1, spare, "l", closed=False)
    assert load_case(net).bus[2, [Bus.VMIN, Bus.VMAX]].tolist() == [0.9, 1.1]  # which 1.02 implies
    net.bus["max_vm_pu"], net.ext_grid["vm_pu"] = 1.2, 1.1
    accepts_runpp(net)
    assert net.res_line.vm_to_pu[spare] > 1.1


@pytest.mark.parametrize(
    ("table", "column"), [("load", "q_mvar"), ("sgen", "scaling"), ("shunt", "step")]
)
def test_an_empty_power_is_named_by_its_element_and_column(table, column):
    net = two_buses()
    pp.create_sgen(net, 1, 5)
    pp.create_shunt(net, 1, 2)
    net[table][column] = np.nan
    with pytest.raises(pr.CaseError, match=f"{table} 0: {column} is NaN"):
        pr.read_case(net)


def test_a_changed_branch_does_not_limit_its_open_end():
    net = two_buses()
    spare = pp.create_line_from_parameters(net, 0, 1, 20, 0.1, 0.4, 150, 1)
    pp.create_switch(net, 1, spare, "l", closed=False)
    ours = pr.read_case(net)
    copy = ours.with_branch(("line", spare), x_pu=25 * ours.branches.x_pu["line", spare])
    net.line.loc[spare, "x_ohm_per_km"] *= 25
    optimum_is(copy, accepts_runpp(net).cost)
    assert net.res_line.vm_to_pu[spare] > 1.1


def test_new_limits_for_all_buses_keep_the_set_point_inside_an_xward():
    net = pr.read_case(nets.xward())
    copy = net.with_bus(net.buses.index, vmin_pu=0.97, vmax_pu=1.05)
    assert copy.buses.vmin_pu.tolist() == [0.97, 0.97, 0.95]
    assert copy.buses.vmax_pu.tolist() == [1.05, 1.05, 0.95]


def test_the_voltage_limits_of_generators_go_to_their_own_buses():
    net = two_buses()
    net.ext_grid["controllable"] = True
    for bus, low, high in (0, 0.8, 1.04), (1, 0.97, 1.2), (1, 0.95, np.nan):
        pp.create_gen(net, bus, 0, min_vm_pu=low, max_vm_pu=high, **LIMITS)
    case = load_case(net)
    assert case.bus[:, [Bus.VMIN, Bus.VMAX]].tolist() == [[0.9, 1.04], [0.97, 1.1]]
    assert not case.left_out


@pytest.mark.parametrize("element", ["load", "storage", "dcline"])
def test_a_convex_cost_of_consumption_is_as_stated(element):
    net = two_buses()
    if element == "dcline":
        index = pp.create_dcline(net, 0, 1, 5, 0, 0, 1.02, 1, max_p_mw=30, **CONVERTERS)
    else:
        more = {"max_e_mwh": 1} if element == "storage" else {}
        index = getattr(pp, f"create_{element}")(net, 1, 5, controllable=True, **LIMITS, **more)
    reactive = {"cq2_eur_per_mvar2": 0.2, "cq1_eur_per_mvar": 1} if element != "dcline" else {}
    pp.create_poly_cost(net, index, element, -30, cp0_eur=9, cp2_eur_per_mw2=0.5, **reactive)
    found = accepts_runpp(net)
    assert found.cost == pytest.approx(20 * net.res_ext_grid.p_mw[0] + 9 - 30 * 5 + 0.5 * 5**2)
    assert not found.caveat


def test_loads_depend_on_voltage_and_only_loads_are_scaled():
    net = two_buses()
    shares = ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]
    net.load[shares] = 30.0, 20.0, 10.0, 60.0
    pp.create_sgen(net, 0, 20, 3)
    pp.create_ward(net, 0, 4, 1, 2, 1)
    pp.create_storage(net, 0, 3, 10)
    halved = pr.read_case(net).with_load_scale(0.5)
    net.load["scaling"] = 0.5
    assert not accepts_runpp(net).caveat
    optimum_is(halved, 20 * net.res_ext_grid.p_mw[0])


def test_without_costs_the_unit_is_mw():
    net = two_buses()
    net.poly_cost = net.poly_cost[:0]
    assert pr.read_case(net).cost_unit == "MW"
    assert pr.read_case(to_ppc(net, init="flat", mode="opf")).cost_unit == "MW"
    assert pr.read_case(two_buses()).cost_unit == "$/h"


def test_empty_flags_take_pandapowers_defaults():
    net = two_buses()
    pp.create_gen(net, 1, 5, **LIMITS)
    pp.create_sgen(net, 1, 5, **LIMITS)
    pp.create_shunt(net, 1, 2)
    pp.create_switch(net, 1, 0, "l")
    expected = load_case(net)
    for key in "bus", "line", "switch", "ext_grid", "gen", "sgen", "load", "shunt":
        for column in net[key].select_dtypes(["bool", "boolean"]):
            net[key][column] = np.nan
    for source in net, pp.to_json(net):
        case = load_case(source)
        for table in "bus", "gen", "branch":
            np.testing.assert_array_equal(getattr(case, table), getattr(expected, table))
        assert "the empty closed of switch 0, which is taken for True" in left_out(source)
    net.load["controllable"] = "no"
    with pytest.raises(pr.CaseError, match="load 0: controllable must be True or False, not 'no'"):
        load_case(net)


def test_numbers_may_be_objects_as_in_simbench():
    net = nets.nan_controllable()
    net.ext_grid = net.ext_grid.astype({"vm_pu": object}).assign(min_q_mvar=None, max_p_mw=None)
    net.line["max_loading_percent"] = None
    optimum_is(pp.to_json(net), 1223.31)


def test_the_cost_of_a_missing_element_is_named():
    net = nets.cost_of_missing_element()
    caveat = pr.solve(pr.read_case(net), "soc").caveat
    assert "poly_cost 1 (gen 7), whose columns et and element" in caveat and "be false" in caveat
    net.poly_cost["element"] = 0
    assert not optimum_is(net, 1221.33).caveat
    net.poly_cost.loc[1, "et"] = "dcline"
    assert "poly_cost 1 (dcline 0), whose columns" in pr.solve(net, "soc").caveat


def fixed_gen(bus=1, **columns):
    return lambda net: pp.create_gen(net, bus, 5, controllable=False, **columns)


def dc_line(p_mw, loss_percent):
    data = p_mw, loss_percent, 0, 1, 1
    return lambda net: pp.create_dcline(net, 0, 1, *data, max_p_mw=9, **CONVERTERS)


def tap_without_type(net):
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1, "tap_pos": 2}
    pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 110, 0.3, 12, 0, 0, **tap)
    net.trafo["tap_changer_type"] = None


def paid_load(net):
    load = pp.create_load(net, 1, 5, controllable=True, **LIMITS)
    pp.create_poly_cost(net, load, "load", -30, cp2_eur_per_mw2=-0.5)


@pytest.mark.parametrize(
    ("change", "named", "restricts"),
    [
        (fixed_gen(slack=True), "fixed angle of gen 0", True),
        (fixed_gen(reactive_capability_curve=True), "reactive_capability_curve of gen 0", False),
        (fixed_gen(vm_pu=1.15), "bus 1 (max_vm_pu)", True),
        (fixed_gen(bus=0, vm_pu=1.0), "ext_grid 0 (vm_pu)", True),
        (lambda net: pp.create_ext_grid(net, 1, va_degree=-2), "va_degree of ext_grid 1", True),
        (lambda net: pp.create_switch(net, 1, 0, "l", in_ka=1), "in_ka of switch 0", True),
        (lambda net: pp.create_impedance(net, 0, 1, 0, 0.1, 1), "sn_mva of impedance 0", False),
        (lambda net: pp.create_poly_cost(net, 0, "load", -5), "poly_cost 1 (load 0)", False),
        (lambda net: pp.set_user_pf_options(net, trafo_model="pi"), "trafo_model in user", False),
        (tap_without_type, "tap_pos of trafo 0", False),
        (paid_load, "negative cp2_eur_per_mw2 of poly_cost 1", False),
        (dc_line(5, 2), "loss_percent of dcline 0", False),
        (dc_line(0, 0), "dcline 0, which runopp forbids where p_mw is 0", False),
    ],
)
def test_other_departures_are_named_by_element_and_column(change, named, restricts):
    net = two_buses()
    change(net)
    assert [kind for what, kind in left_out(net).items() if named in what] == [restricts]


def test_a_file_of_version_1_keeps_its_costs_and_its_base(tmp_path):
    path = nets.old_json(tmp_path / "old.json")
    ours = pr.read_case(path)
    assert (ours.base_mva, ours.cost_unit, ours.notes) == (100, "$/h", ())
    optimum_is(ours, 1117.87)
    content = json.loads(path.read_text())
    content["piecewise_linear_cost"] = content["polynomial_cost"]
    path.write_text(json.dumps(content))
    with pytest.raises(pr.CaseError, match="cannot convert piecewise_linear_cost"):
        load_case(path)
