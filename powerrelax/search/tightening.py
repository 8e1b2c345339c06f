"""Optimisation-based bound tightening: bound the cost, choose, tighten, and repeat.

Two relaxations take part. The quick one is solved for each variable bound, and once a round for
the cost. The strong one is solved only for the cost, every few rounds and at the end.
"""

import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from powerrelax.proofs.chain import (
    ModelSpec,
    VoltageBound,
    rectangles_of,
    with_voltage_bounds,
)
from powerrelax.search.choosing import Chooser
from powerrelax.search.cutoff import NEGLIGIBLE, Cutoff
from powerrelax.search.incumbent import Restarts
from powerrelax.search.proof import Ending
from powerrelax.search.steps import ProvenBounds, pruned
from powerrelax.search.subproblems import (
    CostBound,
    Finding,
    Goal,
    Optimum,
    Problem,
    bound_cost,
    bound_variable,
)
from powerrelax.search.workers import Receiver, Task, Workers

SIDES_PER_ROUND = 16  # enough that bounding the cost, which one worker does alone, takes little
VOLTAGES_PER_ROUND = 2  # few, because only the strong model's rows gain from them
TARGET_SHARE = 0.9  # of the gap, so that the bound closes the gap before it meets the cutoff
STRONG_PAUSE = 5  # the strong model waits this many times its own duration between solves
STAR_SLOWDOWN = 3  # a round with star takes about this many times as long as one with cycle
FEWEST_STAR_ROUNDS = 3  # with less time than this, a change to star gains nothing
ACCURACY = 0.01  # of a bound on the cost, as a share of its distance from the cutoff,
FINEST, COARSEST = 1e-6, 1e-4  # but within these shares of the cost


@dataclass(eq=False)
class ModelState:
    """A relaxation, and how it did when it was last solved for the cost."""

    spec: ModelSpec
    seconds: float
    bound: float = -math.inf
    optimum: Optimum | None = None
    ended: float = -math.inf  # when that solve ended; infinity while another is running


class TighteningModels(NamedTuple):
    cycle: ModelState  # the quick model at first
    star: ModelState | None  # takes its place if cycle is not going to overtake it
    strong: ModelState | None


