"""A case as its file states it: MATPOWER's tables, in the file's units and row order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from powerrelax.cases.constraints import Constraints, Kind, Row
from powerrelax.wording import in_copy

Table = NDArray[np.float64]

Bus = IntEnum("Bus", "ID TYPE PD QD GS BS AREA VM VA BASE_KV ZONE VMAX VMIN", start=0)
Gen = IntEnum(
    "Gen",
    "BUS PG QG QMAX QMIN VG MBASE STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    start=0,
)
Branch = IntEnum(
    "Branch", "FROM TO R X B RATE_A RATE_B RATE_C TAP SHIFT STATUS ANGMIN ANGMAX", start=0
)
DcLine = IntEnum(
    "DcLine",
    "FROM TO STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    start=0,
)
Cost = IntEnum("Cost", "MODEL STARTUP SHUTDOWN NCOST FIRST", start=0)
VaryingLoad = IntEnum("VaryingLoad", "IP IQ YP YQ", start=0)
EndShunt = IntEnum("EndShunt", "G_FROM B_FROM G_TO B_TO", start=0)

# The columns of each table that hold the numbers of buses.
BUS_COLUMNS: dict[str, list[int]] = {
    "bus": [Bus.ID],
    "gen": [Gen.BUS],
    "branch": [Branch.FROM, Branch.TO],
    "dcline": [DcLine.FROM, DcLine.TO],
}

# The columns that MATPOWER adds to the tables of a solved case.
RESULT_COLUMNS = {
    "bus": "LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "dcline": "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
}

# The arrays that a case may have beyond MATPOWER's. Each is empty, or has one entry for each row
# of a table. The second value is the entry that an empty array stands for.
OPTIONAL: dict[str, tuple[str, float | tuple[float, ...]]] = {
    "branch_g": ("branch", 0),
    "end_shunts": ("branch", (0, 0, 0, 0)),
    "end_ratings": ("branch", (1, 1)),
    "varying_load": ("bus", (0, 0, 0, 0)),
    "non_load": ("bus", (0, 0)),
    "couplings": ("gen", (0, 0, 0)),
    "held_voltages": ("gen", (0, 0)),
    "own_voltages": ("bus", (0, 0)),
}

REFERENCE, ISOLATED = 3, 4  # bus types
PIECEWISE, POLYNOMIAL = 1, 2  # cost models

FlowLimit = Literal["power", "current"]


def flow_limits(rates_current: NDArray[np.bool_]) -> tuple[FlowLimit, ...]:
    """What each branch's rating limits, from whether it limits current."""
    return tuple(np.where(rates_current, "current", "power").tolist())


class Omission(NamedTuple):
    """Data in the source that no model uses.

    ``restricts`` is true if the data could only add constraints. Lower bounds and proofs of
    infeasibility then stay valid, although an AC point may violate those constraints. Otherwise
    the optimum of the source's full problem may be higher or lower than ours.
    """

    what: str  # for a sentence, as in "storage (storage)"
    restricts: bool


class Label(NamedTuple):
    """What the source calls one row of a table, where that is not the row's number."""

    element: str  # the source's table, as in "line" or "trafo3w"
    id: int | str
    name: str = ""


class Copies(NamedTuple):
    """How a case is made up of copies of one network, which are its periods or its outages.

    In the copy at position k, every bus has its own number plus k times the ``stride``.
    """

    level: Literal["period", "outage"]
    names: tuple[int | str, ...]
    stride: int
    hours: float = 1.0  # for which each copy's cost is paid


