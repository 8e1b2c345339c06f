"""No verdict depends on the MVA base or on the unit of money.

POWERRELAX_SCALE=100 tries 100 times as many networks.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandapower_nets
import pytest
from networks import (
    RELAXATIONS,
    SCALE,
    at_set_points,
    dearer,
    edited,
    named,
    random_network,
    read,
    rebased,
    solved,
)

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen
from powerrelax.models import build_with, choose
from powerrelax.network.sizes import on_base, small_cost
from powerrelax.proofs.program import program_of

pytestmark = pytest.mark.filterwarnings("ignore::powerrelax.CaseWarning")


def ordinary(seed):
    return random_network(seed, unlimited=0, touching=0, extras=seed % 2 == 0, uneven=seed % 3 == 0)


def with_a_zero_optimum(seed):
    """Every generator is free, but for one more at the first bus, which is not needed."""
    net = ordinary(seed)
    gen = np.vstack([net.case.gen, net.case.gen[0]])
    gen[-1, [Gen.PG, Gen.QG, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = 0, 0, 0, 100, 0, 0
    costs = [[2, 0, 0, 3, 0, 0, 0]] * (len(gen) - 1) + [[2, 0, 0, 3, 0.04, 25, 0]]
    return edited(net, gen=gen, gencost=costs, dclinecost=np.empty((0, 7)))


def barely_infeasible(seed):
    """The load at one bus is a ten-thousandth of the total load more than soc can serve."""
    net = ordinary(seed)

    def most_load(net):
        model = pr.build(net, "soc")
        balance = next(each for each in model.constraints if each.label == "active_balance")
        model.constraints = [each for each in model.constraints if each is not balance]
        model.constraints.append(balance.expr[1:] == 0)
        model.cost = -net.base_mva * balance.expr[0]
        return model

    room = -pr.solve(net, most_load).objective + 1e-4 * net.buses.pd_mw.abs().sum()
    return edited(net, (Bus.PD, 0, net.case.bus[0, Bus.PD] + room))


def verdicts(net, money):
    """What each command concludes, and the costs that go with that, in the first currency."""
    results = [pr.solve(net, model) for model in ("ac", "nf", "soc", "cycle")]
    ac, checked = results[0], pr.check(net, "soc")
    said = [{"inaccurate": "optimal"}.get(each.status, each.status) for each in results]
    said += [checked.verdict, ac.is_dispatch and pr.check(ac.solved_case(), "cp").verdict]
    costs = [ac.objective, *(each.lower_bound for each in results[1:])]
    return said, np.array(costs, float) / money


@pytest.mark.parametrize("kind", [ordinary, with_a_zero_optimum, barely_infeasible])
def test_random_networks_get_the_same_verdicts(kind, capsys):
    counts = Counter()
    for seed in range(3 * SCALE):
        net, rng = kind(seed), np.random.default_rng(seed)
        base, money = 10 ** rng.uniform(-2, 5), 10 ** rng.uniform(-8, 8)
        other = dearer(rebased(net, base), money)
        (said, costs), (other_said, other_costs) = verdicts(net, 1), verdicts(other, money)
        assert other_said == said, seed
        size = small_cost(net) * 1e3
        np.testing.assert_allclose(other_costs, costs, 1e-3, 1e-4 * size, err_msg=str(seed))
        assert small_cost(other) == pytest.approx(money * small_cost(net))
        if kind is barely_infeasible:
            assert said[0] == said[2] == said[3] == "infeasible", seed
        if kind is with_a_zero_optimum and said[0] == "locally_optimal":
            gaps = [pr.compare(each, ["ac", "cp"]).gap_percent["cp"] for each in (net, other)]
            assert max(gaps) < 0.01 or gaps[0] == pytest.approx(gaps[1], abs=0.01), seed
            counts["no_gap"] += int(max(gaps) < 0.01)
        counts[said[0]] += 1
    with capsys.disabled():
        print(f"\n{kind.__name__}: {dict(counts)}")
    assert kind is not with_a_zero_optimum or counts["no_gap"] >= 0.9 * 3 * SCALE


@pytest.mark.parametrize(("base", "money"), [(100, 1), (0.5, 1e-7), (3e4, 1e7)])
def test_free_wind_is_proven_to_cost_nothing(base, money):
    net = dearer(rebased(named("zero_wind"), base), money)
    proof = pr.prove(net, jobs=1)
    assert proof.reached and proof.lower_bound == 0 and proof.message == ""
    assert proof.objective == pytest.approx(0, abs=1e-5 * money) and proof.gap_percent < 1e-3
    assert pr.compare(net).gap_percent.abs().max() < 1e-3
    checked = pr.check(proof.ac.solved_case(), repair=True)
    assert max(abs(checked.gap_percent), abs(checked.repaired_gap_percent)) < 1e-3
    assert checked.excess_percent is None


def test_a_network_with_no_price_at_all_has_no_gap():
    assert pr.prove(dearer(named("zero_wind"), 0), jobs=1).gap_percent == 0


def test_a_high_penalty_does_not_hide_a_gap():
    net = named("case5_pjm")
    gen = np.vstack([net.case.gen, np.repeat(net.case.gen[:1], 6, axis=0)])
    gen[5:, [Gen.QMIN, Gen.QMAX]] = 0
    costs = np.vstack([net.case.gencost, [[2, 0, 0, 3, 0, 1e5, 0]] * 6])
    gaps = pr.compare(edited(net, gen=gen, gencost=costs), ["ac", "soc"]).gap_percent
    assert gaps["soc"] == pytest.approx(14.55, abs=0.05)  # as in PGLib's baseline


@pytest.mark.parametrize("base", [0.001, 1, 100, 1e4])
def test_an_import_that_is_a_little_too_small_is_proven_so(base, tmp_path):
    """pandapower's power flow needs 30.106 MW of a grid that gives 30."""
    source = pandapower_nets.import_cap()
    source.sn_mva = base
    proof = pr.prove(net := read(source), jobs=1)
    assert proof.status == "infeasible" and 0.05 < proof.diagnosis.least_total < 0.107
    proof.certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json").status == "infeasible"


