"""pandapower's networks and exports pose the problem of its own runopp."""

import json
import pickle
import sys
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.converter.matpower import to_mpc
from pandapower.converter.pypower import to_ppc

import powerrelax as pr
from powerrelax.cases import limits, load_case
from powerrelax.cases.case import Branch, Bus, Gen

pytestmark = pytest.mark.filterwarnings("ignore")

FREE = {"min_q_mvar": -50, "max_q_mvar": 50, "controllable": True}
CONVERTERS = {
    f"{k}_q_{end}_mvar": q for k, q in [("min", -5), ("max", 5)] for end in ("from", "to")
}


def fresh(build):
    """Building a network takes pandapower far longer than copying one."""
    stored = cache(lambda: pickle.dumps(build()))
    return lambda: pickle.loads(stored())


@fresh
def line():
    """One line at its current limit, above 1 p.u., where it carries more than its MVA rating."""
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, 1.08, min_p_mw=0, max_p_mw=200, min_q_mvar=-100, max_q_mvar=100)
    pp.create_gen(net, 1, p_mw=10, min_p_mw=0, max_p_mw=100, **FREE)
    pp.create_load(net, 1, 80, 10, controllable=False)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.05, 0.3, 0, 0.25, max_loading_percent=100)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "gen", 50)
    return net


@fresh
def town():
    """Every kind of element that runopp knows, with indices that are neither sorted nor dense."""
    net = pp.create_empty_network("Town", sn_mva=10)
    buses = {40: 110, 7: 110, 8: 110, 21: 20, 22: 20, 23: 20, 12: 10, 30: 20, 31: 20}
    for index, kv in buses.items():
        pp.create_bus(net, kv, f"Bus {index} é", index, min_vm_pu=0.92, max_vm_pu=1.08)
    pp.create_ext_grid(net, 40, 1.02, name="Grid")
    rated = {"max_loading_percent": 100}
    pp.create_line(net, 40, 7, 20, "149-AL1/24-ST1A 110.0", "North", 5, **rated)
    pp.create_line(net, 22, 23, 3, "NA2XS2Y 1x95 RM/25 12/20 kV", "Cable", 2, **rated)
    pp.create_line(net, 21, 23, 4, "NA2XS2Y 1x95 RM/25 12/20 kV", "Spare", 9)
    pp.create_line(net, 21, 30, 1, "NA2XS2Y 1x95 RM/25 12/20 kV", index=3, in_service=False)
    pp.create_transformer3w(net, 8, 21, 12, "63/25/38 MVA 110/20/10 kV", "Main", index=4, **rated)
    pp.create_transformer(net, 40, 31, "25 MVA 110/20 kV", tap_pos=-1, index=6, **rated)
    pp.create_impedance(net, 21, 22, 0.01, 0.05, 30, index=1)
    pp.create_switch(net, 7, 8, "b", name="Coupler", index=11)
    pp.create_switch(net, 21, 22, "b", z_ohm=0.5, index=3)
    pp.create_switch(net, 23, 30, "b", closed=False, index=5)
    pp.create_switch(net, 23, 9, "l", closed=False, index=0)
    net.trafo["shift_degree"] = 0.0
    pp.create_gen(net, 12, 5, name="Turbine", index=3, min_p_mw=1, max_p_mw=9, **FREE)
    pp.create_gen(net, 31, 2, 1.03, index=1, **{**FREE, "controllable": False})
    pp.create_sgen(net, 23, 1, name="Wind", index=8, min_p_mw=0, max_p_mw=30, **FREE)
    pp.create_sgen(net, 22, 2, scaling=0.5, index=2, controllable=False)
    pp.create_storage(net, 22, 0, 10, index=4, min_p_mw=-1, max_p_mw=2, **FREE)
    pp.create_load(net, 21, 3, name="Pump", index=6, min_p_mw=0, max_p_mw=4, **FREE)
    pp.create_loads(net, [8, 12, 22, 30], [9, 12, 6, 1], 2, controllable=False)
    pp.create_motor(net, 12, 1, 0.9)
    pp.create_shunt(net, 22, -1, 0.01)
    pp.create_ward(net, 7, 1, 0.5, 0.2, 0.1)
    pp.create_xward(net, 7, 1, 0.5, 0.2, 0.1, 2, 40, 1.01)
    for element, index, price in [("ext_grid", 0, 30), ("sgen", 8, 2), ("storage", 4, -20)]:
        pp.create_poly_cost(net, index, element, price)
    pp.create_poly_cost(net, 3, "gen", 20, cp0_eur=7, cp2_eur_per_mw2=1, cq2_eur_per_mvar2=0.3)
    pp.create_poly_cost(net, 6, "load", -45)
    return net


