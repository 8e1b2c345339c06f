"""Quadratic convex: soc+ tied to voltage magnitudes and angles through convex envelopes.

The envelopes are those of Coffrin, Hijazi and Van Hentenryck's QC relaxation, with the linked
convex hulls of Sundar et al. (arXiv:1809.04565) for the two trilinear products.
"""

import cvxpy as cvx
import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import branch_flow, cuts, shared, soc_plus
from powerrelax.models.boxes import Boxed
from powerrelax.models.shared import Constraints, Model
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.topology import (
    Pairs,
    angle_reach,
    components,
    first_of_each,
    incidence,
)


def enveloped(net: Network, pairs: Pairs) -> Indices:
    """The pairs that get envelopes: those with voltage limits, and angle limits within ±90°."""
    low, high, vmax = pairs.angle_min, pairs.angle_max, net.bus.vmax
    narrow = (-np.pi / 2 <= low) & (low < high) & (high <= np.pi / 2)
    return np.flatnonzero(narrow & np.isfinite(vmax[pairs.f] + vmax[pairs.t]))


def bus_angles(size: int, f: Indices, t: Indices, widest: Floats) -> Boxed:
    """Angles, measured from the first bus of each group that the enveloped pairs connect."""
    roots = first_of_each(components(size, f, t))
    free = np.where(np.isin(np.arange(size), roots), 0, np.inf)
    reach = angle_reach(size, f, t, widest, roots)
    return Boxed("theta", limits=(-free, free), implied=(-reach, reach))


def square_envelope(net: Network, vm: cvx.Expression, w: cvx.Expression) -> Constraints:
    """w lies between the parabola ``vm²`` and its secant."""
    k = np.flatnonzero(np.isfinite(net.bus.vmax))
    low, high = net.bus.vmin[k], net.bus.vmax[k]
    return shared.labelled(
        square=cvx.SOC(w + 1, cvx.vstack([w - 1, 2 * vm])),
        square_chord=w[k] <= mul(low + high, vm[k]) - low * high,
    )


def trigonometric_envelopes(
    angle: cvx.Expression, cos: cvx.Expression, sin: cvx.Expression, low: Floats, high: Floats
) -> Constraints:
    """The cosine lies between a parabola and its secant, the sine between tangents and secants."""
    widest = np.maximum(-low, high)
    fall, half = mul(0.5 / np.sin(widest / 2) ** 2, 1 - cos), widest / 2

    def above_chord(value: cvx.Expression, curve: np.ufunc) -> cvx.Expression:
        return value - curve(low) - mul((curve(high) - curve(low)) / (high - low), angle - low)

    return shared.labelled(
        theta_min=angle >= low,
        theta_max=angle <= high,
        cosine=cvx.SOC(fall + 1, cvx.vstack([fall - 1, mul(2 / widest, angle)])),
        cosine_chord=above_chord(cos, np.cos) >= 0,
        sine_max=sin <= mul(np.cos(half), angle - half) + np.sin(half),
        sine_min=sin >= mul(np.cos(half), angle + half) - np.sin(half),
        sine_concave=above_chord(sin, np.sin)[np.flatnonzero(low >= 0)] >= 0,
        sine_convex=above_chord(sin, np.sin)[np.flatnonzero(high <= 0)] <= 0,
    )


def build(net: Network) -> Model:
    """The model, with the convex hulls of ``v_f v_t cos`` and ``v_f v_t sin`` by extreme points.

    Each pair's two voltage magnitudes are a convex combination of the four corners of their bounds.
    Each corner's weight is split again between the least and the greatest cosine, and likewise for
    the sine. Both products use the same corner weights, which links the two hulls.
    """
    v, bus, pairs = branch_flow.variables(net), net.bus, net.pairs
    k = enveloped(net, pairs)
    f, t, low, high = pairs.f[k], pairs.t[k], pairs.angle_min[k], pairs.angle_max[k]
    vm = Boxed("vm", limits=(bus.vmin, bus.vmax))
    theta = bus_angles(len(bus), f, t, np.maximum(-low, high))

    pair = np.tile(np.arange(len(k)), 4)
    total, zero, one = incidence(pair, len(k)), np.zeros(len(pair)), np.ones(len(pair))
    corner_f = np.concatenate([bus.vmin[f], bus.vmin[f], bus.vmax[f], bus.vmax[f]])
    corner_t = np.concatenate([bus.vmin[t], bus.vmax[t], bus.vmin[t], bus.vmax[t]])
    weight = Boxed("corner", implied=(zero, one))
    variables, factors = {"vm": vm, "theta": theta, "corner": weight}, []
    hulls = {
        "corner_sum": total @ weight == 1,
        "corner_from": total @ mul(corner_f, weight) == vm[f],
        "corner_to": total @ mul(corner_t, weight) == vm[t],
    }
    spans = cuts.cosine_range(low, high), cuts.sine_range(low, high)
    products = branch_flow.pair_products(net, v)
    for name, (least, most), product in zip(("cos", "sin"), spans, products, strict=True):
        variables[name] = upper = Boxed(name, limits=(zero, one * np.inf), implied=(zero, one))
        factor = mul(least[pair], weight) + mul((most - least)[pair], upper)
        hulls[f"{name}_share"] = upper <= weight
        hulls[f"{name}_product"] = total @ mul(corner_f * corner_t, factor) == product[k]
        factors.append(total @ factor)

    cos, sin = factors
    constraints = [
        *soc_plus.constraints(net, v),
        *square_envelope(net, vm, v.w),
        *trigonometric_envelopes(theta[f] - theta[t], cos, sin, low, high),
        *shared.labelled(**hulls),
    ]
    return shared.minimise_cost(net, v, constraints, **variables)
