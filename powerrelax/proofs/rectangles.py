"""Bounds on a branch's flow, and the cut on its current that follows from them.

Let S be the power that enters the series impedance, and w the squared voltage there. The squared
current is then ``l = |S|² / w``, of which a relaxation keeps only ``l ≥ |S|² / w``. Suppose that
the point ``S / w`` is known to lie in a rectangle. Then it also lies in the circle through the
rectangle's corners. That condition is linear in S, w and l, and it limits l from above.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models import Choices, build_with
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.proofs.program import Constraint, Program, program_of

SIDES = 4
LOWER, UPPER = slice(0, 2), slice(2, 4)  # the sides that bound the two coordinates below and above
ROWS = SIDES + 1  # each rectangle adds a row for each side, and then one for its circle
LABEL = "rectangles"  # the label of those rows in a program
VARIABLES = ("w", "p_from", "q_from", "current")  # the variables that those rows use
WIDENING = 1e-10  # a relative margin that covers the rounding in the rows' coefficients


@dataclass(frozen=True, eq=False)
class Rectangles:
    """On each branch, ``normal · S ≥ end w`` holds for the four sides of a rotated rectangle."""

    branch: Indices
    turn: Floats  # the angle by which each rectangle is rotated
    ends: Floats  # a row of four numbers for each rectangle

    def only(self, kept: Mask) -> "Rectangles":
        return Rectangles(self.branch[kept], self.turn[kept], self.ends[kept])


def normals(turn: Floats | float) -> np.ndarray:
    """The inward normals of the four sides, as complex numbers, along the last axis."""
    return np.exp(1j * np.asarray(turn))[..., None] * np.array([1, 1j, -1, -1j])


def can_have_rectangle(net: Network) -> Mask:
    """The branches on which ``S / w`` is defined and the squared current is the true one.

    That excludes a branch whose voltage can be zero, and a zero-impedance branch.
    """
    return (net.bus.vmin[net.branch.f] > 0) & ~net.branch.zero_impedance


class Relaxation:
    """A named relaxation in matrix form, to which the rows of rectangles can be added."""

    def __init__(self, net: Network, name: str, choices: Choices):
        self.net, self.program = net, program_of(build_with(net, name, choices))

    def rows(self, k: Indices, flow: np.ndarray, square: Floats, current: Floats) -> sp.csr_array:
        """The rows ``flow · S + square w + current l`` of branches k."""
        branch, at = self.net.branch, self.program.columns
        shunt = (flow.imag * branch.bc[k] - flow.real * branch.gc[k]) / 2
        values = [(square + shunt) / branch.tap[k] ** 2, flow.real, flow.imag, current]
        places = [at[name].start + k for name in VARIABLES[1:]]
        columns = np.transpose([at["w"].start + branch.f[k], *places]).ravel()
        entries = np.transpose(values).ravel(), columns, 4 * np.arange(len(k) + 1)
        rows = sp.csr_array(entries, shape=(len(k), len(self.program.linear)))
        rows.eliminate_zeros()
        return rows

    def side(self, branch: int, normal: complex, end: float) -> Floats:
        """The coefficients of ``normal · S - end w``."""
        parts = np.array([branch]), np.array([normal]), np.array([-end]), np.zeros(1)
        return self.rows(*parts).toarray()[0]

    def cuts(self, known: Rectangles) -> sp.csr_array:
        """Rows that are nonnegative at every operating point within the rectangles."""
        size = abs(known.ends).max(axis=1, initial=0) + self.net.branch.shunt[known.branch]
        ends, normal = known.ends - WIDENING * size[:, None], normals(known.turn)
        low, high = ends[:, LOWER], -ends[:, UPPER]
        # Each coordinate u of S / w has (u - low)(high - u) ≥ 0, and the two u² add up to l / w.
        twice_centre = np.sum((low + high) * normal[:, LOWER], axis=1)
        square = WIDENING * size**2 - np.sum(low * high, axis=1)
        return self.rows(
            np.repeat(known.branch, ROWS),
            np.c_[normal, twice_centre].ravel(),
            np.c_[-ends, square].ravel(),
            np.tile([0.0] * SIDES + [-1.0], len(size)),
        )

    def within(self, known: Rectangles) -> Program:
        """The program with the rectangles' rows after its own."""
        program, count = self.program, ROWS * len(known.branch)
        if not count:
            return program
        added = Constraint("nonnegative", slice(len(program.b), len(program.b) + count))
        return replace(
            program,
            a=sp.vstack([program.a, self.cuts(known)], format="csr"),
            b=np.append(program.b, np.zeros(count)),
            constraints=program.constraints | {LABEL: added},
        )
