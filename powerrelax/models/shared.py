"""What the convex models have in common: variables, balance, losses, limits and costs."""

from dataclasses import dataclass, field

import cvxpy as cvx
import numpy as np
import pandas as pd
from cvxpy import multiply as mul

from powerrelax.cases.constraints import Kind
from powerrelax.errors import CaseError
from powerrelax.models.boxes import (
    Boxed,
    conic_current_limit,
    flow_limits,
    output_ranges,
    power_ratings,
    times,
)
from powerrelax.models.roles import Role, with_role
from powerrelax.network import Network
from powerrelax.network.costs import Costs
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.network.topology import incidence
from powerrelax.wording import listed

TANGENTS = 5  # how many bound a voltage magnitude from above, at a load of constant current

Constraints = list[cvx.Constraint]
Parts = tuple[cvx.Expression, cvx.Expression]  # real and imaginary, or active and reactive


@dataclass
class Model:
    """Minimise ``cost`` subject to ``constraints`` and the variables' own bounds.

    In a model from :func:`.build`, ``pairs`` has the two buses of each entry of ``wr`` and ``wi``.
    """

    variables: dict[str, cvx.Expression]
    constraints: Constraints
    cost: cvx.Expression
    pairs: pd.DataFrame | None = None


@dataclass(frozen=True)
class Injections:
    """The variables at the buses: generation and voltages."""

    pg: Boxed
    qg: Boxed
    w: Boxed  # squared voltage magnitude
    # The voltage magnitude at the buses that have a load of constant current, if there are any.
    load_vm: Boxed | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Flows(Injections):
    """The variables at the buses, and the power that enters each branch at each end."""

    p_from: cvx.Expression
    q_from: cvx.Expression
    p_to: cvx.Expression
    q_to: cvx.Expression


def labelled(role: Role = Role.NONE, /, **constraints: cvx.Constraint) -> Constraints:
    """Name the constraints, say what they are for, and drop the empty ones."""
    named = (each.set_label(name) for name, each in constraints.items())
    return with_role(role, [each for each in named if all(side.size for side in each.args)])


def balances(active: cvx.Constraint, reactive: cvx.Constraint | None = None) -> Constraints:
    """Name a model's balance of active power and, if it has one, that of reactive power."""
    constraints = labelled(Role.ACTIVE_BALANCE | Role.ACTIVE_POWER, active_balance=active)
    if reactive is not None:
        constraints += labelled(Role.REACTIVE_BALANCE, reactive_balance=reactive)
    return constraints


def injections(net: Network) -> Injections:
    """Generation and squared voltages within their limits."""
    gen, (active, reactive) = net.gen, output_ranges(net)
    k = np.flatnonzero(net.bus.current_load)
    return Injections(
        pg=Boxed("pg", limits=(gen.pmin, gen.pmax), implied=active),
        qg=Boxed("qg", limits=(gen.qmin, gen.qmax), implied=reactive),
        w=Boxed("w", limits=(net.bus.vmin**2, net.bus.vmax**2)),
        load_vm=Boxed("load_vm", limits=(net.bus.vmin[k], net.bus.vmax[k])) if len(k) else None,
    )


def boxed_flows(net: Network) -> Flows:
    """Four flow variables for each branch, each bounded on its own by the rating."""
    flows = {
        f"{kind}_{end}": Boxed(f"{kind}_{end}", limits=(-rate, rate), implied=(-most, most))
        for end, rate in zip(("from", "to"), power_ratings(net), strict=True)
        for kind, most in zip("pq", flow_limits(net), strict=True)
    }
    return Flows(**vars(injections(net)), **flows)


def end_squares(net: Network, w: cvx.Expression) -> Parts:
    """The squared voltage at the two ends of each series impedance."""
    return mul(net.branch.tap**-2, w[net.branch.f]), w[net.branch.t]


def charging(net: Network, w: cvx.Expression) -> cvx.Expression:
    """The reactive power that each branch's capacitance supplies."""
    sending, receiving = end_squares(net, w)
    return mul(net.branch.bc / 2, sending + receiving)


def leakage(net: Network, w: cvx.Expression) -> cvx.Expression | Floats:
    """The active power that each branch's shunt conductance consumes. Few networks have any."""
    if not net.branch.gc.any():
        return net.branch.gc
    sending, receiving = end_squares(net, w)
    return mul(net.branch.gc / 2, sending + receiving)


def injected(net: Network, v: Injections) -> Parts:
    """Generation less the loads of constant power and of constant current, at each bus."""
    bus, at_bus = net.bus, cvx.Constant(incidence(net.gen.bus, len(net.bus)))
    active, reactive = at_bus @ v.pg - bus.pd, at_bus @ v.qg - bus.qd
    if not bus.current_load.any():
        return active, reactive
    vm = cvx.Constant(incidence(np.flatnonzero(bus.current_load), len(bus))) @ v.load_vm
    return active - mul(bus.current_load.real, vm), reactive - mul(bus.current_load.imag, vm)


