"""The field ``powerrelax`` of a written case, which holds what MATPOWER's tables cannot.

Other programs ignore the field. So that they still see nearly the same network, the written bus
table includes the voltage-dependent loads and the shunts at the ends of branches. The field says
how to take them out again.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from powerrelax.cases.case import OPTIONAL, Bus, Case, Label, Omission, Table, VaryingLoad
from powerrelax.cases.checks import Origin, check
from powerrelax.cases.refusal import refusal
from powerrelax.cases.shunts import total_shunts
from powerrelax.cases.tables import optional_arrays
from powerrelax.errors import CaseError

FIELD = "powerrelax"
VERSION = 2
_DEMAND = [Bus.PD, Bus.QD, Bus.GS, Bus.BS]


def any_in(case: Case) -> bool:
    arrays = any(len(getattr(case, key)) for key in OPTIONAL)
    return bool(
        case.flow_limit != "power" or case.left_out or arrays or case.labels or not case.has_costs
    )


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
    }
    if len(case.varying_load) or len(case.end_shunts):
        content["own_demand"] = case.bus[:, _DEMAND].tolist()
    text = json.dumps(content, default=lambda number: number.item())  # NumPy's scalars
    return text.translate({ord(mark): f"\\u{ord(mark):04x}" for mark in "'%;="})


def restored(case: Case, text: Any, origin: Origin) -> Case:
    """The case with the contents of the field. Labels are dropped if rows were added or cut."""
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
            **optional_arrays({"branch_g": content["branch_g"], **content}, origin),
        )
        if len(case.varying_load) or len(case.end_shunts):
            check(case, origin)
            case = _with_own_demand(case, np.array(content["own_demand"], float))
    except CaseError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        cause = f"the field {FIELD}, which holds the flow limit and what is left out, is damaged"
        raise refusal(origin(FIELD, 0), cause, "save the case again from its source") from None
    return case


def _with_own_demand(case: Case, own: Table) -> Case:
    """Undo ``written_buses`` without rounding, and keep any edits made to the table since."""
    bus = case.bus.copy()
    bus[:, _DEMAND] = own
    bus[:, _DEMAND] += case.bus[:, _DEMAND] - written_buses(replace(case, bus=bus))[:, _DEMAND]
    return replace(case, bus=bus)


def _label(element: object, number: object, name: object) -> Label:
    return Label(str(element), number if isinstance(number, int) else str(number), str(name))
