"""The branch flow model: Ohm's law in terms of flows and squared currents.

It is equivalent to the paper's model in voltage products W. There a flow is a huge admittance times
a tiny difference, which solvers handle badly. Here nothing is divided by an impedance.
"""

from dataclasses import dataclass

import cvxpy as cvx
import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import shared
from powerrelax.models.boxes import (
    Boxed,
    current_limit,
    flow_limits,
    kirchhoff_current_limit,
    typical_flow,
)
from powerrelax.models.shared import Constraints, Flows, Parts
from powerrelax.network import Network
from powerrelax.network.parts import Indices, Mask


@dataclass(frozen=True)
class BranchFlows(Flows):
    current: Boxed  # the squared series current


def variables(net: Network) -> BranchFlows:
    """The variables. The flow into a branch's to end is its losses less that into its from end."""
    v, branch = shared.injections(net), net.branch
    size, nothing = typical_flow(net), np.zeros(len(branch))
    p, q = (
        Boxed(name, implied=(-most, most), typical=size)
        for name, most in zip(("p_from", "q_from"), flow_limits(net), strict=True)
    )
    current = Boxed(
        "current",
        implied=(nothing, current_limit(net)),
        typical=size**2,
        narrowed=(nothing, kirchhoff_current_limit(net)),
    )
    p_to = mul(branch.r, current) - p + shared.leakage(net, v.w)
    q_to = mul(branch.x, current) - q - shared.charging(net, v.w)
    return BranchFlows(**vars(v), p_from=p, q_from=q, p_to=p_to, q_to=q_to, current=current)


def voltage_drop(net: Network, v: BranchFlows) -> Constraints:
    """Ohm's law across the series impedance, squared."""
    branch, (p, q) = net.branch, shared.series_flow(net, v)
    sending, receiving = shared.end_squares(net, v.w)
    drop = mul(2 * branch.r, p) + mul(2 * branch.x, q) - mul(branch.z**2, v.current)
    return shared.labelled(voltage_drop=sending - receiving == drop)


def pair_products(net: Network, v: BranchFlows) -> Parts:
    """The voltage product W for each pair of neighbouring buses."""
    k, (real, imag) = net.pairs.branch, shared.voltage_products(net, v)
    return real[k], imag[k]


def parallel_branches(net: Network, products: Parts) -> Constraints:
    """Branches between the same buses share one W, conjugated if they face opposite ways."""
    branch, (real, imag) = net.branch, products
    representative = net.pairs.branch[net.pairs.of_branch]
    k = np.flatnonzero(representative != np.arange(len(branch)))
    first = representative[k]
    facing = np.where(branch.f[k] == branch.f[first], 1, -1)
    return shared.labelled(
        parallel_real=real[k] == real[first],
        parallel_imag=imag[k] == mul(facing, imag[first]),
    )


def current_matters(net: Network) -> Mask:
    """The branches whose current affects the model.

    The current in a zero-impedance branch causes no losses and no voltage drop, so it matters only
    if a rating limits it.
    """
    return ~net.branch.zero_impedance | (net.branch.limits_current & net.branch.rated)


def current_cone(net: Network, v: BranchFlows) -> Constraints:
    """``|S|² ≤ |V|² |I|²``, which is ``|W|² ≤ w_f w_t``: one cone for each pair of buses.

    A zero-impedance branch needs no cone for its W, which is exact. It needs one of its own if its
    current is rated.
    """
    k, zero_impedance = net.pairs.branch, net.branch.zero_impedance
    k = np.append(k[~zero_impedance[k]], np.flatnonzero(zero_impedance & current_matters(net)))
    return shared.labelled(cone=series_cone(net, v, v.current, k))


def series_cone(net: Network, v: Flows, current: cvx.Expression, k: Indices) -> cvx.Constraint:
    """The cone ``p² + q² ≤ w current`` on the series impedances of the branches ``k``."""
    p, q = (part[k] for part in shared.series_flow(net, v))
    voltage, current = shared.end_squares(net, v.w)[0][k], current[k]
    return shared.rotated_cone(voltage, current, p, q)


def end_currents(net: Network, v: Flows, current: cvx.Expression) -> list[cvx.Expression]:
    """The squared current into each end, past the transformer, with that of the branch's shunt."""
    g, b, squares = net.branch.gc, net.branch.bc, shared.end_squares(net, v.w)
    return [
        current + mul(g, p) - mul(b, q) - mul((g**2 + b**2) / 4, w)
        for p, q, w in zip((v.p_from, v.p_to), (v.q_from, v.q_to), squares, strict=True)
    ]


def current_ratings(net: Network, v: Flows, current: cvx.Expression) -> Constraints:
    """The ratings that limit current. They are linear in the squared current."""
    branch = net.branch
    if not branch.limits_current.any():
        return []
    from_rate, to_rate = branch.end_rates
    i, j = (np.flatnonzero(branch.limits_current & np.isfinite(end)) for end in branch.end_rates)
    at_from, at_to = end_currents(net, v, current)
    return shared.labelled(
        rated_from=mul((from_rate[i] * branch.tap[i]) ** -2, at_from[i]) <= 1,
        rated_to=mul(to_rate[j] ** -2, at_to[j]) <= 1,
    )


def linear_physics(net: Network, v: BranchFlows) -> Constraints:
    """All constraints of the SOC relaxation except its cones."""
    products = shared.voltage_products(net, v)
    return [
        *shared.power_balance(net, v),
        *voltage_drop(net, v),
        *parallel_branches(net, products),
        *shared.angle_limits(net, products),
        *current_ratings(net, v, v.current),
    ]
