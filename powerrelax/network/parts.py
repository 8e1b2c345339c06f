"""The parts in service as flat arrays: per unit, radians, and infinity for "no limit".

``row`` is a part's position in the file's table. Every other index is a position in these arrays.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from powerrelax.cases.case import Branch, Bus, Case, DcLine, Gen, Table

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class Part:
    """Arrays that cannot be written to, with one entry for each part."""

    def __post_init__(self) -> None:
        for array in vars(self).values():
            if isinstance(array, np.ndarray):  # and not a sparse matrix
                array.setflags(write=False)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


@dataclass(frozen=True, eq=False)
class Buses(Part):
    """At a voltage ``v``, a bus consumes ``(pd + j qd) + current_load v + (gs - j bs) v²``.

    ``gs`` and ``bs`` hold every constant admittance at the bus. ``admittance_load`` is the part of
    ``gs - j bs`` that is load.
    """

    row: Indices
    id: NDArray[np.int64]
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    vmin: Floats
    vmax: Floats
    current_load: Complexes
    admittance_load: Complexes

    def load(self, vm: Floats | float = 1.0) -> Complexes:
        """The complex power that the loads of all three kinds consume at these voltages."""
        vm = np.nan_to_num(vm, nan=1)  # a model without voltages assumes 1 p.u.
        return self.pd + 1j * self.qd + self.current_load * vm + self.admittance_load * vm**2

    def position(self, ids: Floats) -> Indices:
        """The positions in these arrays of the buses with these numbers."""
        order = np.argsort(self.id)
        return order[np.searchsorted(self.id, ids, sorter=order)]


@dataclass(frozen=True, eq=False)
class Generators(Part):
    """The file's generators, then the DC lines' from ends, then their to ends."""

    row: Indices
    bus: Indices
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats


@dataclass(frozen=True, eq=False)
class Branches(Part):
    """``tap`` and ``shift`` are MATPOWER's: the impedance sees ``V_f / (tap e^(j shift))``.

    Half of the shunt admittance ``gc + j bc`` stands at each end of the impedance.

    ``rating`` is the source's limit, on current where ``limits_current`` is true and otherwise on
    apparent power. Few branches need the three ``end_`` arrays, which have a row for the from ends
    and a row for the to ends. An end's own limit is the rating times its ``end_factors``, and it
    also covers the ``end_shunts``. Those count as shunts of the buses, so a branch's flows do not
    include them. ``end_rates`` are limits that hold for the flows alone, for use in relaxations.
    """

    row: Indices
    f: Indices
    t: Indices
    r: Floats
    x: Floats
    gc: Floats
    bc: Floats
    tap: Floats
    shift: Floats
    angle_min: Floats
    angle_max: Floats
    limits_current: Mask
    rating: Floats
    end_factors: Floats
    end_shunts: Complexes
    end_rates: Floats

    @property
    def rate(self) -> Floats:
        """A limit that holds for the flows at both ends. On most branches it is the rating."""
        return self.end_rates.max(axis=0)

    @property
    def rated(self) -> Mask:
        """Which branches have a limit on the flow at one end or both."""
        return np.isfinite(self.end_rates.min(axis=0))

    @property
    def z(self) -> Floats:
        """The magnitude of the series impedance."""
        return np.hypot(self.r, self.x)

    @property
    def y(self) -> Complexes:
        """The series admittance. It is 0 for a zero-impedance branch, whose flow is free."""
        impedance = self.r + 1j * self.x
        return np.divide(1, impedance, np.zeros_like(impedance), where=impedance != 0)

    @property
    def ratio(self) -> Complexes:
        """The transformer's complex ratio."""
        return self.tap * np.exp(1j * self.shift)

    @property
    def shunt(self) -> Floats:
        """The magnitude of the shunt admittance at each end."""
        return np.hypot(self.gc, self.bc) / 2

    @property
    def zero_impedance(self) -> Mask:
        """Which branches have zero impedance, like closed switches."""
        return (self.r == 0) & (self.x == 0)

    @property
    def negative(self) -> Mask:
        """Which branches break the paper's assumption that r and x are not negative."""
        return (self.r < 0) | (self.x < 0)


