"""pandapower's JSON files as plain tables.

pandapower's own loader imports and calls whatever a file names. This reader never does: it only
compares those names with the few that it knows.
"""

import json
import re
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from powerrelax.cases import limits
from powerrelax.cases.pandapower.user_tables import TAKE_A_PART
from powerrelax.cases.refusal import refusal
from powerrelax.errors import CaseError

_PLAIN_TYPE = re.compile(r"bool(ean)?|(u?int|U?Int|float|Float)(8|16|32|64)")
_RESAVE = "if you trust the file, load it with pandapower.from_json and pass the network"
_SAVE_AGAIN = "get an intact copy, or save the network again with pandapower.to_json"


def tables_of(text: str, file: str) -> dict[str, Any]:
    """The network's tables and settings."""
    if text.count(",") + text.count("[") + text.count("{") > limits.TABLE_VALUES:
        raise refusal(file, f"is over the limit of {limits.TABLE_VALUES:,} values", TAKE_A_PART)
    net = _parsed(text, file)
    if isinstance(net, dict) and net.get("_class") == "pandapowerNet":
        net = _content(net, file)
    if not isinstance(net, dict) or "bus" not in net:
        raise refusal(
            file, "this JSON file holds no network", "save a whole one with pandapower.to_json"
        )
    if _class(net["bus"]) != "DataFrame":
        raise refusal(file, "its bus table is not as pandapower 2 or 3 saves it", _RESAVE)
    tables = {}
    for key, value in net.items():
        place = f"{file}: table {key[:40]!a}"
        try:
            is_table = _class(value) == "DataFrame"
            tables[key] = _table(value, place) if is_table else _plain(value, place)
        except CaseError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
            raise CaseError(f"{place} is damaged ({str(error)[:80]!a}); {_SAVE_AGAIN}") from None
    return tables


def _class(value: Any) -> Any:
    return value.get("_class") if isinstance(value, dict) else None


def _parsed(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}, column {error.colno}: {error.msg.removesuffix(' at')}"
        raise CaseError(
            f"{place}, {cause}; the JSON is truncated or damaged, so {_SAVE_AGAIN}"
        ) from None
    except (RecursionError, ValueError):
        cause = "is nested too deeply, or has too long a number"
        raise refusal(place, cause, _SAVE_AGAIN) from None


def _content(wrapped: dict[str, Any], place: str) -> Any:
    """An object's data, which is often a JSON text of its own."""
    content = wrapped.get("_object")
    return _parsed(content, place) if isinstance(content, str) else content


def _table(wrapped: dict[str, Any], place: str) -> pd.DataFrame:
    content = _content(wrapped, place)
    if wrapped.get("orient") == "split":
        index, rows = content["index"], content["data"]
        if len(rows) != len(index) or any(len(row) != len(content["columns"]) for row in rows):
            raise ValueError("its rows do not fit its index and columns")
        columns = {name: [row[k] for row in rows] for k, name in enumerate(content["columns"])}
    else:  # by column, and then by the index as text
        keys = list(next(iter(content.values()), ()))
        columns = {name: [column[key] for key in keys] for name, column in content.items()}
        index = [int(key) if key.isdecimal() else key for key in keys]
    types = wrapped.get("dtype") or {}
    series = {name: _column(values, types.get(name), place) for name, values in columns.items()}
    return pd.DataFrame(series, pd.RangeIndex(len(index))).set_axis(index or pd.Index([], int))


def _column(values: list[Any], kind: Any, place: str) -> pd.Series:
    column = pd.Series([_plain(value, place) for value in values], dtype=object)
    if not isinstance(kind, str):
        return column.infer_objects()
    try:
        return (
            column.astype(pd.api.types.pandas_dtype(kind))
            if _PLAIN_TYPE.fullmatch(kind)
            else column
        )
    except (ValueError, TypeError) as error:
        raise ValueError(f"a value is not of its column's type, {kind}") from error


def _plain(value: Any, place: str, depth: int = 0) -> Any:
    """Numbers, text, lists and interpolated curves. Any other object is an error if it is used."""
    if depth > limits.NESTING:
        raise refusal(place, f"is nested more than {limits.NESTING} deep", _RESAVE)
    inner = partial(_plain, place=place, depth=depth + 1)
    if isinstance(value, list):
        return [inner(each) for each in value]
    if (kind := _class(value)) is None:
        return value
    if value.get("_module") == "numpy" or kind == "tuple":
        return inner(value.get("_object"))
    if kind == "Characteristic":
        curve = _content(value, place)
        return partial(np.interp, xp=inner(curve["x_vals"]), fp=inner(curve["y_vals"]))
    return partial(_refuse, place)


def _refuse(place: str, *arguments: object) -> NoReturn:
    raise CaseError(f"{place} holds an object that is needed but never loaded; {_RESAVE}")
