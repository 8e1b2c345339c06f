"""pandapower's DC lines as MATPOWER's.

``runopp`` puts a generator at each end of a line. It requires that the power into the from end is
(1 + loss rate) times the power out of the to end, plus the fixed loss.
"""

from dataclasses import replace

import numpy as np

from powerrelax.cases.case import ISOLATED, REFERENCE, Bus, Case, DcLine, Gen, Omission, Table
from powerrelax.cases.pandapower.costs import added, pieces_of, substituted, table_of
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import omitted

_FROM_END = [DcLine.QF, DcLine.VF, DcLine.QMINF, DcLine.QMAXF]
_TO_END = [DcLine.QT, DcLine.VT, DcLine.QMINT, DcLine.QMAXT]
_REACTIVE = [Gen.QG, Gen.VG, Gen.QMIN, Gen.QMAX]
_LOSS_MW, _LOSS_PERCENT = 0, 1  # the columns of a table of losses


def joined(case: Case, losses: Table, place: str) -> Case:
    """Make a DC line of each pair of generators. ``losses`` has its loss_mw and loss_percent."""
    if not len(case.dcline):
        return case
    gen, dcline, count = case.gen.copy(), case.dcline.copy(), len(case.gen)
    owners = case.labels["gen"]
    cost = [pieces_of(row) for row in case.gencost]
    line_costs = [np.zeros((1, 3))] * len(dcline)
    kept, cut = np.ones(count, bool), np.zeros(len(dcline), bool)
    for k, label in enumerate(case.labels["dcline"]):
        ends = [row for row, owner in enumerate(owners) if owner == label]
        kept[ends], cut[k] = False, len(ends) == 1
        if len(ends) < 2:
            continue
        end, start = ends
        line = dcline[k]
        # runopp takes loss_mw for a number in p.u.
        fixed, gain = losses[k, _LOSS_MW] * case.base_mva, 1 + losses[k, _LOSS_PERCENT] / 100
        line[[DcLine.STATUS, DcLine.LOSS0, DcLine.LOSS1]] = 1, fixed / gain, 1 - 1 / gain
        line[[DcLine.PF, DcLine.PT]] = -gen[start, Gen.PG], gen[end, Gen.PG]
        low = max(-gen[start, Gen.PMAX], gain * gen[end, Gen.PMIN] + fixed)
        high = min(-gen[start, Gen.PMIN], gain * gen[end, Gen.PMAX] + fixed)
        if low > high:
            raise refusal(
                place,
                f"dcline {label.id}: no flow fits its limits and its losses, of which runopp "
                f"takes the fixed part for loss_mw times sn_mva, {fixed:g} MW",
                "raise its max_p_mw, or divide its loss_mw by sn_mva",
            )
        # MATPOWER puts a negative limit on the to end.
        line[[DcLine.PMIN, DcLine.PMAX]] = [
            p if p >= 0 else (p - fixed) / gain for p in (low, high)
        ]
        line_costs[k] = added(
            substituted(cost[start], -1, 0), substituted(cost[end], 1 / gain, -fixed / gain)
        )
        for row, columns in (start, _FROM_END), (end, _TO_END):
            # A DC line has no reactive cost, so an end with one keeps a generator for its MVAr.
            kept[row] = len(cost) > count and cost[count + row].any()
            line[columns] = gen[row, _REACTIVE] * ([0, 1, 0, 0] if kept[row] else 1)
            gen[row, [Gen.PG, Gen.PMIN, Gen.PMAX]], cost[row] = 0, np.zeros((1, 3))

    scaled = (dcline[:, DcLine.LOSS0] != 0) & (case.base_mva != 1)
    what = "the stated loss_mw of {}, which runopp multiplies by sn_mva"
    left_out = case.left_out + omitted(case, what, "dcline", scaled)
    what = "the from_bus or to_bus of {}, whose other end is cut off"
    left_out += omitted(case, what, "dcline", cut)
    return replace(
        case,
        gen=gen[kept],
        gencost=table_of([cost[row] for row in np.flatnonzero(np.resize(kept, len(cost)))]),
        dcline=dcline,
        dclinecost=table_of(line_costs),
        labels={**case.labels, "gen": tuple(owners[row] for row in np.flatnonzero(kept))},
        left_out=left_out,
    )


def between_any_buses(case: Case, losses: Table) -> Case:
    """Relax the DC lines of an export, which gives nothing of them but their losses.

    Leaving the lines out could raise a bound above the optimum. So every bus may send power to an
    added bus, the hub, and draw power from it with the smallest loss rate of any line.
    """
    buses = case.bus[case.bus[:, Bus.TYPE] != ISOLATED, Bus.ID]
    hub, number = np.zeros(len(Bus)), case.bus[:, Bus.ID].max() + 1
    hub[[Bus.ID, Bus.TYPE, Bus.VM, Bus.VMIN, Bus.VMAX]] = number, REFERENCE, 1, 1, 1
    inward, outward = lines = np.zeros((2, len(buses), len(DcLine)))
    supply = case.gen[:, Gen.PMAX].clip(0).sum() - case.bus[:, Bus.PD].clip(max=0).sum()
    lines[..., [DcLine.STATUS, DcLine.VF, DcLine.VT, DcLine.PMAX]] = 1, 1, 1, supply
    inward[:, DcLine.FROM], inward[:, DcLine.TO] = buses, number
    outward[:, DcLine.FROM], outward[:, DcLine.TO] = number, buses
    outward[:, [DcLine.QMINT, DcLine.QMAXT]] = -np.inf, np.inf
    outward[:, DcLine.LOSS1] = 1 - 1 / (1 + max(losses[:, _LOSS_PERCENT].min(), 0) / 100)
    what = (
        "the buses, direction, limits and costs of DC lines, which pandapower does not export "
        "(pass the network itself)"
    )
    note = f"In place of the DC lines, power may move between any buses by way of bus {number:.0f}."
    return replace(
        case,
        bus=np.vstack([case.bus, hub]),
        dcline=np.vstack([inward, outward]),
        left_out=(*case.left_out, Omission(what, restricts=False)),
        notes=(*case.notes, note),
    )
