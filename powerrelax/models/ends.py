"""Each pair of neighbouring buses as seen from one of the two, and the current that a bus injects.

Seen from either bus, the branch that stands for a pair obeys ``V_far = ratio (V - impedance J)``,
where J is the current that leaves the bus for the series impedance. So every neighbour's voltage,
and the current in every parallel branch, is linear in V and in these currents J.
"""

from dataclasses import dataclass

import cvxpy as cvx
import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import shared
from powerrelax.models.boxes import Range, demand_ranges
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.network import Network
from powerrelax.network.parts import Complexes, Floats, Indices, Mask
from powerrelax.network.topology import incidence


@dataclass(frozen=True)
class Currents:
    """Some currents J, each of which leaves a bus with the voltage V."""

    bus: Indices
    p: cvx.Expression  # p + jq = V conj(J)
    q: cvx.Expression
    current: cvx.Expression  # |J|²
    most: Floats  # the largest |J| at any AC point
    most_if_balanced: Floats  # a smaller limit, which needs power to balance exactly
    typical: Floats  # a guess at |J|, for scaling


@dataclass(frozen=True)
class Ends(Currents):
    """The from ends of all pairs, followed by their to ends."""

    far_bus: Indices
    ratio: Complexes
    impedance: Complexes


@dataclass(frozen=True)
class Injection:
    """The power ``p + jq`` that each bus's generators supply beyond its load, and its current.

    Kirchhoff's current law says that this current is ``admittance V`` plus the sum of ``weight J``
    over the bus's ends. That holds at the buses marked ``known``: see ``has_known_current``.
    """

    p: cvx.Expression
    q: cvx.Expression
    p_range: Range
    q_range: Range
    admittance: Complexes
    weight: Complexes
    known: Mask

    @property
    def most(self) -> Floats:
        """The largest apparent power that each bus can inject."""
        return np.hypot(*np.abs([self.p_range, self.q_range]).max(axis=1))


def has_voltage_range(net: Network) -> Mask:
    """The buses whose voltage limits are positive and finite, so that 1 / V is bounded."""
    return (net.bus.vmin > 0) & np.isfinite(net.bus.vmax)


def has_known_current(net: Network) -> Mask:
    """The buses that have a voltage range and no zero-impedance branch.

    The current in such a branch does not follow from the voltages.
    """
    branch, k = net.branch, net.branch.zero_impedance
    touched = np.isin(np.arange(len(net.bus)), [branch.f[k], branch.t[k]])
    return has_voltage_range(net) & ~touched


def ends_of(net: Network, v: BranchFlows) -> Ends:
    branch, k = net.branch, net.pairs.branch
    own, twice = np.append(k, k + len(branch)), np.tile(k, 2)
    ratio, impedance, tap = _seen_from_each_end(net)
    p, q = shared.series_flow(net, v)
    return Ends(
        bus=np.append(branch.f[k], branch.t[k]),
        far_bus=np.append(branch.t[k], branch.f[k]),
        ratio=ratio[own],
        impedance=impedance[own],
        p=cvx.hstack([p, mul(branch.r, v.current) - p])[own],
        q=cvx.hstack([q, mul(branch.x, v.current) - q])[own],
        current=mul(tap[own] ** -2, v.current[twice]),
        most=np.sqrt(v.current.outer_box.high[twice]) / tap[own],
        most_if_balanced=np.sqrt(v.current.box.high[twice]) / tap[own],
        typical=np.sqrt(v.current.typical[twice]),
    )


def injection_of(net: Network, v: BranchFlows, ends: Ends) -> Injection:
    """Parallel branches reach the same far voltage, which gives their currents in terms of J."""
    bus, branch, pairs, pair = net.bus, net.branch, net.pairs, net.pairs.of_branch
    at = np.append(branch.f, branch.t)
    faces_its_pair = branch.f == pairs.f[pair]
    end = np.tile(pair, 2) + len(pairs) * np.append(~faces_its_pair, faces_its_pair)
    ratio, _, tap = _seen_from_each_end(net)
    series = np.tile(branch.y, 2) / tap**2
    charging = np.tile(branch.gc + 1j * branch.bc, 2) / 2 / tap**2
    per_volt = charging + series * (ratio - ends.ratio[end]) / ratio
    per_ampere = series * ends.impedance[end] * ends.ratio[end] / ratio

    at_bus, (pd, qd) = incidence(net.gen.bus, len(bus)), demand_ranges(net)
    return Injection(
        *shared.injected(net, v),
        p_range=(at_bus @ v.pg.box.low - pd.high, at_bus @ v.pg.box.high - pd.low),
        q_range=(at_bus @ v.qg.box.low - qd.high, at_bus @ v.qg.box.high - qd.low),
        admittance=bus.gs + 1j * bus.bs + incidence(at, len(bus)) @ per_volt,
        weight=incidence(end, len(ends.bus)) @ per_ampere,
        known=has_known_current(net),
    )


def _seen_from_each_end(net: Network) -> tuple[Complexes, Complexes, Floats]:
    """The ratio, the impedance and the tap at every branch's from end, then at its to end."""
    branch = net.branch
    tap = np.append(branch.tap, np.ones(len(branch)))
    impedance = np.tile(branch.r + 1j * branch.x, 2) * tap**2
    return np.append(1 / branch.ratio, branch.ratio), impedance, tap
