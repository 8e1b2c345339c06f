"""The AC model in arrays agrees with its own differences, and with the model in Pyomo."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
import scipy.sparse as sp
from linked import planted_periods
from networks import named, random_network

from powerrelax.models import ac_arrays
from powerrelax.solvers import ac_variables, ipopt, starts
from powerrelax.solvers.callbacks import Callbacks


def with_a_loop(net):
    """The first branch leads from a bus to itself."""
    return replace(net, branch=replace(net.branch, t=np.r_[net.branch.f[0], net.branch.t[1:]]))


NETWORKS = [
    *(random_network(seed, extras=True, uneven=seed % 2 == 1) for seed in range(24)),
    *map(named, ("piecewise_dcline", "islands", "no_limits", "jumper_solved", "phase_shifter")),
    with_a_loop(named("phase_shifter")),
    *map(planted_periods, range(3)),
]
on_every_network = pytest.mark.parametrize("net", NETWORKS, ids=lambda net: net.name)


def at_random(net):
    """The model's callbacks, and a vector x at which no variable is zero."""
    start, rng = starts.random(net, 0), np.random.default_rng(0)
    callbacks = Callbacks(ac_arrays.build(net, ac_variables.turns_at(net, start)))
    x = callbacks.vector(ac_variables.values_at(net, start))
    return callbacks, x + rng.uniform(-0.01, 0.01, len(x))


def differences(function, x):
    steps = 1e-6 * np.eye(len(x))
    return np.transpose([(function(x + step) - function(x - step)) / 2e-6 for step in steps])


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-7 * max(np.abs(expected).max(), 1))


def test_the_networks_have_every_kind_of_variable_and_constraint():
    models = [at_random(net)[0] for net in NETWORKS]
    for name in models[0].rows:
        assert any(len(each.rows[name]) for each in models), name
    for name in models[0].columns:
        assert any(len(each.columns[name]) for each in models), name
    assert any((each.rated.is_current & each.rated.is_switch).any() for each in models)
    assert any(each.outflows.fixed.any() for each in models)


@on_every_network
def test_the_derivatives_are_the_limits_of_differences(net):
    callbacks, x = at_random(net)
    size, count = len(x), len(callbacks.row_low)
    multipliers = np.random.default_rng(1).normal(size=count)

    def jacobian(x):
        return sp.coo_array((callbacks.jacobian(x), callbacks.jacobianstructure()), (count, size))

    def gradient_of_lagrangian(x):
        return 0.7 * callbacks.gradient(x) + multipliers @ jacobian(x)

    entries = callbacks.hessian(x, multipliers, 0.7), callbacks.hessianstructure()
    assert_close(callbacks.gradient(x), differences(callbacks.objective, x))
    assert_close(jacobian(x).toarray(), differences(callbacks.constraints, x))
    lower = np.tril(differences(gradient_of_lagrangian, x))
    assert_close(sp.coo_array(entries, (size, size)).toarray(), lower)


@on_every_network
def test_the_cost_the_limits_and_each_constraint_are_those_of_the_pyomo_model(net):
    callbacks, x = at_random(net)
    m = ipopt.model_at(net, starts.random(net, 0))
    for name, columns in callbacks.columns.items():
        for variable, k in zip(m.component(name).values(), columns, strict=True):
            variable.set_value(float(x[k]), skip_validation=True)
            limits = callbacks.low[k], callbacks.high[k]
            assert variable.bounds == tuple(each if np.isfinite(each) else None for each in limits)
    assert callbacks.objective(x) == pytest.approx(pyo.value(m.cost))

    # Pyomo may move terms to the other side, so each row is compared by the room to its limits.
    values, rows = callbacks.constraints(x), dict(callbacks.rows)
    room = np.sort([values - callbacks.row_low, callbacks.row_high - values], axis=0)
    rows["joined"] = np.c_[rows.pop("joined_vm"), rows.pop("joined_va")].ravel()
    assert set(rows) == {each.name for each in m.component_objects(pyo.Constraint)}
    for name, k in rows.items():
        theirs = [sorted([row.lslack(), row.uslack()]) for row in m.component(name).values()]
        np.testing.assert_allclose(room.T[k], np.reshape(theirs, (-1, 2)), rtol=1e-9, atol=1e-9)
