"""Put stars only where the gap is, which on a large network is often at a few buses.

Each round takes the buses at which the last optimum's fictitious losses are worth most, and twice
as many of their nearest neighbours. It solves kvl with the stars and the blocks that lie among all
buses taken so far. A certificate records those choices, so nothing here has to be trusted.
"""

import math
import pickle
from functools import partial

import numpy as np
from scipy.sparse.csgraph import dijkstra

from powerrelax.models import Choices, star
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.topology import graph_of
from powerrelax.proofs.chain import ModelSpec, rectangles_of
from powerrelax.results.result import Result
from powerrelax.search.record import Record
from powerrelax.search.subproblems import (
    CostBound,
    Problem,
    at_buses,
    bound_cost,
    built,
    loss_prices,
)
from powerrelax.search.workers import Chain

LARGE = 1500  # buses; on fewer, the whole of star takes only seconds
SHARES = 0.04, 0.08, 0.24  # of the buses, in each round; the first adds little to the time of kvl
NEIGHBOURS = 2  # for each bus that is taken for its own score
ACCURACY = 0.02  # of a bound, as a share of the gap that was asked for,
FINEST, COARSEST = 3e-6, 1e-3  # but within these shares of the cost


class Focus:
    """The buses that have been taken, and what the fictitious losses at each bus are worth."""

    def __init__(self, record: Record, last: Result | None):
        self.record, net = record, record.net
        self.buses, self.worth = np.zeros(0, np.intp), np.zeros(len(net.bus))
        if last and (slack := last._solution.cone_slack) is not None:
            self.worth = at_buses(net, slack.clip(0) * loss_prices(net, last._solution.prices))

    def rounds(self, *, must_promise: bool) -> Chain:
        """Each round is made after the last has been received.

        With ``must_promise``, a further round is made only if the fictitious losses at its new
        buses are worth at least what the bound still lacks.
        """
        record = self.record
        of_cost = np.clip(ACCURACY * record.gap_percent / 100, FINEST, COARSEST)
        for share in SHARES:
            added = np.setdiff1d(around_best(record.net, self.worth, share), self.buses)
            promise = self.worth[added].sum() / 2  # a branch counts at both of its buses
            if len(self.buses) and promise <= (self._lack() if must_promise else 0):
                return
            self.buses = np.union1d(self.buses, added)
            yield (
                partial(_solve, record.net, self.buses, of_cost * record.cost_scale),
                self._receive,
            )

    def _lack(self) -> float:
        record = self.record
        if record.cost is None or record.lower_bound is None:
            return 0.0
        return record.bound_at(record.gap_percent) - record.lower_bound

    def _receive(self, answer: tuple[Choices, CostBound]) -> None:
        (choices, found), net = answer, self.record.net
        optimum = found.optimum
        self.worth = (
            at_buses(net, optimum.slack * optimum.loss_price) if optimum else 0 * self.worth
        )
        if found.value > -math.inf:
            steps = (found.finding.as_step(ModelSpec("star", choices)),)
            name = f"star at {len(choices['stars'])} buses"
            self.record.add_bound(name, found.certificate(net, steps), found.diagnosis)


def around_best(net: Network, scores: Floats, share: float) -> Indices:
    """This share of the buses: those with the highest scores, and the ones nearest to them.

    A branch's length is the root of its impedance, which counts both impedance and steps.
    """
    size, pairs = len(net.bus), net.pairs
    count = math.ceil(share * size / (1 + NEIGHBOURS))
    best = np.argsort(-scores, kind="stable")[:count]
    length = np.sqrt(net.branch.z[pairs.branch]) + 1e-9  # a length of zero would mean no branch
    graph = graph_of(size, pairs.f, pairs.t, length)
    distance = dijkstra(graph, directed=False, indices=best, min_only=True)
    return np.argsort(distance, kind="stable")[: (1 + NEIGHBOURS) * count]


def _solve(
    net: Network, buses: Indices, accuracy: float, seconds: float
) -> tuple[Choices, CostBound]:
    choices, no_steps = star.choose(net, among=set(buses.tolist())), np.zeros(0, np.intp)
    model = pickle.dumps((net, "star", choices))
    try:
        problem = Problem(model, rectangles_of([], no_steps), no_steps, math.inf)
        return choices, bound_cost(problem, accuracy, seconds)
    finally:
        built.cache_clear()  # the model is not solved again, and the worker needs the memory
