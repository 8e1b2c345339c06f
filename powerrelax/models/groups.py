"""Divide the branch ends that meet at a bus into groups, which keep the matrices of star small.

Two ends are in one group if the product of their far voltages also occurs outside their star. The
currents of different groups then meet only in Kirchhoff's current law, which needs no more than
each group's total. Any other division would be valid too, but saved certificates rely on this one.
"""

from dataclasses import dataclass

import numpy as np

from powerrelax.models.blocks import Products
from powerrelax.models.ends import Ends
from powerrelax.network import Network
from powerrelax.network.parts import Floats, Indices
from powerrelax.network.topology import components, edges_between, first_of_each


@dataclass(frozen=True)
class Groups:
    ends: Indices  # the ends at the centres of the stars
    number: Indices  # the group of each of those ends
    bus: Indices  # the centre of each group
    pairs: Indices  # the first and the second of every two ends in one group


def groups_of(ends: Ends, centres: Indices, w: Products) -> Groups:
    """A product occurs elsewhere if it is an entry of W, or if a second star has it too."""
    size, chosen = w.diagonal.size, np.flatnonzero(np.isin(ends.bus, centres))
    chosen = chosen[np.argsort(ends.far_bus[chosen], kind="stable")]
    a, b = every_two(ends.bus[chosen])
    j, k = ends.far_bus[chosen[a]], ends.far_bus[chosen[b]]
    _, same, count = np.unique(j * size + k, return_inverse=True, return_counts=True)
    _, direction = edges_between(size, w.f, w.t, j, k)
    elsewhere = (direction != 0) | (count[same] > 1)
    number = components(len(chosen), a[elsewhere], b[elsewhere])
    bus = ends.bus[chosen[first_of_each(number)]]
    return Groups(chosen, number, bus, chosen[every_two(number)])


def sort_key(net: Network, sizes: Floats) -> Floats:
    """Sizes that decide the order of a model's rows, without the digits that processors differ in.

    Certificates up to version 3 rest on the order of the exact sizes.
    """
    return sizes if net._sorts_exactly else sizes.astype(np.float32).astype(float)


def by_owner(owner: Indices, key: Floats | Indices) -> list[Indices]:
    """A row for each owner, with its items in order of their keys, and an array for each length."""
    order = np.lexsort([key, owner])
    length = np.bincount(owner)[owner[order]]
    return [order[length == each].reshape(-1, each) for each in np.unique(length)]


def every_two(owner: Indices) -> Indices:
    """The earlier and the later of every two items that have the same owner."""
    pairs = [np.empty((2, 0), np.intp)]
    for items in by_owner(owner, np.arange(len(owner))):
        pairs.append(np.array([items[:, k].ravel() for k in np.triu_indices(items.shape[1], 1)]))
    return np.hstack(pairs)
