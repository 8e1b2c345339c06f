"""The functions of MATLAB that are known. One with several results returns them as a list."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from powerrelax.cases import limits
from powerrelax.cases.matpower.matlab import arrays
from powerrelax.cases.matpower.matlab.arrays import Array, elementwise, fit, numeric, scalar
from powerrelax.cases.matpower.matlab.scanner import OUTSIDE, MatlabError
from powerrelax.cases.matpower.matlab.values import TEXTS, Struct, Unknown


def _unary(function: Callable[[Array], Any]) -> Callable[[object], Any]:
    return lambda a: function(numeric(a))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise MatlabError("a plain text is needed here")
    return value


def _sides(size: tuple[object, ...]) -> tuple[int, int]:
    """A size that is given as ``n``, as ``m, n`` or as ``[m n]``."""
    sides = [side for part in size for side in numeric(part).ravel()[:3].tolist()] if size else [1]
    if len(sides) not in (1, 2) or len(sides) < len(size):
        raise MatlabError("a size is one or two numbers")
    return fit(sides[0], sides[-1])


def _filled(fill: float) -> Callable[..., Array]:
    return lambda *size: np.full(_sides(size), fill)


def _axis(a: Array, dimension: object) -> int:
    """NumPy's axis for a dimension. The default is the first that is not of size 1."""
    if dimension is None:
        return int(len(a) == 1)
    if scalar(dimension) not in (1, 2):
        raise MatlabError("a table has only the dimensions 1 and 2")
    return int(scalar(dimension)) - 1


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(value: object, dimension: object = None) -> Any:
        a = numeric(value)
        axis = None if a.shape == (0, 0) and dimension is None else _axis(a, dimension)
        return function(a, axis=axis, keepdims=True)

    return reduce


def _mean(a: Array, **along: Any) -> Array:
    return a.sum(**along) / np.ones_like(a).sum(**along)


def _extreme(function: np.ufunc) -> Callable[..., Any]:
    """``min`` or ``max``: of two arrays, or along a dimension and then also where it is."""

    def extreme(value: object, other: object = None, dimension: object = None) -> Any:
        if other is not None and dimension is None:
            return elementwise(function)(value, other)
        if other is not None and numeric(other).size:
            raise ValueError
        axis = _axis(a := numeric(value), dimension)
        best = function.reduce(a, axis=axis, keepdims=True)
        return [best, (a == best).argmax(axis=axis, keepdims=True) + 1.0]

    return extreme


def _round(value: object, decimals: object = None) -> Array:
    """Halves are rounded away from zero."""
    scale = 1 if decimals is None else np.power(10, scalar(decimals))
    fraction, whole = np.modf(numeric(value) * scale)
    if scale != 1 and (abs(abs(fraction) - 0.5) < 1e-6).any():
        raise MatlabError("this number lies halfway, where releases of MATLAB round differently")
    return (whole + np.sign(fraction) * (abs(fraction) >= 0.5)) / scale


def _remainder(function: np.ufunc, a: object, b: object) -> Array:
    if (numeric(b) % 1).any():  # MATLAB would then make up for rounding errors
        raise MatlabError("a remainder is computed only for a whole divisor")
    return elementwise(function)(a, b)


def _size(a: object, dimension: object = None) -> Array:
    shape = np.array([arrays.array(a).shape], float)
    return shape if dimension is None else arrays.select(shape, [numeric(dimension)])


def _cat(dimension: object, *parts: object) -> Array:
    tables = [arrays.array(part) for part in parts]
    if _axis(np.empty(0), dimension):
        return arrays.beside(*tables)
    return arrays.beside(*(table.T for table in tables)).T


def _repmat(value: object, *size: object) -> Array:
    a, (down, across) = arrays.array(value), _sides(size)
    shape = fit(len(a) * down, a.shape[1] * across)
    return np.tile(a, (down, across)) if a.size else np.empty(shape)


def _kron(left: object, right: object) -> Array:
    a, b = numeric(left), numeric(right)
    fit(len(a) * len(b), a.shape[1] * b.shape[1])
    return np.kron(a, b)


def _diag(a: Array) -> Array:
    if 1 not in a.shape:
        return np.diag(a)[:, None]
    fit(a.size, a.size)
    return np.diag(a.ravel())


