"""Solvers go by what a model says about its constraints, and solve each weaker model once."""

from dataclasses import replace

import numpy as np
import pytest
from networks import RELAXATIONS, named, solved

import powerrelax as pr
from powerrelax.models.roles import Role
from powerrelax.proofs.program import program_of
from powerrelax.solvers import attempts, fallback, interior
from powerrelax.solvers.run import Settings
from powerrelax.solvers.scaling import scale

NET = named("case14_ieee__sad")


def models_solved(monkeypatch, model, **forced):
    solve, seen = fallback.solve_convex, []

    def recording(program, settings):
        seen.append(program.strengthening)
        return solve(program, settings)

    def run(*args, **tuning):
        return interior.run_clarabel(*args, **tuning | forced)

    monkeypatch.setattr(fallback, "solve_convex", recording)
    monkeypatch.setattr(attempts, "run_clarabel", run)
    pr.solve(NET, model)
    return seen


def test_a_model_that_is_solved_well_needs_no_other(monkeypatch):
    assert models_solved(monkeypatch, "star") == [Role.STAR]


def test_if_every_run_fails_each_weaker_model_is_tried_once(monkeypatch):
    order = [Role.STAR, Role.KVL, Role.NONE, Role.CYCLE]
    assert models_solved(monkeypatch, "star", max_iter=1) == order


def test_weaker_models_come_first_when_time_is_short(monkeypatch):
    monkeypatch.setattr(Settings, "seconds_left", 0.99)
    assert models_solved(monkeypatch, "star")[:3] == [Role.NONE, Role.KVL, Role.STAR]


@pytest.mark.parametrize(
    ("seconds", "order"),
    [
        ([1e6, 0.5], [Role.STAR, Role.NONE, Role.KVL, Role.CYCLE]),  # star uses up the time
        (
            [1.5],
            [Role.KVL, Role.NONE, Role.STAR, Role.CYCLE],
        ),  # there is time for kvl, not for star
    ],
)
def test_the_time_left_is_judged_before_each_model(seconds, order, monkeypatch):
    clock, solve = list(seconds), fallback.solve_convex

    def taking_time(*args):
        clock[:] = clock[-1:]
        return solve(*args)

    monkeypatch.setattr(Settings, "seconds_left", property(lambda _: clock[0]))
    monkeypatch.setattr(fallback, "solve_convex", taking_time)
    assert models_solved(monkeypatch, "star", max_iter=1) == order


def test_the_bound_of_cycle_does_not_make_star_optimal(monkeypatch):
    def spoilt(program, *args, **tuning):
        found = interior.run_clarabel(program, *args, **tuning)
        return replace(found, z=0 * found.z) if program.has(Role.STAR) else found

    monkeypatch.setattr(attempts, "run_clarabel", spoilt)
    result = pr.solve(named("case14_ieee"), "star")
    assert (result.status, result.certificate.model) == ("inaccurate", "cycle")
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.parametrize("model", ["kvl", "cycle", "star", "sdp"])
def test_a_weaker_model_that_comes_first_can_prove_infeasibility(model, monkeypatch, tmp_path):
    monkeypatch.setattr(Settings, "seconds_left", 0.99)
    result = pr.solve(net := named("load_pocket"), model)
    result.certificate.save(tmp_path / "proof.json")
    assert result.status == pr.verify(net, tmp_path / "proof.json", model).status == "infeasible"


@pytest.mark.parametrize("model", RELAXATIONS)
def test_labels_are_only_names(model):
    def renamed(net):
        built = pr.build(net, model)
        for number, constraint in enumerate(built.constraints):
            constraint.set_label(f"injected_{number}")
        return built

    plain, result = solved(NET, model), pr.solve(NET, renamed)
    assert result.status == plain.status
    assert result.lower_bound == pytest.approx(plain.lower_bound, rel=2e-5)
    np.testing.assert_allclose(result.buses.price_p, plain.buses.price_p, atol=0.01)


def test_a_model_that_holds_the_balances_twice_has_no_prices():
    def doubled(net):
        first, second = pr.build(net, "nf"), pr.build(net, "nf")
        first.constraints += second.constraints
        return first

    result = pr.solve(NET, doubled)
    assert result.lower_bound == pytest.approx(solved(NET, "nf").lower_bound, rel=2e-5)
    assert result.buses.price_p.isna().all()


def test_an_implied_cone_is_left_out_only_while_what_implies_it_is_there():
    def sees_the_cone(program):
        scaled = scale(program, stretch=1, screen=True, even_rows=True, matrix_size=1)
        return scaled.back.tocsr()[program.rows("cone")].nnz > 0

    kvl = program_of(pr.build(NET, "kvl"))
    assert not sees_the_cone(kvl)
    assert sees_the_cone(kvl.keeping(~kvl.rows("high_part")))
