"""Our reading of a model's expressions, against CVXPY's own."""

import cvxpy as cp
import numpy as np
import pytest
from networks import RELAXATIONS, named, random_network, solved

import powerrelax as pr
from powerrelax.models.boxes import Boxed
from powerrelax.models.shared import Model, labelled
from powerrelax.proofs.program import program_of

CONVEX = [*RELAXATIONS, "dc"]


@pytest.mark.parametrize("model", CONVEX)
@pytest.mark.parametrize("seed", [0, 5, 8])
def test_every_row_has_cvxpys_value_at_a_random_point(model, seed):
    built = pr.build(random_network(seed, size=6), model)
    program = program_of(built)
    x = np.clip(np.random.default_rng(seed).normal(size=len(program.linear)), *program.limits)
    for name, columns in program.columns.items():
        built.variables[name].value = x[columns]
    assert program.cost(x) == pytest.approx(built.cost.value)
    for name, value in program.values(x).items():
        assert not value.size or value == pytest.approx(built.variables[name].value), name
    assert list(program.constraints) == [constraint.label for constraint in built.constraints]
    for constraint in built.constraints:
        values = [side.value for side in constraint.args]
        if isinstance(constraint, cp.SOC):
            theirs = np.vstack(values).T
        elif isinstance(constraint, cp.PSD):
            theirs = values[0]
        else:
            theirs = (values[0] - values[1]) * (
                1 if isinstance(constraint, cp.constraints.Equality) else -1
            )
        ours = (program.a @ x + program.b)[program.constraints[constraint.label].rows]
        assert ours == pytest.approx(np.ravel(theirs)), constraint.label


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("model", CONVEX)
@pytest.mark.parametrize("case", ["phase_shifter", "piecewise_dcline"])
def test_cvxpy_finds_the_same_optimum_in_the_built_model(model, case):
    built = pr.build(named(case), model)
    problem = cp.Problem(cp.Minimize(built.cost / 1000), built.constraints)
    value = 1000 * problem.solve(cp.CLARABEL, canon_backend="SCIPY")
    assert value == pytest.approx(solved(named(case), model).objective, rel=2e-5)


@pytest.mark.parametrize("outside", [cp.abs, cp.exp, lambda x: cp.square(x + 1), cp.square])
def test_a_constraint_that_is_not_affine_is_refused_and_never_misread(outside):
    x = Boxed("x", limits=(np.zeros(2), np.ones(2)))
    with pytest.raises(pr.CaseError, match="cannot hold"):
        program_of(Model({"x": x}, labelled(curved=outside(x) <= np.ones(2)), np.ones(2) @ x))


def test_two_constraints_cannot_share_a_label():
    x = Boxed("x", limits=(np.zeros(2), np.ones(2)))
    twice = labelled(limit=x[:1] <= np.ones(1)) + labelled(limit=x[1:] <= np.ones(1))
    with pytest.raises(pr.CaseError, match="cannot hold"):
        program_of(Model({"x": x}, twice, np.ones(2) @ x))


def test_violation_measures_each_kind_of_cone():
    x = Boxed("x", limits=(np.full(4, -1.0), np.ones(4)))
    for constraint, violation in [
        (x[:1] == np.ones(1), 0.9),
        (x[:1] >= np.full(1, 0.3), 0.2),
        (cp.SOC(x[:1], cp.vstack([x[1:2], x[2:3]])), 0.3 * 2**0.5 - 0.1),
        (cp.PSD(cp.reshape(x, (1, 2, 2), order="C")), 0.2),
    ]:
        program = program_of(Model({"x": x}, labelled(only=constraint), np.ones(4) @ x))
        assert program.violation(np.array([0.1, 0.3, 0.3, 0.1])) == pytest.approx(violation)
        assert program.violation(np.full(4, np.nan)) == np.inf
