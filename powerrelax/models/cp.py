"""Copper plate: each island's generation covers its demand, with no network in between."""

import cvxpy as cvx

from powerrelax.models import shared
from powerrelax.models.shared import Model
from powerrelax.network import Network
from powerrelax.network.topology import incidence


def build(net: Network) -> Model:
    v, branch, islands = shared.injections(net), net.branch, len(net.reference)
    over_buses = cvx.Constant(incidence(net.island, islands))
    over_branches = incidence(net.island[branch.f], islands)
    active, reactive = shared.surplus(net, v)
    p_loss, q_loss = (over_branches @ loss for loss in shared.least_losses(net))
    leakage, charging = (
        over_branches @ each(net, v.w) for each in (shared.leakage, shared.charging)
    )
    plates = shared.balances(
        active=shared.at_least(over_buses @ active - leakage, p_loss),
        reactive=shared.at_least(over_buses @ reactive + charging, q_loss),
    )
    return shared.minimise_cost(net, v, plates)
