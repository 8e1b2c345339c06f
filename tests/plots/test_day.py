import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import powerrelax as pr

FACTORS = [0.6, 1.0, 0.8]
BATTERY = {"bus": 2, "power_mw": 50, "energy_mwh": 100, "efficiency": 0.9, "initial_mwh": 10}


@pytest.fixture(scope="module")
def net():
    return pr.read_case("case5_pjm")


def day(net, **options):
    return pr.multi_period([net.with_load_scale(factor) for factor in FACTORS], **options)


def panels(subject):
    ax = Figure(layout="constrained", figsize=(4.4, 8)).subplots()
    assert pr.plot_day(subject, ax) is ax
    ax.figure.draw_without_rendering()
    return ax.figure.axes


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def steps(ax, label):
    return next(patch.get_data() for patch in ax.patches if patch.get_label() == label)


def test_the_panels_show_the_numbers_of_the_result(net):
    result = pr.solve(day(net, hours=0.5, storage=[BATTERY]), "dc")
    generation, power, energy, prices = panels(result)
    assert steps(generation, "load").edges.tolist() == [0, 0.5, 1, 1.5]
    assert steps(generation, "load").values == pytest.approx([600, 1000, 800])
    stacked = sum(
        each.get_data().values - each.get_data().baseline for each in generation.patches[:-1]
    )
    assert stacked == pytest.approx([600, 1000, 800], abs=1e-3)
    assert steps(power, "battery 1").values == pytest.approx(result.storage["p_mw"], abs=1e-3)
    assert energy.lines[0].get_ydata() == pytest.approx([10, *result.storage["energy_mwh"]])
    peak = result.buses.loc[1]
    mean = np.average(peak["price_p"], weights=peak["pd_mw"])
    assert steps(prices, "mean by load").values[1] == pytest.approx(mean, abs=1e-3)
    assert prices.get_ylabel() == "Price\n($/MWh)" and prices.get_xlabel() == "Time (h)"


def test_panels_with_nothing_to_show_are_left_out(net):
    assert [ax.get_ylabel() for ax in panels(pr.solve(day(net), "kvl"))] == ["Output (MW)"]


def test_a_negative_output_lies_below_zero(net):
    pump = net.with_new_generator(bus=2, pmin_mw=-40, pmax_mw=-40)
    generation, _ = panels(pr.solve(day(pump), "cp"))
    lowest = np.min([patch.get_data().values for patch in generation.patches], axis=0)
    assert lowest == pytest.approx([-40] * 3, abs=1e-3)


def test_many_generators_and_batteries_are_added_up():
    result = pr.solve(day(pr.read_case("case118_ieee"), storage=[BATTERY] * 4), "cp")
    generation, power, energy, _ = panels(result)
    assert legend(generation)[5:] == ["others", "batteries", "load"]
    assert legend(power) == ["all 4 batteries"] and energy.lines[0].get_ydata()[0] == 40


def test_a_name_is_shown_as_it_is_written(net):
    storage = pd.DataFrame([BATTERY], index=["$a^$"])
    assert legend(panels(pr.solve(day(net, storage=storage), "cp"))[1]) == ["battery $a^$"]


def test_what_has_no_day_is_refused(net):
    secure = pr.security_constrained(net, [1], redispatch_mw=500)
    for subject, cause in [
        (day(net), "needs the result"),
        (pr.solve(net, "cp"), "has no periods"),
        (pr.solve(secure, "cp"), "has no periods"),
        (pr.solve(day(net.with_load_scale(9)), "cp"), "no point .* 'infeasible'"),
    ]:
        with pytest.raises(pr.CaseError, match=cause):
            pr.plot_day(subject)


def test_the_cost_of_several_periods_is_not_per_hour(net):
    table = pr.compare(day(net), ["cp"])
    assert pr.plot_bounds(table, Figure().subplots()).get_xlabel() == r"Cost (\$)"
    table.attrs["cost_unit"] = "MWh"
    assert pr.plot_bounds(table, Figure().subplots()).get_xlabel() == "Generation (MWh)"


def drawing(subject):
    ax = pr.plot_network(subject, Figure().subplots())
    return ax.get_title(), [text.get_text() for text in ax.texts] + legend(ax)


def test_the_drawing_of_several_periods_is_that_of_the_first(net):
    title, texts = drawing(pr.solve(day(net), "dc"))
    assert title.endswith("Shown in period 0")
    assert texts == drawing(pr.solve(net.with_load_scale(FACTORS[0]), "dc"))[1]
    assert drawing(day(net, storage=[BATTERY]))[1] == drawing(net.with_load_scale(FACTORS[0]))[1]


def test_the_drawing_of_outages_is_that_of_the_intact_network(net):
    title, texts = drawing(pr.security_constrained(net, [1, 2], redispatch_mw=500))
    assert title.endswith("Shown in the intact network") and texts == drawing(net)[1]


def test_the_drawing_of_an_infeasible_day_shows_the_period_that_is_short(net):
    title, texts = drawing(pr.solve(pr.multi_period([net, net.with_load_scale(2), net]), "nf"))
    assert title.endswith("Shown in period 1") and any("short by" in text for text in texts)


def test_a_constraint_that_binds_does_not_disturb_the_drawing(net):
    result = pr.solve(net.with_constraint(pg={5: 1}, max=300, name="import"), "dc")
    assert "import" in set(result.binding["id"]) and "output 300.0 MW" in drawing(result)[1]
