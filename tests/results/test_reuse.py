"""A bound from an earlier result's multipliers is an ordinary certified bound."""

import numpy as np
import pytest
from networks import RELAXATIONS, below, named, solved

import powerrelax as pr
from powerrelax.results import bounding, posing

NET = named("four_bus")


def scenario(net, seed):
    rng, buses, generators = np.random.default_rng(seed), net.buses, net.generators
    loads = buses.pd_mw * rng.uniform(0.9, 1.1, len(buses))
    prices = generators.cost_linear * rng.uniform(0.98, 1.02, len(generators))
    changed = net.with_bus(list(buses.index), pd_mw=loads)
    return changed.with_generator(list(generators.index), cost_linear=prices)


@pytest.mark.parametrize("model", RELAXATIONS)
def test_the_bound_needs_no_solver_and_verifies_for_the_new_network(model, tmp_path, monkeypatch):
    first, other = solved(NET, model), scenario(NET, 0)
    afresh = pr.solve(other, model)
    monkeypatch.delattr(bounding, "solve_convex")
    assert pr.solve(NET, model, reuse=first).lower_bound == pytest.approx(first.lower_bound)
    result = pr.solve(other, model, reuse=first)
    assert (result.status, result.objective, result.network) == ("bounded", None, other)
    assert result.lower_bound > 0.97 * afresh.lower_bound
    assert below(result.lower_bound, solved(other, "ac").objective, 1e-7)
    result.certificate.save(tmp_path / "proof.json")
    assert pr.verify(other, tmp_path / "proof.json").lower_bound == result.lower_bound
    with pytest.raises(pr.CaseError, match="another network"):
        pr.verify(NET, tmp_path / "proof.json")


def test_a_proof_of_infeasibility_carries_over_only_where_it_holds():
    net = named("load_pocket")
    heavier, lighter = (
        pr.solve(net.with_load_scale(scale), "nf", reuse=solved(net, "nf")) for scale in (1.1, 0.1)
    )
    assert heavier.status == "infeasible" and heavier.diagnosis.least_total > 0
    assert lighter.status == "bounded"
    assert lighter.lower_bound <= pr.solve(lighter.network, "ac").objective


@pytest.mark.parametrize(
    ("net", "model", "earlier", "cause"),
    [
        (named("three_bus"), "cp", "cp", "another shape"),
        (NET.with_branch(1, in_service=False), "soc", "soc", "another shape"),
        (NET.with_generator(2, in_service=False), "soc", "soc", "another shape"),
        (NET.with_branch(1, rate_mva=np.inf), "soc", "soc", "another shape.*thermal"),
        (NET, "soc+", "soc", "multipliers of soc for soc"),
        (NET, "ac", "soc", "multipliers of soc for ac"),
        (NET, "ac", "ac", "result of solving a relaxation"),
        (NET, "dc", "dc", "result of solving a relaxation"),
    ],
)
def test_a_result_that_does_not_fit_is_refused(net, model, earlier, cause):
    with pytest.raises(pr.CaseError, match=cause):
        pr.solve(net, model, reuse=solved(NET, earlier))


def test_of_several_results_the_best_counts_and_the_model_is_built_once(monkeypatch, tmp_path):
    net = named("case14_ieee__api")
    earlier = [pr.solve(net.with_load_scale(scale), "cycle") for scale in (0.6, 0.8, 1.0)]
    real, built = posing.build_with, []
    monkeypatch.setattr(posing, "build_with", lambda *args: built.append(1) or real(*args))
    winners = set()
    for other in (net.with_load_scale(0.62), net.with_load_scale(0.99)):
        alone = [pr.solve(other, "cycle", reuse=each).lower_bound for each in earlier]
        built.clear()
        result = pr.solve(other, "cycle", reuse=iter(earlier))
        assert result.lower_bound == max(alone) and len(built) == 1
        result.certificate.save(tmp_path / "proof.json")
        assert pr.verify(other, tmp_path / "proof.json").lower_bound == result.lower_bound
        winners.add(np.argmax(alone))
    assert winners == {0, 2}


def test_results_with_different_choices_each_get_their_own_model():
    earlier = [pr.solve(NET.with_branch(1, rate_mva=300), "nf+"), solved(NET, "nf+")]
    assert earlier[0].certificate.choices != earlier[1].certificate.choices
    best = pr.solve(NET, "nf+", reuse=earlier).lower_bound
    assert best == pytest.approx(solved(NET, "nf+").lower_bound)


@pytest.mark.parametrize(
    ("models", "cause"), [((), "at least one"), (("soc", "nf"), "multipliers of nf for soc")]
)
def test_every_result_in_a_list_must_fit(models, cause):
    with pytest.raises(pr.CaseError, match=cause):
        pr.solve(NET, "soc", reuse=[solved(NET, model) for model in models])
