"""Newton's method for the AC power flow, with the conventions of MATPOWER's ``runpf``.

Every generator keeps its active output, except one balancing generator in each island. Generators
at PV and reference buses hold their voltage set points whatever reactive power that takes. Those at
PQ buses keep their reactive outputs, as do pandapower's elements that have no voltage set point.
No limit is enforced.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu, spsolve

from powerrelax.cases.case import DcLine, Gen
from powerrelax.errors import CaseError
from powerrelax.models import polar
from powerrelax.network import Network, physics, zero_impedance
from powerrelax.network.balancing import roles
from powerrelax.network.parts import Complexes, Floats, Indices, Mask
from powerrelax.network.physics import Point
from powerrelax.network.topology import components, first_of_each, incidence
from powerrelax.solvers import starts
from powerrelax.solvers.rounding import rounding_error

ITERATIONS = 20  # Newton's method needs fewer than ten where it converges
REMOTE = 1e6  # p.u.; an output would be lost in the rounding of a larger limit
COLLAPSE = 0.1  # p.u.; a voltage this far below its limit may be that of a second solution


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """The solution, or None if none was found.

    ``balancing`` holds the positions of the balancing generators, and ``controlling`` says which
    generators hold their voltage set points.
    """

    point: Point | None
    balancing: Indices
    controlling: Mask


def run_power_flow(net: Network, tolerance: float) -> PowerFlow:
    """Solve for the case's set points, to this mismatch in p.u.

    Newton's method starts from the stored voltages, then from a flat start, and then from a linear
    power flow. The equations also have solutions with collapsed voltages. Such a one is returned
    only if no start leads to another.
    """
    stored, gen, dc = physics.stored_point(net), net.gen, net.dc
    balancing, controlling = roles(net)
    set_points = _set_points(net, controlling)
    output = stored.pg + 1j * np.where(controlling, 0, stored.qg)
    sent = -stored.pg[dc.sender]
    output.real[dc.receiver] = sent - dc.fixed_loss - dc.loss_rate * sent

    # Buses joined by zero-impedance branches form one node, with one unknown voltage.
    node, ratio = _nodes(net)
    balances = _NodeBalances(net, node, ratio, output)

    # An island with no generator keeps its mismatch at its reference bus, as a violation.
    slack = net.reference.copy()
    slack[net.island[gen.bus[balancing]]] = gen.bus[balancing]
    held = np.full(node.max() + 1, np.nan)
    held[node[slack]] = 1
    # Where set points disagree the last one counts, with the generators after the DC lines.
    order = np.roll(np.arange(len(gen)), -net.generator_count)
    k = order[controlling[order]]
    held[node[gen.bus[k]]] = set_points[k] / abs(ratio[gen.bus[k]])
    unknown = np.append(np.isnan(held), ~np.isin(np.arange(len(held)), node[slack]))

    first, accuracy = first_of_each(node), tolerance + rounding_error(net)
    found = None
    for start in _starts(net, stored, held[node] * abs(ratio)):
        voltages = np.append(np.where(np.isnan(held), start.vm[first], held), start.va[first])
        with np.errstate(all="ignore"):
            converged = _newton(balances, voltages, unknown, accuracy)
        if converged:
            vm, va = voltages.reshape(2, -1)[:, node]
            point = physics.ac_point(
                net, vm * abs(ratio), va + np.angle(ratio), output.real, output.imag
            )
            point = _balanced(net, point, node, balancing, controlling)
            if not _has_collapsed(net, point):
                return PowerFlow(point, balancing, controlling)
            found = found or point
    return PowerFlow(found, balancing, controlling)


def _starts(net: Network, stored: Point, held: Floats) -> Iterator[Point]:
    yield stored
    yield starts.flat(net)
    yield starts.linearised(net, stored.pg, held)


def _has_collapsed(net: Network, point: Point) -> bool:
    across = (point.angle - net.branch.shift + np.pi) % (2 * np.pi) - np.pi
    is_low = point.vm < net.bus.vmin - COLLAPSE
    return bool(is_low.any() or np.any(abs(across) > np.pi / 2))


def set_points_as_point(net: Network) -> Point:
    """A flat start with the case's active outputs and voltage set points, however unbalanced."""
    flat, (_, controlling) = starts.flat(net), roles(net)
    vm = flat.vm.copy()
    vm[net.gen.bus[controlling]] = _set_points(net, controlling)[controlling]
    pg = np.nan_to_num(physics.stored_point(net).pg)
    return physics.ac_point(net, vm, flat.va, pg, flat.qg)


