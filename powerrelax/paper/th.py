"""Taylor and Hover's model: NF with two equalities in place of its losses.

The paper prints the first equality with b + ig for b - ig, which would cut off AC points.
"""

import cvxpy as cvx
from cvxpy import Expression

from powerrelax.network import Network
from powerrelax.paper.nf import limited_flows
from powerrelax.paper.shared import Flows, joined
from powerrelax.paper.symbols import Line


def th_line(e: Line, W_i: Expression, W_j: Expression) -> Flows:
    S_ij, S_ji, rules = limited_flows(e, W_i)
    Y, g, b, b_c = e.Y, e.Y.real, e.Y.imag, e.b_c
    W_sum, W_drop = W_i / abs(e.T) ** 2 + W_j, W_i / abs(e.T) ** 2 - W_j
    rules += [
        cvx.real((b - 1j * g) * (S_ij + S_ji)) == -g * b_c / 2 * W_sum,
        cvx.real(Y * (S_ij - S_ji)) == (abs(Y) ** 2 + b * b_c / 2) * W_drop,
    ]
    return S_ij, S_ji, rules


def th(net: Network) -> cvx.Problem:
    return joined(net, th_line)
