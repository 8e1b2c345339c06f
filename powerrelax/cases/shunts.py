"""Restating a case with all of its constant admittances as bus shunts.

A constant-admittance load, a shunt at one end of a branch and a branch from a bus to itself all
draw a power that is proportional to the squared voltage of one bus, as a bus shunt does. A case
keeps them apart, so that scaling the load or switching a branch off has the right effect. They are
added up here, each time that a network is made from the case.
"""

from dataclasses import replace

import numpy as np

from powerrelax.cases.case import Branch, Bus, Case, Table, VaryingLoad
from powerrelax.cases.checks import in_service
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import rows_named, with_note

_SELF_LOOP_COLUMNS = [Branch.R, Branch.X, Branch.B, Branch.RATE_A, Branch.TAP, Branch.SHIFT]


def with_bus_shunts(case: Case) -> Case:
    """The case that the convex models see. It has every operating point of the given case.

    Its only voltage-dependent loads are those of constant current. A rating also covers the shunts
    at the ends of its branch. Once they have moved to the buses, the rating is therefore widened
    by the most that they can draw within the voltage limits.
    """
    case = _without_self_loops(case)
    bus, branch, load = case.bus.copy(), case.branch.copy(), case.optional("varying_load")
    bus[:, [Bus.GS, Bus.BS]] = total_shunts(case)
    load[:, [VaryingLoad.YP, VaryingLoad.YQ]] = 0
    if case.end_shunts.any():
        rate, vmax = branch[:, Branch.RATE_A], bus[case.end_rows(), Bus.VMAX]
        vmax[vmax > 1e100] = np.inf  # its square could overflow
        size = abs(case.optional("end_shunts").view(complex)) * case.base_mva
        reach = np.where(size == 0, 0, np.where(case.rates_current[:, None], vmax, vmax**2))
        factors = case.optional("end_ratings")
        wide = rate + (size * np.where(np.isinf(factors), 0, reach) / factors).max(axis=1)
        widened = (rate > 0) & in_service(case)["branch"]
        branch[widened, Branch.RATE_A] = wide[widened]
    return replace(case, bus=bus, branch=branch, varying_load=load, end_shunts=case.end_shunts[:0])


def total_shunts(case: Case) -> Table:
    """Each bus's GS and BS, with its constant-admittance load and the end shunts in service."""
    load = case.optional("varying_load")[:, [VaryingLoad.YP, VaryingLoad.YQ]]
    total = case.bus[:, [Bus.GS, Bus.BS]] + load * (1, -1)
    if case.end_shunts.any():
        live = in_service(case)["branch"]
        at_ends = case.end_shunts[live].reshape(-1, 2) * case.base_mva
        np.add.at(total, case.end_rows()[live].ravel(), at_ends)
    return total


def _without_self_loops(case: Case) -> Case:
    """The same network, with each branch from a bus to itself replaced by a bus shunt.

    The flow through such a branch depends on one voltage magnitude alone, so its rating is an
    upper limit on that voltage.
    """
    column = case.branch.T
    loops = in_service(case)["branch"] & (column[Branch.FROM] == column[Branch.TO])
    if not loops.any():
        return case
    r, x, b, rate, tap, shift = column[_SELF_LOOP_COLUMNS][:, loops]
    ratio = np.where(tap == 0, 1, tap) * np.exp(1j * np.radians(shift))
    series = np.divide(1 / ratio - 1, r + 1j * x, 0 * ratio, where=ratio != 1)
    half = (case.optional("branch_g")[loops] + 1j * b) / 2
    # The current that enters each end at a voltage of 1 p.u.
    ends = np.array([(series + half / ratio) / ratio.conj(), half - series]) * case.base_mva
    ends += case.optional("end_shunts")[loops].view(complex).T * case.base_mva
    loading = (abs(ends) / case.optional("end_ratings")[loops].T).max(axis=0)
    with np.errstate(divide="ignore"):
        highest = np.where(rate == 0, np.inf, rate) / loading
    at, bus, branch = case.end_rows()[loops, 0], case.bus.copy(), case.branch.copy()
    np.add.at(bus[:, Bus.GS], at, ends.real.sum(axis=0))
    np.add.at(bus[:, Bus.BS], at, ends.imag.sum(axis=0))
    np.minimum.at(bus[:, Bus.VMAX], at, np.where(case.rates_current[loops], highest, highest**0.5))
    if (overloaded := (bus[:, Bus.VMAX] < bus[:, Bus.VMIN]) & in_service(case)["bus"]).any():
        raise refusal(
            case.name,
            f"a branch that joins {rows_named(case, 'bus', overloaded)} to itself "
            "carries more than its rating at every voltage within the limits",
            "correct its buses or its rating, or switch it off",
        )
    branch[loops, Branch.STATUS] = 0
    note = (
        "A branch that joins a bus to itself is modelled as a shunt of that bus, and its rating as "
        "a limit on that bus's voltage: {}."
    )
    return with_note(replace(case, bus=bus, branch=branch), note, "branch", loops)
