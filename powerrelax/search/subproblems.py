"""The two tasks of bound tightening: bound the cost, and bound one variable.

Each task carries all that it needs, so any worker can run it. It certifies its own answer.
"""

import math
import pickle
import time
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from powerrelax.models.roles import BALANCE
from powerrelax.network import Network, physics
from powerrelax.network.parts import Complexes, Floats, Indices
from powerrelax.network.physics import Point
from powerrelax.proofs.certificate import Certificate
from powerrelax.proofs.chain import ModelSpec, Side, Step, VoltageBound, bound_of, margin_of
from powerrelax.proofs.packing import Packed
from powerrelax.proofs.program import Program
from powerrelax.proofs.rectangles import LABEL, ROWS, SIDES, Rectangles, Relaxation
from powerrelax.results.diagnosis import Diagnosis, diagnose
from powerrelax.search.shortening import shortened
from powerrelax.solvers.conic import Answer, Conic, CostLimit, Ratio
from powerrelax.solvers.run import Settings

# A variable bound gives up these shares of its distance from the relaxed optimum:
SHORTENING_LOSS = 0.005  # for a shorter proof,
ROUNDING_MARGIN = 1e-5  # and so that a machine that rounds differently can still verify it.


@dataclass(frozen=True, eq=False)
class Problem:
    """A relaxation with the rectangles proven so far, and an objective cutoff."""

    model: bytes  # the arguments of Relaxation, pickled so that they can be the key of a cache
    rectangles: Rectangles
    uses: Indices  # the positions of the steps that proved the rectangles
    cutoff: float


@dataclass(frozen=True, eq=False)
class Optimum:
    """The relaxed optimum, mostly by branch. It guides the search, and proves nothing."""

    point: Point
    ratio: Complexes  # S / w
    slack: Floats  # of the cone constraint: l / w - |S / w|²
    loss_price: Floats  # the value of the fictitious losses of a unit of slack, at nodal prices
    cut_price: Floats  # the dual variable of the rectangle's circle, for a unit of slack
    outputs: Floats  # of the generators that have a quadratic cost


@dataclass(frozen=True, eq=False)
class Finding:
    """A step but for its model. Steps must share one ModelSpec, which no other process can give."""

    multipliers: Packed
    cutoff: float
    uses: Indices
    claim: Side | VoltageBound | None = None

    def as_step(self, model: ModelSpec) -> Step:
        return Step(model, self.multipliers, self.cutoff, self.uses, self.claim)


@dataclass(frozen=True, eq=False)
class CostBound:
    """A certified bound, which is at most the cutoff. It is infinite if no point is feasible."""

    value: float
    finding: Finding
    seconds: float
    optimum: Optimum | None
    diagnosis: Diagnosis | None

    def certificate(self, net: Network, steps: tuple[Step, ...]) -> Certificate:
        """The certificate of this bound, whose own step is the last of these."""
        return Certificate(net, None if self.value == math.inf else self.value, steps)


@dataclass(frozen=True)
class Goal:
    """A variable bound to prove. Its ``end`` is expected about ``span`` below ``centre``."""

    claim: Side | VoltageBound
    centre: float  # the variable's value at the relaxed optimum
    span: float


@lru_cache(maxsize=2)
def built(model: bytes) -> tuple[Relaxation, Conic]:
    """A worker builds and scales a model only the first time that it sees it."""
    relaxation = Relaxation(*pickle.loads(model))
    return relaxation, Conic(relaxation.program)


def bound_cost(problem: Problem, accuracy: float, seconds: float) -> CostBound:
    """Minimise the cost within the rectangles."""
    settings = Settings(time.monotonic() + seconds)
    model, conic = built(problem.model)
    began = time.monotonic()
    answer = conic.least_cost(model.cuts(problem.rectangles), accuracy, settings)
    program, z, finding = _shortened(model, problem, answer.z, accuracy / 2)
    value = bound_of(program, problem.cutoff, z)
    optimum = _optimum(model, problem.rectangles, answer) if np.isfinite(answer.x).all() else None
    diagnosis = diagnose(model.net, settings) if value == math.inf else None
    return CostBound(value, finding, time.monotonic() - began, optimum, diagnosis)


