"""The cycles around which the angles must add up to zero, and not to a whole turn.

Let ζ be the logarithm of ``V0 / V1``, the ratio of the voltages at the two ends of a series
impedance, with its angle taken within half a turn. Those angles and the phase shifts add up to a
whole number of turns around any cycle. A cycle on which that number is not zero is said to wind.
"""

import numpy as np
import scipy.sparse as sp

from powerrelax.models.boxes import Range, current_limit, end_voltages
from powerrelax.models.ends import has_voltage_range
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.topology import edges_between

ALMOST_A_TURN = 2 * np.pi - 1e-6  # the difference covers rounding


def angle_range(net: Network) -> Range:
    """For each pair of buses, the limits on the angle of ζ that its angle limits give.

    Only limits within half a turn restrict that angle. Any others are returned as infinite.
    """
    pairs = net.pairs
    shift = net.branch.shift[pairs.branch]
    low, high = pairs.angle_min - shift, pairs.angle_max - shift
    usable = (-np.pi < low) & (low <= high) & (high < np.pi)
    return np.where(usable, low, -np.inf), np.where(usable, high, np.inf)


def largest_log_ratio(net: Network) -> Floats:
    """For each pair of buses, a limit on ``|ζ|`` that is below π, or else infinity.

    One limit follows from the limits on the angle and the voltages. Another follows from the limit
    on the current, because ``|z I| = 2 |sinh(ζ / 2)| sqrt(|V0| |V1|)``.
    """
    pairs, usable = net.pairs, has_voltage_range(net)
    k = pairs.branch
    low_0, low_1 = (each[k] for each in end_voltages(net, net.bus.vmin))
    high_0, high_1 = (each[k] for each in end_voltages(net, net.bus.vmax))
    with np.errstate(divide="ignore", invalid="ignore"):  # fmin passes over what is undefined
        magnitude = np.log(np.maximum(high_0 / low_1, high_1 / low_0))
        from_angles = np.hypot(magnitude, np.abs(angle_range(net)).max(axis=0))
        drop = net.branch.z[k] * np.sqrt(current_limit(net)[k])
        from_current = 2 * np.arcsin(drop / (2 * np.sqrt(low_0 * low_1)))
    limit = np.where(net.branch.zero_impedance[k], 0, np.fmin(from_angles, from_current))
    return np.where(usable[pairs.f] & usable[pairs.t] & (limit < np.pi), limit, np.inf)


def cycles_that_cannot_wind(net: Network, cycles: list[list[int]]) -> sp.csr_array:
    """A row for each such cycle, with 1 or -1 for the direction in which it passes each pair.

    A cycle cannot wind if all its pairs have angle limits within half a turn, because the true
    angles add up to zero. Nor can it if the limits on ζ and the shifts add up to less than a turn.
    Every other list of buses is left out, so no choice of cycles can make a bound false.
    """
    pairs = net.pairs
    cycle = np.repeat(np.arange(len(cycles)), [len(each) for each in cycles])
    start = np.array([bus for each in cycles for bus in each], np.intp)
    stop = np.array([bus for each in cycles for bus in each[1:] + each[:1]], np.intp)
    pair, direction = edges_between(len(net.bus), pairs.f, pairs.t, start, stop)
    closed = np.bincount(cycle, direction == 0, len(cycles)) == 0
    cycle, pair, direction = (each[closed[cycle]] for each in (cycle, pair, direction))

    def total(values: Floats | Mask) -> Floats:
        return np.bincount(cycle, values, len(cycles)).astype(float)

    reach = total(largest_log_ratio(net)[pair])
    shift = total(direction * net.branch.shift[pairs.branch[pair]])
    has_angle_limits = total(np.isinf(angle_range(net)[0][pair])) == 0
    cannot_wind = has_angle_limits | (reach + abs(shift) < ALMOST_A_TURN)
    rows = sp.csr_array((direction, (cycle, pair)), shape=(len(cycles), len(pairs)))
    return rows[closed & cannot_wind & (reach > 0) & (reach < np.inf)]
