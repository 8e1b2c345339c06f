"""The field ``powerrelax`` of a written case, which holds what MATPOWER's tables cannot.

Other programs ignore the field. So that they still see nearly the same network, the written bus
table includes the voltage-dependent loads and the shunts at the ends of branches. The field says
how to take them out again. Likewise they see the constraints as ``A``, ``l`` and ``u``, which must
still agree with the field when the case is read.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.cases import constraint_matrix, couplings
from powerrelax.cases.case import OPTIONAL, Bus, Case, Copies, Label, Omission, Table, VaryingLoad
from powerrelax.cases.checks import Origin, check
from powerrelax.cases.constraints import Constraints, Row, Term
from powerrelax.cases.refusal import refusal
from powerrelax.cases.shunts import total_shunts
from powerrelax.cases.tables import optional_arrays
from powerrelax.cases.unmodelled import shared_references
from powerrelax.errors import CaseError

FIELD = "powerrelax"
VERSION = 3
_DEMAND = [Bus.PD, Bus.QD, Bus.GS, Bus.BS]


def is_needed(case: Case) -> bool:
    """Whether MATPOWER's fields alone would be read as another case."""
    arrays = any(len(getattr(case, key)) for key in OPTIONAL.keys() - {"couplings"})
    described = case.flow_limit != "power" or case.left_out or case.labels or not case.has_costs
    plain = couplings.imposed(case, couplings.of_matpower(case))
    derived = plain.left_out or shared_references(case)
    coupled_otherwise = not np.array_equal(plain.couplings, case.couplings)
    return any([arrays, described, derived, coupled_otherwise, len(case.constraints), case.copies])


def written_buses(case: Case) -> Table:
    """The bus table with all loads and shunts in it. Constant currents count as at 1 p.u."""
    bus, load = case.bus.copy(), case.optional("varying_load")
    bus[:, [Bus.PD, Bus.QD]] += load[:, [VaryingLoad.IP, VaryingLoad.IQ]]
    bus[:, [Bus.GS, Bus.BS]] = total_shunts(case)
    return bus


def encoded(case: Case) -> str:
    """JSON in ASCII, without the characters that end a text or a statement for some reader."""
    content = {
        "version": VERSION,
        "flow_limit": case.flow_limit,
        "left_out": case.left_out,
        "has_costs": case.has_costs,
        **{key: getattr(case, key).tolist() for key in OPTIONAL},
        "labels": dict(case.labels),
        "uncoupled": np.argwhere(couplings.unmodelled(case)).tolist(),
        "constraints": {
            "rows": case.constraints.rows.tolist(),
            "terms": case.constraints.terms.tolist(),
            "names": case.constraints.names,
        },
        "copies": case.copies and case.copies._asdict(),
    }
    if len(case.varying_load) or len(case.end_shunts):
        content["own_demand"] = case.bus[:, _DEMAND].tolist()
    text = json.dumps(content, default=lambda number: number.item())  # NumPy's scalars
    return text.translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "'%;="})


def restored(case: Case, fields: Mapping[str, Any], origin: Origin) -> tuple[Case, dict[str, Any]]:
    """The case with the contents of the field, and the file's fields that are still to be read."""
    case, used = _decoded(case, fields[FIELD], origin), [FIELD]
    if len(case.constraints):
        if key := constraint_matrix.first_difference(case, fields):
            raise refusal(
                origin(key, 0),
                f"{key} does not fit the tables and the constraints in the field {FIELD}, so the "
                "file was changed after it was saved",
                "make the change in Python and save the case again, or remove that field to read "
                "the rest as a plain MATPOWER case",
            )
        used += constraint_matrix.FIELDS
    return case, {key: value for key, value in fields.items() if key not in used}


