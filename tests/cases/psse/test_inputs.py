"""Small RAW files with known answers. They have no costs, so the values are MW of generation."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import powerrelax as pr
from powerrelax.cases.case import DcLine
from powerrelax.cli import main
from powerrelax.errors import CaseWarning

DATA = Path(__file__).parents[2] / "data"
THREE_BUS = DATA / "sources" / "three_bus_v33.raw"

pytestmark = pytest.mark.filterwarnings("ignore::powerrelax.errors.CaseWarning")


def raw(name):
    return DATA / "raw" / f"{name}.raw"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([str(each) for each in arguments])
        return code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("name", "optimum"),  # by PYPOWER
    [
        ("name_apostrophe", 110.655),
        ("no_q", 110.655),
        ("ic1", 110.655),
        ("self_loop", 110.655),
        ("no_rev", 110.655),
        ("rev30", 110.588),
        ("w2_all_default", 110.660),
        ("sw35_noid", 110.586),
    ],
)
def test_the_optimum(name, optimum):
    net = pr.read_case(raw(name), voltage_limits=(0.9, 1.1) if name == "rev30" else None)
    assert pr.solve(net, "ac").objective == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("ic1", "IC = 1"),
        ("no_rev", "layout of revision 33"),
        ("wmod4", r"reactive limits that follow a power factor \(generator 2-1\)"),
    ],
)
def test_what_is_unusual_is_named(name, warning):
    with pytest.warns(CaseWarning, match=warning):
        pr.read_case(raw(name))


@pytest.mark.parametrize(("name", "optimum"), [("current_load", 45.25), ("admittance_load", 61.21)])
def test_scaling_reaches_loads_that_depend_on_voltage(name, optimum):
    """By hand: at 0.9 p.u. the first takes 0.9 × 0.5 p.u., and the line loses 0.01 × 0.5²."""
    net = pr.read_case(raw(name)).with_load_scale(0.5)
    cost, bound = pr.solve(net, "ac").objective, pr.solve(net, "soc").lower_bound
    assert cost == pytest.approx(optimum, abs=0.01)
    assert cost - 0.02 <= bound <= cost + 1e-5


def test_a_line_is_held_to_its_current_beside_a_transformer_rated_in_power(run, tmp_path):
    assert not pr.check(pr.read_case(raw("overload"))).feasible
    code, output = run("prove", raw("overload"), "--out", tmp_path, "--json")
    proof = json.JSONDecoder().raw_decode(output)[0]
    assert code == 0
    assert proof["objective"] == pytest.approx(151.12, abs=0.01)  # by PYPOWER
    assert proof["lower_bound"] <= proof["objective"]
    line, bus = (pd.read_csv(tmp_path / f"{table}.csv").iloc[0] for table in ("branches", "buses"))
    current = abs(complex(line["p_from_mw"], line["q_from_mvar"])) / bus["vm_pu"]
    assert current == pytest.approx(100, abs=0.01)
    assert line["loading_percent"] == pytest.approx(100, abs=0.01)


def test_voltage_limits_that_have_no_effect_are_reported(run):
    _, output = run("solve", THREE_BUS, "--model", "ac", "--voltage-limits", 0.95, 1.05)
    assert "no effect" in output


@pytest.mark.parametrize(
    ("name", "fault"), [("swing_no_q", "no reactive range"), ("swing_no_gen", "no generator")]
)
def test_a_swing_bus_that_cannot_balance_the_network_is_named(run, name, fault):
    code, output = run("solve", raw(name), "--model", "soc")
    assert code == 3
    assert re.search(f"(?i)swing bus 1 has {fault}", output)


def test_the_swing_bus_solves_once_it_has_a_reactive_range(tmp_path):
    text = raw("swing_no_q").read_text().replace("'1', 0, 0, 0, 0,", "'1', 0, 0, 100, -100,")
    (file := tmp_path / "mended.raw").write_text(text)
    assert pr.solve(pr.read_case(file), "ac").objective == pytest.approx(111.06, abs=0.01)


@pytest.mark.parametrize("command", [("solve", "--model", "ac"), ("prove",), ("compare",)], ids=str)
def test_without_costs_the_unit_is_mw(run, command):
    _, output = run(command[0], THREE_BUS, *command[1:])
    assert "110.6" in output
    assert "MW" in output
    assert "$/h" not in output


def test_costs_can_be_given(run, tmp_path):
    (costs := tmp_path / "costs.csv").write_text("generator,cost_linear\n1-1,10\n2-1,10\n")
    _, output = run("solve", THREE_BUS, "--model", "ac", "--costs", costs)
    assert re.search(r"1,?106\.5\d \$/h", output)


def test_a_near_miss_suggests_a_larger_tolerance(run):
    _, output = run("check", raw("near_miss"))
    assert "is not feasible" in output
    assert "--tolerance" in output
    assert pr.check(pr.read_case(raw("near_miss")), tolerance=1e-3).feasible


def test_a_file_without_titles_is_read_with_a_warning():
    with pytest.warns(CaseWarning, match="lacks the two lines of title.* from line 2"):
        net = pr.read_case(raw("no_title"))
    assert pr.solve(net, "ac").objective == pytest.approx(40.58549, abs=1e-5)


def test_a_dc_line_holds_its_inverters_voltage_and_its_buses_stored_voltages(run):
    line = pr.read_case(raw("dc_line")).case.dcline[0]
    assert line[[DcLine.PF, DcLine.PT, DcLine.VF, DcLine.VT]].tolist() == [1040, 1000, 1.04, 1.04]
    code, printed = run("check", raw("dc_line"), "--power-flow")
    assert (code, "is feasible" in printed) == (0, True)


def test_a_dc_line_that_cannot_carry_its_power_is_refused(load):
    text = raw("dc_line").read_text().replace("2,10.0,2000,500.0,0,0.0", "1,10,-2000,50,0,10")
    with pytest.raises(pr.CaseError, match="line 18: this DC line cannot carry SETVL"):
        load(text)


@pytest.mark.parametrize(("regulated", "warns"), [(0, False), (1, False), (2, True)])
def test_remote_regulation_gives_a_warning(load, regulated, warns):
    case = load(raw("dc_line").read_text().replace("1.05,2,100", f"1.05,{regulated},100"))
    assert any("IREG" in note and "generator 1-1" in note for note in case.notes) == warns


def test_psse2mpc_is_not_advised_for_a_revision_that_it_lacks(load):
    with pytest.raises(pr.CaseError, match=r"revision 36; save it in PSS/E as a RAW .* or 33$"):
        load(raw("dc_line").read_text().replace("100.0, 33", "100.0, 36"))
