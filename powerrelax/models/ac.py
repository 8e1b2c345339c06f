"""AC optimal power flow in polar coordinates, as one Pyomo model for local and global solvers."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from powerrelax.network import Network, zero_impedance
from powerrelax.network.costs import Costs
from powerrelax.network.parts import Floats

Expression = Any  # Pyomo's expressions have no common type


class End(NamedTuple):
    """One end of a branch, where the power ``vm (own vm - (cos + j sin))`` enters it.

    ``vm`` is the voltage magnitude at ``bus``. The terms ``cos`` and ``sin`` depend on the other
    end's voltage and on the angle across the branch.
    """

    bus: int
    own: complex
    cos: Expression
    sin: Expression


def build(net: Network) -> pyo.ConcreteModel:
    """The model. Branch flows are expressions and not variables, to keep linear systems small."""
    m, bus, gen = pyo.ConcreteModel(), net.bus, net.gen
    free = np.where(np.isin(np.arange(len(bus)), net.reference), 0, np.inf)
    vm, va = variables(m, "vm", bus.vmin, bus.vmax), variables(m, "va", -free, free)
    pg, qg = variables(m, "pg", gen.pmin, gen.pmax), variables(m, "qg", gen.qmin, gen.qmax)
    ends = ohms_law(net, vm, va)
    join_zero_impedances(m, net, vm, va, ends)
    power_balance(m, net, vm, pg, qg, ends)
    branch_limits(m, net, vm, va, ends)
    output_constraints(m, net, pg, qg)
    m.cost = pyo.Objective(expr=cost(m, "p", net.cost_p, pg) + cost(m, "q", net.cost_q, qg))
    return m


def ohms_law(net: Network, vm: list, va: list) -> list[End]:
    """The flow at the from end of every branch, followed by that at every to end."""
    branch, ends = net.branch, []
    y = np.conj(branch.y)
    own, mutual = y + (branch.gc - 1j * branch.bc) / 2, abs(y) / branch.tap
    from_ends = rows(branch.f, branch.t, own / branch.tap**2, mutual, np.angle(y) - branch.shift)
    to_ends = rows(branch.t, branch.f, own, mutual, np.angle(y) + branch.shift)
    for i, j, near, far, phase in from_ends + to_ends:
        size, angle = far * vm[j], va[i] - va[j] + phase
        ends.append(End(i, near, size * pyo.cos(angle), size * pyo.sin(angle)))
    return ends


def join_zero_impedances(
    m: pyo.ConcreteModel, net: Network, vm: list, va: list, ends: list[End]
) -> None:
    """Add the zero-impedance branches, and put their flows into ``ends``.

    Such a branch makes its two voltages equal, up to its ratio and to whole ``turns`` of the angle.
    Its flow ``vm_f (real + j imag)`` is a variable. A branch that closes a cycle of them gets no
    equations, since they would be redundant, and it carries no flow unless it has a rating.
    """
    branch = net.branch
    k = np.flatnonzero(net.branch.zero_impedance)
    spanning = zero_impedance.spanning(net)
    free = np.where(spanning | np.isfinite(branch.rating), np.inf, 0)[k]
    real, imag = (variables(m, name, -free, free) for name in ("through_real", "through_imag"))
    m.turns = pyo.Var(np.flatnonzero(spanning).tolist(), bounds=(0, 0))
    m.joined = pyo.ConstraintList()
    columns = k, branch.f[k], branch.t[k], branch.tap[k], branch.shift[k]
    for a, b, (i, f, t, tap, shift) in zip(real, imag, rows(*columns), strict=True):
        ends[i] = ends[i]._replace(cos=-a, sin=-b)
        ends[len(branch) + i] = ends[len(branch) + i]._replace(cos=tap * a, sin=tap * b)
        if spanning[i]:
            m.joined.add(vm[f] == tap * vm[t])
            m.joined.add(va[f] - va[t] == shift + 2 * np.pi * m.turns[i])


def power_balance(
    m: pyo.ConcreteModel, net: Network, vm: list, pg: list, qg: list, ends: list[End]
) -> None:
    """Generation, less what the shunt and the branches take, equals load."""
    bus, p, q = net.bus, {}, {}
    ends_at: list[list[End]] = [[] for _ in vm]
    generators_at: list[list[int]] = [[] for _ in vm]
    for end in ends:
        ends_at[end.bus].append(end)
    for g, i in enumerate(net.gen.bus):
        generators_at[i].append(g)
    demands = rows(bus.pd, bus.qd, bus.current_load, bus.gs - 1j * bus.bs)
    for i, (pd, qd, current, shunt) in enumerate(demands):
        own = shunt + sum(end.own for end in ends_at[i])
        p_out = vm[i] * (own.real * vm[i] + current.real - sum(end.cos for end in ends_at[i]))
        q_out = vm[i] * (own.imag * vm[i] + current.imag - sum(end.sin for end in ends_at[i]))
        if ends_at[i] or generators_at[i] or shunt or current:
            p[i] = (pd, sum(pg[g] for g in generators_at[i]) - p_out, pd)
            q[i] = (qd, sum(qg[g] for g in generators_at[i]) - q_out, qd)
    m.p_balance, m.q_balance = pyo.Constraint(list(p), rule=p), pyo.Constraint(list(q), rule=q)


def branch_limits(m: pyo.ConcreteModel, net: Network, vm: list, va: list, ends: list[End]) -> None:
    """The thermal limit at each end and the angle limits, where there are any."""
    branch = net.branch
    m.thermal, m.angle = pyo.ConstraintList(), pyo.ConstraintList()
    ratings, shunts = branch.rating * branch.end_factors, branch.end_shunts.conj()
    limits = rows(ratings.ravel(), np.tile(branch.limits_current, 2), shunts.ravel())
    for (i, own, cos, sin), (rating, limits_current, shunt) in zip(ends, limits, strict=True):
        if rating < np.inf:
            own += shunt
            current = (own.real * vm[i] - cos) ** 2 + (own.imag * vm[i] - sin) ** 2
            m.thermal.add((current if limits_current else vm[i] ** 2 * current) <= rating**2)
    for f, t, low, high in rows(branch.f, branch.t, branch.angle_min, branch.angle_max):
        if low > -np.inf or high < np.inf:
            m.angle.add((low, va[f] - va[t], high))


def output_constraints(m: pyo.ConcreteModel, net: Network, pg: list, qg: list) -> None:
    """The linear constraints on the generators' outputs, those of DC lines among them."""
    rules, m.outputs = net.constraint, pyo.ConstraintList()
    x = pg + qg + variables(m, "running_totals", *rules.total_limits)
    matrix = sp.hstack([rules.p, rules.q, rules.on_totals], format="lil")
    m.zero = pyo.Var(bounds=(0, 0))  # Pyomo refuses a constraint that has no variable
    for columns, coefficients, low, high in rows(matrix.rows, matrix.data, *rules.row_limits):
        terms = [c * x[j] for j, c in zip(columns, coefficients, strict=True)]
        m.outputs.add((low, sum(terms) if terms else m.zero, high))


