"""Nothing that a convex solver says is believed without a check."""

from dataclasses import replace

import numpy as np
import pytest
from networks import RELAXATIONS, named

import powerrelax as pr
from powerrelax.solvers import attempts, elastic, interior
from powerrelax.solvers.run import Settings

NET, SOC_COST = named("four_bus"), 5690.80


def tamper(monkeypatch, change=lambda found: found, **forced):
    def run(*args, **options):
        return change(interior.run_clarabel(*args, **options | forced))

    for module in (attempts, elastic):
        monkeypatch.setattr(module, "run_clarabel", run)


@pytest.mark.parametrize("factor", [0, 2, np.nan])
@pytest.mark.parametrize("termination", ["solved", "infeasible"])
def test_a_wrong_answer_is_not_passed_on(monkeypatch, termination, factor):
    tamper(monkeypatch, lambda found: replace(found, termination=termination, x=factor * found.x))
    result = pr.solve(NET, "soc")
    assert (result.status, result.objective, result.diagnosis) == ("failed", None, None)
    assert result.lower_bound == pytest.approx(SOC_COST, abs=0.02)


def test_wrong_multipliers_make_a_result_inaccurate(monkeypatch):
    tamper(monkeypatch, lambda found: replace(found, z=1.5 * found.z))
    result = pr.solve(NET, "soc")
    assert result.status == "inaccurate"
    assert result.lower_bound < result.objective == pytest.approx(SOC_COST, abs=0.02)
    assert result.message


def test_a_bad_first_attempt_is_followed_by_another(monkeypatch):
    factors = iter([0.5])
    tamper(monkeypatch, lambda found: replace(found, z=next(factors, 1) * found.z))
    result = pr.solve(NET, "soc")
    assert result.status == "optimal"
    assert result.lower_bound == pytest.approx(SOC_COST, abs=0.02)


def test_the_last_iterate_before_a_time_limit_is_certified(monkeypatch, tmp_path):
    tamper(monkeypatch, lambda found: replace(found, termination="time_limit"), max_iter=5)
    result = pr.solve(NET, "soc")
    assert result.status == "time_limit"
    assert 0.5 * SOC_COST < result.lower_bound < SOC_COST
    result.certificate.save(tmp_path / "proof.json")
    assert pr.verify(NET, tmp_path / "proof.json").lower_bound == result.lower_bound


@pytest.mark.parametrize("model", RELAXATIONS)
def test_with_no_time_the_bound_is_the_cost_of_minimum_output(model):
    result = pr.solve(NET, model, time_limit=1e-9)
    assert (result.status, result.objective) == ("time_limit", None)
    assert result.lower_bound == pytest.approx(100 + 0.03 * 10**2 + 27 * 10 + 50)


@pytest.mark.parametrize("time_limit", [None, 0.9])
@pytest.mark.parametrize("model", ["cycle", "sdp"])
def test_soc_plus_is_kept_if_the_matrices_defeat_the_solver(monkeypatch, model, time_limit):
    def run(program, *args, **options):
        steps = 1 if program.rows_in("semidefinite").any() else 200
        return interior.run_clarabel(program, *args, **options | {"max_iter": steps})

    monkeypatch.setattr(attempts, "run_clarabel", run)
    monkeypatch.setattr(Settings, "seconds_left", time_limit or np.inf)
    result = pr.solve(NET, model)
    assert result.status != "optimal"
    assert result.lower_bound == pytest.approx(pr.solve(NET, "soc+").lower_bound, rel=2e-5)
