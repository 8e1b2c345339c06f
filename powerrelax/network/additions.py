"""Adding generators and constraints to a case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from powerrelax.cases.case import OPTIONAL, Bus, Case, Gen, Label, Table
from powerrelax.cases.checks import HUGE
from powerrelax.cases.constraints import NO_OWNER, Constraints, Kind, Row, joined
from powerrelax.errors import CaseError
from powerrelax.network import tables
from powerrelax.network.costs import cost_rows, joined_costs, no_costs
from powerrelax.network.parts import Indices
from powerrelax.network.selection import Selection, as_number

NEW = "new_generator"  # the element of an added generator, where the source has labels


def with_new_generator(case: Case, bus: Any, columns: Mapping[str, Any]) -> Case:
    """The case with one more generator, in every copy that ``bus`` selects. It is not checked."""
    at = Selection(case, "bus", bus)
    if len(at.keys) != 1:
        raise CaseError(f"{case.name}: a new generator needs one bus, not {bus!r:.60}")
    ids = (each.id for each in case.labels.get("gen", ()) if each.element == NEW)
    label = Label(NEW, 1 + max((each for each in ids if isinstance(each, int)), default=0))
    first, case = len(case.gen), with_idle_generators(case, at.rows, [label] * len(at.rows))
    if not case.is_priced and not columns.keys() & set(tables.COSTS):
        # Generation is minimised, so this generator's output has the same price of 1 as any other.
        priced = np.arange(first, len(case.gen))[case.has_cost("gen")[first:]]
        case = replace(tables.with_polynomials(case, priced, np.array([0, 1, 0])), has_costs=False)
    new = Selection(case, "gen", []).index[-len(at.rows) :]
    return tables.changed(case, "gen", list(new), columns, is_new=True)


def with_idle_generators(case: Case, bus_rows: Indices, labels: Sequence[Label]) -> Case:
    """The case with a generator at each of these buses, whose limits and costs are all zero.

    Its voltage set point is the one that its bus has already.
    """
    bus, on = case.bus[bus_rows], case.gen[case.gen[:, Gen.STATUS] > 0]
    set_points = dict(on[:, [Gen.BUS, Gen.VG]].tolist())  # the last one counts
    gen: Table = np.zeros((len(bus), len(Gen)))
    gen[:, Gen.BUS], gen[:, Gen.MBASE], gen[:, Gen.STATUS] = bus[:, Bus.ID], case.base_mva, 1
    gen[:, Gen.VG] = [set_points.get(number, vm or 1) for number, vm in bus[:, [Bus.ID, Bus.VM]]]
    active, reactive = np.split(cost_rows(case), [len(case.gen)])
    none = no_costs(len(gen))
    more = {"gen": (*case.labels["gen"], *labels)} if "gen" in case.labels else {}
    padded: dict[str, Any] = {
        name: np.pad(getattr(case, name), [(0, len(gen)), (0, 0)])
        for name, (table, _) in OPTIONAL.items()
        if table == "gen" and len(getattr(case, name))
    }
    return replace(
        case,
        gen=np.vstack([case.gen, gen]),
        gencost=joined_costs([active, none, reactive, none] if len(reactive) else [active, none]),
        has_costs=case.is_priced,
        **padded,
        labels={**case.labels, **more},
    )


def with_constraint(case: Case, pg: Any, qg: Any, low: Any, high: Any, name: Any) -> Case:
    """The case with one more constraint of the user's own."""
    if name is None:
        name = int(case.constraints.of_kind(Kind.OWN).sum()) + 1
    if not isinstance(name, str | Integral):
        raise CaseError(f"{case.name}: a constraint's name must be a text, not {name!r:.60}")
    name = str(name) if isinstance(name, str) else int(name)
    place = f"{case.name}: constraint {name!r}"
    (p_rows, p), (q_rows, q) = _terms(case, pg, "pg", place), _terms(case, qg, "qg", place)
    gen = np.append(p_rows, q_rows)
    if not len(gen):
        raise CaseError(f"{place} has no terms; give pg or qg, as in pg={{1: 1, 2: 1}}")
    if low is None and high is None:
        raise CaseError(f"{place} has no limit; give min, max or both")
    low, high = _limit(low, -1, f"{place}: min"), _limit(high, 1, f"{place}: max")
    if low > high:
        raise CaseError(f"{place}: its min of {low:g} is above its max of {high:g}")
    row = np.zeros((1, len(Row)))
    owner = gen[0] if len(set(case.copy_of("gen")[gen])) == 1 else NO_OWNER
    row[0, [Row.KIND, Row.OWNER, Row.MIN, Row.MAX]] = Kind.OWN, owner, low, high
    terms = np.column_stack([0 * gen, gen, np.append(p, 0 * q), np.append(0 * p, q)])
    return replace(case, constraints=joined([case.constraints, Constraints(row, terms, (name,))]))


def _terms(case: Case, given: Any, what: str, place: str) -> tuple[Indices, np.ndarray]:
    """The rows of the generators in a mapping, and their coefficients."""
    given = {} if given is None else given
    if not isinstance(given, Mapping | pd.Series):
        raise CaseError(
            f"{place}: {what} must map generators to coefficients, as in {{1: 1, 2: 1}}, "
            f"not {given!r:.60}"
        )
    chosen = Selection(case, "gen", list(given.keys()))
    in_one_copy = set(chosen.index)
    if case.copies and (vague := [key for key in chosen.keys if key not in in_one_copy]):
        raise CaseError(
            f"{place}: generator {vague[0]!r} is in every {case.copies.level}; name one, as in "
            f"{chosen.index.tolist()[0]}, or add the constraint before the networks are joined"
        )
    coefficients = chosen.numbers(given, what) if chosen.keys else np.empty(0)
    if not np.all(abs(coefficients) < HUGE):
        raise CaseError(f"{place}: the coefficients of {what} must be finite")
    return chosen.rows, coefficients


def _limit(value: Any, side: int, what: str) -> float:
    """A limit on this side, which is infinite if there is none."""
    if value is None:
        return side * math.inf
    if not side * as_number(value) > -HUGE:
        raise CaseError(f"{what} must be a finite number or None, not {value!r:.60}")
    return as_number(value)
