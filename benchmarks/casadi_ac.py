"""The polar AC model in CasADi's SX form, for its bundled Ipopt with MUMPS. PGLib's cases only."""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from powerrelax.network import Network
from powerrelax.network.topology import incidence
from powerrelax.solvers import starts


def prepared(net: Network) -> Callable[[], tuple[bool, float, str]]:
    """Build the model and its derivatives. The function returned solves it from a flat start."""
    bus, gen, branch, cost = net.bus, net.gen, net.branch, net.cost_p
    vm, va = ca.SX.sym("vm", len(bus)), ca.SX.sym("va", len(bus))
    pg, qg = ca.SX.sym("pg", len(gen)), ca.SX.sym("qg", len(gen))

    def at_buses(where: np.ndarray, values: Any) -> Any:
        return ca.mtimes(ca.DM(sp.csc_matrix(incidence(where, len(bus)))), values)

    y = branch.y.conj()
    own = y - 0.5j * branch.bc
    p_left = at_buses(gen.bus, pg) - bus.gs * vm**2
    q_left = at_buses(gen.bus, qg) + bus.bs * vm**2
    squared_flows = []
    for i, j, near, shift in [
        (branch.f, branch.t, own / branch.tap**2, branch.shift),
        (branch.t, branch.f, own, -branch.shift),
    ]:
        size, angle = abs(y) / branch.tap * vm[i] * vm[j], va[i] - va[j] + (np.angle(y) - shift)
        p = near.real * vm[i] ** 2 - size * ca.cos(angle)
        q = near.imag * vm[i] ** 2 - size * ca.sin(angle)
        p_left, q_left = p_left - at_buses(i, p), q_left - at_buses(i, q)
        squared_flows.append(p**2 + q**2)

    problem = {
        "x": ca.vertcat(vm, va, pg, qg),
        "f": ca.sum1((cost.quadratic * pg + cost.linear) * pg + cost.constant),
        "g": ca.vertcat(p_left, q_left, *squared_flows, va[branch.f] - va[branch.t]),
    }
    quiet = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
    solver = ca.nlpsol("ac", "ipopt", problem, quiet)
    flat, endless = starts.flat(net), np.full(2 * len(branch), np.inf)
    free = np.where(np.isin(np.arange(len(bus)), net.reference), 0, np.inf)
    data = {
        "x0": np.r_[flat.vm, flat.va, flat.pg, flat.qg],
        "lbx": np.r_[bus.vmin, -free, gen.pmin, gen.qmin],
        "ubx": np.r_[bus.vmax, free, gen.pmax, gen.qmax],
        "lbg": np.r_[bus.pd, bus.qd, -endless, branch.angle_min],
        "ubg": np.r_[bus.pd, bus.qd, np.tile(branch.rating**2, 2), branch.angle_max],
    }

    def solve() -> tuple[bool, float, str]:
        least = float(solver(**data)["f"])
        return solver.stats()["success"], least, solver.stats()["return_status"]

    return solve
