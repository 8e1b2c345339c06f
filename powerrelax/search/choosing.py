"""Choose which variable bounds to tighten next. There is never time for all of them."""

import math

import numpy as np

from powerrelax.models.boxes import typical_flow
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.proofs.chain import Side, VoltageBound
from powerrelax.proofs.rectangles import SIDES, can_have_rectangle, normals
from powerrelax.search.subproblems import Goal, Optimum, at_buses

# Solving for a side again moves it little at first, and further once other cuts have been added.
# After this many rounds it is expected to move half as far as it ever will.
RECOVERY_ROUNDS = 2


class Chooser:
    """Scores each bound by what tightening it may add to the lower bound on the cost."""

    def __init__(self, net: Network):
        self.net, self.typical_flow = net, typical_flow(net)
        self.allowed = can_have_rectangle(net)
        self.side_age = np.full((len(net.branch), SIDES), math.inf)  # rounds since it was chosen
        self.voltage_age = np.full((len(net.bus), 2), math.inf)

    def sides(self, optimum: Optimum, ends: Floats, count: int) -> list[Goal]:
        """About ``count`` sides. ``ends`` has those proven so far, or minus infinity.

        A branch without a rectangle scores the value of its fictitious losses, on all the sides
        that it lacks. A side of a rectangle scores the dual variable of the rectangle's cut, times
        the part of the slack that this side and the opposite one allow.
        """
        if not len(self.net.branch):
            return []
        slack, missing = optimum.slack[:, None], np.isinf(ends)
        centres = np.nan_to_num((optimum.ratio[:, None] * normals(0.0).conj()).real)
        distance = np.where(missing, 0, centres - ends).clip(0)
        score = np.where(
            missing.any(axis=1, keepdims=True),
            missing * slack * optimum.loss_price[:, None],
            distance * np.roll(distance, 2, axis=1) * optimum.cut_price[:, None],
        )
        self.side_age += 1
        score *= self.allowed[:, None] * _recovered(self.side_age)
        best = np.argsort(-score, axis=None, kind="stable")[: count + SIDES]
        # The last few places are only for completing a rectangle, whose sides have equal scores.
        best = best[(score.flat[best] >= score.flat[best[:count][-1]]) & (score.flat[best] > 0)]
        self.side_age.flat[best] = 0
        # A cone's slack is a squared distance, so its root says how far away a side may be.
        first_guess = np.sqrt(slack) + 0.03 * self.typical_flow[:, None]
        spans = np.where(missing, first_guess, distance + 0.1 * np.sqrt(slack) + 1e-9)
        chosen = zip(*np.divmod(best, SIDES), strict=True)
        return [Goal(Side(int(k), 0.0, int(n)), centres[k, n], spans[k, n]) for k, n in chosen]

    def voltages(self, optimum: Optimum, count: int) -> list[Goal]:
        """Up to ``count`` voltage limits, at the buses with the most valuable fictitious losses.

        A limit scores more the further it is from the relaxed optimum's voltage.
        """
        bus, w = self.net.bus, np.nan_to_num(optimum.point.vm**2)
        at_bus = at_buses(self.net, optimum.slack * optimum.loss_price)
        distance = np.transpose([w - bus.vmin**2, bus.vmax**2 - w]).clip(0, 1)
        self.voltage_age += 1
        score = at_bus[:, None] * distance * _recovered(self.voltage_age)
        best = np.argsort(-score, axis=None, kind="stable")[: min(count, np.sum(score > 0))]
        self.voltage_age.flat[best] = 0
        chosen = [(place // 2, (1, -1)[place % 2], distance.flat[place]) for place in best.tolist()]
        return [Goal(VoltageBound(i, sign), sign * w[i], span / 3) for i, sign, span in chosen]


def _recovered(age: Floats) -> Floats:
    """The share of a bound's score that counts, this many rounds after it was last chosen."""
    return 1 - RECOVERY_ROUNDS / (RECOVERY_ROUNDS + age)