@dataclass(frozen=True, eq=False)
class Case:
    """The tables of a network, with exactly the columns named above. A missing table has no rows.

    Attributes:
        gencost: No rows, one for each generator, or two (all active costs, then all reactive).
        dclinecost: No rows, or one for each DC line.
        notes: Sentences that say what is unusual about the case.
        flow_limit: What RATE_A limits at each end of a branch: apparent ``"power"``, or
            ``"current"`` as MVA at 1 p.u. If the branches differ, a tuple with one for each.
        left_out: The data in the source that no model uses.
        branch_g: Each branch's shunt conductance in p.u., split between the ends as B is.
        labels: For any of "bus", "gen", "branch" and "dcline", one label for each row.
        varying_load: Each bus's load of constant current (IP, IQ) and of constant admittance (YP,
            YQ), as the MW and MVAr that it consumes at 1 p.u. It comes on top of PD and QD.
        end_shunts: Each branch's further shunt admittances in p.u., directly at its two buses and
            so outside its transformer. They are switched with the branch and count in its rating.
        end_ratings: The factors on each branch's RATE_A at its from end and at its to end. An
            infinite factor leaves that end without a rating.
        non_load: The part of each bus's PD and QD that is not load, such as fixed generation
            (which is negative here). Scaling the load leaves it as it is.
        couplings: For each generator, 1 or 0 for whether these tie its reactive output to its
            active one: the upper line of its capability curve, the lower line, and the power
            factor of a dispatchable load.
        held_voltages: The lowest and highest voltage to which each generator holds its bus, or
            zeros. VMIN and VMAX include these already.
        own_voltages: The limits that each bus would have without those, or zeros if unknown.
        constraints: Other linear constraints on the generators' outputs.
        copies: The periods or the outages, if there are any.
        has_costs: False if the source has no costs, although ``gencost`` has rows that put a price
            of 1 on every MW.
        filled_voltage_limits: The lowest and highest voltage that the user gave, if any bus took
            them in place of missing limits.
        results: In a solved case, the further columns of MATPOWER's results for each table, and
            the cost ``f``. They are written with the case, and no network keeps them.
    """

    name: str
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Table = field(default_factory=lambda: np.empty((0, len(Cost))))
    dcline: Table = field(default_factory=lambda: np.empty((0, len(DcLine))))
    dclinecost: Table = field(default_factory=lambda: np.empty((0, len(Cost))))
    notes: tuple[str, ...] = ()
    flow_limit: FlowLimit | tuple[FlowLimit, ...] = "power"
    left_out: tuple[Omission, ...] = ()
    branch_g: Table = field(default_factory=lambda: np.empty(0))
    labels: Mapping[str, tuple[Label, ...]] = field(default_factory=dict)
    varying_load: Table = field(default_factory=lambda: np.empty((0, len(VaryingLoad))))
    end_shunts: Table = field(default_factory=lambda: np.empty((0, len(EndShunt))))
    end_ratings: Table = field(default_factory=lambda: np.empty((0, 2)))
    non_load: Table = field(default_factory=lambda: np.empty((0, 2)))
    has_costs: bool = True
    filled_voltage_limits: tuple[float, float] | None = None
    results: Mapping[str, Table] = field(default_factory=dict)
    couplings: Table = field(default_factory=lambda: np.empty((0, 3)))
    held_voltages: Table = field(default_factory=lambda: np.empty((0, 2)))
    own_voltages: Table = field(default_factory=lambda: np.empty((0, 2)))
    constraints: Constraints = field(default_factory=Constraints)
    copies: Copies | None = None

    @property
    def is_priced(self) -> bool:
        """Whether costs are in money. Otherwise the objective is the generation in MW."""
        return self.has_costs and len(self.gencost) > 0

    @property
    def rates_current(self) -> NDArray[np.bool_]:
        """For each branch, whether its rating limits current and not apparent power."""
        return np.broadcast_to(np.array(self.flow_limit, str) == "current", len(self.branch))

    @property
    def copy_count(self) -> int:
        return len(self.copies.names) if self.copies else 1

    @property
    def hours(self) -> float:
        """The length of each period, or 1 if there are no periods."""
        return self.copies.hours if self.copies else 1.0

    @property
    def has_periods(self) -> bool:
        return self.copies is not None and self.copies.level == "period"

    def copy_of(self, table: str) -> NDArray[np.intp]:
        """For each row of a table, the position of its copy. Its first column is a bus."""
        ids = getattr(self, table)[:, 0]
        return (ids // self.copies.stride if self.copies else 0 * ids).astype(np.intp)

    def has_cost(self, table: str) -> NDArray[np.bool_]:
        """For each row of a table, whether its cost counts, which it does not after an outage."""
        return (self.copy_of(table) == 0) | self.has_periods

    def copy_name(self, table: str, row: int) -> int | str:
        """The period or the outage of a row."""
        assert self.copies
        return self.copies.names[int(getattr(self, table)[row, 0] // self.copies.stride)]

    def where(self, table: str, row: int) -> str:
        """Words for that, such as " in period 5". They are empty if there are no copies."""
        return in_copy(self.copies.level, self.copy_name(table, row)) if self.copies else ""

    def bus_numbers(self, ids: ArrayLike) -> NDArray[np.int64]:
        """The numbers that these buses have within their copies."""
        numbers = np.asarray(ids).astype(np.int64)
        return numbers % self.copies.stride if self.copies else numbers

    @cached_property
    def numbers(self) -> dict[str, NDArray[np.int64]]:
        """By table, each bus's number and each other part's row within its copy, from 1."""
        numbers = {"bus": self.bus_numbers(self.bus[:, Bus.ID])}
        for table in ("gen", "branch", "dcline"):
            copy = self.copy_of(table)
            copy[list(self.battery_names) if table == "gen" else []] = -1  # they are not counted
            order = np.argsort(copy, kind="stable")
            numbers[table] = np.empty(len(copy), np.int64)
            first = np.searchsorted(copy[order], copy[order])
            numbers[table][order] = np.arange(len(copy)) - first + 1
        return numbers

    @cached_property
    def battery_names(self) -> dict[int, int | str]:
        """The name of the battery, by the row of each generator that is one of its two halves."""
        owners = self.constraints.rows[:, Row.OWNER]
        return {
            int(owners[k]) + half: self.constraints.names[k]
            for k in np.flatnonzero(self.constraints.of_kind(Kind.ENERGY))
            for half in (0, 1)
        }

    def end_rows(self) -> NDArray[np.intp]:
        """For each branch, the rows of its from bus and of its to bus in the bus table."""
        ids, order = self.bus[:, Bus.ID], np.argsort(self.bus[:, Bus.ID])
        ends = self.branch[:, [Branch.FROM, Branch.TO]]
        return order[np.searchsorted(ids, ends, sorter=order).clip(max=len(ids) - 1)]

    def optional(self, name: str) -> Table:
        """A copy of one of the ``OPTIONAL`` arrays, filled with its default if it is empty."""
        given, (table, default) = getattr(self, name), OPTIONAL[name]
        if len(given):
            return np.array(given, float, order="C")
        return np.full((len(getattr(self, table)), *np.shape(default)), default, float)
