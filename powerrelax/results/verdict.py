"""What a check found, in sentences."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from powerrelax.wording import bulleted, cent_below, listed

if TYPE_CHECKING:
    from powerrelax.results.checking import Check

NEAR_MISS = 1e-2  # up to this violation, the verdict mentions the tolerance


def sentences(found: "Check", unit: str) -> Iterator[str]:
    """The lines of the report, some of which may be empty. Costs are in this ``unit``."""
    if found.balancing is not None and not found.balancing.empty:
        moves = (
            f"at bus {row.bus} by {row.moved_mw:+z.4g} MW, to {row.pg_mw:z.6g} MW"
            for row in found.balancing.round(6).itertuples()
        )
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
        yield f"No feasible dispatch costs less than the bound: {_proves(found, unit)}."
    yield found.caveat


def _about_feasible(found: "Check", unit: str) -> str:
    if found.lower_bound is None:
        return f"{found.model} gives no bound: {found.message}."
    if found.message:
        return f"{_proves(found, unit)}: {found.message}."
    return _above_optimum(found, found.cost, unit)


def _violations(found: "Check") -> Iterator[str]:
    yield from bulleted(f"Worst violations, of {len(found.violations)}", found.violations.text[:8])
    if found.worst_violation <= NEAR_MISS:
        enough = 10.0 ** math.ceil(math.log10(found.worst_violation))
        yield (
            "Rounding or another tool's accuracy may explain this. To accept the point, "
            f"use --tolerance {enough:g}, or tolerance={enough:g} in Python."
        )


def _repair(found: "Check", unit: str) -> Iterator[str]:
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


def _above_optimum(found: "Check", cost: float, unit: str) -> str:
    """How much this cost can exceed the optimum, rounded up."""
    assert found.lower_bound is not None
    excess = max(cost - found.lower_bound, 0)
    if found.lower_bound > 0:
        excess, excess_unit = 100 * excess / found.lower_bound, "%"
    else:
        excess_unit = unit
    distance = f"{math.ceil(100 * excess) / 100:.2f} {excess_unit}"
    return f"It is at most {distance} above the optimum: {_proves(found, unit)}."


def _proves(found: "Check", unit: str) -> str:
    return f"{found.model} proves {cent_below(found.lower_bound):.2f} {unit}"
