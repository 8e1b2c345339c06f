"""Model 1 of the paper, AC-E-PF, with a cost. Pyomo has no complex numbers, so V is v and theta."""

import numpy as np
import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401  (gives Pyomo the local solver POUNCE)

from powerrelax.errors import CaseError
from powerrelax.network import Network
from powerrelax.paper.symbols import Line, symbols


def ohms_law(e: Line, v: pyo.Var, theta: pyo.Var) -> dict[int, tuple]:
    """The p and q that enter a line, by the bus at each end."""
    g, b, b_c = e.Y.real, e.Y.imag, e.b_c
    v_i, v_j = v[e.i] / abs(e.T), v[e.j]  # v_i is seen past the transformer
    delta = theta[e.i] - theta[e.j] + np.angle(e.T)
    cos, sin = pyo.cos(delta), pyo.sin(delta)
    p_ij = g * v_i**2 - v_i * v_j * (g * cos + b * sin)
    q_ij = -(b + b_c / 2) * v_i**2 - v_i * v_j * (g * sin - b * cos)
    p_ji = g * v_j**2 - v_i * v_j * (g * cos - b * sin)
    q_ji = -(b + b_c / 2) * v_j**2 + v_i * v_j * (g * sin + b * cos)
    return {e.i: (p_ij, q_ij), e.j: (p_ji, q_ji)}


def ac(net: Network) -> pyo.ConcreteModel:
    (N, G, E), m = symbols(net), pyo.ConcreteModel()
    m.v, m.theta = pyo.Var(N, initialize=1), pyo.Var(N, initialize=0)
    m.p_g, m.q_g = pyo.Var(range(len(G))), pyo.Var(range(len(G)))
    m.rules, m.cost = pyo.ConstraintList(), pyo.Objective(expr=0)
    m.theta[net.buses.reference.idxmax()].fix(0)  # the reference bus

    p_left, q_left = {}, {}  # what is left over at each bus
    for i, bus in N.items():
        m.v[i].bounds = bus.v_l, bus.v_u
        p_left[i] = -bus.S_d.real - bus.Y_s.real * m.v[i] ** 2
        q_left[i] = -bus.S_d.imag + bus.Y_s.imag * m.v[i] ** 2
    for k, gen in enumerate(G):
        p, q = m.p_g[k], m.q_g[k]
        p.bounds = gen.S_gl.real, gen.S_gu.real
        q.bounds = gen.S_gl.imag, gen.S_gu.imag
        p_left[gen.i] += p
        q_left[gen.i] += q
        m.cost.expr += gen.c_2 * p**2 + gen.c_1 * p + gen.c_0

    for e in E:
        angle = m.theta[e.i] - m.theta[e.j]
        m.rules.add(pyo.inequality(-e.theta_delta, angle, e.theta_delta))
        for i, (p, q) in ohms_law(e, m.v, m.theta).items():
            m.rules.add(p**2 + q**2 <= e.s_u**2)
            p_left[i] -= p
            q_left[i] -= q
    for left in [*p_left.values(), *q_left.values()]:
        m.rules.add(left == 0)
    return m


def local_optimum(m: pyo.ConcreteModel) -> float:
    """The cost at a point that no nearby point improves on."""
    found = pyo.SolverFactory("pounce").solve(m, load_solutions=False)
    if not pyo.check_optimal_termination(found):
        raise CaseError("the solver found no optimum; pr.solve may say why")
    m.solutions.load_from(found)
    return float(m.cost())
