"""The small package and the engine share no model, so each checks the other."""

import ast
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from networks import edited, named, read, solved

import powerrelax as pr
from powerrelax import paper
from powerrelax.cases.case import Branch, Bus, Omission
from powerrelax.tables import three_bus

MODELS = ["ac", "soc", "nf", "cp", "th"]
FILES = sorted(Path(paper.__file__).parent.glob("*.py"))
FIVE = named("case5_pjm")


def disturbed(seed):
    """Transformers with shifts, shunts, another base, and a parallel line that faces backwards."""
    rng, lines = np.random.default_rng(seed), FIVE.case.branch
    twin = lines[rng.integers(len(lines))].copy()
    twin[[Branch.FROM, Branch.TO]] = twin[[Branch.TO, Branch.FROM]]
    net = edited(FIVE, branch=np.vstack([lines, twin]))
    net = read(replace(net.case, base_mva=rng.choice([100.0, 80.0])))
    branches, buses = list(net.branches.index), list(net.buses.index)
    net = net.with_branch(
        branches,
        tap=rng.uniform(0.99, 1.01, len(branches)),
        shift_deg=rng.uniform(-0.3, 0.3, len(branches)),
    )
    net = net.with_bus(buses, gs_mw=rng.uniform(0, 5, 5), bs_mvar=rng.uniform(-10, 20, 5))
    return net.with_angle_limit(rng.uniform(2.5, 4))


NETWORKS = ["three_bus", "four_bus", "case14_ieee__sad", "case24_ieee_rts__api", 0, 1, 2]


@pytest.mark.parametrize("case", NETWORKS)
def test_the_two_layers_agree(case):
    net = named(case) if isinstance(case, str) else disturbed(case)
    for model in MODELS:
        cost = paper.solve(net, model)
        assert type(cost) is float
        assert cost == pytest.approx(solved(net, model).objective, rel=1e-6, abs=1e-4), model


def test_they_agree_where_angle_limits_bind_on_a_transformer():
    net = FIVE.with_angle_limit(1.5).with_branch([1, 2, 3, 6], tap=1.01, shift_deg=0.3)
    for model in ("nf", "th"):
        assert paper.solve(net, model) == pytest.approx(solved(net, model).objective, rel=1e-6)
        assert paper.solve(net, model) > 1.001 * paper.solve(net.with_angle_limit(30), model)


def test_the_table_is_the_published_one():
    table, published = paper.table(), three_bus.published()
    assert list(table.index) == list(published.index)
    gaps = published[[f"{model}_gap_percent" for model in MODELS[1:]]]
    assert list(table) == ["AC ($/h)", "SOC (%)", "NF (%)", "CP (%)", "TH (%)"]
    assert int(table.loc["Base", "AC ($/h)"]) == published.ac_cost["Base"]
    assert [float(f"{gap:.3g}") for gap in table.loc["Base"].iloc[1:]] == list(gaps.loc["Base"])
    # The paper's second row is not at exactly 18°, as the notes in the book show.
    assert table.loc["18°", "AC ($/h)"] == pytest.approx(published.ac_cost["18°"], abs=2)
    np.testing.assert_allclose(table.loc["18°"].iloc[1:], gaps.loc["18°"], atol=0.02)


def changed(**fields):
    return lambda: read(replace(FIVE.case, **fields))


OUTSIDE = {
    "bus 101 is in a second island": lambda: named("islands"),
    "bus 2 has a negative voltage limit": lambda: edited(FIVE, (Bus.VMIN, 1, -1)),
    "bus 2 has a load that depends": lambda: FIVE.with_bus(2, current_load_mvar=5),
    "bus 3 has a load that depends": lambda: FIVE.with_bus(3, admittance_load_mw=5),
    "bus 1 has a shunt that its table lacks": lambda: edited(
        FIVE, branch=[*FIVE.case.branch, [1, 1, 0.01, 0.1, 0.4, 0, 0, 0, 0, 0, 1, -30, 30]]
    ),
    "generator 1 has a piecewise-linear": lambda: named("piecewise_dcline"),
    "generator 2 has a piecewise-linear or concave": lambda: FIVE.with_generator(
        2, cost_quadratic=-0.01
    ),
    "branch 2 has a negative resistance": lambda: FIVE.with_branch(2, r_pu=-0.001),
    "branch 3 has a negative resistance or reactance": lambda: FIVE.with_branch(3, x_pu=-0.01),
    "branch 2 has no impedance": lambda: FIVE.with_branch(2, r_pu=0, x_pu=0),
    "branch 1 lacks symmetric angle limits": lambda: named("case9"),
    "branch 2 lacks symmetric angle limits": lambda: FIVE.with_branch(2, angle_min_deg=-40),
    "branch 1 lacks symmetric angle limits below 90°": lambda: FIVE.with_angle_limit(90),
    "branch 4 has a shunt": lambda: FIVE.with_branch(4, conductance_pu=0.01),
    "branch 1 has a shunt": changed(end_shunts=np.full((6, 4), 0.01)),
    "branch 1 has a rating that limits current": changed(flow_limit="current"),
    "branch 1 has different ratings": changed(end_ratings=np.tile([1, 1.2], (6, 1))),
    "leave out a battery": changed(left_out=(Omission("a battery", restricts=False),)),
    "it has a DC line": changed(dcline=named("piecewise_dcline").case.dcline),
    "reactive power has a cost": changed(gencost=np.vstack([FIVE.case.gencost] * 2)),
    "it has no generator": lambda: FIVE.with_generator([1, 2, 3, 4, 5], in_service=False),
}


@pytest.mark.parametrize("cause", OUTSIDE)
def test_a_network_outside_the_assumptions_is_refused(cause):
    net = OUTSIDE[cause]()
    for model in MODELS:
        with pytest.raises(pr.CaseError, match=rf"{cause}.*pr\.solve"):
            paper.solve(net, model)


@pytest.mark.parametrize("model", ["ac", "soc", "nf", "th", "sdp", None])
def test_no_cost_is_returned_without_an_optimum_or_for_another_model(model, capfd):
    with pytest.raises(pr.CaseError, match=r"pr\.solve"):
        paper.solve(named("load_pocket"), model)
    assert capfd.readouterr() == ("", "")


def test_a_source_serves_as_a_network():
    assert paper.solve("three_bus", "cp") == paper.solve(named("three_bus"), "cp")


def test_it_is_small():
    assert sum(len(file.read_text("utf-8").splitlines()) for file in FILES) <= 400


def test_it_takes_only_the_network_from_the_engine():
    nodes = [node for file in FILES for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    ours = {each.split(".")[1] for each in modules if each.startswith("powerrelax")}
    assert ours == {"paper", "network", "errors"}

    code = "import sys; from powerrelax import paper; paper.table(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    engine = tuple(f"powerrelax.{each}" for each in ("models", "proofs", "solvers", "results"))
    assert not [name for name in loaded if name.startswith(engine)]
