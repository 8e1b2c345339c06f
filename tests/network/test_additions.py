"""New generators, and constraints of the user's own."""

import cvxpy as cvx
import numpy as np
import pandas as pd
import pytest
from linked import scaled
from networks import DATA, RELAXATIONS, edited, named, read, rebased, small, solved

import powerrelax as pr
from powerrelax import paper

NET = named("case5_pjm")
PLATE = small([(100, 0)], [(1, 0, 200, 10), (1, 0, 200, 30)])


def test_a_new_generator_is_the_last_row_and_has_zeros_where_nothing_is_given():
    net = NET.with_new_generator(bus=2, pmax_mw=10, cost_linear=-1)
    pd.testing.assert_frame_equal(net.generators[:-1], NET.generators)
    row = net.generators.loc[6]
    assert row[row != 0].to_dict() == {"bus": 2, "pmax_mw": 10, "cost_linear": -1, "vg_pu": 1}
    assert solved(net, "ac").generators.pg_mw[6] == pytest.approx(10)


def test_a_new_generator_leaves_the_other_costs_and_the_dc_lines_as_they_are():
    net = named("piecewise_dcline")
    reactive = np.zeros_like(net.case.gencost)
    reactive[:, :5] = 2, 0, 0, 2, 0.5
    net = edited(net, gencost=np.vstack([net.case.gencost, reactive]))
    more = net.with_new_generator(bus=net.buses.index[1])
    assert solved(more, "soc").objective == pytest.approx(solved(net, "soc").objective)


def test_a_new_generator_keeps_the_set_point_of_its_bus():
    net = NET.with_generator(3, vg_pu=1.04).with_new_generator(bus=3)
    assert pr.check(net, "cp", power_flow=True).buses.vm_pu[3] == pytest.approx(1.04)


def test_without_costs_a_new_generator_counts_as_generation_unless_it_is_given_a_cost():
    net = read(DATA / "sources" / "three_bus_v33.raw")
    bus = net.buses.index[-1]
    more = net.with_new_generator(bus, pmax_mw=5).with_new_generator(bus)
    assert more.generators.index[-2:].tolist() == [("new_generator", 1), ("new_generator", 2)]
    assert (more.cost_unit, set(more.generators.cost_linear)) == ("MW", {1})
    free = net.with_new_generator(bus, pmax_mw=5, cost_linear=0)
    assert (free.cost_unit, free.generators.cost_linear.iloc[-1]) == ("$/h", 0)


def test_a_new_generator_may_be_in_one_period_or_in_all():
    day = scaled(NET, [1, 1])
    assert day.with_new_generator(bus=(1, 2)).generators.bus[-1:].to_dict() == {(1, 6): 2}
    assert day.with_new_generator(bus=2).generators.bus[-2:].to_dict() == {(0, 6): 2, (1, 6): 2}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"bus": 9}, "there is no bus 9"),
        ({"bus": [1, 2]}, "needs one bus"),
        ({"bus": 1, "pmax": 3}, "cannot set 'pmax'; choose from"),
        ({"bus": 1, "pmin_mw": 3}, "PMIN = 3 is above maximum PMAX = 0"),
        ({"bus": 1, "pmax_mw": "3"}, "pmax_mw must be a number"),
    ],
)
def test_a_bad_generator_is_refused(columns, message):
    with pytest.raises(pr.CaseError, match=message):
        NET.with_new_generator(**columns)


@pytest.mark.parametrize("model", ["ac", "dc", *RELAXATIONS])
@pytest.mark.parametrize(
    ("weight", "low", "high", "limit"),
    [(1, None, 60, "max"), (-3000, -180_000, None, "min"), (1e-5, 6e-4, 6e-4, "fixed")],
)
def test_every_model_obeys_a_constraint_and_prices_it(model, weight, low, high, limit):
    net = rebased(PLATE, 7).with_constraint({1: weight}, min=low, max=high, name="cheap")
    result = pr.solve(net, model)
    assert result.objective == pytest.approx(60 * 10 + 40 * 30, rel=1e-6)
    assert ["constraint", "cheap", limit] in result.binding.iloc[:, :3].to_numpy().tolist()
    if model not in ("kvl", "star"):  # they have no prices
        row = result.shadow_prices.set_index("id").loc["cheap"]
        assert (row.price * abs(weight), row.unit) == (pytest.approx(20, rel=1e-4), "$/h per MW")