def surplus(net: Network, v: Injections) -> Parts:
    """Generation less load and shunt, at each bus."""
    active, reactive = injected(net, v)
    return active - mul(net.bus.gs, v.w), reactive + mul(net.bus.bs, v.w)


def load_voltages(net: Network, v: Injections) -> Constraints:
    """A load of constant current is proportional to ``sqrt(w)``, which is concave in w.

    Between the voltage limits the square root lies above its secant and below its tangents. These
    constraints are linear, so that a linear model stays linear.
    """
    if v.load_vm is None:
        return []
    k, (low, high) = np.flatnonzero(net.bus.current_load), v.load_vm.limits
    secant = low + mul(1 / (low + high), v.w[k] - low**2)
    touching = np.linspace(low.clip(0.5), high.clip(0.5, 2), TANGENTS).ravel()
    each = np.tile(np.arange(len(k)), TANGENTS)
    return labelled(
        load_secant=v.load_vm >= secant,
        load_tangents=v.load_vm[each] <= mul(0.5 / touching, v.w[k[each]]) + touching / 2,
    )


def power_balance(net: Network, v: Flows) -> Constraints:
    """A bus's surplus leaves through its branches."""
    at_from, at_to = (
        cvx.Constant(incidence(end, len(net.bus))) for end in (net.branch.f, net.branch.t)
    )
    active, reactive = surplus(net, v)
    return balances(
        active=active == at_from @ v.p_from + at_to @ v.p_to,
        reactive=reactive == at_from @ v.q_from + at_to @ v.q_to,
    )


def least_losses(net: Network) -> tuple[Floats, Floats]:
    """Lower bounds on each branch's active and reactive loss: 0, unless r or x is negative.

    The series impedance consumes ``(r + jx) l``, where ``l`` is the squared current. We use an
    upper bound on ``l`` that SOC implies too, so that NF and CP remain relaxations of SOC as well
    as of AC.
    """
    branch, current = net.branch, conic_current_limit(net)
    return times(np.minimum(branch.r, 0), current), times(np.minimum(branch.x, 0), current)


def at_least(expression: cvx.Expression, floor: Floats) -> cvx.Constraint:
    """A lower limit, on the rows where it is finite."""
    finite = np.flatnonzero(np.isfinite(floor))
    return expression >= floor if len(finite) == len(floor) else expression[finite] >= floor[finite]


def at_most(expression: cvx.Expression, ceiling: Floats) -> cvx.Constraint:
    """An upper limit, on the rows where it is finite."""
    return at_least(-expression, -ceiling)


def rotated_cone(
    first: cvx.Expression, second: cvx.Expression, *parts: cvx.Expression
) -> cvx.Constraint:
    """The product of two nonnegative factors is at least the sum of the parts' squares."""
    return cvx.SOC(first + second, cvx.vstack([first - second, *(2 * each for each in parts)]))


def series_flow(net: Network, v: Flows) -> Parts:
    """The power that enters each series impedance, after the shunt at the from end."""
    branch, sending = net.branch, end_squares(net, v.w)[0]
    p = v.p_from - mul(branch.gc / 2, sending) if branch.gc.any() else v.p_from
    return p, v.q_from + mul(branch.bc / 2, sending)


def voltage_products(net: Network, v: Flows) -> Parts:
    """``W = V_f conj(V_t)`` for each branch, recovered from its flow by Ohm's law."""
    branch, (p, q) = net.branch, series_flow(net, v)
    real = end_squares(net, v.w)[0] - mul(branch.r, p) - mul(branch.x, q)
    imag = mul(branch.x, p) - mul(branch.r, q)
    if not branch.shift.any():
        return mul(branch.tap, real), mul(branch.tap, imag)
    cos, sin = branch.tap * np.cos(branch.shift), branch.tap * np.sin(branch.shift)
    return mul(cos, real) - mul(sin, imag), mul(sin, real) + mul(cos, imag)


def wedges(low: Floats, high: Floats) -> Indices:
    """The positions of the angle ranges of at most 180°. Only those give a convex set of W."""
    return np.flatnonzero((low <= high) & (high - low <= np.pi))


def angle_limits(net: Network, products: Parts) -> Constraints:
    """W lies between two rays. We use sine and cosine, since the paper's tangent fails past 90°."""
    k = wedges(net.branch.angle_min, net.branch.angle_max)
    low, high = net.branch.angle_min[k], net.branch.angle_max[k]
    real, imag = (part[k] for part in products)
    return labelled(
        Role.SELDOM_BINDS,
        angle_min=mul(np.cos(low), imag) >= mul(np.sin(low), real),
        angle_max=mul(np.cos(high), imag) <= mul(np.sin(high), real),
    )


