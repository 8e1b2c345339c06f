"""What goes into one run of a solver and what comes out."""

import math
import time
from dataclasses import dataclass
from typing import Literal

from powerrelax.network.parts import Floats

Termination = Literal["solved", "infeasible", "unbounded", "time_limit", "stalled"]
TIGHT = 2e-5  # in an optimal result, the bound is within this relative distance of the objective
MOST_SECONDS = 3600  # for one run of a nonlinear solver, if the user gave no time limit


@dataclass(frozen=True)
class Settings:
    """When to stop, on the ``time.monotonic`` clock, and whether the solver may print."""

    deadline: float = math.inf
    verbose: bool = False

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def seconds_for_one_run(self) -> float:
        """The time left, made finite so that a nonlinear solver cannot run for ever."""
        return min(self.seconds_left, 1e6) if self.deadline < math.inf else MOST_SECONDS


@dataclass(frozen=True, eq=False)
class Iterate:
    """The point x at which a solver stopped, and the multipliers z of the rows.

    ``termination`` is the reason that the solver gave. Nothing here has been checked yet.
    """

    solver: str
    termination: Termination
    x: Floats
    z: Floats
