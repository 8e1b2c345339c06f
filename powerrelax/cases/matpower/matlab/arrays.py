"""MATLAB's operators and indexing on two-dimensional NumPy arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError
from powerrelax.cases.matpower.matlab.values import stand_in

Array = NDArray[Any]  # floats, or booleans for MATLAB's logical values
Subscript = Array | None  # None is the colon


def array(value: object) -> Array:
    if not isinstance(value, np.ndarray):
        if sp.issparse(value):
            raise MatlabError("this sparse matrix is too large to compute with")
        raise MatlabError("a number is needed here, not text, a cell array or a struct")
    return value


def numeric(value: object) -> Array:
    return array(value).astype(float, copy=False)


def scalar(value: object) -> float:
    if (numbers := numeric(value)).size != 1:
        raise MatlabError("a single number is needed here")
    return numbers.item()


def fit(rows: float, columns: float) -> tuple[int, int]:
    """The shape as whole numbers, after checking that it is small enough to allocate."""
    if not max(rows, 1) * max(columns, 1) <= limits.TABLE_VALUES:
        raise MatlabError(f"a table is over the limit of {limits.TABLE_VALUES:,} values")
    if rows % 1 or columns % 1:
        raise MatlabError("a size must be a whole number")
    return max(int(rows), 0), max(int(columns), 0)


def elementwise(function: np.ufunc) -> Callable[[object, object], Array]:
    def apply(left: object, right: object) -> Array:
        a, b = numeric(left), numeric(right)
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise MatlabError(f"the sizes {a.shape} and {b.shape} do not agree")
        fit(*(m if n == 1 else n for m, n in zip(a.shape, b.shape, strict=True)))
        return function(a, b)

    return apply


def _times(left: object, right: object) -> Array:
    a, b = numeric(left), numeric(right)
    if 1 in (a.size, b.size):
        return a * b
    if a.shape[1] != len(b):
        raise MatlabError(f"the sizes {a.shape} and {b.shape} do not agree for a matrix product")
    fit(len(a) * max(len(b), 1), b.shape[1])
    # NumPy's own product rounds differently on each processor, and certificates hash the tables.
    return (a[:, :, None] * b).sum(axis=1)


def _left_division(left: object, right: object) -> Array:
    raise MatlabError(f"the operator \\ {OUTSIDE}")


def size(value: object) -> int:
    return len(value) if isinstance(value, str) else getattr(value, "size", 0)


def work(function: object, arguments: tuple[Any, ...]) -> int:
    """How many values a function handles in these arguments."""
    sizes = [size(each) for each in arguments]
    if function is _times and min(sizes) > 1 and isinstance(arguments[1], np.ndarray):
        return min(sizes[0] * arguments[1].shape[1], limits.TABLE_VALUES)
    return max(sizes, default=0)


# Each operator's precedence and meaning. Ranges stand at 6 and signs at 9.
OPERATORS: dict[str, tuple[int, Callable[[object, object], Any]]] = {
    "||": (1, lambda a, b: np.logical_or(scalar(a), scalar(b))),
    "&&": (2, lambda a, b: np.logical_and(scalar(a), scalar(b))),
    "|": (3, elementwise(np.logical_or)),
    "&": (4, elementwise(np.logical_and)),
    "==": (5, elementwise(np.equal)),
    "~=": (5, elementwise(np.not_equal)),
    "!=": (5, elementwise(np.not_equal)),
    "<": (5, elementwise(np.less)),
    "<=": (5, elementwise(np.less_equal)),
    ">": (5, elementwise(np.greater)),
    ">=": (5, elementwise(np.greater_equal)),
    "+": (7, elementwise(np.add)),
    "-": (7, elementwise(np.subtract)),
    "*": (8, _times),
    "/": (8, lambda a, b: numeric(a) / scalar(b)),
    "\\": (8, _left_division),
    ".*": (8, elementwise(np.multiply)),
    "./": (8, elementwise(np.divide)),
    "^": (10, lambda a, b: np.power(scalar(a), scalar(b))),
    ".^": (10, elementwise(np.power)),
}
SIGNS: dict[str, Callable[[object], Array]] = {
    "+": numeric,
    "-": lambda a: -numeric(a),
    "~": lambda a: numeric(a) == 0,
    "!": lambda a: numeric(a) == 0,
}


def transpose(value: object) -> Any:
    return stand_in([value]) if isinstance(value, str | tuple) else array(value).T


def last(table: object, axis: int | None) -> float:
    """The value of ``end`` in a subscript. There is no axis if it is the only subscript."""
    return float(array(table).size if axis is None else array(table).shape[min(axis, 1)])


def span(*parts: object) -> Array:
    """``first:last`` or ``first:step:last``, which reaches ``last`` despite rounding errors."""
    first, *step, stop = [scalar(part) for part in parts]
    stride = step[0] if step else 1
    if not stride or not np.isfinite([first, stride, stop]).all():
        raise MatlabError("a range must be finite, with a step that is not 0")
    slack = min(2 * np.finfo(float).eps * max(abs(first), abs(stop)) / abs(stride), 0.5)
    _, count = fit(1, max(np.floor((stop - first) / stride + slack) + 1, 0))
    return (first + stride * np.arange(count)[None]).clip(min(first, stop), max(first, stop))


def joined_text(*parts: str) -> str:
    if sum(map(len, parts)) > limits.TABLE_VALUES:
        raise MatlabError(f"a text is over the limit of {limits.TABLE_VALUES:,} characters")
    return "".join(parts)


def beside(*given: Array) -> Array:
    """Join arrays left to right, leaving out the empty ones, which still decide the type."""
    parts = [part for part in given if part.size] or [np.empty((0, 0))]
    if len({len(part) for part in parts}) > 1:
        raise MatlabError("the parts that are joined here differ in size")
    fit(len(parts[0]), sum(part.shape[1] for part in parts))
    is_logical = bool(given) and all(part.dtype == bool for part in given)
    return np.hstack(parts).astype(bool if is_logical else float, copy=False)


def positions(subscript: Subscript, length: int, grow: bool = False) -> Array:
    if subscript is None:
        return np.arange(length)
    flat = numeric(subscript).ravel("F")
    if subscript.dtype == bool:
        flat = np.flatnonzero(flat) + 1.0
    if not (np.isfinite(flat).all() and (flat >= 1).all() and (flat % 1 == 0).all()):
        raise MatlabError("an index must be a whole number from 1 up")
    if (top := flat.max(initial=0)) > (limits.TABLE_VALUES if grow else length):
        raise MatlabError(f"index {top:g} is beyond the size {length}")
    return flat.astype(int) - 1


def _as_pair(table: Array, subscripts: list[Subscript]) -> list[Subscript]:
    """A row subscript and a column subscript. A single subscript indexes a vector."""
    if len(subscripts) == 2:
        return subscripts
    if len(subscripts) != 1 or not (1 in table.shape or table.shape == (0, 0)):
        raise MatlabError("a table is indexed by (rows, columns) here")
    return [*subscripts, None] if table.shape[1] == 1 != len(table) else [None, *subscripts]


def _places(table: Array, subscript: Subscript) -> tuple[Array, Array]:
    """The rows and the columns that a single subscript names. It counts down the columns."""
    columns, rows = np.divmod(positions(subscript, table.size), max(len(table), 1))
    return rows, columns


def select(table: Array, subscripts: list[Subscript]) -> Array:
    """``table(subscripts)``."""
    if len(subscripts) != 1:
        rows, columns = map(positions, _as_pair(array(table), subscripts), table.shape)
        fit(len(rows), len(columns))
        return table[rows[:, None], columns]
    part = array(table)[_places(table, only := subscripts[0])]
    if only is None:
        return part[:, None]
    shape = only.shape if only.dtype != bool else (1, -1) if len(only) == 1 else (-1, 1)
    if table.size != 1 and 1 in table.shape and 1 in shape:  # a vector keeps its direction
        shape = (1, -1) if len(table) == 1 else (-1, 1)
    return part.reshape(shape, order="F")


def assign(table: Array, subscripts: list[Subscript], value: Array) -> list[Any]:
    """``table(subscripts) = value``, in place unless it grows; also the count of values written."""
    value, is_new = numeric(value), array(table).shape == (0, 0)
    if len(subscripts) == 1:
        value = value.reshape(-1, 1, order="F")
        if subscripts[0] is None or not (is_new or 1 in table.shape):
            places = _places(table, subscripts[0])
            if value.size not in (1, len(places[0])):
                raise MatlabError(f"{value.size} values do not fit {len(places[0])} places")
            table[places] = value.ravel()
            return [table, len(places[0])]
        sizes = tuple(max(side, is_new) for side in table.shape)
    elif is_new:  # a colon then takes its size from the value
        is_single = any(each is not None and array(each).size == 1 for each in subscripts)
        sizes = (value.size, value.size) if is_single else value.shape
    else:
        sizes = table.shape
    rows, columns = map(partial(positions, grow=True), _as_pair(table, subscripts), sizes)
    shape = fit(len(rows), len(columns))
    if not (value.size or len(rows) * len(columns)) or (len(subscripts) == 1 and 0 in shape):
        return [table, sum(shape)]
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise MatlabError(f"values of size {value.shape} do not fit a part of size {shape}")
        value = value.reshape(shape)
    height = max(len(table), rows.max(initial=-1) + 1)
    width = max(table.shape[1], columns.max(initial=-1) + 1)
    written = shape[0] * shape[1] + sum(shape)
    if fit(height, width) != table.shape:
        table = np.pad(table, ((0, height - len(table)), (0, width - table.shape[1])))
        written += table.size
    table[rows[:, None], columns] = value
    return [table, written]


def delete(table: Array, subscripts: list[Subscript]) -> Array:
    """``table(subscripts) = []``."""
    shape = array(table).shape
    rows, columns = _as_pair(table, subscripts)
    if columns is None:
        return np.delete(table, positions(rows, shape[0]), axis=0)
    if rows is None:
        return np.delete(table, positions(columns, shape[1]), axis=1)
    raise MatlabError("only whole rows or columns can be deleted, as in table(3, :) = []")


def is_among(value: object, *labels: object) -> bool:
    """Whether ``switch`` takes the branch that has these labels."""
    wanted, *keys = [each if isinstance(each, str) else scalar(each) for each in (value, *labels)]
    return any(key == wanted for key in keys)


def holds(condition: object) -> bool:
    """Whether ``if`` takes its branch."""
    if np.isnan(values := numeric(condition)).any():
        raise MatlabError("a condition is NaN")
    return bool(values.size and values.all())
