"""Variable bounds, or "boxes", that hold at every AC-feasible operating point.

A certificate minimises over these bounds, so they must be valid, but they need not be tight. One
exception is harmless. Power can circulate without limit in a cycle of unrated zero-impedance
branches. There the bounds hold for the point without that circulation, which has the same cost.
"""

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cvx
import numpy as np

from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.network.topology import components, first_of_each

Range = tuple[Floats, Floats]
HIGH_VOLTAGE = 10.0  # p.u.; an estimate takes no higher voltage limit seriously


class Box(NamedTuple):
    """A lower and an upper bound for each entry of a vector."""

    low: Floats
    high: Floats


class Boxed(cvx.Variable):
    """A vector variable with bounds.

    Its ``limits`` are constraints of the model. Its ``implied`` bounds hold at every AC point too,
    but only certificates use them. ``outer_box`` is the intersection of the two.

    ``narrowed`` gives tighter bounds that hold only if power balances exactly at every bus. They
    are included in ``box``, which is used to prove lower bounds. They are not in ``outer_box``,
    which is used when slack variables relax the balance.

    ``typical`` is an estimate of the variable's size, by which solvers scale it. A variable that
    ``is_money`` is scaled together with the cost.
    """

    def __init__(
        self,
        name: str,
        limits: Range | None = None,
        implied: Range | None = None,
        typical: Floats | float = 1.0,
        narrowed: Range | None = None,
        *,
        is_money: bool = False,
    ):
        size = len((limits or implied or [[]])[0])
        free = np.full(size, -np.inf), np.full(size, np.inf)
        self.limits = Box(*(limits or free))
        self.outer_box = _within(implied or free, self.limits)
        self.box = _within(narrowed, self.outer_box) if narrowed else self.outer_box
        self.typical = np.broadcast_to(typical, size)
        self.is_money = is_money
        super().__init__(size, name=name, bounds=limits and list(limits))


def _within(inner: Range, outer: Box) -> Box:
    """The intersection of two ranges or, if it is empty, the nearest point of ``outer``."""
    return Box(*(np.clip(end, outer.low, outer.high) for end in inner))


def times(factor: Floats, limit: Floats) -> Floats:
    """A product in which zero times an infinite limit is zero."""
    return factor * np.where(factor == 0, 0, limit)


def end_voltages(net: Network, voltage: Floats) -> Range:
    """The buses' voltage limits at the two ends of each series impedance, past the tap."""
    return voltage[net.branch.f] / net.branch.tap, voltage[net.branch.t]


def power_ratings(net: Network) -> Range:
    """The limits on apparent power at each branch's from end and at its to end.

    A current rating allows the most power at the highest voltage.
    """
    branch, vmax = net.branch, net.bus.vmax
    at_from, at_to = branch.end_rates * np.where(
        branch.limits_current, vmax[[branch.f, branch.t]], 1
    )
    return at_from, at_to


def demand_ranges(net: Network) -> tuple[Box, Box]:
    """The ranges of each bus's active and reactive load, apart from its constant admittances."""
    bus = net.bus

    def between(fixed: Floats, per_voltage: Floats) -> Box:
        ends = times(per_voltage, bus.vmin), times(per_voltage, bus.vmax)
        return Box(fixed + np.minimum(*ends), fixed + np.maximum(*ends))

    return between(bus.pd, bus.current_load.real), between(bus.qd, bus.current_load.imag)


def largest_demands(net: Network) -> Range:
    """The greatest absolute values in ``demand_ranges``: active, then reactive."""
    active, reactive = np.abs(demand_ranges(net)).max(axis=1)
    return active, reactive


def conic_current_limit(net: Network) -> Floats:
    """An upper bound on the squared series current that the SOC relaxation implies too.

    The current is at most the sum of the end voltages divided by the impedance. The impedance also
    consumes no more power than the ratings let in. A current rating bounds the current directly,
    once the current of the branch's shunt is added.
    """
    branch, (sending, receiving) = net.branch, end_voltages(net, net.bus.vmax)
    entering = np.add(*power_ratings(net)) + times(branch.shunt, sending**2 + receiving**2)
    with np.errstate(divide="ignore"):
        limits = [((sending + receiving) / branch.z) ** 2, entering / branch.z]
    at_from, at_to = np.where(branch.limits_current, branch.end_rates, np.inf)
    limits.append((at_from * branch.tap + times(branch.shunt, sending)) ** 2)
    limits.append((at_to + times(branch.shunt, receiving)) ** 2)
    return np.min(limits, axis=0)


def current_limit(net: Network) -> Floats:
    """A tighter bound on the squared series current, which holds at AC points.

    There the current is at most the rated power divided by the lowest voltage, plus the current of
    the branch's shunt.
    """
    branch = net.branch
    lows, highs = end_voltages(net, net.bus.vmin), end_voltages(net, net.bus.vmax)
    powers = np.where(branch.zero_impedance, max_flow(net), power_ratings(net))
    with np.errstate(divide="ignore", invalid="ignore"):
        rated = [
            (power / low + times(branch.shunt, high)) ** 2
            for power, low, high in zip(powers, lows, highs, strict=True)
        ]
    return np.fmin.reduce([conic_current_limit(net), *rated])


