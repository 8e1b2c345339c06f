"""Linear inequalities that every AC point satisfies and the SOC relaxation does not imply.

The lifted nonlinear cuts are Coffrin, Hijazi and Van Hentenryck's (arXiv:1512.04644).
"""

import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import branch_flow, shared
from powerrelax.models.boxes import Range, end_voltages, times
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.models.shared import Constraints, Parts
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Mask


def all_cuts(net: Network, v: BranchFlows) -> Constraints:
    products = branch_flow.pair_products(net, v)
    return [*product_bounds(net, products), *lifted_cuts(net, v, products), *current_limits(net, v)]


def cosine_range(low: Floats, high: Floats) -> Range:
    """The least and the greatest cosine on each interval."""
    whole_turn = ~(high - low < 2 * np.pi)
    low, high = np.where(whole_turn, 0, low), np.where(whole_turn, 2 * np.pi, high)
    ends = np.cos([low, high])

    def reaches(angle: float) -> Mask:
        return angle + 2 * np.pi * np.ceil((low - angle) / (2 * np.pi)) <= high

    return np.where(reaches(np.pi), -1, ends.min(0)), np.where(reaches(0), 1, ends.max(0))


def sine_range(low: Floats, high: Floats) -> Range:
    return cosine_range(low - np.pi / 2, high - np.pi / 2)


def product_bounds(net: Network, products: Parts) -> Constraints:
    """Bounds on the real and imaginary parts of W, from the voltage and angle limits.

    Those limits confine W to a sector of a ring, and the bounds are the rectangle around it.
    """
    pairs, constraints = net.pairs, {}
    small, large = (times(limit[pairs.f], limit[pairs.t]) for limit in (net.bus.vmin, net.bus.vmax))
    for name, part, span in zip(("wr", "wi"), products, (cosine_range, sine_range), strict=True):
        low, high = span(pairs.angle_min, pairs.angle_max)
        constraints[f"{name}_min"] = shared.at_least(part, low * np.where(low < 0, large, small))
        constraints[f"{name}_max"] = shared.at_most(part, high * np.where(high > 0, large, small))
    return shared.labelled(**constraints)


def lifted_cuts(net: Network, v: BranchFlows, products: Parts) -> Constraints:
    """The lifted nonlinear cuts, which keep W away from the origin.

    The component of W along the middle of its angle range is at least ``cos(half the range) v_f
    v_t``. Two McCormick inequalities bound that product from below, and a secant in w bounds each
    voltage magnitude from below.
    """
    bus, pairs = net.bus, net.pairs
    k = shared.wedges(pairs.angle_min, pairs.angle_max)
    usable = np.isfinite(bus.vmax) & (bus.vmax > 0)
    k = k[usable[pairs.f[k]] & usable[pairs.t[k]]]
    f, t, low, high = pairs.f[k], pairs.t[k], pairs.angle_min[k], pairs.angle_max[k]
    middle, narrowing = (high + low) / 2, np.cos((high - low) / 2)
    real, imag = (part[k] for part in products)
    along = mul(np.cos(middle), real) + mul(np.sin(middle), imag)
    v_f, v_t = (
        mul(1 / (bus.vmin[end] + bus.vmax[end]), v.w[end] + bus.vmin[end] * bus.vmax[end])
        for end in (f, t)
    )
    at_vmin, at_vmax = (
        mul(corner[t], v_f) + mul(corner[f], v_t) - corner[f] * corner[t]
        for corner in (bus.vmin, bus.vmax)
    )
    return shared.labelled(
        lifted_low=along >= mul(narrowing, at_vmin), lifted_high=along >= mul(narrowing, at_vmax)
    )


def current_limits(net: Network, v: BranchFlows) -> Constraints:
    """Limits on the current of the branches whose rating limits apparent power.

    At each end ``|I|² = |S|² / w ≤ rate² / w``, and ``1 / w`` lies below its secant.
    """
    branch, constraints = net.branch, {}
    wanted = ~branch.limits_current & ~branch.zero_impedance
    squares, currents = shared.end_squares(net, v.w), branch_flow.end_currents(net, v, v.current)
    lows, highs = end_voltages(net, net.bus.vmin), end_voltages(net, net.bus.vmax)
    ends = zip(("from", "to"), squares, currents, lows, highs, branch.end_rates, strict=True)
    for end, w, current, vmin, vmax, rate in ends:
        k = np.flatnonzero(wanted & np.isfinite(rate) & (vmin > 0))
        low, high = vmin[k] ** 2, vmax[k] ** 2
        secant = 1 / low + 1 / high - mul(1 / (low * high), w[k])
        constraints[f"current_{end}"] = mul(rate[k] ** -2, current[k]) <= secant
    return shared.labelled(**constraints)
