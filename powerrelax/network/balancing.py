"""Which generators hold a voltage, and which balance their islands, as in MATPOWER's ``runpf``."""

import numpy as np

from powerrelax.cases.case import Bus
from powerrelax.network.network import Network
from powerrelax.network.parts import Indices, Mask
from powerrelax.network.topology import first_of_each

PQ, PV = 1, 2  # the types of a bus whose voltage no generator controls, and one does
NO_SET_POINT = "sgen", "load", "storage"  # pandapower's elements that never control a voltage


def roles(net: Network, unfit: Mask | None = None) -> tuple[Indices, Mask]:
    """The balancing generators, and the generators and DC-line ends that control a voltage.

    An island is balanced by the first generator at its reference bus. If there is none, the first
    PV bus with a generator takes its place, and failing that any bus with a generator. Batteries
    and the ``unfit`` generators come last.
    """
    gen, count = net.gen, net.generator_count
    is_battery = np.isin(np.arange(len(gen)), net.batteries)
    controlling = (net.case.bus[net.bus.row[gen.bus], Bus.TYPE] != PQ) & ~is_battery
    if labels := net.case.labels.get("gen"):
        elements = [labels[row].element for row in gen.row[:count]]
        controlling[:count] &= ~np.isin(elements, NO_SET_POINT)
    controlling[count:] = (gen.qmin < gen.qmax)[count:]
    bus, is_last = gen.bus[:count], is_battery if unfit is None else is_battery | unfit
    order = np.lexsort((bus, ~controlling[:count], ~np.isin(bus, net.reference), is_last[:count]))
    balancing = first_of_each(net.island[bus], order)
    controlling[balancing] = True
    return balancing, controlling
