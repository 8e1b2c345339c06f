"""The size of a network in power and in money, by which every tolerance is measured.

A file may state the same network on any MVA base and in any currency. Neither may change a verdict,
so the sizes come from the loads and the prices alone.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from powerrelax.network.network import Network
from powerrelax.network.parts import Mask, Part

USUAL_BASE, SMALLEST_BASE = 100.0, 1e-6  # MVA
ABSENT_LIMIT = 1e6  # MW; files write a larger number to say that there is no limit
# In p.u. The limits of voltages and outputs are kept long, since a proof needs some range.
TINY_VOLTAGE, REMOTE_VOLTAGE, REMOTE_RATING, REMOTE_OUTPUT = 0.01, 1e4, 1e6, 1e12
SMALL_SHARE = 1e-3  # of the load

P = TypeVar("P", bound=Part)


def power_size(net: Network) -> float:
    """About how much power the network moves, in MVA: that of its loads, shunts and line charging.

    If it has none of those, its generators can only trade with each other. If it has periods or
    outages, this is the size of one of its copies.
    """
    bus = net.bus
    fixed = abs(bus.load()).sum() + np.hypot(bus.gs, bus.bs).sum() + 2 * net.branch.shunt.sum()
    return float(fixed * net.base_mva) / net.case.copy_count or _traded(net) or USUAL_BASE


def _traded(net: Network) -> float:
    """A hundredth of the generators' limits, without the largest, which is often a whole grid's."""
    limits = np.sort(np.maximum(-net.gen.pmin, net.gen.pmax))[:-1] * net.base_mva
    return float(limits[limits < ABSENT_LIMIT].sum() / 100 / net.case.copy_count)


def working_base(net: Network) -> float:
    """The MVA base on which we solve: the power of ten nearest to the size, up to 100 MVA.

    Large generators raise it, but at most tenfold, because their limits may be placeholders.
    """
    size = power_size(net)
    size = min(max(size, _traded(net)), 10 * size)
    return float(np.clip(10.0 ** round(math.log10(size)), SMALLEST_BASE, USUAL_BASE))


def on_base(net: Network, base_mva: float | None = None) -> Network:
    """The same network in per unit of another base, by default the working one.

    It is for building models only: its ``case`` and its tables are still those of the file.
    """
    base_mva = base_mva or working_base(net)
    if base_mva == net.base_mva:
        return net
    power = net.base_mva / base_mva  # what 1 p.u. of power or admittance becomes
    branch = _times(net.branch, power, "gc", "bc", "rating", "end_rates")
    cost_p, cost_q = (
        _times(_times(each, 1 / power, "linear", "slope"), 1 / power**2, "quadratic")
        for each in (net.cost_p, net.cost_q)
    )
    return replace(
        net,
        base_mva=base_mva,
        bus=_times(net.bus, power, "pd", "qd", "gs", "bs", "current_load", "admittance_load"),
        gen=_times(net.gen, power, "pmin", "pmax", "qmin", "qmax"),
        branch=_times(_times(branch, power, "end_shunts"), 1 / power, "r", "x"),
        dc=_times(net.dc, power, "fixed_loss"),
        constraint=_times(net.constraint, power, "low", "high", "offset"),
        cost_p=cost_p,
        cost_q=cost_q,
    )


def for_relaxations(net: Network, base_mva: float | None = None) -> Network:
    """The network of :func:`on_base`, without the limits that are too remote to compute with.

    A rating of 1e19 MVA stands for no limit, and its square would ruin a solver's accuracy.
    Dropping a limit can only lower a bound, so the bound stays valid.
    """
    net = on_base(net, base_mva)
    bus = _without(net.bus, net.bus.vmax > REMOTE_VOLTAGE, vmax=np.inf)
    bus = _without(bus, bus.vmin < TINY_VOLTAGE, vmin=0)
    gen = _without(net.gen, net.gen.pmax > REMOTE_OUTPUT, pmax=np.inf)
    gen = _without(gen, gen.qmax > REMOTE_OUTPUT, qmax=np.inf)
    gen = _without(gen, gen.pmin < -REMOTE_OUTPUT, pmin=-np.inf)
    gen = _without(gen, gen.qmin < -REMOTE_OUTPUT, qmin=-np.inf)
    is_remote = net.branch.end_rates.min(axis=0) > REMOTE_RATING
    branch = _without(net.branch, is_remote, rating=np.inf, end_rates=np.inf)
    constraint = _without(net.constraint, net.constraint.high > REMOTE_OUTPUT, high=np.inf)
    constraint = _without(constraint, constraint.low < -REMOTE_OUTPUT, low=-np.inf)
    if (bus, gen, branch, constraint) == (net.bus, net.gen, net.branch, net.constraint):
        return net
    return replace(net, bus=bus, gen=gen, branch=branch, constraint=constraint)


def _without(part: P, where: Mask, **no_limit: float) -> P:
    """The part with some limits replaced, or the part itself if they are absent already."""
    if not where.any():
        return part
    changed = {name: np.where(where, no, getattr(part, name)) for name, no in no_limit.items()}
    if all(np.array_equal(array, getattr(part, name)) for name, array in changed.items()):
        return part
    return replace(part, **changed)  # type: ignore[type-var]


def _times(part: P, factor: float, *arrays: str) -> P:
    changed = {name: factor * getattr(part, name) for name in arrays}
    return replace(part, **changed)  # type: ignore[type-var]


def small_cost(net: Network) -> float:
    """A thousandth of the network's size, at the lowest price that is not zero.

    A gap is a share of the cost, or of this if the cost is nearer to zero. We take the lowest
    price, so that a high penalty on shedding load cannot make a gap look small.
    """
    size, copies = power_size(net) / net.base_mva, net.case.copy_count
    mean_output, prices = size * copies / max(len(net.gen), 1), []
    size *= copies if net.case.has_periods else 1  # an outage costs nothing
    for cost in (net.cost_p, net.cost_q):
        prices += [abs(cost.linear) + abs(cost.quadratic) * mean_output, abs(cost.slope)]
    positive = [price for price in np.concatenate(prices).tolist() if price > 0]
    return SMALL_SHARE * size * min(positive, default=0.0)
