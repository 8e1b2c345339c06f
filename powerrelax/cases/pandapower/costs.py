"""Arithmetic on costs, and the way in which ``runopp`` charges those of an export.

A cost is a few polynomials, which are called its pieces here. It has either one piece, or a line
for each segment of a curve, from left to right.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from powerrelax.cases.case import PIECEWISE, POLYNOMIAL, Case, Cost, Table
from powerrelax.cases.tables import omitted

Pieces = Table  # a row for each polynomial: its quadratic, linear and constant coefficients
LINEAR, CONSTANT = 1, 2  # the columns of the last two


def as_charged(case: Case) -> Case:
    """The case with the costs that ``runopp`` makes of its cost table.

    It takes a curve for the highest of the lines through its segments.
    """
    cost, count = [pieces_of(row) for row in case.gencost], len(case.gen)
    not_convex = np.array([not is_convex(each) for each in cost])
    moved = np.array([row > count and len(each) > 1 for row, each in enumerate(cost)])
    for row in np.flatnonzero(moved):  # runopp's makeAy is off by one row for these
        cost[row - 1], cost[row] = added(cost[row - 1], cost[row]), np.zeros((1, 3))
    what = "the pwl_cost points of {}, which are not convex: runopp takes the highest line"
    left_out = case.left_out + omitted(case, what, "gen", not_convex[:count] | not_convex[-count:])
    what = "the reactive pwl_cost of {}, which runopp charges to the generator before it"
    left_out += omitted(case, what, "gen", moved[-count:])
    return replace(case, gencost=table_of([highest(each) for each in cost]), left_out=left_out)


def pieces_of(row: Table) -> Pieces:
    """The pieces of one row of a cost table."""
    count, data = int(row[Cost.NCOST]), row[Cost.FIRST :]
    if row[Cost.MODEL] != PIECEWISE:
        return np.concatenate([np.zeros(3), data[:count]])[None, -3:]
    return lines_through(*data[: 2 * count].reshape(-1, 2).T)


def lines_through(x: Table, y: Table) -> Pieces:
    """The pieces of the curve through these points."""
    if not (wide := np.diff(x) != 0).any():  # the linear cost of a fixed output
        return np.array([[0, 0, y[0]]])
    slope = np.diff(y)[wide] / np.diff(x)[wide]
    return np.column_stack([0 * slope, slope, y[:-1][wide] - slope * x[:-1][wide]])


def is_convex(cost: Pieces) -> bool:
    return not (np.diff(cost[:, LINEAR]) < -1e-9 * abs(cost[:, LINEAR]).max()).any()


def substituted(cost: Pieces, scale: float, offset: float) -> Pieces:
    """The cost of the output ``scale * x + offset``, as a function of ``x``."""
    pieces = cost @ [[scale**2, 2 * scale * offset, offset**2], [0, scale, offset], [0, 0, 1]]
    return pieces if scale > 0 else pieces[::-1]


def added(first: Pieces, second: Pieces) -> Pieces:
    """Each sum of a piece of both. If both are curves, their sum is the ``highest`` of these."""
    return (first[:, None] + second).reshape(-1, 3)


def table_of(costs: Sequence[Pieces]) -> Table:
    """MATPOWER's cost table for these costs."""
    rows = [_row(cost) for cost in costs]
    table = np.zeros((len(rows), max(map(len, rows), default=len(Cost))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def _row(cost: Pieces) -> list[float]:
    if not np.isfinite(cost).all():
        return [POLYNOMIAL, 0, 0, 1, np.nan]  # for the checks to report
    convex = is_convex(cost)
    cost = highest(cost) if convex else _without_repeats(cost)
    if len(cost) == 1:
        return [POLYNOMIAL, 0, 0, 3, *cost[0]]
    corners = [_crossing(a, b) for a, b in pairwise(cost)]
    x = np.array([corners[0] - 1, *corners, corners[-1] + 1])
    heights = np.outer(x, cost[:, LINEAR]) + cost[:, CONSTANT]
    y = heights.max(axis=1) if convex else np.array([*heights.diagonal(), heights[-1, -1]])
    return [PIECEWISE, 0, 0, len(x), *np.column_stack([x, y]).ravel()]


def _without_repeats(lines: Pieces) -> Pieces:
    """The lines of a curve, less those that only continue the one before them."""
    slope = lines[:, LINEAR]
    return lines[abs(np.diff(slope, prepend=np.inf)) > 1e-9 * abs(slope).max()]


def highest(lines: Pieces) -> Pieces:
    """The lines that are the highest at some output, from left to right."""
    if not np.isfinite(lines).all():
        return lines
    top: list[Table] = []
    for line in lines[np.argsort(lines[:, LINEAR])]:
        slope = line[LINEAR]
        if top and slope - top[-1][LINEAR] <= 1e-9 * abs(slope):  # parallel, but for rounding
            line = max(line, top.pop(), key=lambda each: each[CONSTANT])
        while len(top) > 1 and _crossing(top[-1], line) <= _crossing(*top[-2:]) + 1e-9:
            top.pop()
        top.append(line)
    return np.array(top)


def _crossing(a: Table, b: Table) -> float:
    return (a[CONSTANT] - b[CONSTANT]) / (b[LINEAR] - a[LINEAR])
