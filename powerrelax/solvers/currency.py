"""Rescale a program, so that no tolerance of a solver depends on the user's units."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models import POWERS
from powerrelax.models.boxes import Box
from powerrelax.models.roles import Role
from powerrelax.network.parts import Floats
from powerrelax.proofs.program import Program
from powerrelax.solvers.run import Iterate

HIGHEST_PRICE = 4.0**6  # the highest marginal cost after rescaling: about $40/MWh, per p.u.


@dataclass(frozen=True, eq=False)
class Exchange:
    """The rescaled ``program``, and the factors that convert its answers to the user's currency.

    They multiply the cost, the variables x and the multipliers z. Each is a power of four, so it
    causes no rounding error, even under a square root.
    """

    program: Program
    cost: float
    x: Floats
    z: Floats

    def back(self, found: Iterate) -> Iterate:
        """A solver's answer in the units of the original program."""
        return replace(found, x=self.x * found.x, z=self.z * found.z)

    @property
    def small_cost(self) -> float:
        """The cost of 0.001 p.u. at the highest price, in the user's currency."""
        return self.cost * 1e-3 * float(abs(self.program.linear).max(initial=0))


def exchanged(program: Program) -> Exchange:
    """Rescale the objective, and the variables and rows that model piecewise-linear costs."""
    heights, segments = np.zeros(len(program.linear), bool), program.rows_for(Role.COST)
    for name in program.money:
        heights[program.columns[name]] = True
    unit, of_rows = _power_units(program)
    slopes = [(program.linear * unit)[~heights], 2 * program.quadratic * unit**2]
    if heights.any() and program.linear[heights].any():
        slopes.append((program.a[segments] @ sp.diags_array(unit))[:, ~heights].data)
    highest = abs(np.concatenate(slopes)).max(initial=0)
    price = float(_power_of_four(highest)) if highest else HIGHEST_PRICE
    cost = price / HIGHEST_PRICE
    column = np.where(heights, price, unit)
    row = np.where(segments, price, of_rows)
    converted = replace(
        program,
        quadratic=program.quadratic * column**2 / cost,
        linear=program.linear * column / cost,
        constant=program.constant / cost,
    )
    if np.any(column != 1) or np.any(row != 1):
        converted = replace(
            converted,
            a=sp.csr_array(sp.diags_array(1 / row) @ program.a @ sp.diags_array(column)),
            b=program.b / row,
            limits=Box(*np.divide(program.limits, column)),
            box=Box(*np.divide(program.box, column)),
            outer_box=Box(*np.divide(program.outer_box, column)),
            typical=np.where(program.typical == 1, 1, program.typical / unit),  # 1 is no estimate
        )
    return Exchange(converted, cost, column, cost / row)


def _power_units(program: Program) -> tuple[Floats, Floats]:
    """The units of the variables and of the rows that take a user's model to the working base.

    A linear row gets the unit of its largest term. A cone is scaled later, as a whole.
    """
    unit, of_rows = np.ones(len(program.linear)), np.ones(len(program.b))
    if (power := float(_power_of_four(program.power_unit))) == 1:
        return unit, of_rows
    for name, columns in program.columns.items():
        unit[columns] = power ** POWERS.get(name, 0)
    largest = abs(program.a @ sp.diags_array(unit)).max(axis=1).toarray()
    is_scaled = program.rows_in("zero", "nonnegative") & (largest > 0)
    of_rows[is_scaled] = _power_of_four(largest[is_scaled])
    return unit, of_rows


def _power_of_four(size: Floats | float) -> Floats:
    return np.asarray(4.0 ** np.round(np.log(size) / np.log(4)))
