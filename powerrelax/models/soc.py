"""Second-order cone: voltage products become variables, with one cone for each pair of buses."""

from powerrelax import moved
from powerrelax.models import branch_flow, shared
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.models.shared import Constraints, Model
from powerrelax.network import Network


def constraints(net: Network, v: BranchFlows) -> Constraints:
    return [
        *branch_flow.linear_physics(net, v),
        *branch_flow.current_cone(net, v),
        *shared.thermal_limits(net, v, ~net.branch.limits_current),
    ]


def build(net: Network) -> Model:
    v = branch_flow.variables(net)
    return shared.minimise_cost(net, v, constraints(net, v))


__getattr__ = moved.removed_names(__name__)
