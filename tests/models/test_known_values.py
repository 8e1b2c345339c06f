"""Costs that were computed elsewhere: by the paper, MATPOWER, SCIP, PGLib and prototypes."""

import csv

import pytest
from networks import DATA, RELAXATIONS, as_dict, below, edited, named, solved
from pypower.api import ppoption, rundcopf

import powerrelax as pr
from powerrelax.cases import pglib_baseline
from powerrelax.cases.case import Branch, Bus, Gen

EXPECTED = {
    row.pop("case"): row for row in csv.DictReader((DATA / "expected.csv").read_text().splitlines())
}
VALUES = [(case, *cell) for case, row in EXPECTED.items() for cell in row.items() if cell[1]]
CONDITIONS = ["", "__api", "__sad"]


@pytest.mark.parametrize(("case", "model", "value"), VALUES)
def test_the_small_cases_have_their_expected_costs(case, model, value):
    result = solved(named(case), model)
    if value == "infeasible":
        assert (result.status, result.objective, result.lower_bound) == ("infeasible", None, None)
    elif (case, model) == ("negative_resistance", "ac"):  # the one with a second local optimum
        assert round(result.objective, 1) in (float(value), 5016.8)
    else:
        assert result.status == ("locally_optimal" if model == "ac" else "optimal")
        assert result.objective == pytest.approx(float(value), abs=0.02)
        assert result.lower_bound == (
            None if model == "ac" else pytest.approx(float(value), abs=0.02)
        )


@pytest.mark.parametrize("case", [case for case in EXPECTED if case != "load_pocket"])
def test_no_bound_exceeds_the_expected_optimum(case):
    """MATPOWER's points break limits by up to 5e-6 p.u., which saves a cent or two."""
    bounds = {model: solved(named(case), model).lower_bound for model in RELAXATIONS}
    assert max(bounds.values()) <= float(EXPECTED[case]["ac"]) + 0.02
    assert below(bounds["cp"], bounds["nf"]) and below(bounds["nf"], bounds["soc"])


@pytest.mark.parametrize(
    ("degrees", "costs"),
    [
        (30, {"ac": 5812.64, "soc": 5736.17, "nf": 5638.97, "cp": 5638.97, "th": 743.08}),
        (18, {"ac": 5993.52, "soc": 5736.18, "nf": 5638.97, "cp": 5638.97, "th": 749.38}),
    ],
)
def test_the_three_bus_table(degrees, costs):
    """TH's published value needs the 1000 MVAr limits of PGLib's version of this network."""
    net = named("three_bus").with_angle_limit(degrees)
    limited = edited(net, (Gen.QMIN, -1000), (Gen.QMAX, 1000))
    for model, cost in costs.items():
        result = pr.solve(limited if model == "th" else net, model)
        assert result.objective == pytest.approx(cost, abs=0.02)
        assert model == "ac" or result.lower_bound == pytest.approx(cost, abs=0.02)


def test_th_makes_all_the_power_on_the_lines_if_reactive_output_has_no_limit():
    result = pr.solve(named("three_bus"), "th")
    assert (result.objective, result.lower_bound) == pytest.approx((0, 0), abs=0.02)
    assert result.branches.loss_mw.sum() == pytest.approx(-315, abs=0.01)


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(
    "case", ["case3_lmbd", "case5_pjm", "case14_ieee", "case24_ieee_rts", "case30_ieee"]
)
def test_soc_plus_and_qc_are_no_weaker_than_pglibs_baseline(case, condition):
    net, row = named(case + condition), pglib_baseline().loc[case + condition]
    for model, published in [("soc+", row.soc_gap), ("qc", row.qc_gap)]:
        gap = 100 * (1 - solved(net, model).lower_bound / row.ac_cost)
        assert -0.005 <= gap <= published + 0.02  # the cost is published to five digits


@pytest.mark.parametrize(
    ("case", "most", "rank_one"),
    [
        ("case3_lmbd", 0.40, False),
        ("case5_pjm", 5.23, False),
        ("case30_ieee", 0.01, True),
        ("case118_ieee", 0.08, False),
    ],
)
def test_sdp_gaps(case, most, rank_one):
    result, cost = solved(named(case), "sdp"), solved(named(case), "ac").objective
    assert cost == pytest.approx(pglib_baseline().ac_cost[case], rel=1e-4)
    assert 0 <= 100 * (1 - result.lower_bound / cost) <= most
    assert result.rank_one is rank_one


def test_rank_one_means_that_the_bound_is_the_optimum():
    results = {case: solved(named(case), "sdp") for case in EXPECTED if case != "load_pocket"}
    exact = [case for case, result in results.items() if result.rank_one]
    assert exact
    for case in exact:
        assert results[case].lower_bound == pytest.approx(float(EXPECTED[case]["ac"]), rel=1e-4)


@pytest.mark.parametrize(
    "case", ["four_bus", "phase_shifter", "parallel_reversed", "case30_ieee", "case89_pegase"]
)
def test_dc_is_pypowers(case):
    net = named(case)
    theirs, ours = rundcopf(as_dict(net), ppoption(VERBOSE=0, OUT_ALL=0)), pr.solve(net, "dc")
    assert theirs["success"]
    assert (ours.status, ours.lower_bound, ours.certificate) == ("optimal", None, None)
    assert ours.objective == pytest.approx(theirs["f"], rel=1e-6)
    assert ours.branches.p_from_mw.to_numpy() == pytest.approx(
        theirs["branch"][:, len(Branch)], abs=0.01
    )
    assert ours.buses.price_p.to_numpy() == pytest.approx(theirs["bus"][:, len(Bus)], abs=0.01)