@pytest.mark.parametrize("model", ["nf+", "soc", "kvl", "star"])
def test_a_bound_above_every_possible_cost_is_a_proof(model):
    """This feeder has a line of 1e-8 ohm, and so a current whose range is huge."""
    assert pr.solve(named("case16am"), model).status == "infeasible"


@pytest.mark.parametrize("model", [*RELAXATIONS, "dc"])
def test_values_and_tables_are_on_the_base_of_the_file(model, tmp_path):
    usual = named("four_bus")
    result = pr.solve(net := rebased(usual, 7), model)
    assert result.network is net and on_base(net).base_mva == 100
    program = program_of(build_with(net, model, choose(net, model)))
    x = np.concatenate([result.values[name] for name in program.columns])
    assert program.cost(x) == pytest.approx(result.objective)
    assert program.violation(x) < (1e-4 if model != "nf+" else 1e-3)
    for name, value in program.values(x).items():
        np.testing.assert_allclose(result.values[name], value, atol=1e-9)
    for table in ("generators", "buses"):
        ours, theirs = getattr(result, table), getattr(solved(usual, model), table)
        np.testing.assert_allclose(ours.iloc[:, :2], theirs.iloc[:, :2], atol=0.05)
    if result.certificate:
        result.certificate.save(tmp_path / "proof.json")
        assert pr.verify(net, tmp_path / "proof.json").lower_bound == result.lower_bound


def test_a_start_and_reused_multipliers_carry_over_where_the_working_base_changes():
    net = named("case33bw")
    light = net.with_load_scale(0.5)
    assert (on_base(net).base_mva, on_base(light).base_mva) == (10, 1)
    fresh = pr.solve(light, "ac")
    assert pr.solve(light, "ac", start=solved(net, "ac")).objective == pytest.approx(
        fresh.objective
    )
    bound = pr.solve(light, "soc", reuse=solved(net, "soc")).lower_bound
    assert 0.95 * fresh.objective < bound < fresh.objective


def test_set_points_are_judged_and_repaired_alike_on_any_base():
    net = at_set_points(solved(named("case14_ieee"), "ac"))
    net = edited(net, (Branch.RATE_A, 0, 170), (Gen.PMAX, 1, 90))
    usual, other = (
        pr.check(each, "cp", power_flow=True, repair=True) for each in (net, rebased(net, 0.3))
    )
    assert usual.violations.text.tolist() == other.violations.text.tolist() != []
    assert other.repair_mw == pytest.approx(usual.repair_mw, rel=1e-4)
    assert other.repaired.network.base_mva == 0.3


def shrunk(net, factor):
    """The same problem with every power times this factor, and every price divided by it."""
    bus, gen, branch, costs = (
        getattr(net.case, name).copy() for name in ("bus", "gen", "branch", "gencost")
    )
    bus[:, Bus.PD : Bus.BS + 1] *= factor
    gen[:, [Gen.PG, Gen.QG, Gen.QMAX, Gen.QMIN, Gen.PMAX, Gen.PMIN]] *= factor
    branch[:, Branch.RATE_A] *= factor
    costs[:, 4:6] /= factor**2, factor
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs}
    return read(replace(net.case, base_mva=net.base_mva * factor, **tables))


def test_placeholders_for_the_limits_of_idle_generators_hide_no_gap():
    net = shrunk(named("case5_pjm"), 1e-5)
    gen = np.vstack([net.case.gen, net.case.gen[:2]])
    gen[5:, [Gen.QMIN, Gen.QMAX, Gen.PMAX]] = 0, 0, 99999
    net = edited(net, gen=gen, gencost=np.vstack([net.case.gencost, [[2, 0, 0, 3, 0, 9e6, 0]] * 2]))
    assert on_base(net).base_mva <= 0.1
    assert pr.compare(net, ["ac", "soc"]).gap_percent["soc"] == pytest.approx(14.55, abs=0.05)


@pytest.mark.parametrize("base", [0.01, 10, 1e4])
def test_a_users_own_model_proves_a_small_shortage_on_any_base(base):
    def my_model(net):
        model = pr.build(net, "soc+")
        model.constraints.append(model.variables["w"] <= 4)
        return model

    net = named("case33bw")
    needed = solved(net, "ac").generators.pg_mw[1]
    for share, status in (0.9999, "infeasible"), (1.001, "optimal"):
        limited = rebased(net.with_generator(1, pmax_mw=share * needed), base)
        assert pr.solve(limited, my_model).status == status
