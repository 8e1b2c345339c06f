"""What a check found, as values and in sentences."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from powerrelax.network.sizes import small_cost
from powerrelax.results.result import Result
from powerrelax.wording import bulleted, cent_below, excess_percent, in_copy, listed

NEAR_MISS = 1e-2  # up to this violation, the verdict mentions the tolerance


@dataclass(frozen=True, eq=False)
class Check:
    """What :func:`.check` found. Costs are in the network's ``cost_unit``.

    Attributes:
        feasible: Whether the point meets every equation and limit, within the tolerance. It is
            also False if there is no point to judge, which :attr:`verdict` tells apart.
        cost: Its cost. This and the next are NaN if a power flow did not converge.
        worst_violation: Its largest violation, measured as the tolerance is.
        violations: Those beyond the tolerance, worst first. The columns are ``element``, ``id``,
            ``limit``, ``amount`` and its ``unit``, and ``text``, which says all that in words.
        model: The relaxation that gives the bound.
        lower_bound: That bound. It is None if nothing is proven, or if the point is infeasible and
            neither ``bound`` nor ``repair`` was given.
        gap_percent: The cost less the bound, as a percentage of the cost, as in :func:`.compare`.
            This and the next are None if the point is infeasible.
        excess_percent: The most that the cost can be above the optimum, as a percentage of that. It
            is None if the bound is near zero or below it.
        message: Why a feasible point has no bound or costs less than it, that the power flow did
            not converge or could not use some voltage set points, or that no feasible dispatch
            exists or was found; otherwise empty.
        left_out: The data of the source that no model uses.
        caveat: What that means for the verdict and the bound; empty if nothing is left out.
        balancing: After a power flow, the balancing generator of each island: its ``bus``, the
            output that it was given (``set_mw``), the one that it needs (``pg_mw``), and the
            difference (``moved_mw``). Otherwise None.
        moved_mw: After a power flow that converged, how far those generators moved in all, in MW
            and without regard to sign. Otherwise None.
        proven_infeasible: Whether the relaxation proved that no dispatch at all is feasible.
        repaired: With ``repair``, the nearest feasible dispatch, as a result of ``ac`` with the
            status ``"feasible"``. Its ``objective`` is its cost. This and the next three are None
            if none was asked for or found.
        repair_mw: How far the repair moved the active outputs and the DC lines' flows, in all and
            without regard to sign.
        repair_pu: The most that it moved the voltage magnitude at a generator's bus.
        repaired_gap_percent: The gap of the repaired dispatch, if there is a bound.
    """

    feasible: bool
    cost: float
    worst_violation: float
    violations: pd.DataFrame
    model: str
    lower_bound: float | None = None
    gap_percent: float | None = None
    excess_percent: float | None = None
    message: str = ""
    left_out: tuple[str, ...] = ()
    caveat: str = ""
    balancing: pd.DataFrame | None = None
    moved_mw: float | None = None
    proven_infeasible: bool = False
    repaired: Result | None = None
    repair_mw: float | None = None
    repair_pu: float | None = None
    repaired_gap_percent: float | None = None
    _point: Result = field(kw_only=True)

    @property
    def verdict(self) -> str:
        """``"feasible"`` or ``"infeasible"``, or ``"undecided"`` if a power flow found no point.

        It is about this one point. Only ``proven_infeasible`` speaks of the whole network.
        """
        if math.isnan(self.cost):
            return "infeasible" if self.proven_infeasible else "undecided"
        return "feasible" if self.feasible else "infeasible"

    @property
    def buses(self) -> pd.DataFrame:
        """The voltages of the point that was judged, as in :attr:`.Result.buses`."""
        return self._point.buses.drop(columns=["price_p", "price_q"])

    @property
    def generators(self) -> pd.DataFrame:
        """Its outputs, as in :attr:`.Result.generators`."""
        return self._point.generators

    @property
    def branches(self) -> pd.DataFrame:
        """Its flows, as in :attr:`.Result.branches`."""
        return self._point.branches

    @property
    def storage(self) -> pd.DataFrame:
        """Its batteries, as in :attr:`.Result.storage`."""
        return self._point.storage

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, ready for JSON, with None in place of NaN."""
        values = {name: value for name, value in vars(self).items() if name != "_point"}
        values |= {"verdict": self.verdict, "violations": self.violations.to_dict("records")}
        values |= {"left_out": list(self.left_out), "cost_unit": self._point.network.cost_unit}
        values |= {"repaired": self.repaired and self.repaired.to_dict()}
        if math.isnan(self.cost):
            return values | dict.fromkeys(["cost", "worst_violation", "balancing"])
        if self.balancing is not None:
            values["balancing"] = self.balancing.reset_index().to_dict("records")
        return values

    def __str__(self) -> str:
        return "\n".join(filter(None, _sentences(self, self._point.network.cost_unit)))

    __repr__ = __str__


