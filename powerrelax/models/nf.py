"""Network flow: power moves freely through the branches, which may lose it but not create it."""

from powerrelax.models import shared
from powerrelax.models.roles import Role
from powerrelax.models.shared import Constraints, Flows, Model
from powerrelax.network import Network


def losses(net: Network, v: Flows) -> Constraints:
    """A line creates no power beyond its charging, unless its impedance is negative."""
    p_loss, q_loss = shared.least_losses(net)
    active = shared.at_least(v.p_from + v.p_to - shared.leakage(net, v.w), p_loss)
    reactive = shared.at_least(v.q_from + v.q_to + shared.charging(net, v.w), q_loss)
    return [
        *shared.labelled(Role.LOSS | Role.ACTIVE_POWER, active_loss=active),
        *shared.labelled(Role.LOSS, reactive_loss=reactive),
    ]


def build(net: Network) -> Model:
    v = shared.boxed_flows(net)
    constraints = [
        *shared.power_balance(net, v),
        *losses(net, v),
        *shared.angle_limits(net, shared.voltage_products(net, v)),
    ]
    return shared.minimise_cost(net, v, constraints)
