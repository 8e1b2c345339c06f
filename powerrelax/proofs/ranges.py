"""Find finite ranges for the variables that a user's model adds.

A certificate minimises over the variables' ranges, so it is weak where one is infinite.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models.boxes import Box, Range
from powerrelax.network.constraints import range_over
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.proofs.program import Program

FEWEST_PASSES, MOST_PASSES = 4, 100  # each pass can use the ranges that the one before it found
MARGIN = 1e-7  # widens a derived range, relatively, by far more than its rounding error


def with_derived_ranges(program: Program, own: Mask) -> Program:
    """Narrow the ranges of the ``own`` variables, for as long as more of them become finite."""
    if not own.any():
        return program
    a, b = _linear_rows(program, own)
    outer_box = _narrowed(a, b, program.box, own)
    box = outer_box
    for _ in range(MOST_PASSES):
        needed = _narrowed(a, b, _needed_ranges(program, box, own), own)
        if np.isinf(needed).sum() == np.isinf(box).sum():
            break
        box = needed
    return replace(program, box=box, outer_box=Box(*np.where(own, outer_box, program.outer_box)))


def _heads(program: Program) -> Indices:
    """For each row, the first row of its cone."""
    head = np.arange(len(program.b))
    for constraint in program.constraints.values():
        head[constraint.rows] = head[constraint.rows][:: constraint.width].repeat(constraint.width)
    return head


def _linear_rows(program: Program, own: Mask) -> tuple[sp.coo_array, Floats]:
    """Rows ``A x + b ≥ 0`` that the constraints imply, as far as they have an own variable.

    The first entry of a second-order cone is at least the size of any other entry.
    """
    equal, nonnegative = program.rows_in("zero"), program.rows_in("zero", "nonnegative")
    each, cone = sp.eye_array(len(equal), format="csr"), program.rows_in("second-order")
    head, entry = each[_heads(program)[cone]], each[cone]
    sums = sp.vstack([each[nonnegative], -each[equal], head + entry, head - entry], format="csr")
    sums = sums[abs(sums @ program.a) @ own > 0]
    a = sums @ program.a
    a.eliminate_zeros()
    return a.tocoo(), sums @ program.b


def _narrowed(a: sp.coo_array, b: Floats, box: Box, own: Mask) -> Box:
    """The ranges that the rows imply."""
    for count in range(1, MOST_PASSES):
        before, (low, high) = box, _implied_ranges(a, b, box)
        low = np.where(own, low.clip(box.low, box.high), box.low)
        box = Box(low, np.where(own, high.clip(low, box.high), box.high))
        if count >= FEWEST_PASSES and np.isinf(box).sum() == np.isinf(before).sum():
            break
    return box


def _implied_ranges(a: sp.coo_array, b: Floats, box: Box) -> Range:
    """From ``A x + b ≥ 0``: no term is below minus the most that the rest of its row can be."""
    rest = _most_of_rest(a, b, box)
    low, high = np.full(len(box.low), -np.inf), np.full(len(box.low), np.inf)
    np.maximum.at(low, a.col[a.data > 0], (-rest / a.data)[a.data > 0])
    np.minimum.at(high, a.col[a.data < 0], (-rest / a.data)[a.data < 0])
    return low, high


def _most_of_rest(a: sp.coo_array, b: Floats, box: Box) -> Floats:
    """For each entry of A, an upper bound on its row of ``A x + b`` without that entry's term."""
    most = a.data * np.where(a.data > 0, box.high[a.col], box.low[a.col])
    infinite = np.isinf(most)
    most[infinite] = 0
    rest = (b + np.bincount(a.row, most, len(b)))[a.row] - most
    rest += MARGIN * (1 + abs(b) + np.bincount(a.row, abs(most), len(b)))[a.row]
    rest[np.bincount(a.row, infinite, len(b))[a.row] > infinite] = np.inf
    return rest


def _needed_ranges(program: Program, box: Box, own: Mask) -> Box:
    """The ranges beyond which an own variable is of no use, such as an overload beyond any flow.

    Take a variable that stands only in inequalities and in the first entries of cones, and whose
    cost does not fall as it grows. Some value meets each row that needs it to be large, whatever
    the other variables are. Lowering the variable to that value keeps a point feasible and makes
    it no dearer, so the least cost stays the same. The same holds with the signs reversed.
    """
    head, count = _heads(program), len(program.b)
    is_head = program.rows_in("nonnegative", "second-order") & (head == np.arange(count))
    least, most = (end + program.b for end in range_over(program.a, *box))
    tails = np.bincount(head, np.where(is_head, 0, np.maximum(-least, most)), count)
    # A row lacks at most this much. The sum of a cone's other entries is at least their norm.
    a = program.a[is_head].tocoo()
    lack = _most_of_rest(-a, (tails * (1 + MARGIN) - program.b)[is_head], box)
    is_free = own & (abs(program.a[~is_head]).sum(axis=0) == 0)
    low, high = np.zeros((2, len(own)))
    np.maximum.at(high, a.col[a.data > 0], (lack / a.data)[a.data > 0])
    np.minimum.at(low, a.col[a.data < 0], (lack / a.data)[a.data < 0])
    high = np.where(is_free & (program.linear >= 0), high.clip(box.low, box.high), box.high)
    low = np.where(is_free & (program.linear <= 0), low.clip(box.low, high), box.low)
    return Box(low, high)
