"""Cycle: soc+ with a semidefinite block for each triangle of the network's short cycles.

The angles across the branches of a cycle must add up to zero. soc+ leaves that out, and the blocks
restore much of it. Unlike the cliques of sdp, triangles do not grow with the network.
"""

from powerrelax.models import Choices, blocks, short_cycles
from powerrelax.models.roles import Role
from powerrelax.models.shared import Model
from powerrelax.network import Network


def choose(net: Network) -> Choices:
    triangles = short_cycles.triangles_in(short_cycles.triangulated_cycles(net))
    return {"blocks": triangles, "spread": blocks.SPREAD}


def build(net: Network, choices: Choices) -> Model:
    return blocks.build(net, choices, Role.CYCLE)