def _set_points(net: Network, controlling: Mask) -> Floats:
    """The voltage set point of each generator and each end of a DC line."""
    generators = net.case.gen[net.gen.row[: net.generator_count], Gen.VG]
    values = np.concatenate([generators, *net.case.dcline[net.dc.row].T[[DcLine.VF, DcLine.VT]]])
    unusable = controlling & ~((values > 0) & np.isfinite(values))
    if unusable.any():
        g = int(unusable.argmax())
        raise CaseError(
            f"{net.name}: {net.generator_name(g)} has a voltage set point of "
            f"{values[g]:g} p.u., and a power flow needs a positive one"
        )
    return values


def _nodes(net: Network) -> tuple[Indices, Complexes]:
    """The node of each bus, and the ratio of the bus's voltage to that of the node's first bus."""
    branch, size, k = net.branch, len(net.bus), zero_impedance.spanning(net)
    if not k.any():
        return np.arange(size), np.ones(size, complex)
    node = components(size, branch.f[k], branch.t[k])
    # Across each such branch, the logarithms of the voltages differ by that of its tap ratio.
    across = incidence(branch.f[k], size) - incidence(branch.t[k], size)
    system = sp.hstack([across, incidence(first_of_each(node), size)]).T.tocsc()
    logarithms = np.append(np.log(branch.ratio[k]), np.zeros(node.max() + 1))
    return node, np.exp(spsolve(system, logarithms))


class _NodeBalances:
    """The power that each node lacks, as a function of the nodes' magnitudes and then angles."""

    def __init__(self, net: Network, node: Indices, ratio: Complexes, output: Complexes):
        self.outflows, size = polar.outflows(net), node.max() + 1
        self.gather = incidence(node[self.outflows.columns[0]], size).tocsr()
        load = _sums(node, net.bus.pd + 1j * net.bus.qd)
        self.constant = load - _sums(node[net.gen.bus], output, size)

        # The x of ``polar`` is linear in these. A flow within a node cancels, and is left at zero.
        of_node, flows = incidence(node, size), 2 * net.branch.zero_impedance.sum()
        parts = [(of_node * abs(ratio)).T, of_node.T, sp.csr_array((flows, 0))]
        self.expand = sp.block_diag(parts, format="csr")
        self.offset = np.concatenate([np.zeros(len(node)), np.angle(ratio), np.zeros(flows)])


def _newton(balances: _NodeBalances, voltages: Floats, unknown: Mask, accuracy: float) -> bool:
    """Update the ``unknown`` entries of ``voltages`` in place, and say whether that converged.

    Each unknown magnitude brings a reactive balance, and each unknown angle an active one.
    """
    by_unknowns, (vm, _) = balances.expand[:, unknown], voltages.reshape(2, -1)
    for _ in range(ITERATIONS):
        leaving = balances.outflows.at(balances.expand @ voltages + balances.offset)
        lack = balances.gather @ leaving.value + balances.constant
        residual = np.append(lack.imag, lack.real)[unknown]
        if not (worst := abs(residual).max(initial=0)) > accuracy:
            return bool(worst <= accuracy and vm.min() > 0)
        derivative = balances.gather @ leaving.jacobian() @ by_unknowns
        jacobian = sp.vstack([derivative.imag, derivative.real], format="csr")[unknown]
        try:
            voltages[unknown] -= splu(jacobian.tocsc()).solve(residual)
        except RuntimeError:  # the Jacobian is singular
            return False
    return False


def _balanced(
    net: Network, point: Point, node: Indices, balancing: Indices, controlling: Mask
) -> Point:
    """Add the outputs that the power flow determines.

    Generators that control the same node each use the same share of their reactive range.
    """
    lack, pg, qg = -_sums(node, physics.mismatch(net, point)), point.pg.copy(), point.qg.copy()
    pg[balancing] += lack.real[node[net.gen.bus[balancing]]]
    at, low, high = node[net.gen.bus], net.gen.qmin, net.gen.qmax
    at, low, high = at[controlling], low[controlling], high[controlling]

    def total(values: Floats) -> Floats:
        return _sums(at, values).real[at]

    # An infinite or remote limit is replaced by one that is large enough, as MATPOWER does.
    finite = sum(abs(np.where(abs(limit) < REMOTE, limit, 0)) for limit in (low, high))
    large = abs(lack.imag[at]) + total(np.asarray(finite))
    low, high = np.maximum(low, -large), np.minimum(high, large)
    width = np.where(total(high - low) > 0, high - low, 1)
    qg[controlling] = low + (lack.imag[at] - total(low)) * width / total(width)
    return physics.ac_point(net, point.vm, point.va, pg, qg)


def _sums(group: Indices, values: np.ndarray, size: int = 0) -> Complexes:
    """The sum of the values in each group."""
    return np.bincount(group, values.real, size) + 1j * np.bincount(group, values.imag, size)
