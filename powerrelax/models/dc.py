"""The DC approximation as MATPOWER states it. It is not a relaxation, so it gives no bound."""

import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import shared
from powerrelax.models.boxes import Boxed
from powerrelax.models.roles import Role
from powerrelax.models.shared import Model
from powerrelax.network import Network
from powerrelax.network.topology import incidence


def build(net: Network) -> Model:
    """Voltages are 1 p.u., lines have no losses, and flow is proportional to the angle across."""
    bus, branch, size = net.bus, net.branch, len(net.bus)
    free = np.where(np.isin(np.arange(size), net.reference), 0, np.inf)
    pg = Boxed("pg", limits=(net.gen.pmin, net.gen.pmax))
    va = Boxed("va", limits=(-free, free))
    rating = branch.rating * branch.end_factors.min(axis=0)
    p = Boxed("p_from", limits=(-rating, rating))
    angle = va[branch.f] - va[branch.t]
    at_from, at_to = incidence(branch.f, size), incidence(branch.t, size)
    demand = bus.pd + bus.current_load.real + bus.gs + (at_from + at_to) @ branch.gc / 2
    balance = shared.balances(incidence(net.gen.bus, size) @ pg - demand == (at_from - at_to) @ p)
    ohm = shared.labelled(ohm=mul(branch.x * branch.tap, p) == angle - branch.shift)
    angle_limits = shared.labelled(
        Role.SELDOM_BINDS,
        angle_min=shared.at_least(angle, branch.angle_min),
        angle_max=shared.at_most(angle, branch.angle_max),
    )
    outputs, cost = shared.output_constraints(net, pg), shared.generation_cost(net, net.cost_p, pg)
    return Model(
        {"pg": pg, "va": va, "p_from": p, "p_to": -p} | outputs.variables | cost.variables,
        balance + ohm + angle_limits + outputs.constraints + cost.constraints,
        cost.cost,
    )
