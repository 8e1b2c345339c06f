"""A linear program close to SOC+, in which each cone is replaced by fixed tangent planes.

The ingredients follow Bienstock and Villagra (arXiv:2312.04251) and Bugosen, Parker and Coffrin
(arXiv:2404.17541).
"""

import cvxpy as cvx
import numpy as np
from cvxpy import multiply as mul

from powerrelax.models import Choices, branch_flow, cuts, shared
from powerrelax.models.boxes import Boxed, power_ratings, typical_flow
from powerrelax.models.branch_flow import BranchFlows
from powerrelax.models.shared import Constraints, Model
from powerrelax.network import Network
from powerrelax.network.parts import Floats

# Where the planes touch, as shares of a branch's typical flow, in both directions.
ACTIVE_POINTS = (0.06, 0.16, 0.36, 0.7, 1.3)
REACTIVE_POINTS = (0.06, 0.2, 0.55)
POLYGON_SIDES = 8


def tangent_planes(
    net: Network, v: BranchFlows, active: cvx.Expression, typical: Floats
) -> Constraints:
    """The squared current is ``p²/w + q²/w``, and each convex term lies above its tangents.

    The ``active`` term has a variable of its own. Then m tangents to one term and n to the other
    are as strong as m times n tangent planes of the whole cone.
    """
    (p, q), w = shared.series_flow(net, v), shared.end_squares(net, v.w)[0]
    branches = np.flatnonzero(branch_flow.current_matters(net))
    size = typical[branches]

    def above(
        term: cvx.Expression, flow: cvx.Expression, shares: tuple[float, ...]
    ) -> cvx.Constraint:
        points = np.outer([0, *shares, *np.negative(shares)], size).ravel()
        k = np.tile(branches, 1 + 2 * len(shares))
        return term[k] >= mul(2 * points, flow[k]) - mul(points**2, w[k])

    return shared.labelled(
        active_tangents=above(active, p, ACTIVE_POINTS),
        reactive_tangents=above(v.current - active, q, REACTIVE_POINTS),
    )


def thermal_polygons(net: Network, v: BranchFlows) -> Constraints:
    """Each end's flow stays in a regular polygon around the thermal limit's circle."""
    at_from, at_to = power_ratings(net)
    rated = np.flatnonzero(np.isfinite(np.minimum(at_from, at_to)))
    k = np.tile(rated, POLYGON_SIDES)
    normal = np.repeat(np.arange(POLYGON_SIDES), len(rated)) * 2 * np.pi / POLYGON_SIDES
    cos, sin = (np.where(abs(part) < 1e-15, 0, part) for part in (np.cos(normal), np.sin(normal)))
    return shared.labelled(
        polygon_from=shared.at_most(mul(cos, v.p_from[k]) + mul(sin, v.q_from[k]), at_from[k]),
        polygon_to=shared.at_most(mul(cos, v.p_to[k]) + mul(sin, v.q_to[k]), at_to[k]),
    )


def choose(net: Network) -> Choices:
    return {"typical_flow": typical_flow(net).tolist()}


def build(net: Network, choices: Choices | None = None) -> Model:
    v, typical = branch_flow.variables(net), np.array((choices or choose(net))["typical_flow"])
    active = Boxed("active_current", None, v.current.outer_box, v.current.typical, v.current.box)
    # A larger current lowers the losses only if r or x is negative, so only then is it limited.
    most = np.where(net.branch.negative, v.current.outer_box.high, np.inf)
    constraints = [
        *branch_flow.linear_physics(net, v),
        *tangent_planes(net, v, active, typical),
        *thermal_polygons(net, v),
        *cuts.all_cuts(net, v),
        *shared.labelled(current_max=shared.at_most(v.current, most)),
    ]
    return shared.minimise_cost(net, v, constraints, active_current=active)
