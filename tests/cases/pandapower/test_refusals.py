"""Each refusal names the place and the cause, and says what to do next."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower_nets as nets
import pytest

import powerrelax as pr
from powerrelax.cases import load_case
from powerrelax.cases.case import DcLine
from powerrelax.cases.pandapower.conversion import OLDEST

pytestmark = pytest.mark.filterwarnings("ignore")


def setting(table, column, value):
    return lambda net: net[table].__setitem__(column, value)


def curve(points):
    return lambda net: pp.create_pwl_cost(net, 0, "ext_grid", points, "p", check=False)


def only_curve(points):
    def change(net):
        net.poly_cost = net.poly_cost[:0]
        curve(points)(net)

    return change


def switch_of_no_line(net):
    pp.create_switch(net, 0, 0, "l", closed=False)
    net.switch["element"] = 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: net.update(load=[]), "load is not a table; make it a DataFrame"),
        (setting("bus", "in_service", value=False), "at a bus that is in service; switch one on"),
        (setting("load", "bus", 9), "load 0: unknown bus 9 in bus; give an index"),
        (setting("load", "p_mw", np.nan), "load 0: p_mw is NaN; give it a number"),
        (setting("load", "controllable", "no"), "load 0: controllable .*; correct that cell"),
        (setting("line", "length_km", "long"), "line 0: length_km is 'long', so give it a number"),
        (lambda net: net.line.pop("length_km"), "line has no column length_km, so add it"),
        (lambda net: net.load.rename(lambda _: 0, inplace=True), "load 0 is repeated; give each"),
        (lambda net: net.ext_grid.rename(str, inplace=True), "ext_grid are not whole numbers, so"),
        (lambda net: net.update(sn_mva="big"), "if pandapower.runpp fails on it too, repair"),
        (switch_of_no_line, "switch 0 is at the unknown line 9, so correct it"),
        (curve([[0, 1, 5]]), "ext_grid 0 has two costs, poly_cost 0 and pwl_cost 0; keep one"),
        (only_curve([[0, 1, 5], [2, 3, 6]]), "pwl_cost 0: its segments leave a gap .*; list them"),
        (only_curve([[0, 0], [1, 5]]), "pwl_cost 0: its points are not segments .*; write them"),
        (only_curve([[0, np.inf, 5]]), "pwl_cost 0: its points are not segments"),
        (only_curve([]), "pwl_cost 0: its points are not segments"),
    ],
)
def test_a_bad_network(change, message):
    net = nets.feeder()
    change(net)
    with pytest.raises(pr.CaseError, match=message):
        load_case(net)


def test_the_advice_for_a_dc_line_works():
    net = nets.two_buses(sn_mva=100)
    pp.create_dcline(net, 0, 1, 5, 0, 0.5, 1.02, 1, max_p_mw=9)
    with pytest.raises(pr.CaseError, match=r"dcline 0: .*divide its loss_mw by sn_mva"):
        load_case(net)
    net.dcline["loss_mw"] /= net.sn_mva
    assert load_case(net).dcline[0, DcLine.LOSS0] == pytest.approx(0.5)


@pytest.mark.parametrize("version", ["2.14.11", "3.0.0", "3.1.2", "3.2.0"])
def test_an_old_pandapower_is_named(version, monkeypatch):
    net = nets.feeder()
    monkeypatch.setattr(pp, "__version__", version)
    message = f"needs pandapower {OLDEST} or later, but {version} is installed; run: pip install"
    with pytest.raises(pr.CaseError, match=re.escape(message)):
        load_case(net)
    monkeypatch.setattr(pp, "__version__", "3.10.0.dev1")
    assert len(load_case(net).bus) == 4


def test_the_oldest_pandapower_is_that_of_the_extra():
    text = (Path(__file__).parents[3] / "pyproject.toml").read_text(encoding="utf-8")
    (wanted,) = tomllib.loads(text)["project"]["optional-dependencies"]["pandapower"]
    assert wanted.startswith(f"pandapower>={OLDEST},")