def kirchhoff_current_limit(net: Network) -> Floats:
    """A still tighter bound on the squared series current, from Kirchhoff's current law.

    A branch carries no more current than everything else at one of its buses together. That helps
    on branches whose rating is absent or huge. Each pass of the loop carries the bounds one bus
    further.
    """
    bus, gen, branch, size = net.bus, net.gen, net.branch, len(net.bus)
    output = np.hypot(np.maximum(-gen.pmin, gen.pmax), np.maximum(-gen.qmin, gen.qmax))
    power = np.hypot(bus.pd, bus.qd) + np.bincount(gen.bus, output, size)
    ends, ratio = np.array([branch.f, branch.t]), np.array([branch.tap, np.ones(len(branch))])
    series = np.sqrt(current_limit(net))
    with np.errstate(divide="ignore", invalid="ignore"):  # fmin ignores NaN
        injected = power / bus.vmin + np.hypot(bus.gs, bus.bs) * bus.vmax
        injected += abs(bus.current_load)
        charging = branch.shunt * np.array(end_voltages(net, bus.vmax))
        for _ in range(4):
            own = (series + charging) / ratio
            total = injected + np.bincount(ends.ravel(), own.ravel(), size)
            others = total[ends] * (1 + 1e-12) - own  # rounded up
            series = np.fmin(series, np.fmin(*(others * ratio + charging)))
    return series**2


def typical_flow(net: Network) -> Floats:
    """An estimate of each branch's flow: a share of its capacity, capped by the size of the loads.

    It also places the tangent planes of ``nf+``. Certificates of version 1 do not store those, so
    this formula must not change.
    """
    bus = replace(net.bus, vmax=net.bus.vmax.clip(max=HIGH_VOLTAGE))
    load = np.hypot(*largest_demands(replace(net, bus=bus)))
    return np.minimum(0.6 * max_flow(net), min(load.sum(), 3 * load.max()) or 1).clip(1e-8)


def max_flow(net: Network) -> Floats:
    """An upper bound on the apparent power at both ends of each branch, even an unrated one."""
    active, reactive = flow_limits(net)
    free = net.branch.zero_impedance & ~net.branch.rated
    return np.where(free, np.hypot(active, reactive), active)


def flow_limits(net: Network) -> Range:
    """Upper bounds on the absolute active flow and reactive flow at both ends of each branch.

    They follow from the rating and from the voltage limits. Neither of those bounds the flow in an
    unrated zero-impedance branch. Such a branch carries no more than the group of buses that these
    branches connect can put in or take out; chapters/conventions.md has the proof.
    """
    bus, gen, branch, size = net.bus, net.gen, net.branch, len(net.bus)
    sending, receiving = end_voltages(net, bus.vmax)
    high = np.maximum(sending, receiving)
    with np.errstate(divide="ignore"):
        current = (sending + receiving) / branch.z + times(branch.shunt, high)
    flow = np.minimum(np.maximum(*power_ratings(net)), high * current)
    free = branch.zero_impedance & ~branch.rated
    if not free.any():
        return flow, flow

    flow[free] = times(branch.shunt, high**2)[free]
    group = components(size, branch.f[free], branch.t[free])
    exchanged = np.bincount(branch.f, flow, size) + np.bincount(branch.t, flow, size)

    def limit(low: Floats, high: Floats, load: Box, shunt: Floats) -> Floats:
        either = exchanged + times(np.abs(shunt), bus.vmax**2)
        given = either + (-load.low).clip(0) + np.bincount(gen.bus, high.clip(0), size)
        taken = either + load.high.clip(0) + np.bincount(gen.bus, (-low).clip(0), size)
        moved = np.maximum(given, taken)
        moved[first_of_each(group, np.argsort(-moved))] = 0  # leave out the largest bus
        passed = np.min([np.bincount(group, each) for each in (given, taken, moved)], axis=0)
        return flow + np.where(free, passed[group[branch.f]], 0)

    pd, qd = demand_ranges(net)
    return limit(*active_limits(net), pd, bus.gs), limit(gen.qmin, gen.qmax, qd, bus.bs)


def active_limits(net: Network) -> Range:
    """The generators' active limits, with those of a DC line's to end derived from its from end."""
    pmin, pmax, dc = net.gen.pmin.copy(), net.gen.pmax.copy(), net.dc
    sent = np.maximum(-pmin[dc.sender], pmax[dc.sender])
    pmax[dc.receiver] = times(np.abs(1 - dc.loss_rate), sent) + np.abs(dc.fixed_loss)
    pmin[dc.receiver] = -pmax[dc.receiver]
    return pmin, pmax


def output_ranges(net: Network) -> tuple[Range, Range]:
    """Bounds on each generator's active and reactive output, even if it has no limits.

    A generator produces no more than its bus's load, shunt, branches and other generators can
    absorb. We use the load of the whole network in place of the bus's own, so that the bounds also
    hold in the copper plate model, which has no branches.
    """
    bus, gen, branch, size = net.bus, net.gen, net.branch, len(net.bus)

    def most(flow: Floats, load: Floats, shunt: Floats, absorbed: Floats) -> Floats:
        exported = np.bincount(branch.f, flow, size) + np.bincount(branch.t, flow, size)
        endless = np.isposinf(absorbed)
        own = np.where(endless, 0, absorbed.clip(0))
        taken = exported + load.sum() + times(np.abs(shunt), bus.vmax**2)
        others = np.bincount(gen.bus, own, size)[gen.bus] * (1 + 1e-12) - own  # rounded up
        return np.where(
            np.bincount(gen.bus, endless, size)[gen.bus] > endless, np.inf, taken[gen.bus] + others
        )

    (pmin, pmax), (p, q), (pd, qd) = active_limits(net), flow_limits(net), largest_demands(net)
    low, high = -most(p, pd, bus.gs, pmax), most(p, pd, bus.gs, -pmin)
    return (
        (low.clip(pmin), high.clip(None, pmax)),
        (-most(q, qd, bus.bs, gen.qmax), most(q, qd, bus.bs, -gen.qmin)),
    )
