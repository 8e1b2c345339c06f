"""Model 3 of the paper, NF-E-PF. Power flows freely through lines that cannot create it."""

import cvxpy as cvx
import numpy as np
from cvxpy import Expression

from powerrelax.network import Network
from powerrelax.paper.shared import Flows, angle_limits, joined
from powerrelax.paper.symbols import Line


def limited_flows(e: Line, W_i: Expression) -> Flows:
    """Two flows within their boxes, and the angle limits."""
    box = [-e.s_u, e.s_u]
    S_ij = cvx.Variable(bounds=box) + 1j * cvx.Variable(bounds=box)
    S_ji = cvx.Variable(bounds=box) + 1j * cvx.Variable(bounds=box)
    own = np.conj(e.Y) - 1j * e.b_c / 2  # the factor on an end's own voltage
    W_ij = np.conj(e.Z * e.T) * (own * W_i / abs(e.T) ** 2 - S_ij)
    return S_ij, S_ji, angle_limits(e, W_ij)


def nf_line(e: Line, W_i: Expression, W_j: Expression) -> Flows:
    S_ij, S_ji, rules = limited_flows(e, W_i)
    q_c = e.b_c / 2 * (W_i / abs(e.T) ** 2 + W_j)
    rules += [cvx.real(S_ij + S_ji) >= 0, cvx.imag(S_ij + S_ji) >= -q_c]
    return S_ij, S_ji, rules


def nf(net: Network) -> cvx.Problem:
    return joined(net, nf_line)
