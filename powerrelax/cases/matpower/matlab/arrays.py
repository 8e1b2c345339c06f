"""MATLAB's operators, functions and indexing on two-dimensional NumPy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab.scanner import MatlabError

Array = NDArray[Any]  # floats, or booleans for MATLAB's logical values
Subscript = Array | None  # None is the colon

# Stand-ins for values that no model reads: one that holds only text, and any other. () is empty.
TEXTS, OPAQUE = ("text",), (1.0,)


def stand_in(parts: list[Any]) -> tuple[Any, ...]:
    """A placeholder for a cell array with these parts, which records only what kind they are."""
    parts = [part for part in parts if not isinstance(part, tuple | np.ndarray) or len(part)]
    texts = all(isinstance(part, str) or part is TEXTS for part in parts)
    return () if not parts else TEXTS if texts else OPAQUE


def _array(value: object) -> Array:
    if not isinstance(value, np.ndarray):
        raise MatlabError("a number is needed here, not text, a cell array or a struct")
    return value


def numeric(value: object) -> Array:
    return _array(value).astype(float, copy=False)


def scalar(value: object) -> float:
    if (array := numeric(value)).size != 1:
        raise MatlabError("a single number is needed here")
    return array.item()


def _fit(rows: float, columns: float) -> tuple[int, int]:
    """The shape as whole numbers, after checking that it is small enough to allocate."""
    if not max(rows, 1) * max(columns, 1) <= limits.TABLE_VALUES:
        raise MatlabError(f"a table is over the limit of {limits.TABLE_VALUES:,} values")
    if rows % 1 or columns % 1:
        raise MatlabError("a size must be a whole number")
    return max(int(rows), 0), max(int(columns), 0)


def _elementwise(function: np.ufunc) -> Callable[[object, object], Array]:
    def apply(left: object, right: object) -> Array:
        a, b = numeric(left), numeric(right)
        if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
            raise MatlabError(f"the sizes {a.shape} and {b.shape} do not agree")
        _fit(*np.broadcast_shapes(a.shape, b.shape))
        return function(a, b)

    return apply


def _times(a: object, b: object) -> Array:
    if 1 not in (numeric(a).size, numeric(b).size):
        raise MatlabError("matrix products are not supported; .* multiplies element by element")
    return numeric(a) * numeric(b)


# Each operator's precedence and meaning. Ranges stand at 6 and signs at 9.
OPERATORS: dict[str, tuple[int, Callable[[object, object], Any]]] = {
    "||": (1, lambda a, b: np.logical_or(scalar(a), scalar(b))),
    "&&": (2, lambda a, b: np.logical_and(scalar(a), scalar(b))),
    "|": (3, _elementwise(np.logical_or)),
    "&": (4, _elementwise(np.logical_and)),
    "==": (5, _elementwise(np.equal)),
    "~=": (5, _elementwise(np.not_equal)),
    "!=": (5, _elementwise(np.not_equal)),
    "<": (5, _elementwise(np.less)),
    "<=": (5, _elementwise(np.less_equal)),
    ">": (5, _elementwise(np.greater)),
    ">=": (5, _elementwise(np.greater_equal)),
    "+": (7, _elementwise(np.add)),
    "-": (7, _elementwise(np.subtract)),
    "*": (8, _times),
    "/": (8, lambda a, b: numeric(a) / scalar(b)),
    ".*": (8, _elementwise(np.multiply)),
    "./": (8, _elementwise(np.divide)),
    "^": (10, lambda a, b: np.power(scalar(a), scalar(b))),
    ".^": (10, _elementwise(np.power)),
}
SIGNS: dict[str, Callable[[object], Array]] = {
    "+": numeric,
    "-": lambda a: -numeric(a),
    "~": lambda a: numeric(a) == 0,
    "!": lambda a: numeric(a) == 0,
}


def transpose(value: object) -> Array:
    return _array(value).T


def last(table: object, axis: int) -> float:
    """The value of ``end`` in a subscript."""
    return float(_array(table).shape[min(axis, 1)])


def span(*parts: object) -> Array:
    """``first:last`` or ``first:step:last``, in whole numbers."""
    first, *step, stop = numbers = [scalar(part) for part in parts]
    if any(number % 1 for number in numbers) or step == [0]:
        raise MatlabError("a range must be in whole numbers, with a step that is not 0")
    stride = step[0] if step else 1
    _, count = _fit(1, max((stop - first) // stride + 1, 0))
    return first + stride * np.arange(count, dtype=float)[None]


def beside(parts: list[Array]) -> Array:
    """Join arrays left to right, leaving out the empty ones."""
    parts = [part for part in parts if part.size] or [np.empty((0, 0))]
    if len({len(part) for part in parts}) > 1:
        raise MatlabError("the parts of this row differ in height")
    _fit(len(parts[0]), sum(part.shape[1] for part in parts))
    return np.hstack(parts)


def _filled(fill: float) -> Callable[..., Array]:
    def make(*size: Array) -> Array:
        sides = [side for part in size for side in numeric(part).ravel()[:3].tolist()]
        if len(sides := sides if size else [1]) not in (1, 2):
            raise MatlabError("a size is one or two numbers")
        return np.full(_fit(sides[0], sides[-1]), fill)

    return make


def _unary(function: Callable[[Array], Any]) -> Callable[[object], Any]:
    return lambda a: function(numeric(a))


def _find(a: Array) -> Array:
    found = np.flatnonzero(a.T) + 1.0
    return found[None] if len(a) == 1 else found[:, None]


def _size(a: object, axis: object = None) -> Array:
    shape = np.array([numeric(a).shape], float)
    return shape if axis is None else select(shape, [numeric(axis)])


def _sparse(*arguments: object) -> Any:
    """``sparse(A)``, ``sparse(m, n)`` or ``sparse(i, j, s, m, n)``: dense, unless it is large."""
    if len(arguments) == 1:
        return numeric(arguments[0])
    if len(arguments) not in (2, 3, 5, 6):
        raise MatlabError("sparse takes 1, 2, 3, 5 or 6 arguments")
    if len(arguments) == 2:  # sparse(m, n)
        i = j = s = np.empty((0, 0))
        size = list(arguments)
    else:  # sparse(i, j, s, m, n, nzmax), where the last three are optional
        rows, columns, values, *rest = arguments
        i, j, s = numeric(rows), numeric(columns), numeric(values)
        size = rest[:2]
    m, n = map(scalar, size) if size else (i.max(initial=0), j.max(initial=0))
    if m * n > limits.TABLE_VALUES // 30:
        return OPAQUE
    table = np.zeros(_fit(m, n))
    if len({part.size for part in (i, j, s)} - {1}) > 1:
        raise MatlabError("the lists given to sparse differ in length")
    *at, values = np.broadcast_arrays(*map(_positions, (i, j), table.shape), s.ravel("F"))
    np.add.at(table, tuple(at), values)
    return table


def _reshape(a: object, *size: object) -> Array:
    sides = [side for part in size for side in numeric(part).ravel()[:3].tolist()]
    if len(sides) != 2 or np.prod(shape := _fit(*sides)) != numeric(a).size:
        raise MatlabError("reshape needs two sizes that keep the number of values")
    return numeric(a).reshape(shape, order="F")


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: _unary(getattr(np, name))
        for name in (
            *("sqrt", "abs", "exp", "log", "floor", "ceil", "isinf", "isnan"),
            *("sin", "cos", "tan", "asin", "acos", "atan", "deg2rad", "rad2deg"),
        )
    },
    **{name: _filled(np.inf) for name in ("Inf", "inf")},
    **{name: _filled(np.nan) for name in ("NaN", "nan")},
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(fill=True),
    "false": _filled(fill=False),
    "pi": lambda: np.pi,
    "find": _unary(_find),
    "size": _size,
    "sparse": _sparse,
    "reshape": _reshape,
    "numel": _unary(lambda a: float(a.size)),
    "length": _unary(lambda a: float(a.size and max(a.shape))),
    "sum": _unary(lambda a: a.sum() if 1 in a.shape or a.shape == (0, 0) else a.sum(axis=0)),
    "min": _elementwise(np.fmin),
    "max": _elementwise(np.fmax),
}


def _positions(subscript: Subscript, size: int, grow: bool = False) -> Array:
    if subscript is None:
        return np.arange(size)
    flat = numeric(subscript).ravel("F")
    if subscript.dtype == bool:
        flat = np.flatnonzero(flat) + 1.0
    if not (np.isfinite(flat).all() and (flat >= 1).all() and (flat % 1 == 0).all()):
        raise MatlabError("an index must be a whole number from 1 up")
    if (top := flat.max(initial=0)) > (limits.TABLE_VALUES if grow else size):
        raise MatlabError(f"index {top:g} is beyond the size {size}")
    return flat.astype(int) - 1


def _as_pair(table: Array, subscripts: list[Subscript]) -> list[Subscript]:
    """A row subscript and a column subscript. A single subscript indexes a vector."""
    if len(subscripts) == 2:
        return subscripts
    if len(subscripts) != 1 or 1 not in table.shape:
        raise MatlabError("a table is indexed by (rows, columns)")
    one = np.ones((1, 1))
    return [one, *subscripts] if len(table) == 1 else [*subscripts, one]


def select(table: Array, subscripts: list[Subscript]) -> Array:
    """``table(subscripts)``."""
    rows, columns = map(_positions, _as_pair(_array(table), subscripts), table.shape)
    _fit(len(rows), len(columns))
    part = table[np.ix_(rows, columns)]
    if len(subscripts) == 1:
        if (only := subscripts[0]) is None:
            return part.reshape(-1, 1)
        if only.dtype != bool and (table.size == 1 or 1 not in only.shape):
            return part.reshape(only.shape, order="F")
    return part


def assign(table: Array, subscripts: list[Subscript], value: Array) -> tuple[Array, int]:
    """``table(subscripts) = value``, in place unless it grows; also the count of values written."""
    if not _array(table).size and any(subscript is None for subscript in subscripts):
        raise MatlabError("a colon cannot be assigned to in an empty table")
    value, pair = numeric(value), _as_pair(table, subscripts)
    rows, columns = (_positions(s, n, grow=True) for s, n in zip(pair, table.shape, strict=True))
    shape = _fit(len(rows), len(columns))
    if value.size != 1:
        if [n for n in value.shape if n != 1] != [n for n in shape if n != 1]:
            raise MatlabError(f"values of size {value.shape} do not fit a part of size {shape}")
        value = value.reshape(shape)
    height = max(len(table), rows.max(initial=-1) + 1)
    width = max(table.shape[1], columns.max(initial=-1) + 1)
    written = shape[0] * shape[1] + sum(shape)
    if _fit(height, width) != table.shape:
        table = np.pad(table, ((0, height - len(table)), (0, width - table.shape[1])))
        written += table.size
    table[np.ix_(rows, columns)] = value
    return table, written


def delete(table: Array, subscripts: list[Subscript]) -> Array:
    """``table(subscripts) = []``."""
    shape = numeric(table).shape
    rows, columns = _as_pair(table, subscripts)
    if columns is None:
        return np.delete(table, _positions(rows, shape[0]), axis=0)
    if rows is None:
        return np.delete(table, _positions(columns, shape[1]), axis=1)
    raise MatlabError("only whole rows or columns can be deleted, as in table(3, :) = []")


def holds(condition: object) -> bool:
    """Whether ``if`` takes its branch."""
    if np.isnan(values := numeric(condition)).any():
        raise MatlabError("a condition is NaN")
    return bool(values.size and values.all())