def with_dc_line(net, p_mw=20, loss_mw=0, **others):
    return pp.create_dcline(
        net, 0, 1, p_mw, 1, loss_mw, 1.08, 1.05, max_p_mw=40, **CONVERTERS, **others
    )


def agrees(net, cheapest=True):
    """runopp's own point is feasible here at its cost, above the bound, and we find no worse."""
    pp.runopp(net, numba=False)
    net.xward["vm_pu"] = net.res_xward.vm_internal_pu  # which runopp leaves free, and we do not
    ours = pr.read_case(net)
    found = pr.check(ours, "soc")
    assert found.feasible, found
    assert found.cost == pytest.approx(net.res_cost, rel=1e-5)
    slack = abs(net.res_cost)
    assert found.lower_bound <= net.res_cost + 1e-6 * slack
    cost = pr.solve(ours, "ac").objective
    assert net.res_cost - (3e-4 if cheapest else 1) * slack <= cost <= net.res_cost + 3e-4 * slack
    return ours


def left_out(source):
    return " ".join(each.what for each in load_case(source).left_out)


def same(first, second):
    for table in "bus", "gen", "branch", "gencost", "dcline", "dclinecost", "branch_g":
        np.testing.assert_allclose(getattr(first, table), getattr(second, table), atol=1e-11)
    assert (first.labels, first.notes) == (second.labels, second.notes)


@pytest.mark.parametrize(
    ("local_mw", "dc_line", "cost"),
    [(100, False, 1947.01), (30, False, 1947.01), (100, True, 803.80)],
)
def test_ratings_limit_current_in_a_network_and_its_exports(local_mw, dc_line, cost, tmp_path):
    net = line()
    net.gen["max_p_mw"] = float(local_mw)
    if dc_line:
        with_dc_line(net)
    file = tmp_path / "export.mat"
    sources = [net, to_ppc(net, init="flat"), to_mpc(net, str(file), init="flat")]
    if dc_line:
        sources.append(file)
    for source in sources:
        ours = pr.read_case(source)
        assert pr.solve(ours, "ac").objective == pytest.approx(cost, abs=0.01)
        bound = pr.solve(ours, "soc")
        assert cost - 1 < bound.lower_bound <= cost + 0.01
        assert ("DC lines" in bound.caveat) == (dc_line and source is not net)
    assert load_case(net, flow_limit="power").flow_limit == "power"


def test_an_export_keeps_the_shunts_of_branches():
    net = town()
    pp.runopp(net, numba=False)
    ours = pr.read_case(to_ppc(net, init="flat"))
    assert ours.branches.conductance_pu.any() and not ours.notes
    assert pr.solve(ours, "ac").objective == pytest.approx(net.res_cost, rel=1e-4)


def test_what_an_export_lacks_is_relaxed_and_named():
    net = line()
    net.line = net.line.drop(columns="max_loading_percent")
    net.load["p_mw"], net.load["const_z_p_percent"] = 250.0, 50.0
    export = to_ppc(net, init="flat", mode="pf", voltage_depend_loads=True)
    assert "mode='opf'" in left_out(export) and "voltage-dependent loads" in left_out(export)
    assert pr.solve(pr.read_case(export), "ac").status == "locally_optimal"
    with pytest.raises(pr.CaseError, match="branch_g must have one finite number"):
        load_case({**export, "branch_g": [1.0, 2.0]})


