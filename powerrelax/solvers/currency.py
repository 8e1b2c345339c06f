"""Rescale the costs, so that no tolerance of a solver depends on the user's currency."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models.boxes import Box
from powerrelax.models.roles import Role
from powerrelax.network.parts import Floats
from powerrelax.proofs.program import Program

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

    @property
    def small_cost(self) -> float:
        """The cost of 0.001 p.u. at the highest price, in the user's currency."""
        return self.cost * 1e-3 * float(abs(self.program.linear).max(initial=0))


def exchanged(program: Program) -> Exchange:
    """Rescale the objective, and the variables and rows that model piecewise-linear costs."""
    heights, segments = np.zeros(len(program.linear), bool), program.rows_for(Role.COST)
    for name in program.money:
        heights[program.columns[name]] = True
    slopes = [program.linear[~heights], 2 * program.quadratic]
    if heights.any() and program.linear[heights].any():
        slopes.append(program.a[segments][:, ~heights].data)
    highest = abs(np.concatenate(slopes)).max(initial=0)
    price = 4.0 ** round(math.log(highest, 4)) if highest else HIGHEST_PRICE
    cost = price / HIGHEST_PRICE
    column = np.where(heights, price, 1)
    row = np.where(segments, price, 1)
    converted = replace(
        program,
        quadratic=program.quadratic / cost,
        linear=program.linear * column / cost,
        constant=program.constant / cost,
    )
    if heights.any() or segments.any():
        converted = replace(
            converted,
            a=sp.csr_array(sp.diags_array(1 / row) @ program.a @ sp.diags_array(column)),
            b=program.b / row,
            limits=Box(*np.divide(program.limits, column)),
            box=Box(*np.divide(program.box, column)),
            outer_box=Box(*np.divide(program.outer_box, column)),
        )
    return Exchange(converted, cost, column, cost / row)
