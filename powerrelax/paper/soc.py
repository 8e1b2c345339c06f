"""Model 2 of the paper, SOC-E-PF. W_i stands for |V_i|², and W_ij for V_i times conj(V_j)."""

import cvxpy as cvx
import numpy as np
from cvxpy import Expression

from powerrelax.network import Network
from powerrelax.paper.shared import Flows, angle_limits, joined
from powerrelax.paper.symbols import Line


def soc(net: Network) -> cvx.Problem:
    W_pair: dict[tuple, Expression] = {}  # parallel lines share one W_ij

    def soc_line(e: Line, W_i: Expression, W_j: Expression) -> Flows:
        if (e.i, e.j) not in W_pair:
            new = cvx.Variable(complex=True, name=f"W_{e.i}_{e.j}")
            W_pair[e.i, e.j], W_pair[e.j, e.i] = new, cvx.conj(new)
        W_ij, W_ji = W_pair[e.i, e.j], W_pair[e.j, e.i]
        Y, T, b_c = e.Y, e.T, e.b_c
        own = np.conj(Y) - 1j * b_c / 2  # the factor on an end's own voltage
        S_ij = own * W_i / abs(T) ** 2 - np.conj(Y) / np.conj(T) * W_ij
        S_ji = own * W_j - np.conj(Y) / T * W_ji
        parts = cvx.hstack([2 * cvx.real(W_ij), 2 * cvx.imag(W_ij), W_i - W_j])
        rules = [cvx.norm(parts) <= W_i + W_j]  # |W_ij|² ≤ W_i W_j
        if e.s_u < np.inf:
            rules += [cvx.abs(S_ij) <= e.s_u, cvx.abs(S_ji) <= e.s_u]
        return S_ij, S_ji, rules + angle_limits(e, W_ij)

    return joined(net, soc_line)
