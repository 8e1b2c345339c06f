"""What the result of a user's own function holds and claims."""

import json

import cvxpy as cvx
import numpy as np
import pandas as pd
import pytest
from networks import DATA, RELAXATIONS, named, rebased, solved

import powerrelax as pr
from powerrelax.proofs import custom

pytestmark = pytest.mark.filterwarnings("ignore:.*changes the cost")

NET = named("case14_ieee")


def unchanged(model):
    return lambda net: pr.build(net, model)


@pytest.mark.parametrize("net", [NET, rebased(named("case5_pjm"), 3)])
@pytest.mark.parametrize("model", [*RELAXATIONS, "dc"])
def test_an_unchanged_model_gives_the_result_of_its_name(net, model, tmp_path, monkeypatch):
    monkeypatch.delattr(custom, "standard_form")  # which is what would take more time
    ours, named_one = pr.solve(net, function := unchanged(model)), solved(net, model)
    for name in ("status", "objective", "lower_bound", "rank_one", "solver", "is_dispatch"):
        assert getattr(ours, name) == getattr(named_one, name)
    for table in ("buses", "generators", "branches", "binding", "shadow_prices"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(named_one, table))
    assert ours.values["pg"] * net.base_mva == pytest.approx(ours.generators.pg_mw.to_numpy())
    for result in (ours, named_one) if model != "dc" else ():
        result.certificate.save(tmp_path / "proof.json")
        assert pr.verify(net, tmp_path / "proof.json", function).lower_bound == ours.lower_bound
        assert pr.solve(net, function, reuse=result).lower_bound == pytest.approx(
            ours.lower_bound, abs=1e-3
        )


def test_an_unchanged_model_has_the_diagnosis_of_its_name():
    net = named("load_pocket")
    assert str(pr.solve(net, unchanged("nf")).diagnosis) == str(solved(net, "nf").diagnosis)


def with_own_variables(start):
    def my_model(net):
        model = pr.build(net, start)
        pg = model.variables["pg"]
        energy, spare = cvx.Variable((2, 3), bounds=[0, 9]), cvx.Variable(name="spare")
        model.variables |= {"energy": energy, "va": cvx.Variable(2), "size": cvx.norm(pg)}
        model.constraints += [
            energy == np.arange(6).reshape(2, 3) * pg[0] / 3,
            model.variables["va"] == pg[:2],
            spare == 2.5 - pg[0],
            spare >= 0,
        ]
        return model

    return my_model


def test_a_users_variables_have_values_in_their_own_shapes():
    result = pr.solve(NET, with_own_variables("soc"))
    values = result.values
    assert result.status == "optimal" and values["pg"][0] == pytest.approx(2.5)
    assert values["energy"] == pytest.approx(np.arange(6).reshape(2, 3) * 2.5 / 3, abs=1e-6)
    assert float(values["spare"]) == pytest.approx(0, abs=1e-6)
    assert values["size"] == pytest.approx(np.linalg.norm(values["pg"]))
    assert values["va"].shape == (2,) and result.buses.va_deg.isna().all()
    assert result.buses.price_p.notna().all() and not result.shadow_prices.empty


def test_a_model_that_is_built_on_dc_bounds_nothing():
    def my_model(net):
        model = pr.build(net, "dc")
        model.constraints.append(model.variables["pg"][0] <= 2.5)
        return model

    result = pr.solve(NET, my_model)
    assert (result.status, result.lower_bound, result.certificate) == ("optimal", None, None)


@pytest.mark.parametrize("path", sorted((DATA / "certificates" / "numbered").glob("*.json")))
def test_certificates_with_numbered_constraints_still_verify(path):
    """Release ac1b00c made these files with the two functions above. They are never remade."""
    kind, start = path.stem.split("-")
    function = unchanged(start) if kind == "unchanged" else with_a_limit(start)
    claim = json.loads(path.read_text())
    assert "constraint_0" in claim["multipliers"]
    found = pr.verify(named(claim["case"]), path, function)
    assert found.lower_bound == pytest.approx(claim["lower_bound"], rel=1e-7)


def with_a_limit(start):
    def my_model(net):
        model = pr.build(net, start)
        model.constraints.append(cvx.norm(model.variables["pg"][:2]) <= 2.7)
        return model

    return my_model


@pytest.mark.parametrize("extend", [False, True])
@pytest.mark.parametrize(
    "change",
    [lambda net: net.with_branch(3, in_service=False), lambda net: net.with_load_scale(1.1)],
)
def test_a_function_that_changes_the_network_gets_that_networks_tables(change, extend, tmp_path):
    def my_model(net):
        model = pr.build(change(net), "soc")
        model.constraints += [model.variables["pg"] <= 9] * extend
        return model

    result, expected = pr.solve(NET, my_model), pr.solve(change(NET), "soc")
    assert result.lower_bound == pytest.approx(expected.lower_bound, rel=1e-6)
    assert result.buses.pd_mw.equals(expected.buses.pd_mw) and "changed network" in result.caveat
    assert result.branches.index.equals(result.network.branches.index)
    assert result.branches.index.equals(expected.branches.index)
    assert np.isnan(pr.compare(NET, ["ac", my_model]).gap_percent["my_model"])
    result.certificate.save(tmp_path / "proof.json")
    assert "changed network" in str(pr.verify(NET, tmp_path / "proof.json", my_model))
    with pytest.raises(pr.CaseError, match="a network with other loads"):
        pr.check(solved(NET, "ac").solved_case(), my_model)


def test_two_copies_of_a_network_in_one_model():
    def two_hours(net):
        model, later = pr.build(net, "soc"), pr.build(net.with_load_scale(0.8), "soc")
        model.variables["later"] = later.variables["pg"]
        model.constraints += later.constraints
        model.cost += later.cost
        return model

    result, later = pr.solve(NET, two_hours), pr.solve(NET.with_load_scale(0.8), "soc")
    assert result.lower_bound == pytest.approx(solved(NET, "soc").objective + later.objective)
    assert result.values["later"] == pytest.approx(later.values["pg"], abs=1e-5)
    assert result.values["pg"] == pytest.approx(solved(NET, "soc").values["pg"], abs=1e-5)


def test_a_model_that_drops_the_ratings_claims_nothing_about_its_own_optimum(tmp_path):
    def least_overload(net):
        model = pr.build(net, "soc")
        v, overload = model.variables, cvx.Variable(len(net.branches), nonneg=True)
        model.constraints = [each for each in model.constraints if "thermal" not in each.label]
        flow = cvx.norm(cvx.vstack([v["p_from"], v["q_from"]]), axis=0)
        model.constraints.append(flow <= net.branches.rate_mva.to_numpy() / 200 + overload)
        model.cost = 100 * cvx.sum(overload)
        return model

    result = pr.solve(net := named("case5_pjm").with_load_scale(1.3), least_overload)
    assert result.status == "optimal" and "no finite range" not in result.caveat
    result.certificate.save(tmp_path / "proof.json")
    said = str(pr.verify(net, tmp_path / "proof.json", least_overload))
    assert "its objective is at least" in said and "costs less" not in said
    assert "operating points that meet all of the network's limits" in said
