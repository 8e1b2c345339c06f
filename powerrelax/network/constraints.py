"""The linear constraints on the outputs of the generators in service, in per unit."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.cases.capability import all_constraints
from powerrelax.cases.case import Case, DcLine
from powerrelax.cases.checks import HUGE
from powerrelax.cases.constraints import Constraints, Kind, Row, Term, joined, one_for_each
from powerrelax.network.parts import DcLines, Floats, Generators, Indices, Mask, Part

# In these, a generator that is out of service has an output of zero. Any other constraint ends
# with its generator. So no ramp limits a generator that starts or stops.
OUTLAST_A_GENERATOR = Kind.OWN, Kind.MATPOWER, Kind.ENERGY


@dataclass(frozen=True, eq=False)
class OutputConstraints(Part):
    """Each keeps ``p @ pg + q @ qg`` between ``low`` and ``high``. Those of DC lines come first.

    The value of a running total that ``continues`` also includes the value before it. Models give
    each such total a variable of its own. It counts from zero, so that a battery's large initial
    energy does not swamp the changes. That ``offset`` has been taken off its limits.

    Each constraint is divided by its ``scale``, a power of two near its largest coefficient, so
    that a tolerance means the same for all. ``owner`` is a row of the case's generators or DC
    lines, and ``name`` is the user's name for the constraint or the battery.
    """

    kind: Indices
    owner: Indices
    name: np.ndarray
    low: Floats
    high: Floats
    offset: Floats
    continues: Mask
    scale: Floats
    p: sp.csr_array
    q: sp.csr_array

    @property
    def is_total(self) -> Mask:
        return self.kind == Kind.ENERGY

    @property
    def is_reactive(self) -> Mask:
        """Which constraints involve reactive power."""
        return np.diff(self.q.indptr) > 0

    @property
    def total_limits(self) -> tuple[Floats, Floats]:
        """The limits of the variables for the running totals."""
        return self.low[self.is_total], self.high[self.is_total]

    @property
    def row_limits(self) -> tuple[Floats, Floats]:
        """The limits of ``p @ pg + q @ qg + on_totals @ totals``, which is what models state."""
        low, high = (np.where(self.is_total, 0, end) for end in (self.low, self.high))
        return low, high

    @property
    def on_totals(self) -> sp.csr_array:
        """The row of a running total subtracts that total, and adds the one that it continues."""
        k = np.flatnonzero(self.is_total)
        before = np.flatnonzero(self.continues[k]) - 1
        signs = np.append(-np.ones(len(k)), np.ones(len(before)))
        places = np.append(k, k[before + 1]), np.append(np.arange(len(k)), before)
        return sp.csr_array((signs, places), shape=(len(self), len(k)))

    def values(self, pg: Floats, qg: Floats) -> Floats:
        """The value of each constraint at these outputs."""
        return self.summed(self.p @ pg + self.q @ qg)

    def ranges(self, gen: Generators) -> tuple[Floats, Floats]:
        """The least and the greatest values that the generators' own limits allow."""
        matrix = sp.hstack([self.p, self.q], format="csr")
        low, high = np.append(gen.pmin, gen.qmin), np.append(gen.pmax, gen.qmax)
        least, most = range_over(matrix, low, high)
        return self.summed(least), self.summed(most)

    def summed(self, values: Floats) -> Floats:
        """From a value for each row alone, the same with the running totals added up."""
        values, k = values.copy(), np.flatnonzero(self.is_total)
        for run in np.split(k, np.flatnonzero(~self.continues[k])):
            values[run] = values[run].cumsum()
        return values


def range_over(a: sp.csr_array, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each row of ``A x``, for x from low to high."""
    up, down = a.maximum(0), a.minimum(0)
    return up @ low + down @ high, up @ high + down @ low


def constraints_of(case: Case, gen: Generators, dc: DcLines) -> OutputConstraints:
    """Those of the DC lines and of the case, without the ones that can have no effect."""
    count, ends = len(gen) - 2 * len(dc), np.append(dc.sender, dc.receiver)
    stated = joined([_transfers(case, dc), all_constraints(case)])
    position = np.append(np.full(len(case.gen), -1), ends)  # in gen, by the number in a term
    position[gen.row[:count]] = np.arange(count)
    row, g = stated.terms[:, Term.ROW].astype(int), position[stated.terms[:, Term.GEN].astype(int)]
    is_on = g >= 0

    largest = np.zeros(len(stated))
    np.maximum.at(largest, row[is_on], abs(stated.terms[is_on][:, [Term.P, Term.Q]]).max(axis=1))
    largest[stated.of_kind(Kind.ENERGY)] = case.hours  # the same for all, since they are added up
    is_plain = (largest == 0) | stated.of_kind(Kind.DC_LINE)
    scale = np.exp2(np.round(np.log2(np.where(is_plain, 1, largest))))
    p, q = (
        sp.csr_array(
            ((stated.terms[:, column] / scale[row])[is_on], (row[is_on], g[is_on])),
            shape=(len(stated), len(gen)),
        )
        for column in (Term.P, Term.Q)
    )
    p.eliminate_zeros()
    q.eliminate_zeros()
    low, high = stated.rows[:, Row.MIN], stated.rows[:, Row.MAX]
    found = OutputConstraints(
        kind=stated.rows[:, Row.KIND].astype(np.intp),
        owner=stated.rows[:, Row.OWNER].astype(np.intp),
        name=np.array(stated.names, object),
        low=np.where(low > -HUGE, low / scale / case.base_mva, -np.inf),
        high=np.where(high < HUGE, high / scale / case.base_mva, np.inf),
        offset=stated.rows[:, Row.CONSTANT] / scale / case.base_mva,
        continues=stated.rows[:, Row.CONTINUES] != 0,
        scale=scale,
        p=p,
        q=q,
    )
    offset = found.summed(found.offset)
    found = replace(found, low=found.low - offset, high=found.high - offset, offset=offset)
    has_ended = np.isin(np.arange(len(found)), row[~is_on]) & ~stated.of_kind(*OUTLAST_A_GENERATOR)
    kept = ~has_ended & ~_are_needless(found, gen)
    return replace(found, **{name: values[kept] for name, values in vars(found).items()})


def _transfers(case: Case, dc: DcLines) -> Constraints:
    """A DC line delivers what it takes in, less its losses. Its ends follow the generators."""
    sender = len(case.gen) + np.arange(len(dc))
    loss = case.dcline[dc.row, DcLine.LOSS0]
    terms = (sender, 1 - dc.loss_rate, 0), (sender + len(dc), 1, 0)
    return one_for_each(Kind.DC_LINE, dc.row, (-loss, -loss), *terms)


def _are_needless(found: OutputConstraints, gen: Generators) -> Mask:
    """Those that have no limit, or that hold and have only fixed outputs, like a condenser's ramp.

    They would only make a solver's equations singular. Others stay even if they cannot bind, so
    that a result can be reused when their limits change.
    """
    least, most = found.ranges(gen)
    always_holds = (least == most) & (found.low <= least) & (most <= found.high)
    has_no_limit = np.isinf(found.low) & np.isinf(found.high)
    return (always_holds | has_no_limit) & ~np.isin(found.kind, (Kind.DC_LINE, Kind.ENERGY))
