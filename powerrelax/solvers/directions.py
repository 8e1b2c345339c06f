"""Decide whether a battery charges or discharges, where the AC model would have it do both.

Doing both wastes energy, which pays where prices are negative. No real battery can, so one of the
two directions is closed and the model is solved again. Which one is a yes-or-no decision that a
local solver cannot make, so several rules of thumb are tried.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Mask
from powerrelax.network.physics import Point

Rule = Callable[[Floats], Mask]  # from the shares of discharging in all activity, which discharge
NOTE = (
    "a battery would gain by charging and discharging at once, so its direction in those periods "
    "was chosen by rounding, and other directions may be cheaper"
)
# In each round, the batteries with a larger overlap in p.u. get a direction. In the last, all do.
OVERLAPS = (1e-7, 1e-7, 1e-7, -np.inf)


def by_majority(shares: Floats) -> Mask:
    """Keep the direction in which the network sees the power flow."""
    return shares > 0.5


def in_turns(shares: Floats, lead: float) -> Mask:
    """Discharge in about that share of successive periods, which wastes energy as before.

    The greater the ``lead``, which is below one, the sooner the first discharge comes.
    """
    return np.diff(np.floor(shares.cumsum() + lead), prepend=0) > 0


RULES: list[Rule] = [by_majority, *(partial(in_turns, lead=each) for each in (0.05, 0.5, 0.95))]


def with_directions(net: Network, point: Point, rule: Rule, overlap: float) -> Network:
    """The network in which each battery with more than this overlap has one direction closed."""
    (out, into), pmin, pmax = net.batteries, net.gen.pmin.copy(), net.gen.pmax.copy()
    is_open = (pmax[out] > 0) & (pmin[into] < 0) & (physics.overlap(net, point) > overlap)
    out, into = out[is_open], into[is_open]
    discharges = rule(point.pg[out] / (point.pg[out] - point.pg[into]).clip(1e-12))
    pmin[into[discharges]] = pmax[out[~discharges]] = 0
    return replace(net, gen=replace(net.gen, pmin=pmin, pmax=pmax))
