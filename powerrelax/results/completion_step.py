"""Move an operating point, within the rounding of its file, to where its mismatch is least.

The power flow equations are linearised at the point, so one step is a small convex problem. Arrays
of voltages hold every bus's magnitude and then every angle. Arrays of branch ends hold every from
end and then every to end.
"""

from typing import NamedTuple

import cvxpy as cvx
import numpy as np
import scipy.sparse as sp

from powerrelax.models import polar, shared
from powerrelax.network import Network, physics
from powerrelax.network.parts import Floats, Indices, Mask
from powerrelax.network.physics import Point
from powerrelax.network.topology import incidence


class _Unknowns(NamedTuple):
    """The changes that a step may make. Powers are shares of the base."""

    step: cvx.Variable
    is_flow: Mask  # for each entry of the step, whether it changes a flow and not a voltage
    derivative: sp.csr_array  # of the power that enters each branch end, by each entry
    reach: Floats  # the most that a step can change the power at each branch end


def least_mismatch_step(
    net: Network,
    point: Point,
    saved: Point,
    rounding: Floats,
    tolerance: float,
    allowed: float,
    base: float,
    sharing: Indices,
) -> Point:
    """Minimise the linearised mismatch and overload beyond ``allowed``, within the rounding.

    The generators at the positions ``sharing`` may change their reactive outputs too.
    """
    derivative = _derivatives(net, point, rounding)
    is_flow = np.arange(derivative.shape[1]) >= len(rounding)
    derivative = derivative @ sp.diags_array(np.where(is_flow, 1, 1 / base))
    # A voltage whose rounding has no effect worth counting stays as it is.
    free = is_flow | (abs(derivative).sum(axis=0) > tolerance / 100)
    if not free.any():
        return point
    unknowns = _unknowns(derivative[:, free].tocsr(), is_flow[free])

    voltages = np.append(point.vm, point.va)
    low, high = _voltage_ranges(net, saved, rounding)
    within = []
    if (movable := free[~is_flow]).any():
        down, up = ((limit - voltages)[movable] / rounding[movable] for limit in (low, high))
        voltage_step = unknowns.step[np.flatnonzero(~unknowns.is_flow)]
        within = [voltage_step >= down, voltage_step <= up]

    # No output may go further past a limit than it is.
    shifts, gen = cvx.Variable(len(sharing)), net.gen
    more_qg = incidence(sharing, len(gen)) @ shifts
    within += [
        shared.at_least(shifts, (gen.qmin - point.qg).clip(max=0)[sharing] / base),
        shared.at_most(shifts, (gen.qmax - point.qg).clip(min=0)[sharing] / base),
    ]

    mismatch = _mismatch(net, point, unknowns, more_qg, allowed, base)
    overload = _overload(net, point, unknowns, allowed, base)
    # A small cost on each step keeps a real violation at the bus where it is.
    effort = np.where(unknowns.is_flow, 1e-4, 1e-4 * tolerance) @ cvx.abs(unknowns.step)
    effort += 1e-4 * cvx.sum(cvx.abs(more_qg))
    problem = cvx.Problem(cvx.Minimize(1e4 * (mismatch + overload / 100 + effort)), within)
    if (best := _optimal_values(problem)) is None:
        return point

    steps = np.zeros(len(free))
    steps[free] = best[unknowns.step.id]
    qg = point.qg.copy()
    qg[sharing] += base * best.get(shifts.id, 0)
    vm, va = (voltages + rounding * steps[~is_flow]).clip(low, high).reshape(2, -1)
    more_p, more_q = steps[is_flow].reshape(2, -1)
    through = physics.series_power(net, point)[net.branch.zero_impedance]
    through = through + base * (more_p + 1j * more_q)
    return physics.ac_point(net, vm, va, point.pg, qg, through)


