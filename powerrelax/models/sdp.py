"""Semidefinite: the whole matrix ``W = V V*`` is positive semidefinite, on top of soc+.

It is enough to ask this of each clique of a chordal graph that contains the network. The cones
of soc+ are the cliques of two buses.
"""

from powerrelax.models import Choices, blocks
from powerrelax.models.roles import Role
from powerrelax.models.shared import Model
from powerrelax.network import Network
from powerrelax.network.topology import chordal_cliques


def choose(net: Network) -> Choices:
    pairs = net.pairs
    cliques = chordal_cliques(len(net.bus), pairs.f, pairs.t)
    return {"blocks": [each for each in cliques if len(each) > 2], "spread": blocks.SPREAD}


def build(net: Network, choices: Choices | None = None) -> Model:
    """Stored certificates rely on this label, and on matrices that are not trimmed."""
    return blocks.build(net, choices or choose(net), Role.SDP, label="cliques", trimmed=False)