def test_every_element_with_the_users_indices_and_names():
    net = town()
    ours = agrees(net)
    unserved, impedance, xward, cut_off = ours.notes
    assert "1 MW of demand that is not served" in unserved
    assert "sn_mva of impedance 1" in impedance and "vm_pu of xward 0" in xward
    assert cut_off == "As in runopp, what no slack supplies is out of service: bus 30."
    result = pr.solve(ours, "ac")
    buses, generators, branches = result.buses, result.generators, result.branches
    live = net.bus.index.drop(30)
    assert buses.vm_pu[live].tolist() == pytest.approx(net.res_bus.vm_pu[live].tolist(), abs=2e-3)
    assert buses.name[12] == "Bus 12 é" and generators.name["sgen", 8] == "Wind"
    assert generators.pg_mw["gen", 3] == pytest.approx(net.res_gen.p_mw[3], abs=0.01)
    assert generators.pg_mw["load", 6] == pytest.approx(-net.res_load.p_mw[6], abs=0.01)
    assert list(branches.index).count(("trafo3w", 4)) == 3
    coupler = ours.branches.loc[[("switch", 11)], ["from_bus", "to_bus", "r_pu", "x_pu", "name"]]
    assert coupler.to_numpy().tolist() == [[7, 8, 0, 0, "Coupler"]]
    assert any("line 2 'Cable'" in text for text in result.binding.text)


def test_a_grid_may_have_any_index():
    net = line()
    net.ext_grid.index, net.poly_cost["element"] = [7], [7, 0]
    result = pr.solve(pr.read_case(net), "ac")
    assert list(result.generators.index) == [("ext_grid", 7), ("gen", 0)]
    assert result.objective == pytest.approx(1947.01, abs=0.01)


def test_a_diagnosis_names_the_users_line():
    net = line()
    net.gen["max_p_mw"], net.line["name"] = 5.0, "River"
    assert "line 0 'River'" in str(pr.solve(pr.read_case(net), "soc").diagnosis)


def test_the_users_network_is_not_changed():
    net = town()
    pp.create_dcline(net, 7, 40, 5, 1, 0, 1, 1, max_p_mw=9, **CONVERTERS)
    net.load["controllable"] = [True, None, None, None, None]
    before = pp.to_json(net), set(net), pickle.dumps(net._pd2ppc_lookups)
    load_case(net, voltage_limits=(0.9, 1.1))
    assert (pp.to_json(net), set(net), pickle.dumps(net._pd2ppc_lookups)) == before


@pytest.mark.parametrize("name", ["case9", "create_cigre_network_mv"])
def test_published_networks(name):
    agrees(getattr(pandapower.networks, name)(), cheapest=name == "case9")


@pytest.mark.parametrize("has_costs", [False, True])
def test_costs_that_runopp_reads_as_stated(has_costs):
    net = line()
    net.poly_cost = net.poly_cost[: int(has_costs)]
    if has_costs:
        pp.create_pwl_cost(net, 0, "gen", [[0, 20, 40], [20, 100, 60]])
    said = " ".join(agrees(net).notes)
    assert not said if has_costs else "no costs" in said


@pytest.mark.parametrize(
    ("points", "power_type", "named"),
    [
        ([[0, 20, 60], [20, 100, 40]], "p", "not convex"),
        ([[-50, 5, -3], [5, 50, 4]], "q", "before it"),
    ],
)
def test_an_export_has_the_curves_of_runopp(points, power_type, named):
    net = line()
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", points, power_type)
    found = pr.solve(to_ppc(net, init="flat", mode="opf"), "ac")
    pp.runopp(net, numba=False)
    assert found.objective == pytest.approx(net.res_cost, rel=3e-4) and named in found.caveat


