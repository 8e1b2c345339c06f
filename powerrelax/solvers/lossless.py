"""NF with lossless branches, which is a smaller program, and how to map its solutions back.

NF limits each branch's losses by a row ``from + to + charging ≥ 0``. If we hold that row at
equality, it gives the flow at the to end, which we substitute in the other rows. The power balances
are then those of a pure network flow problem, with one variable for each arc.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models.boxes import Box
from powerrelax.models.roles import BALANCE, Role
from powerrelax.network.constraints import range_over
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.network.topology import components, first_of_each, widest_forest
from powerrelax.proofs.program import Program
from powerrelax.solvers.run import Iterate
from powerrelax.solvers.simplex import Basis


@dataclass(frozen=True, eq=False)
class Lossless:
    """``program`` has the ``kept`` rows of ``whole``, and its variables with ``far`` fixed at 0.

    An arc is a branch's active or reactive flow: the variables ``near`` and ``far`` at its ends.
    """

    whole: Program
    program: Program
    kept: Mask
    near: Indices
    far: Indices

    def forest(self) -> Basis:
        """A starting vertex, whose basic flows form the spanning forest of the highest ratings."""
        nodes = np.flatnonzero(self.whole.rows_for(BALANCE))
        balance, (low, high) = self.whole.a[nodes].tocsc(), self.program.limits
        f, t = balance[:, self.near].indices, balance[:, self.far].indices
        basic, tight = np.zeros(len(low), bool), np.zeros(len(self.kept), bool)
        basic[self.near[widest_forest(len(nodes), f, t, (high - low)[self.near])]] = True
        roots = first_of_each(components(len(nodes), f, t))
        tight[np.delete(nodes, roots)] = True
        return Basis(basic, tight[self.kept], tight[self.kept], np.zeros(len(low)))

    def iterate(self, found: Iterate) -> Iterate:
        """Extend a solution to the whole program. A loss row gets the lower of its ends' prices."""
        x, z = found.x.copy(), np.zeros(len(self.kept))
        x[self.far] = -(self.whole.a @ x)[~self.kept]
        z[self.kept] = found.z
        price = -(self.whole.a.T @ z)
        z[~self.kept] = np.minimum(price[self.near], price[self.far]).clip(0)
        return replace(found, x=x, z=z)

    def basis(self, end: Basis, x: Floats) -> Basis:
        """Extend a vertex to the whole program. Of a full arc, the end with more room is basic."""
        basic, tight, taken = end.basic.copy(), ~self.kept, ~self.kept
        tight[self.kept], taken[self.kept] = end.tight, end.taken
        room = np.minimum(x - self.whole.limits.low, self.whole.limits.high - x)
        # With a basic voltage in the loss row, a swap could make the basis singular.
        settled = abs(self.whole.a[~self.kept]) @ end.basic == 0
        swapped = settled & (room[self.far] < room[self.near])
        basic[self.far] = ~swapped
        basic[self.near[swapped]] = True
        return Basis(basic, tight, taken, x)


def lossless(whole: Program) -> Lossless | None:
    """The smaller program, whose points are feasible in the whole one. None if it has no arcs."""
    rows, size = np.flatnonzero(whole.rows_for(Role.LOSS)), len(whole.linear)
    if not len(rows):
        return None
    near, far = (
        np.r_[whole.columns[f"p_{end}"], whole.columns[f"q_{end}"]] for end in ("from", "to")
    )
    if len(rows) != len(near):  # a negative impedance with no limit on its current has no row
        return None

    # Limit the flow at the near end so that the far end is within its limits at any voltages.
    (low, high), w = (each.copy() for each in whole.limits), whole.columns["w"]
    with np.errstate(invalid="ignore"):
        least_charging, most_charging = range_over(whole.a[rows][:, w], low[w], high[w])
        least = np.maximum(low[near], -high[far] - least_charging)
        most = np.minimum(high[near], -low[far] - most_charging)
    arcs = (whole.b[rows] == 0) & (least < most)  # a negative impedance keeps its row
    rows, near, far = rows[arcs], near[arcs], far[arcs]
    low[near], high[near], low[far], high[far] = least[arcs], most[arcs], 0, 0

    kept = np.ones(len(whole.b), bool)
    kept[rows] = False
    rest, identity = whole.keeping(kept), sp.eye_array(size, format="csr")
    a = rest.a @ (identity - identity[:, far] @ whole.a[rows])
    return Lossless(whole, replace(rest, a=a, limits=Box(low, high)), kept, near, far)
