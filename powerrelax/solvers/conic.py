"""The two subproblems of bound tightening, on a program that is scaled only once."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from powerrelax.network.parts import Floats
from powerrelax.proofs.program import Program
from powerrelax.solvers import tunings
from powerrelax.solvers.currency import exchanged
from powerrelax.solvers.interior import ConicForm, Driver
from powerrelax.solvers.run import Settings
from powerrelax.solvers.scaling import Scaled

RATIO_GAP = 0.02  # a ratio is solved to this relative duality gap, since the next round refines it
RATIO_RESIDUAL = 0.003  # and to this relative residual, which certifying subtracts from the result
COST_ROWS = 2  # the cost occurs in this many first rows of the cutoff's cone, which share its price


@dataclass(frozen=True, eq=False)
class Ratio:
    """The objective ``numerator x / denominator x - centre``. A denominator of None stands for 1.

    Its minimum is expected to be about ``-span``. That estimate serves only for scaling.
    """

    numerator: Floats
    denominator: Floats | None
    centre: float
    span: float


@dataclass(frozen=True, eq=False)
class CostLimit:
    """The constraint that the cost is at most ``cutoff``, and two estimates that scale it.

    The cutoff is about ``room`` above the least cost, and the outputs that have a quadratic cost
    are near ``outputs``.
    """

    cutoff: float
    room: float
    outputs: Floats


@dataclass(frozen=True, eq=False)
class Answer:
    """An unchecked answer in the program's units. The cuts' multipliers come last in z.

    For a ratio, ``value`` is its minimum, and z proves that the cost plus ``weight`` times
    ``numerator x - (centre + value) denominator x`` is at least the cutoff.
    """

    x: Floats
    z: Floats
    value: float = 0.0
    weight: float = 1.0


class Conic:
    """Solves one program many times, each time with other inequalities ``cuts @ x ≥ 0``.

    The cuts and the ratios may involve any variable but those of piecewise-linear costs.
    """

    def __init__(self, program: Program):
        self.exchange = exchanged(program)
        self.driver = Driver.of(self.exchange.program, **tunings.for_subproblems(program))
        # The sum of money that the solver sees as one.
        self.cost_unit = self.exchange.cost * self.driver.scaled.largest_cost

    def least_cost(self, cuts: sp.csr_array, within: float, settings: Settings) -> Answer:
        """Minimise the cost, to an absolute accuracy of ``within``."""
        gap = within / self.cost_unit

        def is_enough(info: Any) -> bool:
            residual = 0.1 * gap / max(abs(info.cost_primal), 1)
            return bool(info.gap_abs <= gap and max(info.res_primal, info.res_dual) <= residual)

        found = self.driver.with_cuts(cuts).minimize_cost(settings, is_enough)
        return Answer(self.exchange.x * found.x, self._converted(found.z))

    def least_ratio(
        self, cuts: sp.csr_array, ratio: Ratio, limit: CostLimit | None, settings: Settings
    ) -> Answer:
        """Minimise a ratio, among the points that obey the limit on the cost if there is one."""
        scaled = self.driver.scaled.with_cuts(cuts)
        room, cost_size = 1.0, 1.0  # in the solver's unit of cost
        cutoff_rows = _constant(scaled)[:0]
        if limit:
            room = limit.room / self.cost_unit
            cost_size = abs(limit.cutoff - self.exchange.cost * scaled.fixed_cost) / self.cost_unit
            cutoff_rows = self._cutoff_rows(limit, room)

        def is_enough(info: Any) -> bool:
            value = max(abs(info.cost_dual), room / 5)
            residual = max(info.res_primal, info.res_dual)
            closed = info.gap_abs <= RATIO_GAP * value
            return bool(closed and residual <= RATIO_RESIDUAL * value / max(cost_size, 1))

        factor = room / ratio.span  # which makes the objective about as large as the room
        problem = _charnes_cooper(scaled, ratio, factor, cutoff_rows)
        found = self.driver.solve(problem, settings, is_enough)

        # Undo the transformation. The multiplier of "the denominator is 1" is the minimum.
        counts = [scaled.rows.shape[0], 1, cutoff_rows.shape[0]]
        on_own, _, on_cutoff, (on_denominator,) = np.split(found.z, np.cumsum(counts))
        cutoff_price = on_cutoff[:COST_ROWS].sum() / self.cost_unit if limit else 1.0
        former_constant = found.x[-1]
        x = self.exchange.x * (scaled.lift @ found.x) / former_constant
        z = self._converted(scaled.back @ on_own / cutoff_price / self.exchange.cost)
        return Answer(x, z, value=on_denominator / factor, weight=factor / cutoff_price)

    def _cutoff_rows(self, limit: CostLimit, room: float) -> sp.csr_array:
        """The constraint that the cost is at most the cutoff, as one inequality or one cone.

        A quadratic cost is written as its tangent at the expected outputs plus squares of the
        distances from there. Those squares are small, so the cone is well scaled.
        """
        scaled, near = self.driver.scaled, limit.outputs
        program, lift, one = scaled.program, scaled.lift, _constant(scaled)
        k = np.flatnonzero(program.quadratic)
        slope, quadratic = program.linear.copy(), program.quadratic[k]
        slope[k] += 2 * quadratic * near
        headroom = limit.cutoff / self.exchange.cost - program.constant + quadratic @ near**2
        above_tangent = headroom * one.toarray() - slope @ lift
        left = sp.csr_array(above_tangent / scaled.largest_cost)
        if not len(k):
            return left
        distance = lift[k] - sp.csr_array(near[:, None]) @ one
        tail = sp.diags_array(2 * np.sqrt(room * quadratic / scaled.largest_cost)) @ distance
        return sp.vstack([left + room * one, left - room * one, tail], format="csr")

    def _converted(self, z: Floats) -> Floats:
        """Multipliers in the user's currency, with zero for any that is not finite."""
        own, on_cuts = np.split(z, [len(self.exchange.z)])
        z = np.append(self.exchange.z * own, self.exchange.cost * on_cuts)
        return np.nan_to_num(z, posinf=0, neginf=0)


def _charnes_cooper(
    scaled: Scaled, ratio: Ratio, factor: float, cutoff_rows: sp.csr_array
) -> ConicForm:
    """Divide all variables, and the constant 1, by the denominator. The ratio then becomes linear.

    Three constraints follow the program's own: the former constant is not negative, the cutoff
    holds, and the denominator is 1.
    """
    one = _constant(scaled)
    denominator = one
    if ratio.denominator is not None:
        denominator = sp.csr_array((ratio.denominator @ scaled.lift)[None])
    added = sp.vstack([one, cutoff_rows, denominator])
    rows = sp.vstack([scaled.rows, added.tocsc()], format="csc")
    width = cutoff_rows.shape[0]
    cutoff = clarabel.SecondOrderConeT(width) if width > 1 else clarabel.NonnegativeConeT(width)
    cones = [*scaled.cones, clarabel.NonnegativeConeT(1), cutoff, clarabel.ZeroConeT(1)]
    b = np.append(np.zeros(rows.shape[0] - 1), -1)  # only the last row has a constant
    linear = factor * (ratio.numerator @ scaled.lift - ratio.centre * denominator.toarray()[0])
    return ConicForm(np.zeros(len(linear)), linear, -rows, b, cones)


def _constant(scaled: Scaled) -> sp.csr_array:
    """The row that picks the constant 1, which stands after the scaled variables."""
    count = scaled.rows.shape[1]
    return sp.eye_array(1, count, k=count - 1, format="csr")
