"""KVL: soc+ with Kirchhoff's voltage law for the angles, in second-order cones alone.

At each end of a branch let ``y = S / w``, and let the relative drop be ``impedance conj(y)``. With
ζ the logarithm of the ratio of the two end voltages, the two drops are ``1 - exp(-ζ)`` and
``1 - exp(ζ)``. Half their difference is ``sinh ζ``, whose imaginary part is the angle across the
branch, up to an error of third order. Those angles must add up to zero around a cycle.
"""

from dataclasses import dataclass

import cvxpy as cvx
import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import Choices, branch_flow, shared, short_cycles, soc_plus, winding
from powerrelax.models.boxes import Boxed
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.models.ends import Ends, Injection, ends_of, has_voltage_range, injection_of
from powerrelax.models.roles import Role, mark_implied, with_role
from powerrelax.models.shared import Constraints, Model, Parts, rotated_cone
from powerrelax.network import Network
from powerrelax.network.parts import Complexes, Indices
from powerrelax.network.topology import incidence

WIDENING = 1e-4  # of each range of w, relatively, so that a fixed voltage has a range to divide by


@dataclass(frozen=True)
class Divided:
    """The quotients at the ends ``kept``: the from ends of some pairs, then their to ends."""

    kept: Indices
    y: Parts
    drop: Parts
    squared_drop: cvx.Expression  # |impedance|² l / w


def choose(net: Network) -> Choices:
    """A basis of short cycles among the pairs of buses whose angle can be bounded."""
    pairs, k = net.pairs, np.isfinite(winding.largest_log_ratio(net))
    return {"cycles": short_cycles.cycle_basis(len(net.bus), pairs.f[k], pairs.t[k])}


def build(net: Network, choices: Choices) -> Model:
    v = branch_flow.variables(net)
    ends = ends_of(net, v)
    injection = injection_of(net, v, ends)
    variables, constraints = kirchhoffs_laws(net, v, ends, injection, choices["cycles"])
    return shared.minimise_cost(net, v, constraints, **variables)


def kirchhoffs_laws(
    net: Network, v: BranchFlows, ends: Ends, injection: Injection, cycles: list[list[int]]
) -> tuple[dict[str, cvx.Expression], Constraints]:
    """The variables that this model adds to those of soc+, and the constraints of both."""
    divided, parts, cones = divided_by_w(net, v, ends)
    angle, angles = angles_add_up(net, ends, divided, cycles)
    inverse, balance = balance_divided_by_w(net, v, ends, divided, injection)
    laws = with_role(Role.KVL, [*cones, *angles, *ends_agree(divided), *balance])

    # The two parts add up to the whole, so their cones imply the branch's own.
    inherited = soc_plus.constraints(net, v)
    whole_cone = next((each for each in inherited if each.label == "cone"), None)
    if whole_cone is not None and len(divided.kept) == 2 * whole_cone.args[0].size:
        mark_implied(whole_cone, by=cones)
    return {each.name(): each for each in (*parts, angle, inverse)}, inherited + laws


def divided_by_w(
    net: Network, v: BranchFlows, ends: Ends
) -> tuple[Divided, list[Boxed], Constraints]:
    """Split ``(w, l, S)`` into a low and a high part, each of which obeys the branch's cone.

    At an AC point the parts are shares of the whole. With L and H the limits of w, the shares can
    be chosen so that ``1 / w = low share / L + high share / H``. The low part of w is then linear
    in w, and dividing l or S by w is linear in its two parts.
    """
    usable = has_voltage_range(net)
    k = np.flatnonzero(usable[ends.bus] & usable[ends.far_bus] & (ends.impedance != 0))
    vmin, vmax, w = net.bus.vmin[ends.bus[k]], net.bus.vmax[ends.bus[k]], v.w[ends.bus[k]]
    low, high = vmin**2 / (1 + WIDENING), vmax**2 * (1 + WIDENING)
    most, narrowed, typical = ends.most[k], ends.most_if_balanced[k], ends.typical[k]
    current = Boxed("low_current", None, (0 * most, most**2), typical**2, (0 * most, narrowed**2))
    p, q = (
        Boxed(name, None, (-most * vmax, most * vmax), typical, (-narrowed * vmax, narrowed * vmax))
        for name in ("low_p", "low_q")
    )

    low_part = mul(low / (high - low), high - w), current, p, q
    whole = w, ends.current[k], ends.p[k], ends.q[k]
    high_part = [total - part for total, part in zip(whole, low_part, strict=True)]
    cones = shared.labelled(
        Role.SPLIT_CONE, low_part=rotated_cone(*low_part), high_part=rotated_cone(*high_part)
    )

    current_over_w, p_over_w, q_over_w = (
        mul(1 / low, first) + mul(1 / high, second)
        for first, second in zip(low_part[1:], high_part[1:], strict=True)
    )
    drop = complex_times(ends.impedance[k], (p_over_w, -q_over_w))
    squared_drop = mul(abs(ends.impedance[k]) ** 2, current_over_w)
    return Divided(k, (p_over_w, q_over_w), drop, squared_drop), [current, p, q], cones


