"""The fallback: where a strong model defeats the solver, a weaker model may give a higher bound.

A weaker model is usually the same one without its last strengthening. So kvl, cycle and sdp fall
back on soc+, and star on kvl. Star lacks some rows of cycle, so it names that model in ``MODELS``.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from powerrelax.models import build_with, choose
from powerrelax.network import Network
from powerrelax.proofs.chain import ModelSpec
from powerrelax.proofs.dual_bound import DualBound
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
        """Parts with the same labels count as the same, like the soc+ in cycle and in star."""
        return tuple(self.part.constraints)

    def weaker(self) -> "Candidate":
        dropped = self.part.rows_for(self.part.strengthening)
        return replace(self, part=self.part.keeping(~dropped))


class Rival(NamedTuple):
    """Another model, and multipliers for its rows."""

    spec: ModelSpec
    dual: DualBound


def solve_with_fallback(
    net: Network, spec: ModelSpec, program: Program, also: str | None, settings: Settings
) -> tuple[Best, Rival | None]:
    """Solve a model that is stronger than soc+, and each weaker one at most once.

    Returns the model's own point, with the highest bound that it or one of its parts gave. ``also``
    names a weaker model that is no part of this one. It is returned too if its bound is higher.
    """
    own = Candidate(spec, program, program)
    waiting = [own]
    solved: dict[Candidate, Best] = {}
    while waiting:
        candidate, labels_solved = waiting.pop(0), {each.labels for each in solved}
        if candidate.labels in labels_solved:
            continue
        # An unfinished run proves very little, so the weaker model comes first if time is short.
        if _may_not_finish(candidate.part, settings):
            weaker = candidate.weaker()
            if weaker.labels not in labels_solved:
                waiting = [weaker, candidate, *waiting]
                continue
        solved[candidate] = found = solve_convex(candidate.part, settings)
        if found.bound == math.inf:
            break
        if candidate.part.strengthening and _fell_short(found) and settings.seconds_left:
            waiting.insert(0, candidate.weaker())
            if candidate is own and also and found.shortfall > LOST:
                waiting.append(_built(net, also))
    return _highest(own, solved, settings)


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


def _highest(
    own: Candidate, solved: dict[Candidate, Best], settings: Settings
) -> tuple[Best, Rival | None]:
    # The model itself was not solved if one of its parts turned out to be infeasible before that.
    best = solved.get(own) or Best(own.whole, small_cost=0, bounding=True, solver="clarabel")
    rival = None
    for candidate, found in solved.items():
        if found.dual is None or found.bound <= best.bound:
            continue
        if candidate.spec is own.spec:
            best = best.with_dual(found.dual.on(own.whole))
        elif rival is None or found.bound > rival.dual.value:
            rival = Rival(candidate.spec, found.dual)
    if not settings.seconds_left:
        best = replace(best, termination="time_limit")
    return best, rival