def thermal_limits(net: Network, v: Flows, wanted: Mask | bool = True) -> Constraints:
    """Apparent power stays within the rating at both ends of the ``wanted`` branches."""
    at_from, at_to = power_ratings(net)
    i, j = (np.flatnonzero(np.isfinite(rate) & wanted) for rate in (at_from, at_to))
    return labelled(
        thermal_from=cvx.SOC(at_from[i], cvx.vstack([v.p_from[i], v.q_from[i]])),
        thermal_to=cvx.SOC(at_to[j], cvx.vstack([v.p_to[j], v.q_to[j]])),
    )


def output_rows(net: Network, *, reactive: bool) -> dict[str, Indices]:
    """By its label in a model, which of the network's constraints on outputs each group states.

    A model without ``reactive`` power leaves out those that involve it.
    """
    rules, (low, high) = net.constraint, net.constraint.row_limits
    is_dc_line, is_known = rules.kind == Kind.DC_LINE, reactive | ~rules.is_reactive
    groups = {
        "dc_transfer": is_dc_line,
        "output_fixed": (low == high) & ~is_dc_line,
        "output_min": (low < high) & np.isfinite(low),
        "output_max": (low < high) & np.isfinite(high),
    }
    return {label: np.flatnonzero(rows & is_known) for label, rows in groups.items()}


def output_constraints(net: Network, pg: Boxed, qg: Boxed | None = None) -> Model:
    """The linear constraints on the generators' outputs, those of DC lines among them."""
    rules, (low, high), constraints = net.constraint, net.constraint.row_limits, []
    totals = _running_totals(net) if rules.is_total.any() else None
    for label, k in output_rows(net, reactive=qg is not None).items():
        if not len(k):
            continue
        value = cvx.Constant(rules.p[k]) @ pg
        if is_reactive := rules.is_reactive[k].any():
            value += cvx.Constant(rules.q[k]) @ qg
        if rules.is_total[k].any():
            value += cvx.Constant(rules.on_totals[k]) @ totals
        if label == "output_min":
            limit = value >= low[k]
        else:
            limit = value <= high[k] if label == "output_max" else value == high[k]
        constraints += labelled(Role.NONE if is_reactive else Role.ACTIVE_POWER, **{label: limit})
    return Model({} if totals is None else {totals.name(): totals}, constraints, cvx.Constant(0))


def _running_totals(net: Network) -> Boxed:
    """Their limits may be remote. Twice what the outputs can add up to is safe from rounding."""
    least, most = (end[net.constraint.is_total] for end in net.constraint.ranges(net.gen))
    implied = 2 * least.clip(max=0), 2 * most.clip(min=0)
    return Boxed("running_totals", limits=net.constraint.total_limits, implied=implied)


def generation_cost(net: Network, costs: Costs, output: Boxed, role: Role = Role.NONE) -> Model:
    """The total cost. Each piecewise-linear curve is a variable that lies above its segments.

    The constraints for those segments get this ``role``, besides that of defining a cost.
    """
    if concave := np.flatnonzero(costs.quadratic < 0).tolist():
        raise CaseError(
            f"{net.name}: the cost of {listed(map(net.generator_name, concave))} is not "
            "convex (its quadratic coefficient is negative); only ac accepts such a cost"
        )
    cost = costs.linear @ output + costs.constant.sum()
    if costs.quadratic.any():
        cost += costs.quadratic @ cvx.square(output)
    if not len(costs.curved):
        return Model({}, [], cost)
    owner, name = costs.curved[costs.curve], f"{output.name()}_cost"
    ends = [times(costs.slope, end[owner]) + costs.intercept for end in output.box]
    low, high = np.full((2, len(costs.curved)), -np.inf)
    np.maximum.at(low, costs.curve, np.minimum(*ends))
    np.maximum.at(high, costs.curve, np.maximum(*ends))
    height = Boxed(name, implied=(low, high), is_money=True)
    above = height[costs.curve] >= mul(costs.slope, output[owner]) + costs.intercept
    segments = labelled(Role.COST | role, **{name: above})
    return Model({name: height}, segments, cost + np.ones(height.size) @ height)


def minimise_cost(
    net: Network, v: Injections, constraints: Constraints, **more: cvx.Expression
) -> Model:
    """Complete a model with what all share: varying loads, constraints on outputs and the cost."""
    active = generation_cost(net, net.cost_p, v.pg, Role.ACTIVE_POWER)
    reactive = generation_cost(net, net.cost_q, v.qg)
    variables = {name: each for name, each in vars(v).items() if each is not None}
    outputs = output_constraints(net, v.pg, v.qg)
    common = load_voltages(net, v) + outputs.constraints
    return Model(
        variables | more | outputs.variables | active.variables | reactive.variables,
        constraints + common + active.constraints + reactive.constraints,
        active.cost + reactive.cost,
    )