class Tightening:
    """The loop, and what it keeps from one round to the next."""

    def __init__(self, workers: Workers, restarts: Restarts, models: TighteningModels):
        self.workers, self.record, self.restarts = workers, workers.record, restarts
        self.quick, self.star, self.strong = models
        self.proven, self.chooser = ProvenBounds(self.record.net), Chooser(self.record.net)
        self.cutoff = Cutoff()
        self.advantage = 0.0  # by how much the strong model's bound last exceeded the quick one's
        self.round_seconds = 0.0

    def run(self) -> Ending:
        """Tighten until the time is up or the bound stops rising, unless the workers stop first."""
        workers, record = self.workers, self.record
        cutoff = self.cutoff = Cutoff()
        while self.has_time():
            began, before = record.seconds, self.quick.bound

            # Bound the cost, and move the cutoff to what the bound is expected to reach.
            cutoff.value = min(cutoff.value, self.target)
            task, receive = self.cost_task(self.quick)
            workers.run([task], receive)
            if record.bound >= cutoff.value:
                cutoff.aim_higher(self.target, self.rounds_left())
                continue
            bounds = self.expected_bound, record.bound
            if not cutoff.aim_lower(self.target, *bounds, self.rounds_left()):
                break
            if self.star and self.is_behind(self.star, rise=self.quick.bound - before):
                self.switch_to(self.star)
                continue
            self.start_background_tasks()

            # Choose variable bounds, and tighten them.
            goals = self.choose()
            if not goals:
                break
            workers.run(self.variable_tasks(goals), self.receive_variable)
            self.round_seconds = record.seconds - began
        ending: Ending = "stalled" if self.has_time() else "time_limit"
        self.bound_for_the_last_time()
        return ending

    def choose(self) -> list[Goal]:
        optimum, room = self.quick.optimum, int(self.proven.steps_left(self.cutoff.value))
        if optimum is None or room < 1:
            return []
        count = max(SIDES_PER_ROUND, 4 * self.workers.jobs)
        goals = self.chooser.sides(optimum, self.proven.ends(self.cutoff.value), count)
        if (strong := self.useful_strong) and strong.optimum:
            goals += self.chooser.voltages(strong.optimum, VOLTAGES_PER_ROUND)
        return goals[:room]

    def is_behind(self, star: ModelState, rise: float) -> bool:
        """Whether cycle will end below star's first bound, while there is still time for star.

        Later rounds are expected to gain half of this round's ``rise``, on average.
        """
        rounds = self.rounds_left()
        in_time = rounds >= FEWEST_STAR_ROUNDS * STAR_SLOWDOWN
        return in_time and self.quick.bound + max(rise, 0) * rounds / 2 < star.bound

    def switch_to(self, star: ModelState) -> None:
        self.workers.finish()  # a running solve of the strong model would compare it with cycle
        self.advantage = max(self.expected_bound - star.bound, 0)
        self.round_seconds *= STAR_SLOWDOWN
        self.quick, self.star = star, None
        self.cutoff.bounds.pop()  # the loop now bounds this round's cost again

    def start_background_tasks(self) -> None:
        """The strong model and another AC start, if they are due. No round waits for them."""
        if strong := self.useful_strong:
            rested = self.record.seconds - strong.ended
            would_finish = self.expected_bound >= self.cutoff.value and rested > 0
            due = would_finish or rested > STRONG_PAUSE * strong.seconds
            if due and self.record.seconds_left > 2.5 * strong.seconds:  # it is solved again last
                self.workers.start(*self.cost_task(strong))
        if self.restarts.is_due():
            self.workers.start(self.restarts.next_task(), self.record.add_dispatch)

    def bound_for_the_last_time(self) -> None:
        for model in filter(None, (self.useful_strong, self.quick)):
            self.workers.start(*self.cost_task(model))
        self.workers.finish()

    # What the loop knows

    @property
    def target(self) -> float:
        """The bound that would close the gap, or infinity while there is no incumbent."""
        return self.record.bound_at(TARGET_SHARE * self.record.gap_percent)

    @property
    def expected_bound(self) -> float:
        """What the strong model would prove now."""
        return self.quick.bound + self.advantage

    @property
    def useful_strong(self) -> ModelState | None:
        """The strong model, unless it has turned out to add next to nothing to the quick one."""
        gap = min(self.target - self.record.bound, self.record.cost_scale)
        untried = self.strong is not None and self.strong.bound == -math.inf
        return self.strong if untried or self.advantage > NEGLIGIBLE * gap else None

    def room_above(self, bound: float) -> float:
        """The distance from a bound up to the cutoff, kept positive and finite."""
        scale = self.record.cost_scale
        return float(np.clip(self.cutoff.value - bound, 10 * FINEST * scale, scale))

    def seconds_to_spare(self) -> float:
        """The time left for tightening, once that for the last bound on the cost is set aside."""
        last = self.useful_strong or self.quick
        return self.record.seconds_left - last.seconds - self.quick.seconds

    def has_time(self) -> bool:
        return self.seconds_to_spare() > self.quick.seconds

    def rounds_left(self) -> float:
        in_time = self.seconds_to_spare() / max(self.round_seconds, 1e-3)
        return max(min(in_time, self.proven.steps_left(self.cutoff.value) / SIDES_PER_ROUND), 0)

    # Tasks, and what becomes of their values

    def problem(self, spec: ModelSpec) -> Problem:
        """The model with all the variable bounds that hold under the present cutoff."""
        steps, uses = self.proven.steps, self.proven.rectangles(self.cutoff.value)
        voltages = (cast(VoltageBound, steps[place].claim) for place in spec.voltages)
        model = with_voltage_bounds(self.record.net, voltages), spec.name, spec.choices
        return Problem(pickle.dumps(model), rectangles_of(steps, uses), uses, self.cutoff.value)

    def cost_task(self, model: ModelState) -> tuple[Task, Receiver]:
        """New voltage limits mean building the model anew, so only the strong one gets them."""
        spec, model.ended = model.spec, math.inf
        if model is self.strong:
            spec = replace(spec, voltages=self.proven.voltages(self.cutoff.value))
        scale, room = self.record.cost_scale, self.room_above(self.record.bound)
        accuracy = float(np.clip(ACCURACY * room, FINEST * scale, COARSEST * scale))
        receive = partial(self.receive_cost, model, spec, self.quick.bound)
        return partial(bound_cost, self.problem(spec), accuracy), receive

    def variable_tasks(self, goals: list[Goal]) -> Iterator[Task]:
        """Each task is made when a worker is free, so it uses the bounds proven until then."""
        outputs, room = cast(Optimum, self.quick.optimum).outputs, self.room_above(self.quick.bound)
        for goal in goals:
            if self.seconds_to_spare() > 0:
                yield partial(bound_variable, self.problem(self.quick.spec), goal, outputs, room)

    def receive_variable(self, finding: Finding | None) -> None:
        self.record.subproblems += 1
        if finding:
            self.proven.steps.append(finding.as_step(self.quick.spec))

    def receive_cost(
        self, model: ModelState, spec: ModelSpec, quick_bound: float, found: CostBound
    ) -> None:
        """``quick_bound`` was the quick model's bound when this task was made."""
        model.seconds, model.ended = found.seconds, self.record.seconds
        if found.value == -math.inf:
            return
        # A bound that has reached the cutoff says nothing about where the model's optimum lies.
        if found.optimum and found.value < found.finding.cutoff:
            model.optimum, self.restarts.relaxed = found.optimum, found.optimum.point
            if model is self.strong:
                self.note_advantage(found.value - quick_bound, is_first=model.bound == -math.inf)
        model.bound = found.value
        self.report(spec, found)

    def note_advantage(self, lead: float, *, is_first: bool) -> None:
        """Keep the strong model's lead over the quick one."""
        self.advantage = max(lead, 0)
        if is_first:  # the advantage was there all along, so it must not count as progress
            self.cutoff.bounds = [each + self.advantage for each in self.cutoff.bounds]

    def report(self, spec: ModelSpec, found: CostBound) -> None:
        """Give the record a certificate, with the steps that this bound depends on."""
        steps = pruned([*self.proven.steps, found.finding.as_step(spec)])
        name = f"{spec.name} with tightened bounds" if len(steps) > 1 else spec.name
        self.record.add_bound(name, found.certificate(self.record.net, steps), found.diagnosis)
