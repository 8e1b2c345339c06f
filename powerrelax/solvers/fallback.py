"""The fallback: where a strong model defeats the solver, a weaker model may give a higher bound.

A weaker model is usually the same one without its last strengthening. So kvl, cycle and sdp fall
back on soc+, and star on kvl. Star lacks some rows of cycle, so it names that model in ``MODELS``.
"""

import math
from dataclasses import dataclass, replace

from powerrelax.models import build_with, choose
from powerrelax.network import Network
from powerrelax.proofs.chain import ModelSpec
from powerrelax.proofs.program import Program, program_of
from powerrelax.solvers.attempts import MANY_STRONG_ROWS, strong_rows
from powerrelax.solvers.convex import Best, solve_convex
from powerrelax.solvers.run import Settings

LOST = 5e-5  # a bound this far below the point's cost, relatively, may be below a weaker model's
AMPLE_SECONDS = 1e-3  # with this much time for each of its strong rows, a run is likely to finish


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solver is given ``part`` of the model ``spec``. A bound is certified on the ``whole``."""

    spec: ModelSpec
    whole: Program
    part: Program

    @property
    def labels(self) -> tuple[str, ...]:
        """These are the same for the soc+ within cycle and the soc+ within star."""
        return tuple(self.part.constraints)

    def weaker(self) -> "Candidate":
        dropped = self.part.rows_for(self.part.strengthening)
        return replace(self, part=self.part.keeping(~dropped))


def solve_with_fallback(
    net: Network, spec: ModelSpec, program: Program, also: str | None, settings: Settings
) -> tuple[Best, ModelSpec]:
    """Solve a model that is stronger than soc+, and each weaker one at most once.

    Returns the model's own point with the highest of the bounds, and the model whose rows that
    bound's multipliers belong to. ``also`` names a weaker model that is no part of this one.
    """
    own = Candidate(spec, program, program)
    waiting = [own]
    # An unfinished run proves very little, so weaker models come first if the time may run out.
    while _may_not_finish(waiting[0].part, settings):
        waiting.insert(0, waiting[0].weaker())

    solved: dict[Candidate, Best] = {}
    while waiting:
        candidate = waiting.pop(0)
        if any(candidate.labels == other.labels for other in solved):
            continue
        solved[candidate] = found = solve_convex(candidate.part, settings)
        if found.bound == math.inf:
            return _highest(solved.get(own, replace(found, program=program)), spec, solved)
        if candidate.part.strengthening and _fell_short(found) and settings.seconds_left:
            waiting.append(candidate.weaker())
            if candidate is own and also and found.shortfall > LOST:
                waiting.append(_built(net, also))
    if not settings.seconds_left:
        solved[own] = replace(solved[own], termination="time_limit")
    return _highest(solved[own], spec, solved)


def _may_not_finish(program: Program, settings: Settings) -> bool:
    ample = AMPLE_SECONDS * strong_rows(program) + 1
    return bool(program.strengthening) and settings.seconds_left < ample


def _fell_short(found: Best) -> bool:
    """Whether a weaker model is worth solving. For a small model it always is, unless optimal."""
    is_small = strong_rows(found.program) < MANY_STRONG_ROWS
    return not found.optimal and (is_small or found.shortfall > LOST)


def _built(net: Network, model: str) -> Candidate:
    spec = ModelSpec(model, choose(net, model))
    program = program_of(build_with(net, model, spec.choices))
    return Candidate(spec, program, program)


def _highest(own: Best, spec: ModelSpec, solved: dict[Candidate, Best]) -> tuple[Best, ModelSpec]:
    winner = max(solved, key=lambda each: (solved[each].bound, solved[each] is own))
    if (dual := solved[winner].dual) is None:
        return own, spec
    dual = dual.on(winner.whole)
    best = replace(own, dual=dual, point=None if dual.value == math.inf else own.point)
    return best, winner.spec
