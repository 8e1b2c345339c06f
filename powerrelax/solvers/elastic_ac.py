"""Find out why the AC model is infeasible, by a local solve with slack variables.

This explains what no relaxation can, but it proves nothing, since the solve is only local.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models import ac_arrays
from powerrelax.models.ac_arrays import AcModel, Variables
from powerrelax.network import Network, physics
from powerrelax.network.parts import Complexes, Floats
from powerrelax.network.topology import incidence
from powerrelax.solvers import ac_variables, starts
from powerrelax.solvers.ac_variables import PRICE, SolverCrash
from powerrelax.solvers.local_options import LOCAL
from powerrelax.solvers.pounce import run_pounce
from powerrelax.solvers.run import Settings

BALANCES = ("p_balance", "q_balance")
OTHERS = ("thermal", "angle", "joined_vm", "joined_va", "outputs")


def least_violation(
    net: Network, settings: Settings
) -> tuple[Complexes, dict[tuple[str, str], Floats]]:
    """The least power that each bus lacks, and the shadow prices of the limits that cause that.

    If no mismatch helps, the limits contradict each other. The balances are then dropped, the
    other constraints get the slack variables, and no bus is blamed. If that fails too, or the time
    runs out, there are no shadow prices either.
    """
    nothing, start = np.zeros(len(net.bus), complex), starts.flat(net)
    model = ac_arrays.build(net, ac_variables.turns_at(net, start)).without_cost()
    for loosened, dropped in ((BALANCES, ()), (OTHERS, BALANCES)):
        elastic = _with_slack(model, loosened, dropped)
        with suppress(SolverCrash):
            reply = run_pounce(elastic, ac_variables.values_at(net, start), LOCAL, settings)
            if reply and reply.converged:
                lack = -physics.mismatch(net, ac_variables.point_of(net, reply.values))
                per_slack = {name: each / PRICE for name, each in reply.multipliers.items()}
                return nothing if dropped else lack, ac_variables.shadow_prices(net, per_slack)
    return nothing, {}


def _with_slack(model: AcModel, loosened: tuple[str, ...], dropped: tuple[str, ...]) -> AcModel:
    """Each loosened row gets a slack variable in each direction, and their sum is the cost."""
    variables, rows = dict(model.variables), dict(model.rows)
    for name in loosened:
        slack, put = f"{name}_slack", incidence(rows[name].present, len(rows[name].low))
        none = np.zeros(2 * put.shape[1])
        variables[slack] = Variables(none, none + np.inf, linear=PRICE)
        rows[name] = rows[name]._replace(terms=rows[name].terms | {slack: sp.hstack([put, -put])})
    for name in dropped:
        endless = np.full(len(rows[name].low), np.inf)
        rows[name] = rows[name]._replace(low=-endless, high=endless)
    return replace(model, variables=variables, rows=rows)
