"""An error in a solver, or in the scaling before it, can weaken a bound but not make it false."""

from dataclasses import replace

import numpy as np
import pytest
from networks import RELAXATIONS, named, solved

import powerrelax as pr
from powerrelax.results import bounding
from powerrelax.search import subproblems
from powerrelax.solvers import conic, convex, currency, interior, scaling


def dearer_copy(program):
    exchange = currency.exchanged(program)
    copy = exchange.program
    wrong = replace(copy, linear=1.05 * copy.linear, quadratic=1.05 * copy.quadratic)
    return replace(exchange, program=wrong)


def more_load(program):
    exchange = currency.exchanged(program)
    return replace(exchange, program=replace(exchange.program, b=1.05 * exchange.program.b))


def impossible_load(program):
    exchange = currency.exchanged(program)
    return replace(exchange, program=replace(exchange.program, b=50 * exchange.program.b))


def wrong_rate(program):
    exchange = currency.exchanged(program)
    return replace(exchange, cost=1.05 * exchange.cost, z=1.05 * exchange.z)


def wrong_scale(program, **options):
    return scaling.scale(replace(program, b=1.05 * program.b), **options)


def wrong_answer(*args, solve=interior.Driver.solve):
    found = solve(*args)
    noise = np.random.default_rng(0).normal(1.02, 0.01, len(found.z))
    return replace(found, x=1.05 * found.x, z=noise * found.z)


FAULTS = [dearer_copy, more_load, impossible_load, wrong_rate, wrong_scale, wrong_answer]


def plant(monkeypatch, fault):
    if fault is wrong_answer:
        monkeypatch.setattr(interior.Driver, "solve", fault)
    elif fault is wrong_scale:
        monkeypatch.setattr(interior, "scale", fault)
    else:
        monkeypatch.setattr(convex, "exchanged", fault)
        monkeypatch.setattr(conic, "exchanged", fault)


def assert_verifies(net, answer, tmp_path):
    answer.certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json").lower_bound == answer.lower_bound


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("model", RELAXATIONS)
def test_solve(model, fault, monkeypatch, tmp_path):
    net = named("case3_lmbd")
    usual = solved(net, model).certificate.multipliers["active_balance"]
    plant(monkeypatch, fault)
    result = pr.solve(net, model)
    assert result.certificate.multipliers["active_balance"].tolist() != usual.tolist()
    # The variable bounds of a certificate hold at AC points, and cut off the optimum of th.
    assert result.lower_bound <= solved(net, "ac" if model == "th" else model).objective * 1.000001
    assert_verifies(net, result, tmp_path)


@pytest.mark.parametrize("fault", [more_load, wrong_rate, wrong_answer])
def test_prove(fault, monkeypatch, tmp_path):
    net = named("case3_lmbd__api")
    optimum = solved(net, "ac").objective
    plant(monkeypatch, fault)
    proof = pr.prove(net, 0.001, time_limit=2, jobs=1)
    assert proof.lower_bound < optimum
    assert_verifies(net, proof, tmp_path)


def test_a_variable_bound_that_the_search_gets_wrong_is_dropped(monkeypatch, tmp_path):
    net, ratio_of = named("case3_lmbd__api"), subproblems._ratio_of
    monkeypatch.setattr(subproblems, "_ratio_of", lambda *args: (ratio_of(*args)[0], 1e9))
    assert_verifies(net, pr.prove(net, time_limit=2, jobs=1), tmp_path)


def test_a_bound_for_another_program_is_computed_again(monkeypatch, tmp_path):
    def on_more_load(program, *args, **options):
        return convex.solve_convex(replace(program, b=1.05 * program.b), *args, **options)

    net = named("three_bus")
    optimum = solved(net, "nf").objective
    monkeypatch.setattr(bounding, "solve_convex", on_more_load)
    result = pr.solve(net, "nf")
    assert result.lower_bound <= optimum < result.objective
    assert_verifies(net, result, tmp_path)


@pytest.mark.parametrize("fault", [wrong_scale, wrong_answer])
def test_the_least_mismatch(fault, monkeypatch):
    net = named("load_pocket")
    least = solved(net, "nf").diagnosis.least_total
    plant(monkeypatch, fault)
    assert 0 < pr.solve(net, "nf").diagnosis.least_total <= least * (1 + 1e-6)
