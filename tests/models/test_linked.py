"""Periods and outages: no relaxation cuts off a planted point, and known costs are met."""

import numpy as np
import pytest
from lifting import assert_every_model_keeps_its_point
from linked import day_of, energies, planted_outages, planted_periods, ranges, scaled
from networks import RELAXATIONS, SCALE, below, named, rebased, solved

import powerrelax as pr
from powerrelax.proofs.program import program_of

PLANTED = [
    (plant, seed)
    for plant, count in [(planted_periods, 6), (planted_outages, 2)]
    for seed in range(count * SCALE)
]


def gap(net, model):
    return 100 * (1 - solved(net, model).lower_bound / solved(net, "ac").objective)


@pytest.mark.parametrize("seed", range(12 * SCALE))
def test_a_planted_schedule_meets_every_row_and_lies_in_every_box(seed):
    net = planted_periods(seed)
    found = pr.check(net, "cp", tolerance=1e-9)
    assert found.feasible, found
    for name, cost in assert_every_model_keeps_its_point(net).items():
        assert cost == pytest.approx(found.cost), name


@pytest.mark.parametrize(("plant", "seed"), PLANTED)
def test_no_bound_is_above_a_planted_point(plant, seed):
    net = plant(seed)
    found = pr.check(net, "cp", tolerance=1e-7)
    assert found.feasible, found
    for model in RELAXATIONS:
        result = solved(net, model)
        assert result.status != "infeasible", model
        assert result.lower_bound is None or below(result.lower_bound, found.cost, 1e-9), model
    assert solved(net, "soc").lower_bound is not None


@pytest.mark.parametrize(("name", "cost"), [("case3_lmbd", 25_384.366), ("case5_pjm", 78_491.042)])
def test_five_periods_cost_what_examodelspower_publishes(name, cost):
    net = scaled(named(name), [1, 0.9, 0.8, 0.95, 1], ramp_mw=0.1 * ranges(named(name)))
    assert solved(net, "ac").objective == pytest.approx(cost, rel=2e-7)
    assert 0 <= gap(net, "star") < 0.02


@pytest.mark.parametrize(
    ("name", "battery", "cost", "gaps"),
    [
        ("case30_ieee", (30, 10, 40), 131_896.48, {"nf": 23.8, "soc+": 16.1, "cycle": 0}),
        ("case73_ieee_rts", (313, 150, 600), 3_594_734.3, {"nf": 1.95, "soc+": 0.019}),
        ("case118_ieee", (59, 200, 800), 1_787_386.9, {"nf": 4.02, "soc+": 0.88, "cycle": 0.007}),
    ],
)
def test_a_day_with_a_battery(name, battery, cost, gaps):
    net, (_, power, energy) = day_of(name, *battery), battery
    result = solved(net, "ac")
    assert result.objective == pytest.approx(cost, rel=5e-8)
    assert {model: gap(net, model) for model in gaps} == pytest.approx(gaps, rel=4e-3, abs=1e-3)

    changes = result.generators.pg_mw.unstack().diff().abs().max()
    assert (changes <= 0.15 * ranges(named(name)) + 1e-4).all()
    p_mw, held = result.storage.p_mw, result.storage.energy_mwh.to_numpy()
    assert held == pytest.approx(energies(p_mw, energy / 2, 0.95), abs=1e-6)
    assert 0.1 * power < p_mw.abs().max() <= power + 1e-4
    assert held.min() >= -1e-4 and held.max() <= energy + 1e-4 and held[-1] >= energy / 2 - 1e-4


@pytest.mark.parametrize(
    ("name", "left_out", "cost", "gaps"),
    [
        ("case14_ieee", [1, 14], 2_599.04, {"soc+": 0.31, "cycle": 0}),
        (
            "case39_epri",
            [5, 14, 20, 27, 32, 33, 34, 37, 39, 41, 46],
            139_495.00,
            {"soc+": 0.98, "cycle": 0.061},
        ),
    ],
)
def test_outages_of_all_branches_that_allow_a_dispatch(name, left_out, cost, gaps):
    intact = named(name)
    branches, redispatch = intact.branches.index.difference(left_out), 0.1 * ranges(intact)
    net = pr.security_constrained(intact, branches, redispatch_mw=redispatch, rating_factor=1.2)
    result = solved(net, "ac")
    assert result.objective == pytest.approx(cost, abs=0.006)
    assert {model: gap(net, model) for model in gaps} == pytest.approx(gaps, rel=4e-3, abs=1e-3)
    pg = result.generators.pg_mw.unstack()
    assert ((pg - pg.loc["intact"]).abs().max() <= redispatch + 1e-4).all()


@pytest.mark.parametrize("model", ["ac", "cp", "nf", "soc", "dc"])
def test_periods_that_nothing_joins_cost_the_sum_of_their_hours(model):
    first = named("piecewise_dcline")
    periods = [first, rebased(first.with_load_scale(0.9).with_generator(1, cost_linear=7), 10)]
    whole = pr.solve(pr.multi_period(periods, hours=0.25), model)
    parts = [solved(each, model) for each in periods]
    assert whole.objective == pytest.approx(0.25 * sum(each.objective for each in parts), rel=1e-6)
    for period, part in enumerate(parts):
        assert whole.buses.price_p[period].tolist() == pytest.approx(part.buses.price_p, rel=1e-3)


def test_a_model_of_ten_days_is_ten_times_the_size_of_one():
    one, ten = (
        program_of(pr.build(day_of("case5_pjm", 2, 50, 200, days), "nf")).a.nnz for days in (1, 10)
    )
    assert ten / one == pytest.approx(10, rel=0.02)


@pytest.mark.parametrize("plant", [planted_periods, planted_outages])
def test_a_proof_verifies_and_not_for_a_looser_network(tmp_path, plant):
    net = plant(1)
    first = net.generators.index[0]
    tight = net.with_constraint({first: 1}, max=net.generators.pg_mw[first])
    proof = pr.prove(tight, 1, time_limit=20, jobs=1)
    assert proof.lower_bound <= pr.check(tight, "cp").cost and proof.ac.is_dispatch
    proof.certificate.save(path := tmp_path / "proof.json")
    assert pr.verify(tight, path).lower_bound == pytest.approx(proof.lower_bound)
    for other in net, net.with_constraint({first: 1}, max=np.inf):
        with pytest.raises(pr.CaseError, match="another network"):
            pr.verify(other, path)
