"""Look for a cheap dispatch. A local AC solver may miss it, so several starts are tried."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from powerrelax.network import Network
from powerrelax.network.physics import Point
from powerrelax.results.ac import solve_ac
from powerrelax.results.result import Result
from powerrelax.search.record import Record
from powerrelax.search.workers import Task
from powerrelax.solvers import starts
from powerrelax.solvers.run import Settings

FIRST_SHARE = 0.6  # of the time left, when no other worker can solve relaxations meanwhile
RESTARTS = 8  # alternately from the relaxed optimum and from a random point
RESTART_SHARE = 0.05  # of the time, once there is a dispatch, since restarts seldom improve on it
RESTART_SHARE_WITHOUT_DISPATCH = 0.5
SCIP_BUSES, SCIP_SECONDS = 10, 10.0  # a global search is quick only on a few buses


def first_task(net: Network, alone: bool) -> Task:
    """The usual AC solve, which starts from the flat point and from the stored one."""
    return partial(_solve, net, "pounce", None, FIRST_SHARE if alone else 1.0, math.inf)


class Restarts:
    """The other starts that have not been tried. On a few buses, the last is SCIP."""

    def __init__(self, record: Record):
        self.record, self.tried = record, 0
        self.count = RESTARTS + (len(record.net.bus) <= SCIP_BUSES)
        self.relaxed: Point | None = None  # the latest relaxed optimum, which nears the true one

    def is_due(self) -> bool:
        """Whether one more start would stay within its share of the time so far."""
        record = self.record
        share = RESTART_SHARE_WITHOUT_DISPATCH if record.cost is None else RESTART_SHARE
        all_done = len(record.ac_seconds) > self.tried
        affordable = sum(record.ac_seconds) <= share * record.seconds
        return self.tried < self.count and all_done and affordable

    def next_task(self) -> Task:
        net, self.tried = self.record.exact, self.tried + 1
        if self.tried > RESTARTS:
            return partial(_solve, net, "scip", None, 1.0, SCIP_SECONDS)
        start = self.relaxed if self.relaxed and self.tried % 2 else self.tried
        # A start that takes much longer than the first solve seldom converges.
        most = 3 * sum(self.record.ac_seconds[:1]) + 2
        return partial(_solve, net, "pounce", start, 1.0, most)

    def remaining_tasks(self) -> Iterator[Task]:
        while self.tried < self.count:
            yield self.next_task()


def _solve(
    net: Network, solver: str, start: Point | int | None, share: float, most: float, seconds: float
) -> Result:
    """Solve within a share of the seconds that are left, and within ``most`` seconds.

    The start is a relaxed point, the seed of a random point, or None for the usual starts.
    """
    began = time.monotonic()
    if start is not None:
        start = starts.random(net, start) if isinstance(start, int) else starts.relaxed(net, start)
    result = solve_ac(net, Settings(began + min(share * seconds, most)), solver, start)
    return replace(result, seconds=time.monotonic() - began)