def angles_add_up(
    net: Network, ends: Ends, divided: Divided, cycles: list[list[int]]
) -> tuple[Boxed, Constraints]:
    """Each angle is near ``Im sinh ζ``, and the angles and shifts around each cycle sum to zero.

    The error is at most ``sinh|ζ| - |ζ|``, and the mean of the two squared drops is at least
    ``2 - 2 cos|ζ|``. Their ratio grows with ``|ζ|``, so it is greatest at the limit R of ``|ζ|``.
    """
    pairs, around = net.pairs, winding.cycles_that_cannot_wind(net, cycles)
    k = np.unique(around.indices)
    k = k[ends.impedance[k] != 0]  # there is no angle across a zero impedance
    (low, high), limit = winding.angle_range(net), winding.largest_log_ratio(net)[k]
    typical = np.minimum(abs(ends.impedance[k]) * ends.typical[k], limit)
    angle = Boxed("angle", (low[k], high[k]), (-limit, limit), typical)

    at_from, at_to = np.searchsorted(divided.kept, [k, len(pairs) + k])
    _, imaginary_drop = divided.drop
    error = angle - mul(0.5, imaginary_drop[at_from] - imaginary_drop[at_to])
    # This is never below (sinh R - R) / (2 - 2 cos R), and loses no digits as R nears zero.
    ratio = limit / 6 * np.exp(limit**2 / 20) / np.sinc(limit / (2 * np.pi)) ** 2
    allowed = mul(ratio / 2, divided.squared_drop[at_from] + divided.squared_drop[at_to])
    return angle, shared.labelled(
        angle_error_max=error <= allowed,
        angle_error_min=-error <= allowed,
        cycle_sum=cvx.Constant(around[:, k]) @ angle == -around @ net.branch.shift[pairs.branch],
    )


def ends_agree(divided: Divided) -> Constraints:
    """The sum of the two drops equals their product, which is at most the mean of their squares."""
    half = len(divided.kept) // 2
    squares, *drops = (each[:half] + each[half:] for each in (divided.squared_drop, *divided.drop))
    return shared.labelled(ends_agree=cvx.SOC(mul(0.5, squares), cvx.vstack(drops)))


def balance_divided_by_w(
    net: Network, v: BranchFlows, ends: Ends, divided: Divided, injection: Injection
) -> tuple[Boxed, Constraints]:
    """Kirchhoff's current law divided by V: the y that leave a bus add up to its injection over w.

    ``1 / w`` lies between the hyperbola and its secant. Its product with an injection that can vary
    lies between McCormick's four planes.
    """
    bus, size, k = net.bus, len(net.bus), divided.kept
    known = injection.known & ~np.isin(np.arange(size), np.delete(ends.bus, k))
    i = np.flatnonzero(known & (injection.most > 0))
    low, high = bus.vmin[i] ** 2, bus.vmax[i] ** 2
    inverse = Boxed("inverse_w", implied=(1 / high, 1 / low))
    envelope = shared.labelled(
        inverse_min=rotated_cone(inverse, v.w[i], cvx.Constant(np.ones(len(i)))),
        inverse_max=inverse <= 1 / low + 1 / high - mul(1 / (low * high), v.w[i]),
    )
    over_w = cvx.Constant(incidence(i, size)) @ inverse
    at_bus = cvx.Constant(incidence(ends.bus[k], size))
    real, imag = (at_bus @ each for each in complex_times(injection.weight[k].conj(), divided.y))
    rows = {}
    for name, leaving, power, limits in [
        ("injected_p", real + injection.admittance.real, injection.p, injection.p_range),
        ("injected_q", imag - injection.admittance.imag, injection.q, injection.q_range),
    ]:
        least, most = limits
        i = np.flatnonzero(known & (least == most))
        rows[name] = leaving[i] == mul(least[i], over_w[i])
        for end, sign, limit in zip(("min", "max"), (1, -1), limits, strict=True):
            # The room to a limit is not negative, so the limits of w bound that room over w.
            i = np.flatnonzero(known & (least < most) & np.isfinite(limit))
            room = mul(sign, power[i] - limit[i])
            room_over_w = mul(sign, leaving[i] - mul(limit[i], over_w[i]))
            rows[f"{name}_{end}_low"] = mul(bus.vmin[i] ** 2, room_over_w) <= room
            rows[f"{name}_{end}_high"] = mul(bus.vmax[i] ** 2, room_over_w) >= room
    return inverse, envelope + shared.labelled(Role.NEEDS_BALANCE, **rows)


def complex_times(factor: Complexes, parts: Parts) -> Parts:
    """The product of complex constants and a complex expression."""
    real, imag = parts
    return (
        mul(factor.real, real) - mul(factor.imag, imag),
        mul(factor.real, imag) + mul(factor.imag, real),
    )