def _sentences(found: Check, unit: str) -> Iterator[str]:
    """The lines of the report, some of which may be empty. Costs are in this ``unit``."""
    if found.balancing is not None and not found.balancing.empty:
        moves = (_move(found, row) for row in found.balancing.round(6).itertuples())
        yield f"The power flow moved the balancing generator {listed(moves)}."
    origin = "stored" if found.balancing is None else "completed"
    head = f"The {origin} point costs {found.cost:.2f} {unit} and is"
    if found.feasible:
        yield f"{head} feasible (worst violation {found.worst_violation:.0e} p.u.)."
        yield _about_feasible(found, unit)
    else:
        if not math.isnan(found.cost):
            yield f"{head} not feasible."
            yield from _violations(found)
        yield found.message
    if found.repaired and (found.repair_mw or found.repair_pu or not found.feasible):
        yield from _repair(found, unit)
    elif not found.feasible and found.lower_bound is not None:
        yield f"The optimal cost is no lower than the bound: {_proves(found, unit)}."
    yield found.caveat


def _move(found: Check, row: Any) -> str:
    copies = found._point.network.case.copies
    where = in_copy(copies.level, row.Index[0]) if copies else ""
    return f"at bus {row.bus}{where} by {row.moved_mw:+z.4g} MW, to {row.pg_mw:z.6g} MW"


def _about_feasible(found: Check, unit: str) -> str:
    if found.lower_bound is None:
        return f"{found.model} gives no bound{found.message and ': '}{found.message}."
    if found.message:
        return f"{_proves(found, unit)}: {found.message}."
    return _above_optimum(found, found.cost, unit)


def _violations(found: Check) -> Iterator[str]:
    yield from bulleted(f"Worst violations, of {len(found.violations)}", found.violations.text[:8])
    if found.worst_violation <= NEAR_MISS:
        enough = 10.0 ** math.ceil(math.log10(found.worst_violation))
        yield (
            "Rounding or another tool's accuracy may explain this. To accept the point, "
            f"use --tolerance {enough:g}, or tolerance={enough:g} in Python."
        )


def _repair(found: Check, unit: str) -> Iterator[str]:
    assert found.repaired and found.repaired.objective is not None
    cost, remark = found.repaired.objective, found.repaired.message
    yield (
        f"The repaired dispatch is feasible and costs {cost:.2f} {unit}. Its outputs moved by "
        f"{found.repair_mw:.4g} MW in all, and its voltages by at most {found.repair_pu:.2g} p.u."
    )
    yield remark and f"{remark[0].upper()}{remark[1:]}."
    if found.lower_bound is not None:
        yield _above_optimum(found, cost, unit)
    elif not found.feasible:
        yield f"{found.model} gives no bound."


def _above_optimum(found: Check, cost: float, unit: str) -> str:
    """How much this cost can exceed the optimum, rounded up."""
    assert found.lower_bound is not None
    small = small_cost(found._point.network)
    excess, excess_unit = excess_percent(cost, found.lower_bound, small), "%"
    if excess is None:
        excess, excess_unit = max(cost - found.lower_bound, 0), unit
    distance = f"{math.ceil(100 * excess) / 100:.2f} {excess_unit}"
    return f"It is at most {distance} above the optimum: {_proves(found, unit)}."


def _proves(found: Check, unit: str) -> str:
    return f"{found.model} proves {cent_below(found.lower_bound):.2f} {unit}"
