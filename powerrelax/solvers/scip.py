"""Run SCIP, a global solver, on the Pyomo form of the AC model."""

import signal
import sys

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from powerrelax.errors import CaseError
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.network.physics import Point
from powerrelax.network.topology import angle_reach, components, first_of_each
from powerrelax.solvers import starts
from powerrelax.solvers.ac_variables import point_of
from powerrelax.solvers.ipopt import model_at, using_pyomo, values_in
from powerrelax.solvers.run import Settings

# Pyomo reads SCIP's log only after the solve, so a long one would fill the pipe and block it.
SCIP = {"display/freq": -1, "display/verblevel": 2, "timing/clocktype": 2}  # 2 is the wall clock
BOUNDING = {  # SCIP's bound is valid only after one of these endings
    TerminationCondition.convergenceCriteriaSatisfied,
    TerminationCondition.maxTimeLimit,
    TerminationCondition.iterationLimit,
    TerminationCondition.objectiveLimit,
    TerminationCondition.interrupted,
}


def run_scip(net: Network, settings: Settings) -> tuple[Point | None, float | None]:
    """SCIP's best point and its lower bound, if it has them."""
    m = model_at(net, starts.flat(net))
    for turn in m.turns.values():
        turn.domain = pyo.Integers
        turn.unfix()
    for angle, reach in zip(m.va.values(), _angle_bounds(net).tolist(), strict=True):
        angle.bounds = -reach, reach
    m.one_way = pyo.ConstraintList()
    for discharging, charging in net.batteries.T.tolist():  # their outputs have opposite signs
        m.one_way.add(m.pg[discharging] * m.pg[charging] >= 0)
    with using_pyomo(), LoggingIntercept(module="pyomo"):
        solver = SolverFactory("scip_direct")
        if not solver.available():
            raise CaseError("the solver scip is not installed; run pip install pyscipopt")
        results = solver.solve(
            m,
            tee=[sys.stdout] if settings.verbose else [],
            time_limit=settings.seconds_for_one_run,
            rel_gap=1e-6,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=SCIP,
        )
        if has_point := results.solution_status != SolutionStatus.noSolution:
            results.solution_loader.load_vars()
    if results.termination_condition == TerminationCondition.interrupted:
        signal.raise_signal(signal.SIGINT)  # SCIP caught Ctrl-C, so pass it on to Python
    bounded = results.termination_condition in BOUNDING and results.objective_bound is not None
    bound = results.objective_bound if bounded else None
    return point_of(net, values_in(m)) if has_point else None, bound


def _angle_bounds(net: Network) -> Floats:
    """Bounds on the size of each bus angle, which SCIP needs, that lose no operating point.

    Buses that are linked by angle limits can rotate together by whole turns. So one bus of each
    such group may be kept within half a turn, and the limits then bound the others.
    """
    pairs, size = net.pairs, len(net.bus)
    limited = np.isfinite(pairs.angle_min) | np.isfinite(pairs.angle_max)
    f, t = pairs.f[limited], pairs.t[limited]
    widest = np.maximum(-pairs.angle_min, pairs.angle_max)[limited]
    order = np.concatenate([net.reference, np.arange(size)])
    group = components(size, f, t)
    roots = first_of_each(group, order)
    turn = np.where(np.isin(roots, net.reference), 0, np.pi)
    return turn[group] + angle_reach(size, f, t, abs(widest), roots)