def cost(m: pyo.ConcreteModel, name: str, costs: Costs, output: list) -> Expression:
    """The total cost. Each piecewise-linear curve is a variable that lies above its segments."""
    free, above = np.full(len(costs.curved), np.inf), pyo.ConstraintList()
    height = variables(m, f"{name}_cost", -free, free)
    m.add_component(f"{name}_segments", above)
    for curve, slope, intercept in rows(costs.curve, costs.slope, costs.intercept):
        above.add(height[curve] >= slope * output[costs.curved[curve]] + intercept)
    linear = sum(c * x for c, x in zip(costs.linear.tolist(), output, strict=True) if c)
    quadratic = sum(c * x**2 for c, x in zip(costs.quadratic.tolist(), output, strict=True) if c)
    return quadratic + linear + sum(height) + float(costs.constant.sum())


def variables(m: pyo.ConcreteModel, name: str, low: Floats, high: Floats) -> list:
    m.add_component(name, pyo.Var(range(len(low)), bounds=dict(enumerate(rows(low, high)))))
    return list(m.component(name).values())


def rows(*columns: np.ndarray) -> list[tuple]:
    """The arrays as rows of Python numbers, which Pyomo handles much faster than NumPy's."""
    return list(zip(*(column.tolist() for column in columns), strict=True))
