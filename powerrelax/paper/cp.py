"""Model 4 of the paper, CP-E-PF. Total supply covers total demand."""

import cvxpy as cvx

from powerrelax.network import Network
from powerrelax.paper.shared import at_buses
from powerrelax.paper.symbols import symbols


def cp(net: Network) -> cvx.Problem:
    N, G, E = symbols(net)
    W, left, cost = at_buses(N, G)
    total = sum(left[i] for i in N)
    q_c = sum(e.b_c / 2 * (W[e.i] / abs(e.T) ** 2 + W[e.j]) for e in E)
    plate = [cvx.real(total) >= 0, cvx.imag(total) >= -q_c]
    return cvx.Problem(cvx.Minimize(cost), plate)
