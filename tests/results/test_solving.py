import time

import numpy as np
import pytest
from networks import DATA, named, small

import powerrelax as pr
from powerrelax.results import bounding, solving
from powerrelax.results.solution import no_solution

NET = named("four_bus")


def test_compare_gives_the_papers_gaps_from_proven_bounds():
    table = pr.compare(named("three_bus"))
    assert table.index.tolist() == ["ac", "soc", "nf", "cp"]
    assert table.columns.tolist() == [
        "status",
        "objective",
        "lower_bound",
        "gap_percent",
        "seconds",
    ]
    assert table.gap_percent[1:].tolist() == pytest.approx([1.316, 2.988, 2.988], abs=1e-3)
    np.testing.assert_allclose(
        table.gap_percent, 100 * (1 - table.lower_bound / table.objective["ac"])
    )


def test_there_is_no_gap_for_dc_without_ac_or_without_a_point():
    assert pr.compare(NET, ["dc", "ac"]).loc["dc", ["lower_bound", "gap_percent"]].isna().all()
    assert pr.compare(NET, "nf").gap_percent.isna().all()
    table = pr.compare(named("load_pocket"), ["cp", "ac", "cp"])
    assert table.status.to_dict() == {"cp": "optimal", "ac": "infeasible"}
    assert table.gap_percent.isna().all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pr.solve(NET, "socp"), "no model 'socp'; the models are cp, th"),
        (lambda: pr.solve(NET, ["nf"]), "no model"),
        (lambda: pr.solve(NET, "nf", solver="scip"), "choose from clarabel, highs"),
        (lambda: pr.solve(NET, "ac", solver="highs"), "choose from pounce, ipopt, scip"),
        (lambda: pr.solve(NET, "soc", solver="highs"), "linear models only"),
        (lambda: pr.solve(NET, "nf", time_limit=0), "time limit"),
        (lambda: pr.solve(NET, "nf", time_limit=np.nan), "time limit"),
        (lambda: pr.solve(NET, "nf", time_limit="5"), "time limit"),
        (lambda: pr.compare(NET, ["nf", "socp"]), "no model 'socp'"),
        (lambda: pr.build(NET, "ac"), "not convex"),
        (lambda: pr.solve(3, "nf"), "int"),
        (lambda: pr.build(3, "nf"), "int"),
        (lambda: pr.compare(3), "int"),
        (lambda: pr.check(3), "int"),
        (lambda: pr.verify(3, "proof.json"), "int"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(pr.CaseError, match=cause):
        call()


@pytest.mark.parametrize(
    ("model", "solver"), [("soc", "clarabel"), ("nf", "highs"), ("ac", "pounce"), ("ac", "scip")]
)
def test_solvers_print_only_when_asked(model, solver, capfd):
    net = small([(0, 0), (50, 10)], [(1, 0, 100, 10)], [(1, 2, 100)])
    pr.solve(net, model, solver=solver, time_limit=np.inf)
    assert capfd.readouterr() == ("", "")
    pr.solve(net, model, solver=solver, verbose=True)
    assert capfd.readouterr().out


def test_compare_reads_a_source_once(monkeypatch):
    read, calls = pr.read_case, []
    monkeypatch.setattr(
        "powerrelax.network.network.read_case", lambda source: calls.append(source) or read(source)
    )
    table = pr.compare(DATA / "four_bus.m", ["cp", "nf"])
    assert (len(calls), len(table), table.attrs["cost_unit"]) == (1, 2, "$/h")


def test_ac_leaves_time_for_a_proof_of_infeasibility(monkeypatch):
    def uses_all_its_time(net, settings, solver, earlier):
        clock, spent = time.monotonic, settings.seconds_left
        monkeypatch.setattr(time, "monotonic", lambda: clock() + spent)
        return pr.Result(net, "ac", solver, "time_limit", no_solution(net))

    monkeypatch.setattr(solving, "solve_ac", uses_all_its_time)
    result = pr.solve(named("load_pocket"), "ac", time_limit=100)
    assert result.status == "infeasible"
    assert result.diagnosis.least_total > 0


def test_infeasibility_has_a_diagnosis_even_if_the_relaxation_gives_none(monkeypatch):
    monkeypatch.setattr(bounding, "least_mismatch", lambda *_: None)
    result = pr.solve(named("load_pocket"), "soc")
    assert result.status == "infeasible"
    assert len(result.diagnosis.shortfall)