@pytest.mark.parametrize(
    ("p_mw", "loss_mw", "cost"),
    [(20, 0.02, {}), (-20, 0.02, {}), (20, 0, {"cp2_eur_per_mw2": -0.5, "cq2_eur_per_mvar2": 2})],
)
def test_dc_lines(p_mw, loss_mw, cost):
    net = line()
    if p_mw < 0:
        net.poly_cost["cp1_eur_per_mw"], net.load["bus"] = [50.0, 10.0], 0
        net.load["p_mw"] = 95.0
    pp.create_poly_cost(net, with_dc_line(net, p_mw, loss_mw, index=3), "dcline", 2, **cost)
    assert list(agrees(net).dc_lines.index) == [("dcline", 3)]
    assert ("multiplies by sn_mva" in left_out(net)) == bool(loss_mw)


def test_dc_lines_that_cannot_run():
    net = line()
    with_dc_line(net, in_service=False)
    with_dc_line(net)
    assert list(pr.read_case(net).dc_lines.index) == [("dcline", 1)]
    net.dcline["loss_mw"] = 1.0
    with pytest.raises(pr.CaseError, match=r"dcline 1: no flow fits .* 100 MW"):
        load_case(net)
    net.line["in_service"] = False
    assert "dcline 1, whose other end is cut off" in left_out(net)


def test_uneven_shunts_are_exact():
    net = line()
    net.line["in_service"] = False
    pp.create_impedance(net, 0, 1, 0.01, 0.05, 40, gf_pu=0, bf_pu=0.01, gt_pu=0.002, bt_pu=0.03)
    ours = agrees(net, cheapest=False)
    assert ours.branches.rate_mva.tolist() == [40] and len(ours.case.left_out) == 1
    net.impedance["xtf_pu"] = 0.06
    assert "differ by direction (impedance 0)" in left_out(net)


def test_what_runopp_passes_over_is_named():
    net = town()
    net.impedance["in_service"] = False
    pp.create_asymmetric_load(net, 22, 0.1)
    pp.create_svc(net, 22, 1, -10, 1, 90)
    pp.create_measurement(net, "v", "bus", 1, 0.01, 22)
    net["pumps"] = pd.DataFrame({"bus": [22]})
    net.load.loc[6, "const_i_p_percent"] = 30
    net.switch.loc[11, "in_ka"] = 1
    net.bus.loc[[7, 8], ["min_vm_pu", "max_vm_pu"]] = [[0.95, 1.08], [0.92, 1.05]]
    found = dict(load_case(net).left_out)
    expected = ["not served", "'asymmetric_load'", "'svc'", "'pumps'", "load 6"]
    expected += ["switch 11", "limits of bus"]
    kinds = [kind for part in expected for what, kind in found.items() if part in what]
    assert kinds == [False] * 5 + [True] * 2 and len(found) == 7


def test_missing_limits():
    net = line()
    net.bus.loc[1, ["min_vm_pu", "max_vm_pu"]] = np.nan, 1.07
    net.line["max_loading_percent"] = net.ext_grid["max_p_mw"] = np.nan
    for source in net, to_ppc(net, init="flat"):
        case = load_case(source)
        assert "missing for bus 1" in case.notes[0] and "voltage_limits=" in case.notes[0]
        assert (case.gen[0, Gen.PMAX], case.branch[0, Branch.RATE_A]) == (np.inf, 0)
        filled = load_case(source, voltage_limits=(0.95, 1.05)).bus[:, [Bus.VMIN, Bus.VMAX]]
        np.testing.assert_allclose(filled, [[1.08, 1.08], [0.95, 1.07]])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "bus", 9, "load 0: unknown bus 9"),
        ("gen", "min_p_mw", 500.0, "gen 0: minimum PMIN"),
        ("line", "length_km", np.nan, "line 0: R is NaN"),
        ("line", "length_km", "long", "pandapower cannot pose this network"),
        ("ext_grid", "in_service", False, "no ext_grid or slack"),
        ("poly_cost", "cp1_eur_per_mw", np.nan, "poly_cost 0: cp1_eur_per_mw is not a finite"),
    ],
)
def test_bad_networks(table, column, value, message):
    net = line()
    net[table][column] = value
    with pytest.raises(pr.CaseError, match=message):
        load_case(net)