def _reshape(value: object, *size: object) -> Array:
    a = arrays.array(value)
    if len(size) == 2 and not numeric(size[0]).size:  # [] stands for the side that remains
        size = a.size / numeric(size[1]), size[1]
    elif len(size) == 2 and not numeric(size[1]).size:
        size = size[0], a.size / numeric(size[0])
    return a.reshape(_sides(size), order="F")


def _linspace(first: object, last: object, count: object) -> Array:
    if (size := fit(1, scalar(count))[1]) == 1:
        return numeric(last)
    return np.linspace(scalar(first), scalar(last), size)


def _sparse(*arguments: object) -> Array | sp.coo_array:
    """``sparse(A)``, ``sparse(m, n)`` or ``sparse(i, j, s, m, n)``.

    A small one becomes a dense array. A large one stays sparse, and can only be assigned.
    """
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
    shape = fit(m, 1)[0], fit(1, n)[1]
    if len({part.size for part in (i, j, s)} - {1}) > 1:
        raise MatlabError("the lists given to sparse differ in length")
    *at, values = np.broadcast_arrays(*map(arrays.positions, (i, j), shape), s.ravel("F"))
    if shape[0] * shape[1] > limits.TABLE_VALUES // 30:
        return sp.coo_array((values, tuple(at)), shape=shape, copy=True)
    table = np.zeros(shape)
    np.add.at(table, tuple(at), values)
    return table


def _oriented(values: Array, like: Array) -> Array:
    """A row if ``like`` is one, and otherwise a column."""
    return values[None] if len(like) == 1 else values[:, None]


def _find(value: object, most: object = None) -> Array:
    found = np.flatnonzero((a := numeric(value)).T) + 1.0
    return _oriented(found if most is None else found[: fit(1, scalar(most))[1]], a)


def _sort(value: object, direction: object = "ascend") -> list[Array]:
    a, sign = arrays.array(value), {"ascend": 1, "descend": -1}[_text(direction)]
    order = np.argsort(sign * _without_nan(a), axis := _axis(a, None), kind="stable")
    return [np.take_along_axis(a, order, axis), order + 1.0]


def _sortrows(value: object, by: object = None) -> Array:
    """A negative column sorts from the highest value down."""
    a = _without_nan(value)
    columns = np.arange(1.0, a.shape[1] + 1)[None] if by is None else numeric(by).reshape(1, -1)
    keys = arrays.select(a, [None, abs(columns)]) * np.sign(columns)
    return arrays.array(value)[np.lexsort(keys.T[::-1])]


def _without_nan(value: object) -> Array:
    if np.isnan(a := numeric(value)).any():
        raise MatlabError("NaN is neither true nor false, and has no place in an order")
    return a


def _ismember(value: object, among: object) -> list[Array]:
    """Whether each value is among the others, and its position there or else 0."""
    a, (members, first) = numeric(value), np.unique(numeric(among).T, return_index=True)
    found = np.isin(a, members)
    if members.size < numeric(among).size:  # MATLAB gives the first position, and Octave the last
        return [found]
    return [found, np.where(found, np.append(first, 0)[members.searchsorted(a)] + 1.0, 0)]


def _setdiff(a: object, without: object) -> Array:
    kept = np.setdiff1d(_without_nan(a), numeric(without))
    return _oriented(kept.astype(arrays.array(a).dtype), numeric(a))


def _struct(*pairs: Any) -> Struct:
    struct = Struct()
    struct.update(zip(map(_text, pairs[::2]), pairs[1::2], strict=True))
    struct.may_be_several = any(isinstance(value, tuple | Unknown) for value in struct.values())
    return struct


def _isfield(struct: object, name: object) -> Any:
    if not isinstance(struct, Struct):
        raise ValueError
    field = struct.get(_text(name))
    return field if isinstance(field, Unknown) else field is not None


def _rmfield(struct: object, name: object) -> Struct:
    if not isinstance(struct, Struct):
        raise ValueError
    rest = copy(struct)
    del rest[_text(name)]
    return rest


def _isempty(value: object) -> bool:
    return not (value if isinstance(value, str) else arrays.array(value).size)


def _toggle_dcline(case: object, state: object) -> Struct:
    """DC lines always count, so switching them on changes nothing."""
    if not isinstance(case, Struct) or _text(state).lower() != "on":
        raise ValueError
    return case


