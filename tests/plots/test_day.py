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