def _decoded(case: Case, text: Any, origin: Origin) -> Case:
    """Labels are dropped if rows were added or cut."""
    try:
        content = json.loads(text)
        if content["version"] > VERSION:
            cause = "this case was saved by a later release of powerrelax, and needs that release"
            raise refusal(origin(FIELD, 0), cause, "upgrade powerrelax")
        kinds = content["flow_limit"]
        case = replace(
            case,
            flow_limit=tuple(kinds) if isinstance(kinds, list) else kinds,
            has_costs=content.get("has_costs") is not False,
            left_out=tuple(Omission(str(what), only is True) for what, only in content["left_out"]),
            labels={
                table: tuple(_label(*each) for each in labels)
                for table, labels in content["labels"].items()
                if len(labels) == len(getattr(case, table))
            },
            **optional_arrays(
                {"branch_g": content["branch_g"], **content, "couplings": ()}, origin
            ),
        )
        if content["version"] < 3:
            case = couplings.from_old_omissions(case)
        else:
            case = _with_couplings(case, content["couplings"], content["uncoupled"])
            constraints = _constraints(**content["constraints"])
            copies = None if content["copies"] is None else _copies(**content["copies"])
            case = replace(case, constraints=constraints, copies=copies)
        has_own_demand = len(case.varying_load) or len(case.end_shunts)
        if has_own_demand or len(case.constraints) or case.copies:
            check(case, origin)
        if has_own_demand:
            case = _with_own_demand(case, np.array(content["own_demand"], float))
    except CaseError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        cause = (
            f"the field {FIELD}, which holds what MATPOWER's tables cannot, is damaged or no "
            "longer fits those tables"
        )
        raise refusal(origin(FIELD, 0), cause, "save the case again from its source") from None
    return case


def _with_couplings(case: Case, stored: Any, uncoupled: Any) -> Case:
    """A coupling that an edit has added to the table of generators, or spoilt, is left out."""
    flags = _table(stored, 3) if stored != [] else np.zeros((len(case.gen), 3))
    if len(flags) != len(case.gen) or not np.isin(flags, (0, 1)).all():
        raise ValueError
    flags[:, couplings.LINES] *= couplings.well_formed(case)[:, couplings.LINES]
    case = replace(case, couplings=flags if stored else flags[:0])
    gen, column = _table(uncoupled, 2).T
    is_known = np.isin(np.arange(flags.size), 3 * gen + column).reshape(flags.shape)
    added = couplings.omissions(case, couplings.unmodelled(case) & ~is_known)
    return replace(case, left_out=(*case.left_out, *added))


def _constraints(rows: Any, terms: Any, names: Any) -> Constraints:
    return Constraints(_table(rows, len(Row)), _table(terms, len(Term)), _names(names))


def _copies(level: Any, names: Any, stride: Any, hours: Any) -> Copies:
    if type(stride) is not int or type(hours) not in (int, float):
        raise TypeError
    names = _names(names)
    if names != tuple(range(len(names)) if level == "period" else map(str, names)):
        raise ValueError
    return Copies(level, names, stride, float(hours))


def _table(rows: Any, width: int) -> Table:
    table = np.array(rows) if rows != [] else np.empty((0, width))
    if table.dtype.kind not in "if" or table.shape[1:] != (width,):
        raise ValueError
    return table.astype(float)


def _names(names: Any) -> tuple[int | str, ...]:
    if not isinstance(names, list) or not {type(name) for name in names} <= {int, str}:
        raise TypeError
    return tuple(names)


def _with_own_demand(case: Case, own: Table) -> Case:
    """Undo ``written_buses`` without rounding, and keep any edits made to the table since."""
    bus = case.bus.copy()
    bus[:, _DEMAND] = own
    bus[:, _DEMAND] += case.bus[:, _DEMAND] - written_buses(replace(case, bus=bus))[:, _DEMAND]
    return replace(case, bus=bus)


def _label(element: object, number: object, name: object) -> Label:
    return Label(str(element), number if isinstance(number, int) else str(number), str(name))
