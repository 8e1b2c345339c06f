"""Voltage limits that a generator imposes on its bus, and that end when it goes out of service.

Only pandapower has these. A set point replaces the limits of its bus, and a range narrows them.
Either one also applies to the buses that closed switches join to that bus.
"""

from dataclasses import replace

import numpy as np

from powerrelax.cases.case import Branch, Bus, Case, Gen, Table
from powerrelax.cases.checks import in_service
from powerrelax.network.topology import components

LIMITS = [Bus.VMIN, Bus.VMAX]


def after_switching(before: Case, after: Case) -> Case:
    """``after`` with the voltage limits that follow from the parts that it has in service.

    A bus keeps its limits if the user has changed them.
    """
    if not (len(before.held_voltages) and len(before.own_voltages)):
        return after
    old, new = _limits(before), _limits(after)
    follows = (after.bus[:, LIMITS] == old).all(axis=1) & before.own_voltages.any(axis=1)
    bus = after.bus.copy()
    bus[np.ix_(follows, LIMITS)] = new[follows]
    return replace(after, bus=bus)


def _limits(case: Case) -> Table:
    on, (low, high) = in_service(case), case.held_voltages.T
    is_switch = on["branch"] & ~case.branch[:, [Branch.R, Branch.X]].any(axis=1)
    node = components(len(case.bus), *case.end_rows()[is_switch].T)
    node_of = dict(zip(case.bus[:, Bus.ID], node, strict=True))
    lowest, highest, fixed = np.full((3, len(node)), [[0], [np.inf], [np.nan]])
    for g in np.flatnonzero(on["gen"] & (high > 0)):
        at = node_of[case.gen[g, Gen.BUS]]
        lowest[at], highest[at] = max(lowest[at], low[g]), min(highest[at], high[g])
        fixed[at] = low[g] if low[g] == high[g] else fixed[at]
    own_low, own_high = case.own_voltages.T
    limits = np.c_[np.maximum(own_low, lowest[node]), np.minimum(own_high, highest[node])]
    return np.where(np.isnan(fixed[node, None]), limits, fixed[node, None])
