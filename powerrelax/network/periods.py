"""Several periods as one network, joined by ramp limits and batteries."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import replace
from os import PathLike

import numpy as np
import pandas as pd

from powerrelax.cases import load_case
from powerrelax.cases.case import BUS_COLUMNS, Case, Omission
from powerrelax.cases.constraints import Constraints, Kind, joined, one_for_each
from powerrelax.cases.load import Source
from powerrelax.cases.tables import omitted
from powerrelax.errors import CaseError
from powerrelax.network import names
from powerrelax.network.batteries import Storage, batteries_of, with_batteries
from powerrelax.network.copies import by_generator, require_room, stacked
from powerrelax.network.network import Network, as_network, network_of
from powerrelax.network.parts import Floats
from powerrelax.network.selection import as_number

SHORTEST, LONGEST = 1e-4, 1e4  # hours
PLURALS = {"bus": "buses", "gen": "generators", "branch": "branches", "dcline": "DC lines"}


def multi_period(
    networks: Iterable[Network | Source],
    hours: float = 1,
    ramp_mw: float | pd.Series | None = None,
    storage: Storage | None = None,
) -> Network:
    """Join successive periods, such as the hours of a day, into one network.

    Its cost is that of all periods together, in $, and its prices are in $/MWh. Its tables, and
    those of its results, have a first index level ``period``, which counts from 0.

    Args:
        networks: One for each period. They must have the same parts, and may differ in any value
            and in which parts are in service. Switch a part off with a method such as
            :meth:`Network.with_generator`, because a pandapower network that is read with a
            generator off or a switch open has other parts.
        hours: The length of each period.
        ramp_mw: The most by which a generator's active output may change from one period to the
            next, in MW per hour. It is one number for all generators, or a Series by generator. It
            does not limit a generator that the Series omits, or one that starts or stops.
        storage: The batteries, as a DataFrame or a list of dicts. Each has a ``bus``, the
            ``power_mw`` at which it can charge or discharge, its capacity ``energy_mwh``, and an
            ``efficiency``, which applies once in each direction. It may also have ``initial_mwh``
            (by default half the capacity), the least ``final_mwh`` (by default the initial
            energy), and these, which are 0 by default: ``cost_linear`` for each MWh that it
            delivers, ``qmin_mvar``, ``qmax_mvar``, and its output ``p_mw`` in each period, for
            :func:`check`. Batteries are named by the DataFrame's index, or else counted from 1.

    Raises:
        CaseError: If the networks have different parts, an argument makes no sense, or the periods
            together have more than 500,000 buses, generators, branches and DC lines. A battery
            counts as two generators.
    """
    is_single = isinstance(networks, str | PathLike | Mapping)
    if is_single or not isinstance(networks, Iterable):
        raise CaseError("networks must be a list with one network for each period")
    if not SHORTEST <= as_number(hours) <= LONGEST:
        raise CaseError(
            f"hours must be a number from {SHORTEST:g} to {LONGEST:g}, not {hours!r:.60}"
        )
    cases: list[Case] = []
    for period, source in enumerate(networks):
        case = as_network(source).case
        if not cases:
            batteries = batteries_of(case, storage)
            ramps = by_generator(case, ramp_mw, "ramp_mw", absent=np.inf)
        count = len(networks) if isinstance(networks, Sized) else period + 1
        require_room(case, count, "periods", "use fewer and longer ones", 2 * len(batteries))
        if cases and (difference := _difference(cases[0], case)):
            raise CaseError(
                f"the network of period {period}, {case.name}, {difference}; all periods need the "
                "same parts, so make each from one network, as in net.with_load_scale(0.9) or "
                "net.with_generator(2, in_service=False)"
            )
        cases.append(case)
    if not cases:
        raise CaseError("networks is empty; give one network for each period")
    case = stacked(cases, "period", range(len(cases)), float(hours))
    ramp_limits = _ramp_limits(ramps * float(hours), len(cases))
    case = replace(case, constraints=joined([case.constraints, ramp_limits]))
    case = replace(case, left_out=(*case.left_out, *_unlimited_storage(cases[0])))
    return network_of(load_case(with_batteries(case, batteries)))


def _unlimited_storage(case: Case) -> tuple[Omission, ...]:
    """pandapower's controllable storage is read as a generator, which never runs out."""
    is_storage = np.array([label.element == "storage" for label in case.labels.get("gen", ())])
    return omitted(case, "the limited energy of {}", "gen", is_storage, restricts=True)


def _difference(first: Case, case: Case) -> str:
    """How a case differs from that of period 0 in more than its values; empty if it does not."""
    for table, columns in BUS_COLUMNS.items():
        own, others = getattr(case, table)[:, columns], getattr(first, table)[:, columns]
        if len(own) != len(others):
            return f"has {len(own)} {PLURALS[table]}, but that of period 0 has {len(others)}"
        differs = (own != others).any(axis=1)
        if case.labels.get(table) != first.labels.get(table):
            keys = [
                [names.label(each, table, k)[:2] for k in range(len(own))] for each in (case, first)
            ]
            differs |= [mine != theirs for mine, theirs in zip(*keys, strict=True)]
        if differs.any():
            part = names.name(case, table, int(differs.argmax()))
            return f"has {part} in another place among its {PLURALS[table]}, or at another bus"
    if case.is_priced != first.is_priced:
        return "has costs, unlike that of period 0" if case.is_priced else "has no costs"
    return ""


def _ramp_limits(most: Floats, periods: int) -> Constraints:
    """Each generator's output differs by at most so much from that in the period before."""
    limits = np.tile(most, periods - 1)
    before = np.flatnonzero(np.isfinite(limits))
    after, limits = before + len(most), limits[before]
    return one_for_each(Kind.RAMP, after, (-limits, limits), (after, 1, 0), (before, -1, 0))
