"""The least mismatch of power that would make an infeasible relaxation feasible.

Each power balance gets slack variables, and their sum is minimised. This is known as the elastic
or phase-one problem.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from powerrelax.models.boxes import Box
from powerrelax.models.roles import BALANCE, Role
from powerrelax.network import Network
from powerrelax.network.parts import Floats
from powerrelax.proofs.certify import certified_mismatch
from powerrelax.proofs.program import Program
from powerrelax.solvers import tunings
from powerrelax.solvers.currency import exchanged
from powerrelax.solvers.interior import run_clarabel
from powerrelax.solvers.run import Iterate, Settings

PREMIUM = 1.01  # slack beyond a bus's own load costs more, so a shortage shows where load is


@dataclass(frozen=True, eq=False)
class Mismatch:
    """``total`` is a lower bound on the summed mismatch, which the iterate's multipliers prove.

    ``shortfall`` is one way to spread that mismatch over the buses.
    """

    total: float
    shortfall: Floats  # active and reactive, for each bus; negative for power with nowhere to go
    reactive: bool
    iterate: Iterate


def least_mismatch(net: Network, program: Program, settings: Settings) -> Mismatch | None:
    """Try slack in the active balances alone, and then in both kinds. None if neither helps.

    The copper plate has no balance at each bus, and a user's model need not have one.
    """
    balances = (program.rows_for(role) for role in (Role.ACTIVE_BALANCE, Role.REACTIVE_BALANCE))
    if any(rows.sum() != len(net.bus) for rows in balances):
        return None
    for reactive in (False, True):
        if settings.seconds_left and (found := _elastic(net, program, settings, reactive=reactive)):
            return found
    return None


def _elastic(
    net: Network, program: Program, settings: Settings, *, reactive: bool
) -> Mismatch | None:
    """Unless ``reactive``, the reactive balances are left out, and so need no slack."""
    unused = Role.NEEDS_BALANCE | Role.COST | (Role.NONE if reactive else Role.REACTIVE_BALANCE)
    kept = ~program.rows_for(unused)
    loads = np.array([net.bus.pd, net.bus.qd] if reactive else [net.bus.pd])
    elastic = _with_slack(program.keeping(kept).without_cost(), loads.ravel())
    exchange = exchanged(elastic)
    tuning = tunings.STRONG[program.strengthening][0] if program.strengthening else tunings.PLAIN
    found = exchange.back(run_clarabel(exchange.program, settings, **tuning))
    if found.termination != "solved":
        return None
    x, slack = np.split(found.x, [len(program.linear)])
    z = np.zeros(len(program.b))
    z[kept] = found.z / abs(found.z[elastic.rows_for(BALANCE)]).max(initial=1)
    shed, added, removed = slack.reshape(3, *loads.shape)
    shortfall = np.zeros((2, len(net.bus)))
    shortfall[: len(loads)] = shed + added - removed
    total = certified_mismatch(program, z)
    return Mismatch(total, shortfall, reactive, replace(found, x=x, z=z)) if total > 0 else None


def _with_slack(program: Program, load: Floats) -> Program:
    """Three slack variables for each balance shed load, add power beyond that, and remove power."""
    put = sp.eye_array(len(program.b), format="csc")[:, program.rows_for(BALANCE)]
    zero, one, endless = np.zeros(3 * len(load)), np.ones(len(load)), np.full(2 * len(load), np.inf)
    slack = Box(zero, np.concatenate([load.clip(0), endless]))
    return replace(
        program,
        a=sp.hstack([program.a, put, put, -put], format="csr"),
        linear=np.concatenate([program.linear, one, PREMIUM * one, PREMIUM * one]),
        quadratic=np.append(program.quadratic, zero),
        limits=Box(*np.hstack([program.limits, slack])),
        box=Box(*np.hstack([program.box, slack])),
        columns=program.columns | {"slack_power": slice(len(program.linear), None)},
        outer_box=Box(*np.hstack([program.outer_box, slack])),
        typical=np.append(program.typical, zero + 1),
    )
