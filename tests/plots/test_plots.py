from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import powerrelax as pr
from powerrelax.models import MODELS
from powerrelax.network.network import network_of
from powerrelax.plots import COLOURS, MARKERS, plot_tradeoff
from powerrelax.plots.layout import layout

DATA = Path(__file__).parents[1] / "data"


def drawn(plot, subject):
    ax = Figure().subplots()
    assert plot(subject, ax) is ax
    ax.figure.draw_without_rendering()
    return ax


def words(ax):
    key = ax.get_legend().get_texts() if ax.get_legend() else []
    ticks = [label for child in ax.child_axes for label in child.get_yticklabels()]
    return [text.get_text() for text in (*ax.texts, *key, *ticks)]


def test_each_model_has_its_own_colour():
    assert set(MODELS) <= set(COLOURS) and len(set(COLOURS.values())) == len(COLOURS)
    assert len(set(MARKERS.values())) == len(COLOURS)  # so that figures can be read in grey


@pytest.mark.parametrize("n", [1, 2, 3, 4, 9, 60])
@pytest.mark.parametrize("shape", ["ring", "star", "path", "none"])
def test_layout_is_repeatable_and_keeps_buses_apart(n, shape):
    k = np.arange(n)
    ring = np.c_[k, (k + 1) % n]
    edges = {"ring": ring, "star": np.c_[0 * k, k][1:], "path": ring[:-1], "none": ring[:0]}[shape]
    xy = layout(n, edges)
    assert xy.shape == (n, 2) and (pdist(xy) > 0.1).all()
    assert np.allclose(xy, layout(n, edges[::-1, ::-1]))


def test_a_large_grid_keeps_its_shape():
    k = np.arange(2400).reshape(40, 60)
    edges = np.r_[np.c_[k[:-1].ravel(), k[1:].ravel()], np.c_[k[:, :-1].ravel(), k[:, 1:].ravel()]]
    x, y = layout(k.size, edges).T
    assert abs(np.corrcoef(x, k.ravel() % 60)[0, 1]) > 0.95
    assert abs(np.corrcoef(y, k.ravel() // 60)[0, 1]) > 0.95


def test_a_result_shows_its_flows_and_the_line_that_binds():
    result = pr.solve(pr.read_case("three_bus"), "ac")
    shown = words(drawn(pr.plot_network, result))
    assert f"{abs(result.branches.loc[2, 'p_from_mw']):.1f} MW\nlimit\n50 MVA" in shown
    assert "branch at a limit" in shown
    tight = pr.solve(result.network.with_angle_limit(18), "ac")
    assert any("at angle limit" in text for text in words(drawn(pr.plot_network, tight)))


def test_a_title_is_in_words_and_a_long_name_is_wrapped():
    result = pr.solve(pr.read_case("three_bus"), "nf")
    title = drawn(pr.plot_network, result).get_title()
    assert title == "NF relaxation of three_bus\nSolved to optimality"
    ax = pr.plot_network(network_of(replace(result.network.case, name="grid_" * 20)))
    ax.figure.draw_without_rendering()
    plt.close(ax.figure)
    assert all(
        ax.figure.bbox.contains(*corner) for corner in ax.title.get_window_extent().corners()
    )


def test_an_infeasible_result_shows_the_bus_that_is_short():
    shown = words(drawn(pr.plot_network, pr.solve(pr.read_case(DATA / "load_pocket.m"), "nf")))
    assert any("bus 3 short by 30 MW" in text for text in shown)
    assert "branch at a limit" in shown


@pytest.mark.parametrize(
    ("case", "model", "entry"),
    [
        ("islands", "cp", "out of service"),
        ("piecewise_dcline", "nf", "DC line"),
        ("sources/zero_impedance", "soc", "zero-impedance branch"),
    ],
)
def test_unusual_parts_are_named(case, model, entry):
    result = pr.solve(pr.read_case(DATA / f"{case}.m"), model)
    assert entry in words(drawn(pr.plot_network, result))


def test_a_name_is_not_mathematics_and_settings_are_left_alone():
    before = dict(plt.rcParams)
    net = network_of(replace(pr.read_case("three_bus").case, name=r"$\nonsense{$"))
    assert drawn(pr.plot_network, net).get_title() == r"$\nonsense{$"
    assert dict(plt.rcParams) == before


def test_the_ladder_shows_proven_bounds_and_dc_is_not_one():
    table = pd.DataFrame(
        [
            ["locally_optimal", 100, None, None],
            ["inaccurate", 95, 90, 10],
            ["optimal", 104, None, None],
            ["failed", 99, None, None],
        ],
        ["ac", "soc", "dc", "nf"],
        ["status", "objective", "lower_bound", "gap_percent"],
    )
    ax = drawn(pr.plot_bounds, table)
    expected = ["104.00  (not a bound)", "failed, no bound (undecided)", "90.00  (gap 10.00 %)"]
    assert words(ax) == [*expected, "100.00  (feasible)"]
    assert "$/h" in ax.get_xlabel()
    assert words(drawn(pr.plot_bounds, table.loc[["nf"]])) == ["failed, no bound (undecided)"]


def test_the_tradeoff_compares_models_on_the_same_cases():
    rows = [("a", "nf", 1, 4), ("a", "soc", 2, 1), ("b", "nf", 90, 50), ("a", "dc", 1, None)]
    study = pd.DataFrame(rows, columns=["case", "model", "seconds", "gap_percent"])
    lines, labels = drawn(plot_tradeoff, study).get_legend_handles_labels()
    points = {label: line.get_xydata().tolist() for label, line in zip(labels, lines, strict=True)}
    assert points == {"nf": [[1, 4]], "soc": [[2, 1]]}


@pytest.mark.parametrize("absent", [(), ("cycle",)])
def test_the_tradeoffs_key_names_every_model_and_fits_the_figure(absent):
    models = [model for model in COLOURS if model not in ("dc", *absent)]
    rows = [("a", model, 1 + k, 50 / (1 + k)) for k, model in enumerate(models)]
    ax = plot_tradeoff(pd.DataFrame(rows, columns=["case", "model", "seconds", "gap_percent"]))
    ax.figure.draw_without_rendering()
    key = ax.get_legend().get_window_extent()
    plt.close(ax.figure)
    assert words(ax) == [*models[:-1], "ac (time)"]
    assert all(ax.figure.bbox.contains(*corner) for corner in key.corners())


@pytest.mark.parametrize("plot", [pr.plot_network, pr.plot_bounds, plot_tradeoff])
def test_the_wrong_thing_is_refused(plot):
    with pytest.raises(pr.CaseError, match="needs"):
        plot("three_bus")


def test_a_reused_bound_is_not_drawn_as_infeasible():
    first = pr.solve("three_bus", "soc")
    again = pr.solve(first.network.with_load_scale(0.99), "soc", reuse=first)
    assert "reused multipliers" in drawn(pr.plot_network, again).get_title()
    with pytest.raises(pr.CaseError, match="needs a network or a result"):
        pr.plot_network(first.certificate)


def test_a_load_that_depends_on_voltage_is_drawn():
    net = pr.read_case("three_bus").with_bus(3, pd_mw=1, current_load_mw=2, admittance_load_mw=4)
    assert "load 7 MW" in words(drawn(pr.plot_network, net))