# These look at no value of a table, so that a loop may call them on a large one at every step.
OF_SHAPE: dict[str, Callable[..., Any]] = {
    "size": _size,
    "numel": lambda a: float(arrays.array(a).size),
    "length": lambda a: float(arrays.array(a).size and max(a.shape)),
    "isempty": _isempty,
}
# These give some text, whatever their arguments are.
OF_TEXT = "sprintf", "num2str", "date", "datestr", "mfilename"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **OF_SHAPE,
    **{
        name: _unary(getattr(np, name))
        for name in (
            *("sqrt", "abs", "sign", "exp", "log", "log10", "floor", "ceil"),
            *("sin", "cos", "tan", "asin", "acos", "atan", "deg2rad", "rad2deg"),
            *("isinf", "isnan", "isfinite"),
        )
    },
    "sind": _unary(lambda a: np.sin(np.deg2rad(a))),
    "cosd": _unary(lambda a: np.cos(np.deg2rad(a))),
    "tand": _unary(lambda a: np.tan(np.deg2rad(a))),
    "acosd": _unary(lambda a: np.rad2deg(np.acos(a))),
    "hypot": elementwise(np.hypot),
    "round": _round,
    "fix": _unary(np.trunc),
    "mod": partial(_remainder, np.mod),
    "rem": partial(_remainder, np.fmod),
    "double": numeric,
    "full": arrays.array,
    "logical": lambda a: _without_nan(a) != 0,
    # Making and arranging tables
    **{name: _filled(np.inf) for name in ("Inf", "inf")},
    **{name: _filled(np.nan) for name in ("NaN", "nan")},
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(fill=True),
    "false": _filled(fill=False),
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "eye": lambda *size: np.eye(*_sides(size)),
    "linspace": _linspace,
    "sparse": _sparse,
    "cat": _cat,
    "vertcat": partial(_cat, np.array(1)),
    "horzcat": partial(_cat, np.array(2)),
    "repmat": _repmat,
    "kron": _kron,
    "diag": _unary(_diag),
    "reshape": _reshape,
    "transpose": arrays.transpose,
    "fliplr": lambda a: arrays.array(a)[:, ::-1],
    "flipud": lambda a: arrays.array(a)[::-1],
    # Summing, searching and sorting
    "sum": _reduction(np.sum),
    "prod": _reduction(np.prod),
    "mean": _reduction(_mean),
    "any": _reduction(lambda a, **along: _without_nan(a).any(**along)),
    "all": _reduction(np.all),
    "cumsum": _unary(lambda a: a.cumsum(_axis(a, None))),
    "nnz": _unary(lambda a: float(np.count_nonzero(a))),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "find": _find,
    "ismember": _ismember,
    "isequal": lambda a, b: np.array_equal(numeric(a), numeric(b)),
    "unique": lambda a: _setdiff(a, np.empty(0)),
    "setdiff": _setdiff,
    "sort": _sort,
    "sortrows": _sortrows,
    # Structs and texts
    "struct": _struct,
    "isfield": _isfield,
    "rmfield": _rmfield,
    "toggle_dcline": _toggle_dcline,
    "strcmp": lambda a, b: _text(a) == _text(b),
    "strcmpi": lambda a, b: _text(a).lower() == _text(b).lower(),
    "lower": lambda a: _text(a).lower(),
    "upper": lambda a: _text(a).upper(),
    **dict.fromkeys(OF_TEXT, lambda *_: TEXTS),
}


def call(name: str, outputs: int, *arguments: Any) -> Any:
    """The result of a known function, or a list of results if several ``outputs`` take them."""
    try:
        if name == "deal":
            results = list(arguments) * (outputs if len(arguments) == 1 else 1)
        elif name == "size" and outputs > 1:
            results = np.hsplit(_size(*arguments), 2)
        else:
            results = FUNCTIONS[name](*arguments)
    except (TypeError, ValueError, KeyError):
        raise MatlabError(f"'{name}' with these arguments {OUTSIDE}") from None
    results = results if isinstance(results, list) else [results]
    if len(results) < outputs:
        raise MatlabError(f"'{name}' with {outputs} outputs {OUTSIDE}")
    return results if outputs > 1 else results[0]