def bound_variable(
    problem: Problem, goal: Goal, outputs: Floats, room: float, seconds: float
) -> Finding | None:
    """Minimise one variable under the cutoff, which is about ``room`` above the least cost.

    Returns None if the solver fails. ``outputs`` and ``room`` only scale the problem.
    """
    model, conic = built(problem.model)
    settings = Settings(time.monotonic() + seconds)
    ratio, least_denominator = _ratio_of(model, goal)
    limit = CostLimit(problem.cutoff, room, outputs) if problem.cutoff < math.inf else None
    with np.errstate(all="ignore"):
        answer = conic.least_ratio(model.cuts(problem.rectangles), ratio, limit, settings)
    if not (math.isfinite(answer.value) and 0 < answer.weight < math.inf):
        return None
    claim = replace(goal.claim, end=goal.centre + answer.value, weight=answer.weight)
    distance = max(abs(answer.value), goal.span / 5)
    loss = SHORTENING_LOSS * distance * claim.weight
    program, z, finding = _shortened(model, problem, answer.z, loss)

    # The margin must be positive. Lowering the end by d adds at least d times the denominator.
    margin = margin_of(model, program, claim, problem.cutoff, z) / claim.weight
    end = claim.end + min(margin - ROUNDING_MARGIN * distance, 0) / least_denominator
    claim = replace(claim, end=float(end))
    # Later steps rest on this one, so it is kept only if it passes the check that verify makes.
    is_proven = math.isfinite(end) and margin_of(model, program, claim, problem.cutoff, z) > 0
    return replace(finding, claim=claim) if is_proven else None


def _ratio_of(model: Relaxation, goal: Goal) -> tuple[Ratio, float]:
    """What to minimise for this goal, and the least value that its denominator can take."""
    net, claim = model.net, goal.claim
    numerator, _ = replace(claim, end=0).term(model)
    if isinstance(claim, VoltageBound):
        return Ratio(numerator, None, goal.centre, goal.span), 1.0
    k = claim.branch
    squared_voltage = model.side(k, normal=0, end=-1)
    least = (net.bus.vmin[net.branch.f[k]] / net.branch.tap[k]) ** 2
    return Ratio(numerator, squared_voltage, goal.centre, goal.span), least


def _shortened(
    model: Relaxation, problem: Problem, z: Floats, loss: float
) -> tuple[Program, Floats, Finding]:
    """The program with only the rectangles that matter, and its multipliers with fewer digits."""
    kept, z = shortened(model.within(problem.rectangles), z, loss)
    program = model.within(problem.rectangles.only(kept))
    return program, z, Finding(Packed.of(program, z), problem.cutoff, problem.uses[kept])


def loss_prices(net: Network, prices: Floats) -> Floats:
    """What the losses of a unit of squared current in each branch are worth, at nodal prices."""
    branch = net.branch
    active, reactive = (abs(prices[:, branch.f]) + abs(prices[:, branch.t])) / 2
    return abs(branch.r) * active + abs(branch.x) * reactive


def at_buses(net: Network, values: Floats) -> Floats:
    """The sum of the values of each bus's branches. A value that is unknown counts as zero."""
    ends = np.append(net.branch.f, net.branch.t)
    return np.bincount(ends, np.tile(np.nan_to_num(values), 2), len(net.bus)).astype(float)


def _optimum(model: Relaxation, rectangles: Rectangles, answer: Answer) -> Optimum:
    net, program, branch = model.net, model.within(rectangles), model.net.branch
    values, z = program.values(answer.x), answer.z
    with np.errstate(all="ignore"):
        point = physics.relaxed_point(net, values)
        w = values["w"][branch.f] / branch.tap**2
        ratio = physics.series_power(net, point) / w
        slack = np.nan_to_num(values["current"] / w - abs(ratio) ** 2, posinf=0).clip(0)
    loss_price = w * loss_prices(net, z[program.rows_for(BALANCE)].reshape(2, -1))
    cut_price = np.zeros(len(branch))
    on_rectangles = z[program.rows(LABEL)].reshape(-1, ROWS)
    cut_price[rectangles.branch] = on_rectangles[:, SIDES]  # the circle comes after the sides
    return Optimum(point, ratio, slack, loss_price, w * cut_price, answer.x[program.quadratic != 0])