def test_a_constraint_gives_what_it_gives_when_added_to_the_model_by_hand():
    model = pr.build(NET, "nf+")
    pg, qg = (100 * model.variables[name] for name in ("pg", "qg"))
    rows = [*model.constraints, pg[4] + 0.5 * qg[2] - qg[0] <= 200]
    expected = 1e4 * cvx.Problem(cvx.Minimize(model.cost / 1e4), rows).solve("CLARABEL")
    net = NET.with_constraint({5: 1}, {3: 0.5, 1: -1}, max=200)
    assert solved(net, "nf+").lower_bound == pytest.approx(expected, rel=1e-6)
    assert expected > 1.01 * solved(NET, "nf+").lower_bound
    assert solved(net, "dc").objective == pytest.approx(solved(NET, "dc").objective)


def test_a_violated_constraint_is_named_and_repaired():
    dispatch = read(solved(PLATE, "ac").solved_case())
    found = pr.check(dispatch.with_constraint({1: 4}, max=240, name="cheap"), repair=True)
    assert found.violations.text.tolist() == ["constraint 'cheap': maximum missed by 160 MW"]
    assert found.repaired.generators.pg_mw.tolist() == pytest.approx([60, 40], abs=1e-3)


def test_a_generator_out_of_service_counts_as_zero():
    net = PLATE.with_constraint({1: 1}, min=5).with_generator(1, in_service=False)
    result = solved(net, "ac")
    assert result.status == pr.solve(net, "ac", solver="scip").status == "infeasible"
    assert result.diagnosis.limits.text.tolist() == ["constraint 1: minimum of 5 MW"]
    assert solved(net.with_generator(1, in_service=True), "ac").objective == pytest.approx(1000)


def test_results_carry_over_when_a_constraint_is_added_or_its_limit_changes():
    at_60, at_70 = (PLATE.with_constraint({1: 1}, max=most) for most in (60, 70))
    assert pr.solve(at_70, "cp", reuse=solved(at_60, "cp")).lower_bound == pytest.approx(1600)
    assert pr.solve(at_70, "ac", start=solved(PLATE, "ac")).objective == pytest.approx(1600)
    with pytest.raises(pr.CaseError, match="the bound is for a network with other"):
        pr.check(at_70, bound=solved(at_60, "cp"))


def test_a_constraint_may_span_periods():
    day = scaled(PLATE, [1, 1])
    result = solved(day.with_constraint({(0, 1): 1, (1, 1): 1}, max=150, name="fuel"), "ac")
    assert result.objective == pytest.approx(150 * 10 + 50 * 30)
    assert result.binding.period.isna()[0] and result.binding.id[0] == "fuel"
    with pytest.raises(
        pr.CaseError, match=r"generator 1 is in every period; name one, as in \(0, 1"
    ):
        day.with_constraint({1: 1}, max=150)


def test_the_papers_models_refuse_a_constraint():
    with pytest.raises(pr.CaseError, match="constraints that join outputs"):
        paper.solve(NET.with_constraint({1: 1}, max=1), "nf")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pg": {9: 1}, "max": 1}, "there is no generator 9"),
        ({"pg": [1, 2], "max": 1}, "pg must map generators to coefficients"),
        ({"qg": {1: "a"}, "max": 1}, "qg must be a number"),
        ({"pg": {1: np.nan}, "max": 1}, "pg must be a number"),
        ({"pg": {1: np.inf}, "max": 1}, "must be finite"),
        ({"pg": {1: [1, 2]}, "max": 1}, "pg must be a number"),
        ({"pg": {1: 10**400}, "max": 1}, "pg must be a number"),
        ({"pg": {1: 1}, "max": 10**400}, "max must be a finite number"),
        ({"max": 1}, "has no terms"),
        ({"pg": {1: 1}, "name": "x"}, "constraint 'x' has no limit"),
        ({"pg": {1: 1}, "min": 2, "max": 1}, "min of 2 is above its max of 1"),
        ({"pg": {1: 1}, "min": np.inf}, "min must be a finite number"),
        ({"pg": {1: 1}, "max": np.nan}, "max must be a finite number"),
        ({"pg": {1: 1}, "max": 1, "name": ["x"]}, "name must be a text"),
    ],
)
def test_a_bad_constraint_is_refused(arguments, message):
    with pytest.raises(pr.CaseError, match=message):
        NET.with_constraint(**arguments)