@dataclass(frozen=True, eq=False)
class DcLines(Part):
    """Each end of a DC line is a generator, at position ``sender`` or ``receiver``."""

    row: Indices
    sender: Indices
    receiver: Indices
    fixed_loss: Floats
    loss_rate: Floats


def buses_of(case: Case, stated: Case, live: Mask) -> Buses:
    """``case`` is the ``stated`` one with all constant admittances as bus shunts."""
    row, bus = _in_service(case.bus, live)
    pd, qd, gs, bs = bus[[Bus.PD, Bus.QD, Bus.GS, Bus.BS]] / case.base_mva
    vmin, vmax = np.maximum(bus[[Bus.VMIN, Bus.VMAX]], 0)
    current, admittance = (stated.optional("varying_load")[row] / case.base_mva).view(complex).T
    return Buses(row, bus[Bus.ID].astype(np.int64), pd, qd, gs, bs, vmin, vmax, current, admittance)


def branches_of(case: Case, stated: Case, buses: Buses, live: Mask) -> Branches:
    """``case`` is the ``stated`` one with all constant admittances as bus shunts."""
    row, branch = _in_service(case.branch, live)
    tap, rate, low, high, conductance = (column[row] for column in spelled_out(case))
    _, stated_rate, *_ = spelled_out(stated)
    factors = case.optional("end_ratings")[row].T
    return Branches(
        row=row,
        f=buses.position(branch[Branch.FROM]),
        t=buses.position(branch[Branch.TO]),
        r=branch[Branch.R].copy(),
        x=branch[Branch.X].copy(),
        gc=conductance,
        bc=branch[Branch.B].copy(),
        tap=tap,
        shift=np.radians(branch[Branch.SHIFT]),
        angle_min=np.radians(low),
        angle_max=np.radians(high),
        limits_current=case.rates_current[row],
        rating=stated_rate[row] / case.base_mva,
        end_factors=factors,
        end_shunts=stated.optional("end_shunts")[row].view(complex).T,
        end_rates=factors * rate / case.base_mva,
    )


def spelled_out(case: Case) -> tuple[Floats, ...]:
    """Each branch's tap, rating, lower and upper angle limit, and conductance.

    A file writes 0 for no transformer and for no limit. Here those become 1 and infinity.
    """
    tap, rate, low, high = case.branch.T[[Branch.TAP, Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX]]
    unlimited = (low == 0) & (high == 0)
    return (
        np.where(tap == 0, 1, tap),
        np.where(rate == 0, np.inf, rate),
        np.where(unlimited | (low <= -360), -np.inf, low),
        np.where(unlimited | (high >= 360), np.inf, high),
        case.optional("branch_g"),
    )


def generators_of(
    case: Case, buses: Buses, live: Mask, live_dc: Mask
) -> tuple[Generators, DcLines]:
    row, gen = _in_service(case.gen, live)
    dc_row, dc = _in_service(case.dcline, live_dc)
    free = np.full(len(dc_row), np.inf)
    least, most = (_taken_in(dc, dc[limit]) for limit in (DcLine.PMIN, DcLine.PMAX))
    bus, *limits = np.hstack(
        [
            gen[[Gen.BUS, Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]],
            [dc[DcLine.FROM], -most, -least, *dc[[DcLine.QMINF, DcLine.QMAXF]]],
            [dc[DcLine.TO], -free, free, *dc[[DcLine.QMINT, DcLine.QMAXT]]],
        ]
    )
    rows = np.concatenate([row, dc_row, dc_row])
    sender = len(row) + np.arange(len(dc_row))
    losses = dc[DcLine.LOSS0] / case.base_mva, dc[DcLine.LOSS1].copy()
    return (
        Generators(rows, buses.position(bus), *(limit / case.base_mva for limit in limits)),
        DcLines(dc_row, sender, sender + len(dc_row), *losses),
    )


def _taken_in(dc: Table, limit: Floats) -> Floats:
    """A DC line's limit as one on its intake. MATPOWER applies a negative limit to the to end."""
    delivered = (limit < 0) & np.isfinite(limit)
    return np.divide(limit + dc[DcLine.LOSS0], 1 - dc[DcLine.LOSS1], limit.copy(), where=delivered)


def _in_service(table: Table, live: Mask) -> tuple[Indices, Table]:
    """The positions of a table's rows in service, and those rows as an array of columns."""
    row = np.flatnonzero(live)
    return row, table[row].T
