"""Read a CVXPY expression as a sparse matrix and a constant vector.

CVXPY's own reduction adds variables that have no bounds, and may order rows differently from one
version to the next. A certificate can afford neither, so the expressions are read here. Entries
are numbered row by row, as in NumPy.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp

from powerrelax.errors import CaseError
from powerrelax.network.parts import Floats, Indices

Affine = tuple[sp.csr_array, Floats]
# A term (node, rows, entries, factors) adds factors[i] times the node's entry entries[i] to the
# row rows[i] of the result.
Term = tuple[Any, Indices, Indices, Floats]

POWER = "Power", "PowerApprox"
REARRANGING = {"index", "special_index", "Vstack", "Hstack", "reshape", "Promote", "transpose"}


def affine_form(expression: cvx.Expression, starts: dict[int, int], size: int) -> Affine:
    """A and b such that the expression is ``A [x, x²] + b``, where x has ``size`` entries.

    ``starts`` gives each variable's first column by the variable's id. Terms are replaced by terms
    in their arguments until only variables and constants are left. Building one sparse matrix at
    the end is several times as fast as building one for every node.
    """
    count, every = expression.size, np.arange(expression.size)
    pending: list[Term] = [(expression, every, every, np.ones(count))]
    found, b = [(every[:0], every[:0], np.empty(0))], np.zeros(count)
    while pending:
        node, rows, entries, factors = term = pending.pop()
        if not len(rows):
            continue
        kind = type(node).__name__  # much quicker to test than CVXPY's abstract classes
        squared = kind in POWER and node.p.value == 2
        variable = node.args[0] if squared else node
        if not variable.args and getattr(variable, "id", None) in starts:
            found.append((rows, squared * size + starts[variable.id] + entries, factors))
        elif kind == "Constant":
            b += np.bincount(rows, factors * _value(node, node.shape)[entries], count)
        else:
            pending += _in_arguments(*term)
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=(count, 2 * size)), b


def _in_arguments(node: Any, rows: Indices, entries: Indices, factors: Floats) -> Iterator[Term]:
    """Terms in the node's arguments that add up to this term."""
    args, kind = node.args, type(node).__name__
    if kind == "NegExpression":
        yield args[0], rows, entries, -factors
    elif _is_identity(node):
        yield args[0], rows, entries, factors
    elif kind == "AddExpression" and all(each.shape == node.shape for each in args):
        yield from ((each, rows, entries, factors) for each in args)
    elif kind == "multiply" and args[0].is_constant() and args[1].shape == node.shape:
        yield args[1], rows, entries, factors * _value(args[0], node.shape)[entries]
    elif kind == "MulExpression" and args[0].is_constant() and args[1].ndim == 1:
        matrix = sp.csr_array(_evaluated(args[0]).reshape(node.size, -1))
        yield _through(matrix, args[1], rows, entries, factors)
    elif kind in REARRANGING and len(args) == 1:
        places = np.arange(args[0].size).reshape(args[0].shape)
        yield args[0], rows, np.ravel(node.numeric([places])).astype(np.intp)[entries], factors
    elif kind in REARRANGING:
        ends = np.cumsum([0, *(each.size for each in args)])
        parts = [np.arange(*ends[i : i + 2]).reshape(each.shape) for i, each in enumerate(args)]
        source = np.ravel(node.numeric(parts)).astype(np.intp)[entries]
        for each, start, end in zip(args, ends, ends[1:], strict=False):
            here = (start <= source) & (source < end)
            yield each, rows[here], source[here] - start, factors[here]
    elif node.is_constant():
        yield cvx.Constant(_value(node, node.shape)), rows, entries, factors
    else:
        yield from _by_derivatives(node, rows, entries, factors)


def _is_identity(node: Any) -> bool:
    """CVXPY gives no derivative at zero for a first power, or for a real part."""
    kind = type(node).__name__
    if kind in POWER:
        return bool(node.p.value == 1)
    return kind in ("real", "conj") and node.args[0].is_real()


def _by_derivatives(node: Any, rows: Indices, entries: Indices, factors: Floats) -> Iterator[Term]:
    """Any other affine operation, such as a sum, is its value at zero plus its derivatives."""
    stand_ins = [
        cvx.Constant(_evaluated(each))
        if each.is_constant()
        else cvx.Variable(each.shape, value=np.zeros(each.shape))
        for each in node.args
    ]
    at_zero = node.copy(stand_ins) if node.args else None
    refusal = CaseError(f"a model cannot hold the expression {type(node).__name__}(...)")
    if at_zero is None or not at_zero.is_affine() or any(each.is_complex() for each in node.args):
        raise refusal
    yield cvx.Constant(at_zero.value), rows, entries, factors
    try:
        gradient = at_zero.grad
    except (NotImplementedError, ValueError):
        raise refusal from None
    for argument, stand_in in zip(node.args, stand_ins, strict=True):
        if not argument.is_constant():
            matrix = gradient[stand_in]
            matrix = sp.csr_array(matrix if sp.issparse(matrix) else np.atleast_2d(matrix)).T
            in_our_order = matrix.tocsr()[_by_columns(node)][:, _by_columns(argument)]
            yield _through(in_our_order, argument, rows, entries, factors)


def _through(
    matrix: sp.csr_array, argument: Any, rows: Indices, entries: Indices, factors: Floats
) -> Term:
    """The term in the argument that equals a term in ``matrix @ argument``."""
    chosen = matrix[entries]
    counts = np.diff(chosen.indptr)
    columns = chosen.indices.astype(np.intp)
    return argument, np.repeat(rows, counts), columns, np.repeat(factors, counts) * chosen.data


def _by_columns(node: Any) -> Indices:
    """CVXPY's number for each entry. It counts column by column."""
    return np.arange(node.size).reshape(node.shape, order="F").ravel()


def _evaluated(node: Any) -> Any:
    """The value of a constant. CVXPY's own value of ``x**0`` is one number, whatever the shape."""
    if not node.variables() or not node.size:
        return node.value
    if type(node).__name__ in POWER and node.p.value == 0:
        return np.ones(node.shape)
    return node.numeric([_evaluated(each) for each in node.args])


def _value(node: Any, shape: tuple[int, ...]) -> Floats:
    value = _evaluated(node)
    value = value.toarray() if sp.issparse(value) else value
    return np.ravel(value if node.shape == shape else np.broadcast_to(value, shape))