def _derivatives(net: Network, point: Point, rounding: Floats) -> sp.csc_array:
    """The derivatives of the power that enters every from end, and then every to end.

    The columns are the buses' magnitudes and angles, in units of their rounding, and then the
    active and reactive flows in the zero-impedance branches.
    """
    branch, no_flows = net.branch, np.zeros(2 * net.branch.zero_impedance.sum())
    entering = polar.branch_ends(net).at(np.concatenate([point.vm, point.va, no_flows]))
    by_voltages = entering.jacobian()[:, : len(rounding)] @ sp.diags_array(rounding)
    placed = incidence(np.flatnonzero(branch.zero_impedance), len(branch))
    through = sp.vstack([placed, -placed])
    return sp.hstack([by_voltages, through, 1j * through], format="csc")


def _unknowns(derivative: sp.csr_array, is_flow: Mask) -> _Unknowns:
    """A voltage can cross its range, which is twice its rounding. A flow has no limit."""
    longest_step = np.where(is_flow, 1e9, 2)
    step = cvx.Variable(len(is_flow))
    return _Unknowns(step, is_flow, derivative, reach=abs(derivative) @ longest_step)


def _voltage_ranges(net: Network, saved: Point, rounding: Floats) -> tuple[Floats, Floats]:
    """The voltages that round to the saved ones, without going further past a bus's limits."""
    middle, magnitudes = np.append(saved.vm, saved.va), slice(len(net.bus))
    low, high = middle - rounding, middle + rounding
    low[magnitudes] = low[magnitudes].clip(min=np.minimum(net.bus.vmin, saved.vm))
    high[magnitudes] = high[magnitudes].clip(max=np.maximum(net.bus.vmax, saved.vm))
    return low, high


def _mismatch(
    net: Network,
    point: Point,
    unknowns: _Unknowns,
    more_qg: cvx.Expression,
    allowed: float,
    base: float,
) -> cvx.Expression:
    """The active and reactive mismatch beyond ``allowed``, over the buses that a step affects."""
    end_buses = np.concatenate([net.branch.f, net.branch.t])
    affected = np.unique(end_buses[unknowns.reach > 0])
    surplus = physics.mismatch(net, point)[affected] / base
    exported = (incidence(end_buses, len(net.bus)) @ unknowns.derivative).tocsr()[affected]
    active = cvx.abs(surplus.real - exported.real @ unknowns.step)
    supplied = incidence(net.gen.bus, len(net.bus)).tocsr()[affected] @ more_qg
    reactive = cvx.abs(surplus.imag + supplied - exported.imag @ unknowns.step)
    return cvx.sum(cvx.pos(active - allowed)) + cvx.sum(cvx.pos(reactive - allowed))


def _overload(
    net: Network, point: Point, unknowns: _Unknowns, allowed: float, base: float
) -> cvx.Expression | float:
    """The overload beyond ``allowed``, over the branch ends that a step can leave overloaded."""
    branch = net.branch
    end_vm = point.vm[np.concatenate([branch.f, branch.t])]
    power = np.concatenate([point.p_from + 1j * point.q_from, point.p_to + 1j * point.q_to])
    power = (power + branch.end_shunts.conj().ravel() * end_vm**2) / base
    # A rating of current limits the apparent power divided by the voltage.
    divisor = np.where(np.tile(branch.limits_current, 2), end_vm.clip(1e-12), 1)
    rate = (branch.rating * branch.end_factors).ravel() / base
    at_risk = np.flatnonzero((unknowns.reach > 0) & (abs(power) + unknowns.reach > rate * divisor))
    if not len(at_risk):
        return 0
    power, derivative = power[at_risk], unknowns.derivative[at_risk]
    active = power.real + derivative.real @ unknowns.step
    reactive = power.imag + derivative.imag @ unknowns.step
    loading = cvx.norm(cvx.vstack([active, reactive]), axis=0) / divisor[at_risk]
    return cvx.sum(cvx.pos(loading - rate[at_risk] - allowed))


def _optimal_values(problem: cvx.Problem) -> dict[int, Floats] | None:
    """Each variable's value at the optimum by its id, or None if the solver finds none.

    CVXPY's own solve would warn of inaccuracy, and warnings cannot be muted safely in threads.
    """
    data, chain, inverse = problem.get_problem_data(cvx.CLARABEL, solver_opts={})
    found = chain.invert(chain.solve_via_data(problem, data), inverse)
    if found.status not in (cvx.OPTIMAL, cvx.OPTIMAL_INACCURATE):
        return None
    return found.primal_vars
