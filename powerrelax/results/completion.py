"""Fill in what a file does not say about its operating point.

A file omits three things: the whole turns in its angles, the digits after those that were written,
and the flows in zero-impedance branches. Each is chosen here in the point's favour. The completed
point is then judged like any other, so nothing here can excuse a real violation.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from powerrelax.cases.case import Bus
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point
from powerrelax.network.topology import incidence
from powerrelax.results.completion_step import least_mismatch_step
from powerrelax.results.limits import worst_violation

TURN = 2 * np.pi
DECIMALS = {Bus.VM: 4, Bus.VA: 2}  # no tool saves a solution with fewer decimals; PSS/E has 5 and 4
DIGITS = 9  # MATPOWER saves this many, but drops final zeros, so "1" does not mean 0.5 to 1.5


def rounding_of(net: Network) -> Floats:
    """How far rounding may have moved each stored voltage magnitude, and then each angle."""
    return np.append(_rounding(net, Bus.VM), np.radians(_rounding(net, Bus.VA)))


def completed(
    net: Network, stored: Point, rounding: Floats, tolerance: float, base: float, controlling: Mask
) -> Point:
    """A feasible point that the stored one may stand for, or else the one with the least mismatch.

    The tolerance on powers is ``tolerance`` times ``base``. After a power flow, the generators
    that are ``controlling`` one voltage across zero-impedance branches may share their reactive
    output in any way.
    """
    point = saved = _unwound(net, stored, tolerance)
    can_move = net.branch.zero_impedance.any() or (rounding.any() and len(net.branch))
    if not can_move or worst_violation(net, point, base) <= tolerance:
        return point
    tied = np.append(net.branch.f, net.branch.t)[np.tile(net.branch.zero_impedance, 2)]
    sharing = np.flatnonzero(controlling & np.isin(net.gen.bus, tied))
    # The second step corrects the error of linearising in the first. The third step spreads what
    # mismatch is left over the buses, so that each may stay within the tolerance.
    for allowed in (0, 0, 0.9 * tolerance):
        moved = least_mismatch_step(net, point, saved, rounding, tolerance, allowed, base, sharing)
        if worst_violation(net, moved, base) <= tolerance:
            return moved
        point = point if allowed else moved
    return point


def _unwound(net: Network, point: Point, tolerance: float) -> Point:
    """Add whole turns to the bus angles so that all angle limits hold, if that is possible.

    Each limit bounds the difference of two buses' numbers of turns. The vertices of such a linear
    program are integer. Violating a limit costs the angle by which it is then missed.
    """
    branch, size = net.branch, len(net.bus)
    room = np.concatenate([branch.angle_max - point.angle, point.angle - branch.angle_min])
    if np.all(room >= -tolerance):
        return point
    across, limited = (incidence(branch.f, size) - incidence(branch.t, size)).T, np.isfinite(room)
    most = np.floor((room[limited] + tolerance) / TURN)
    found = linprog(
        c=np.append(np.zeros(size), TURN * (most + 1) - room[limited]),
        A_ub=sp.hstack([sp.vstack([across, -across], "csr")[limited], -sp.eye_array(len(most))]),
        b_ub=most,
        bounds=(0, None),
        method="highs-ds",
        options={"maxiter": 100 * (size + len(most))},
    )
    if not found.success:
        return point
    va = point.va + TURN * found.x[:size].round()
    return replace(point, va=va, angle=va[branch.f] - va[branch.t])


def _rounding(net: Network, column: Bus) -> Floats:
    """Half of the last digit of each number, whether a column has fixed decimals or digits."""
    values = net.case.bus[net.bus.row, column]
    written = [Decimal(repr(value)).normalize() for value in values.tolist()]
    decimals = max(-int(each.as_tuple().exponent) for each in written)
    digits = max(len(each.as_tuple().digits) for each in written)
    first = np.array([10.0 ** each.adjusted() if each else 0 for each in written])
    if decimals < DECIMALS[column]:
        return first * 10.0 ** (1 - DIGITS) / 2
    last = np.maximum(10.0**-decimals, first * 10.0 ** (1 - digits))
    return np.minimum(last, 10.0 ** -DECIMALS[column]) / 2
