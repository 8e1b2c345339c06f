"""Whatever the multipliers, a certified bound is a bound."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from networks import RELAXATIONS, named, random_network, solved

import powerrelax as pr
from powerrelax.models.boxes import Box, Boxed
from powerrelax.models.shared import Model, labelled
from powerrelax.network import physics
from powerrelax.proofs.certify import certified_bound, in_dual_cones, proves_infeasible
from powerrelax.proofs.program import program_of
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.run import Settings

# SCIP's global optima from expected.csv, rounded up.
OPTIMA = {"four_bus": 6521.495, "series_capacitor": 2460.065, "negative_resistance": 5005.605}
exact = np.vectorize(Fraction, [object])


def proof(net, model):
    multipliers = solved(net, model).certificate.multipliers
    return program_of(pr.build(net, model)), np.concatenate(list(multipliers.values()))


def perturbed(z, rng):
    for size in np.logspace(-12, 1, 7):
        yield z * (1 + size * rng.normal(size=len(z)))
        yield z + size * abs(z).max() * rng.normal(size=len(z))
    for value in (0, -1, 1e300, 1e99, 1e-320, np.inf, np.nan):
        yield np.where(rng.random(len(z)) < 0.1, value, z)
    yield from (-z, 2 * z, 1e90 * z)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", RELAXATIONS)
@pytest.mark.parametrize("case", OPTIMA)
def test_perturbed_multipliers_prove_nothing_false(case, model):
    program, z = proof(named(case), model)
    assert certified_bound(program, z) == pytest.approx(
        solved(named(case), model).objective, rel=2e-5
    )
    for wrong in perturbed(z, np.random.default_rng(0)):
        assert certified_bound(program, wrong) <= OPTIMA[case]
        assert not proves_infeasible(program, wrong)


@pytest.mark.parametrize("model", RELAXATIONS)
def test_a_solver_stopped_early_still_gives_a_bound(model):
    program = program_of(pr.build(named("negative_resistance"), model))
    runs = [run_clarabel(program, Settings(), 1, 30, max_iter=steps) for steps in (0, 1, 2, 4, 8)]
    bounds = [certified_bound(program, run.z) for run in runs]
    assert -math.inf < min(bounds) < bounds[-1] and max(bounds) <= OPTIMA["negative_resistance"]
    assert not any(proves_infeasible(program, run.z) for run in runs)


@pytest.mark.parametrize("seed", range(6))
def test_bounds_hold_when_most_generators_have_no_limits(seed):
    net = random_network(seed, unlimited=0.8)
    known = physics.dispatch_cost(net, physics.stored_point(net))
    for model in ("cp", "nf", "soc+"):
        result = pr.solve(net, model)
        assert result.status in ("optimal", "inaccurate")
        assert result.lower_bound <= known


def rational_bound(program, z):
    """The least value of the Lagrangian over the boxes, with no rounding at all."""
    z, entries, slopes = exact(z), program.a.tocoo(), exact(program.linear)
    np.subtract.at(slopes, entries.col, exact(entries.data) * z[entries.row])
    total = Fraction(program.constant) - z @ exact(program.b)
    for bend, slope, low, high in zip(
        exact(program.quadratic), slopes, *exact(program.box), strict=True
    ):
        places = [low, high, *([min(max(-slope / (2 * bend), low), high)] if bend else [])]
        total += min(bend * x * x + slope * x for x in places)
    return total


def is_semidefinite(matrix):
    """By Gaussian elimination in fractions."""
    while len(matrix):
        pivot, row = matrix[0, 0], matrix[0, 1:]
        if pivot < 0 or (pivot == 0 and any(row)):
            return False
        matrix = matrix[1:, 1:] - np.outer(row, row) / (pivot or 1)
    return True


@pytest.mark.parametrize("model", RELAXATIONS)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_rounding_always_counts_against_the_bound(model, noise):
    program, z = proof(named("phase_shifter"), model)
    z = z + noise * np.random.default_rng(0).normal(size=len(z))
    repaired = in_dual_cones(program, z)
    for constraint in program.constraints.values():
        for cone in exact(repaired[constraint.rows]).reshape(-1, constraint.width):
            if constraint.cone == "semidefinite":
                matrix = cone.reshape(math.isqrt(constraint.width), -1)
                assert (matrix == matrix.T).all() and is_semidefinite(matrix)
            elif constraint.cone != "zero":
                assert cone[0] >= 0 and cone[0] ** 2 >= sum(cone[1:] ** 2)
    assert 0 <= rational_bound(program, repaired) - Fraction(certified_bound(program, z)) < 1e-4


def test_huge_multipliers_that_cancel_gain_nothing_from_rounding():
    program, z = proof(named("four_bus"), "nf")
    rng, rows = np.random.default_rng(0), program.rows("active_balance", "active_loss")
    for size in np.logspace(6, 18, 25):
        large = z + rows * size * rng.uniform(1, 2)
        for each in (program, program.without_cost()):
            assert certified_bound(each, large) <= rational_bound(each, in_dual_cones(each, large))


def test_a_reduced_cost_that_rounds_to_zero_is_not_taken_for_zero():
    x = Boxed("x", limits=(np.zeros(1), np.ones(1)))
    rows = labelled(same=x[[0, 0, 0]] == np.zeros(3))
    program, z = program_of(Model({"x": x}, rows, np.zeros(1) @ x)), np.array([1e17, 1, -1e17])
    assert certified_bound(program, z) <= rational_bound(program, z) == -1


def test_without_boxes_nothing_is_proven():
    program, z = proof(named("four_bus"), "soc")
    endless = np.full(len(program.linear), np.inf)
    unboxed = replace(program, box=Box(-endless, endless), quadratic=0 * program.quadratic)
    assert certified_bound(unboxed, z) == -math.inf
