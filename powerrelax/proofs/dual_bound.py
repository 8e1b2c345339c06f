"""Multipliers, together with what they prove about a program."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerrelax.network.parts import Floats
from powerrelax.proofs.certify import certified_bound, highest_cost, proves_infeasible
from powerrelax.proofs.program import Program
from powerrelax.proofs.verification import multipliers_for


@dataclass(frozen=True, eq=False)
class DualBound:
    """A solver supplies the multipliers z and never the value, so it cannot make a bound false.

    ``try_infeasible`` asks in any case whether z proves that no point is feasible.
    """

    program: Program
    z: Floats
    try_infeasible: bool = False

    @cached_property
    def value(self) -> float:
        """A lower bound on the program's cost. It is infinite if no point is feasible.

        A bound above every possible cost shows that too, unless the last digits of the data could
        undo it. It is then lowered to that cost.
        """
        if self.try_infeasible and proves_infeasible(self.program, self.z):
            return math.inf
        bound, highest = certified_bound(self.program, self.z), highest_cost(self.program)
        if bound > highest and not self.try_infeasible and proves_infeasible(self.program, self.z):
            return math.inf
        return min(bound, highest)

    @property
    def multipliers(self) -> dict[str, Floats]:
        """The multipliers by the label of their constraint, as a certificate stores them."""
        z = np.nan_to_num(self.z, nan=0, posinf=0, neginf=0)
        return {label: z[each.rows] for label, each in self.program.constraints.items()}

    def on(self, program: Program) -> "DualBound":
        """What the same multipliers prove about this program, with zeros on its further rows."""
        if program is self.program:
            return self
        z = multipliers_for(program, self.multipliers, "the solver")
        return DualBound(program, z, self.try_infeasible)
