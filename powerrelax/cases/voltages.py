"""Voltage limits for the buses whose source gives none."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from powerrelax.cases.case import ISOLATED, Bus, Case
from powerrelax.cases.checks import HUGE, Origin
from powerrelax.cases.refusal import refusal
from powerrelax.cases.tables import rows_named
from powerrelax.errors import CaseError

VoltageLimits = tuple[float, float]


def validated(given: Any) -> VoltageLimits | None:
    if given is None:
        return None
    pair = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(pair, list | tuple) and len(pair) == 2 and all(isinstance(v, Real) for v in pair):
        low, high = pair
        if 0 <= low <= high < HUGE and high > 0:
            return float(low), float(high)
    raise CaseError(
        "the voltage limits must be two numbers in p.u., the lowest from 0 and then the highest, "
        f"as in (0.9, 1.1); not {given!r}"
    )


def filled(case: Case, limits: VoltageLimits | None, origin: Origin) -> Case:
    """The case with these limits where its own are missing.

    A limit is missing if it is NaN. A maximum of 0 is missing too, and then so is a minimum of 0.
    """
    stated = case.bus[:, [Bus.VMIN, Bus.VMAX]]
    lacking = np.isnan(stated) | ((stated == 0) & (stated[:, 1:] == 0))
    rows = lacking.any(axis=1) & (case.bus[:, Bus.TYPE] != ISOLATED)
    bus = case.bus.copy()
    bus[:, [Bus.VMIN, Bus.VMAX]] = np.where(np.isnan(stated), 0, stated)
    if not rows.any():
        return replace(case, bus=bus)
    buses = rows_named(case, "bus", rows)
    if limits is None:
        raise refusal(
            origin("bus", int(rows.argmax())),
            f"no voltage limits are given for {buses} "
            "(they are missing, NaN, or 0, which PowSyBl writes for none)",
            "give them with voltage_limits=(0.9, 1.1), or with --voltage-limits 0.9 1.1",
        )
    bus[np.ix_(rows, [Bus.VMIN, Bus.VMAX])] = np.where(lacking, limits, stated)[rows]
    note = f"{_given(limits)} are used for {buses}."
    return replace(case, bus=bus, notes=(*case.notes, note), filled_voltage_limits=limits)


def noted_if_unused(case: Case, limits: VoltageLimits | None) -> Case:
    """Tell the user if ``filled`` found no bus for the given limits."""
    if limits is None or limits == case.filled_voltage_limits:
        return case
    note = (
        f"{_given(limits)} have no effect: they only fill in for missing limits, and every bus of "
        "this case has its own. To replace those, use with_bus, or edit the file."
    )
    return replace(case, notes=(*case.notes, note))


def _given(limits: VoltageLimits) -> str:
    return f"The given voltage limits, {limits[0]:g} to {limits[1]:g} p.u.,"
