"""A network together with a copy for each outage, joined by limits on the redispatch."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases import load_case
from powerrelax.cases.case import REFERENCE, Branch, Bus, Case
from powerrelax.cases.constraints import Constraints, Kind, joined, one_for_each
from powerrelax.cases.load import Source
from powerrelax.errors import CaseError
from powerrelax.network import balancing, names, tables
from powerrelax.network.copies import by_generator, require_room, stacked
from powerrelax.network.costs import no_costs
from powerrelax.network.network import Network, as_network, network_of
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.network.selection import Selection, as_number
from powerrelax.wording import INTACT, listed

LARGEST_FACTOR = 1e6
_SWITCHED_OFF = (
    "Where an outage cuts off buses that have no active load, they go out of service with it, "
    "and so do their generators: {}."
)


def security_constrained(
    net: Network | Source,
    branches: Any = (),
    generators: Any = (),
    redispatch_mw: float | pd.Series = 0,
    rating_factor: float = 1,
) -> Network:
    """A network whose dispatch must survive the loss of any one of these parts.

    It holds the intact network and a copy for each outage. Only the cost of the intact network
    counts. Its tables, and those of its results, have a first index level ``outage``, with entries
    such as ``"intact"``, ``"branch 7"`` and ``"generator 2"``.

    After an outage, voltages, reactive outputs and the flows of DC lines are free within their
    limits, and the network's own constraints still hold. An outage that cuts off load leaves no
    dispatch, unless the part that is cut off can supply itself. A part with no active load goes out
    of service together with its generators, unless a DC line reaches it. One more MW of load is
    needed in every copy, so its price at a bus is the sum of that bus's prices in all of them.

    Make any other changes to the network first. A later one applies to the copies as they are,
    so it would overwrite their ratings, and would not bring back a part that has gone out.

    Args:
        net: The intact network, or anything that :func:`read_case` takes.
        branches: Entries of the index of ``net.branches``, or a Series of booleans.
        generators: The same for ``net.generators``.
        redispatch_mw: The most by which a generator's active output may differ from that in the
            intact network. It is one number for all generators, or a Series by generator, which
            gives 0 to those that it omits. If it is 0 throughout an island, nothing could make up
            the change in the losses, so that island's balancing generator is free. That is the one
            of :func:`check`'s power flow, or the next if its output is fixed.
        rating_factor: The factor on every branch's rating after an outage.

    Raises:
        CaseError: If there is no such part, an argument makes no sense, or the copies together have
            more than 500,000 buses, generators, branches and DC lines.
    """
    net = as_network(net)
    case, advice = net.case, "list only those that fail, since a bound for some holds for all"
    require_room(case, 1, "copies", advice)
    if not (0 < as_number(rating_factor) <= LARGEST_FACTOR):
        raise CaseError(
            f"rating_factor must be positive and at most 1e6, not {rating_factor!r:.60}"
        )
    redispatch = by_generator(case, redispatch_mw, "redispatch_mw", absent=0.0)
    outages = _outages(net, "branch", branches) | _outages(net, "gen", generators)
    require_room(case, 1 + len(outages), "outages, counting the intact network as one", advice)

    unpriced, was_loaded = _for_outages(case, float(rating_factor)), _in_loaded_island(net)
    cases, limits, with_dead_buses = [case], [], []
    for name, (table, rows) in outages.items():
        after = network_of(tables.switched(unpriced, table, np.array(rows), on=False))
        if (dead := was_loaded & ~_in_loaded_island(after)).any():
            after = network_of(tables.switched(after.case, "bus", after.bus.row[dead], on=False))
            with_dead_buses.append(name)
        balancers, _ = balancing.roles(after, unfit=after.gen.pmin == after.gen.pmax)
        limits.append(_redispatch_limits(after, balancers, redispatch, len(cases) * len(case.gen)))
        cases.append(_with_references(after, balancers))
    whole = stacked(cases, "outage", [INTACT, *outages])
    notes = [_SWITCHED_OFF.format(listed(with_dead_buses))] if with_dead_buses else []
    whole = replace(whole, constraints=joined([whole.constraints, *limits]))
    return network_of(load_case(replace(whole, notes=(*whole.notes, *notes))))


def _outages(net: Network, table: str, ids: Any) -> dict[str, tuple[str, list[int]]]:
    """By the name of each outage, the table and the rows that are lost. They share one label."""
    case, found = net.case, dict[str, tuple[str, list[int]]]()
    chosen = Selection(case, table, () if ids is None else ids)
    live = set(net.branch.row if table == "branch" else net.gen.row[: net.generator_count])
    for rows in (chosen.known[key] for key in chosen.keys):
        if live.isdisjoint(rows):
            part = names.name(case, table, rows[0])
            raise CaseError(f"{case.name}: {part} is not in service, so it cannot be lost")
        element, number, _ = names.label(case, table, rows[0])
        found[f"{element} {number}"] = table, rows
    return found


def _for_outages(case: Case, rating_factor: float) -> Case:
    """The case with the ratings that hold after an outage, and with no costs."""
    branch = case.branch.copy()
    branch[:, Branch.RATE_A] *= rating_factor
    return replace(
        case, branch=branch, gencost=no_costs(len(case.gen)), dclinecost=case.dclinecost[:0]
    )


def _in_loaded_island(net: Network) -> Mask:
    """Which buses are in an island that has active load, or that a DC line reaches."""
    consumes = (net.gen.pmax < 0) | (np.arange(len(net.gen)) >= net.generator_count)
    demand_mw = net.bus.load().real * net.base_mva
    generated_mw = -net.case.optional("non_load")[net.bus.row, 0].clip(max=0)  # it is fixed
    loaded = np.append(np.flatnonzero(demand_mw + generated_mw > 1e-9), net.gen.bus[consumes])
    return np.isin(net.island, net.island[loaded])


def _redispatch_limits(
    after: Network, balancers: Indices, redispatch: Floats, offset: int
) -> Constraints:
    """The limits for one copy, whose generators come ``offset`` rows after the intact ones."""
    on, most = after.gen.row[: after.generator_count], redispatch.copy()
    island = after.island[after.gen.bus[: len(on)]]
    is_rigid = ~np.isin(island[balancers], island[most[on] > 0])
    most[on[balancers[is_rigid]]] = np.inf
    rows = np.flatnonzero(np.isfinite(most))
    most = most[rows]
    terms = (rows + offset, 1, 0), (rows, -1, 0)
    return one_for_each(Kind.REDISPATCH, rows + offset, (-most, most), *terms)


def _with_references(after: Network, balancers: Indices) -> Case:
    """Each island gets one reference bus: that of its balancing generator, if it has one."""
    reference, at = after.reference.copy(), after.gen.bus[balancers]
    reference[after.island[at]] = at
    bus = after.case.bus.copy()
    bus[bus[:, Bus.TYPE] == REFERENCE, Bus.TYPE] = balancing.PV
    bus[after.bus.row[reference], Bus.TYPE] = REFERENCE
    return replace(after.case, bus=bus)
