"""What the four relaxations have in common: the buses, the generators and the cost."""

from collections.abc import Callable

import cvxpy as cvx
import numpy as np
from cvxpy import Expression

from powerrelax.errors import CaseError
from powerrelax.network import Network
from powerrelax.paper.symbols import Bus, Generator, Line, symbols

Rules = list[cvx.Constraint]
Flows = tuple[Expression, Expression, Rules]  # S_ij, S_ji and their rules
LineModel = Callable[[Line, Expression, Expression], Flows]  # of e, W_i, W_j


def at_buses(N: dict[int, Bus], G: list[Generator]) -> tuple:
    """Each bus's W_i, the power left over there for its lines, and the cost."""
    W, left, cost = {}, {}, 0.0
    for i, bus in N.items():
        W[i] = cvx.Variable(bounds=[bus.v_l**2, bus.v_u**2], name=f"W_{i}")
        left[i] = -bus.S_d - np.conj(bus.Y_s) * W[i]
    for gen in G:
        p = cvx.Variable(bounds=[gen.S_gl.real, gen.S_gu.real])
        q = cvx.Variable(bounds=[gen.S_gl.imag, gen.S_gu.imag])
        left[gen.i] += p + 1j * q
        cost += gen.c_2 * p**2 + gen.c_1 * p + gen.c_0
    return W, left, cost


def joined(net: Network, line_model: LineModel) -> cvx.Problem:
    """Join the buses by lines of this kind. Nothing may be left at a bus."""
    N, G, E = symbols(net)
    (W, left, cost), rules = at_buses(N, G), []
    for e in E:
        S_ij, S_ji, line_rules = line_model(e, W[e.i], W[e.j])
        left[e.i] -= S_ij
        left[e.j] -= S_ji
        rules += line_rules
    balance = [left[i] == 0 for i in N]
    return cvx.Problem(cvx.Minimize(cost), rules + balance)


def angle_limits(e: Line, W_ij: Expression) -> Rules:
    return [cvx.abs(cvx.imag(W_ij)) <= np.tan(e.theta_delta) * cvx.real(W_ij)]


def optimum(problem: cvx.Problem) -> float:
    """The least cost, on the solver's word."""
    problem.solve("CLARABEL")
    if problem.status != cvx.OPTIMAL:
        said = f"the solver reports the status {problem.status}"
        raise CaseError(f"{said}; pr.solve checks such an answer and says why")
    return float(problem.value)