@pytest.fixture(scope="module")
def saved():
    net = line()
    net.bus["name"] = None  # older releases write an empty text
    return pp.to_json(net)


def read(text, tmp_path, encoding="utf-8"):
    (tmp_path / "grid.JSON").write_bytes(text.encode(encoding))
    return load_case(tmp_path / "grid.JSON")


def test_json_is_the_same_network(tmp_path):
    net = town()
    pp.create_dcline(net, 7, 40, 5, 1, 0, 1, 1, max_p_mw=9, **CONVERTERS)
    net.poly_cost = net.poly_cost[:3]
    pp.create_pwl_cost(net, 3, "gen", [[1, 5, 20], [5, 9, 40]])
    pp.control.ContinuousTapControl(net, 6, 1.0)
    text = json.dumps(json.loads(pp.to_json(net)), indent=1, ensure_ascii=False)
    same(read(text, tmp_path), load_case(net))
    assert "'controller'" in left_out(net)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_as_editors_save_it(saved, encoding, tmp_path):
    text = saved.replace(r"[[null,110.0", r"[[\"Münster\",110.0").replace("\n", "\r\n")
    assert read(text, tmp_path, encoding).labels["bus"][0].name == "Münster"


def test_nothing_in_json_is_imported_or_called(saved, tmp_path, monkeypatch):
    (tmp_path / "harmless.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    made = tmp_path / "made"
    objects = [
        {"_module": "harmless", "_class": "Thing", "_object": "{}"},
        {"_module": "os", "_class": "mkdir", "_object": str(made)},
        {"_module": "numpy", "_class": "load", "_object": str(made)},
    ]
    document = json.loads(saved)
    tables = document["_object"]
    tables |= {f"extra_{k}": each for k, each in enumerate(objects)} | {"name": objects[0]}
    for key in "controller", "characteristic":
        cells = {"columns": ["object"], "index": [0, 1, 2], "data": [[each] for each in objects]}
        tables[key] = {**tables["bus"], "_module": "harmless", "_object": json.dumps(cells)}
    for version in (
        tables["format_version"],
        "2.14.0",
    ):  # an old file's objects are converted as well
        tables["version"] = tables["format_version"] = version
        assert len(read(json.dumps(document), tmp_path).bus) == 2
    tables["line"]["_object"] = str(tmp_path / "grid.JSON")  # pandas would open a path
    with pytest.raises(pr.CaseError, match="table 'line'"):
        read(json.dumps(document), tmp_path)
    assert "harmless" not in sys.modules and not made.exists()


def test_damaged_json(saved, tmp_path, monkeypatch):
    cut = saved[: len(saved) // 2]
    place = rf"grid.JSON, line {cut.count(chr(10)) + 1}, column \d+: .* truncated"
    for text, message in [
        (cut, place),
        (saved.replace(r"[[null,110.0", r"[[110.0"), "table 'bus' is damaged"),
        (saved.replace(r"[[null,110.0", r"[[null,\"high\""), "table 'bus' is damaged"),
        (saved.replace(r"\"index\":[0,1]", r"\"index\":[0,0]"), "bus 0 is repeated"),
        (saved[:-2] + ',"deep":' + "[" * 10**5, "nested too deeply"),
        (json.dumps(json.loads(saved)["_object"]["bus"]), "holds no network"),
    ]:
        with pytest.raises(pr.CaseError, match=message):
            read(text, tmp_path)
    for limit in "TABLE_ROWS", "TABLE_VALUES", "FILE_BYTES":
        monkeypatch.setattr(limits, limit, 5)
        with pytest.raises(pr.CaseError, match="over the limit"):
            read(saved, tmp_path)
        monkeypatch.undo()


def test_without_pandapower(saved, tmp_path, monkeypatch):
    export = to_ppc(line(), init="flat")
    for module in [name for name in sys.modules if name.partition(".")[0] == "pandapower"]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pr.CaseError, match="pip install pandapower"):
        read(saved, tmp_path)
    assert load_case(export).flow_limit == "current"
