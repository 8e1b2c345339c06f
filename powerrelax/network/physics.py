"""The complex power flow equations in plain NumPy, against which every AC point is checked.

This module shares no equation with the models, so that it can reveal a fault in one of them.
"""

from dataclasses import dataclass, replace

import numpy as np

from powerrelax.cases.case import Bus, Case, DcLine, Gen
from powerrelax.network import costs, zero_impedance
from powerrelax.network.network import Network
from powerrelax.network.parts import Branches, Complexes, Floats


@dataclass(frozen=True, eq=False)
class Point:
    """An operating point in per unit and radians. What a model does not have is NaN."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    p_from: Floats
    q_from: Floats
    p_to: Floats
    q_to: Floats
    angle: Floats  # across each branch

    def with_powers_times(self, factor: float) -> "Point":
        """The same point on another MVA base."""
        powers = "pg", "qg", "p_from", "q_from", "p_to", "q_to"
        return replace(self, **{name: factor * getattr(self, name) for name in powers})


def ac_point(
    net: Network, vm: Floats, va: Floats, pg: Floats, qg: Floats, through: Complexes | None = None
) -> Point:
    """The operating point with the branch flows that these voltages cause.

    Voltages do not determine the flows in zero-impedance branches. Those carry ``through`` if it is
    given, and otherwise the power that balances their buses.
    """
    branch, voltage = net.branch, vm * np.exp(1j * va)
    s_from, s_to = branch_powers(branch, voltage[branch.f], voltage[branch.t])
    if through is not None:
        s_from[branch.zero_impedance] += through
        s_to[branch.zero_impedance] -= through
    angle = va[branch.f] - va[branch.t]
    point = Point(vm, va, pg, qg, s_from.real, s_from.imag, s_to.real, s_to.imag, angle)
    if through is None and branch.zero_impedance.any():
        return ac_point(net, vm, va, pg, qg, zero_impedance.split(net, mismatch(net, point)))
    return point


def branch_powers(branch: Branches, v_f: Complexes, v_t: Complexes) -> tuple[Complexes, Complexes]:
    """The power that enters each branch at each end, given the voltages there."""
    sending, shunt = v_f / branch.ratio, (branch.gc + 1j * branch.bc) / 2
    series = (sending - v_t) * branch.y
    return sending * np.conj(series + shunt * sending), v_t * np.conj(-series + shunt * v_t)


def series_power(net: Network, point: Point) -> Complexes:
    """The power that enters each series impedance, after the shunt at the from end."""
    branch = net.branch
    shunt = (branch.gc - 1j * branch.bc) / 2 * (point.vm[branch.f] / branch.tap) ** 2
    return np.asarray(point.p_from + 1j * point.q_from - shunt, complex)


def voltage_product(net: Network, point: Point) -> Complexes:
    """``V_f conj(V_t)`` for each branch, which follows from its flow by Ohm's law."""
    branch = net.branch
    drop = (branch.r - 1j * branch.x) * series_power(net, point)
    return np.asarray(branch.ratio * ((point.vm[branch.f] / branch.tap) ** 2 - drop), complex)


def relaxed_point(net: Network, values: dict[str, Floats]) -> Point:
    """The point that a convex model's variables describe, with NaN for what it does not have.

    A variable of another size than its name calls for is a user's own, and means something else.
    """
    branch = net.branch

    def known(name: str, size: int) -> Floats:
        return values[name] if np.shape(values.get(name, 0.0)) == (size,) else np.full(size, np.nan)

    w, va = known("w", len(net.bus)).clip(0), known("va", len(net.bus))
    p, q, p_to, q_to = (known(name, len(branch)) for name in ("p_from", "q_from", "p_to", "q_to"))
    pg, qg = (known(name, len(net.gen)) for name in ("pg", "qg"))
    point = Point(np.sqrt(w), va, pg, qg, p, q, p_to, q_to, va[branch.f] - va[branch.t])
    if not np.isnan(va).all():
        return point
    across_impedance = np.angle(voltage_product(net, point) * branch.ratio.conj())
    return replace(point, angle=across_impedance + branch.shift)


def stored_point(net: Network) -> Point:
    """The voltages and outputs written in the case's tables."""
    case, count = net.case, net.generator_count
    bus = case.bus[net.bus.row].T
    gen = case.gen[net.gen.row[:count]].T
    dc = case.dcline[net.dc.row].T
    pg = np.concatenate([gen[Gen.PG], -dc[DcLine.PF], dc[DcLine.PT]]) / net.base_mva
    qg = np.concatenate([gen[Gen.QG], dc[DcLine.QF], dc[DcLine.QT]]) / net.base_mva
    return ac_point(net, bus[Bus.VM], np.radians(bus[Bus.VA]), pg, qg)


def case_with_point(net: Network, point: Point) -> Case:
    """The case with this point written into its tables. Generators out of service get 0."""
    case, count, ends = net.case, net.generator_count, net.dc
    bus, gen, dc = case.bus.copy(), case.gen.copy(), case.dcline.copy()
    pg, qg, vm = point.pg * net.base_mva, point.qg * net.base_mva, point.vm[net.gen.bus]
    bus[net.bus.row[:, None], [Bus.VM, Bus.VA]] = np.c_[point.vm, np.degrees(point.va)]
    gen[:, [Gen.PG, Gen.QG]] = 0
    gen[net.gen.row[:count, None], [Gen.PG, Gen.QG, Gen.VG]] = np.c_[pg, qg, vm][:count]
    dc[ends.row[:, None], [DcLine.PF, DcLine.QF, DcLine.VF]] = np.c_[-pg, qg, vm][ends.sender]
    dc[ends.row[:, None], [DcLine.PT, DcLine.QT, DcLine.VT]] = np.c_[pg, qg, vm][ends.receiver]
    return replace(case, bus=bus, gen=gen, dcline=dc)


def mismatch(net: Network, point: Point) -> Complexes:
    """The error in each bus's power balance: what it receives less what it uses and sends on."""
    bus = net.bus
    others = -(bus.pd + 1j * bus.qd) - (bus.gs - 1j * bus.bs) * point.vm**2
    surplus = others - bus.current_load * point.vm
    np.add.at(surplus, net.gen.bus, point.pg + 1j * point.qg)
    np.subtract.at(surplus, net.branch.f, point.p_from + 1j * point.q_from)
    np.subtract.at(surplus, net.branch.t, point.p_to + 1j * point.q_to)
    return np.asarray(surplus, complex)


def rated_flow(net: Network, point: Point) -> Floats:
    """What each branch's ``rating`` limits, apparent power or current, at its more loaded end."""
    branch = net.branch
    vm = np.nan_to_num(point.vm, nan=1)[[branch.f, branch.t]]  # dc has none, and assumes 1 p.u.
    shunt = branch.end_shunts.conj() * vm**2
    p, q = shunt.real + np.array([point.p_from, point.p_to]), np.array([point.q_from, point.q_to])
    flow = np.hypot(p, np.nan_to_num(q + shunt.imag))
    per_voltage = np.where(branch.limits_current, vm.clip(1e-12), 1)
    return (flow / per_voltage / branch.end_factors).max(axis=0)


def excesses(net: Network, point: Point) -> dict[tuple[str, str], Floats]:
    """By how much each part exceeds each of its limits. The value is negative within the limit."""
    bus, gen, branch = net.bus, net.gen, net.branch
    sums = net.constraint.values(point.pg, point.qg)
    return {
        ("bus", "vmin"): bus.vmin - point.vm,
        ("bus", "vmax"): point.vm - bus.vmax,
        ("generator", "pmin"): gen.pmin - point.pg,
        ("generator", "pmax"): point.pg - gen.pmax,
        ("generator", "qmin"): gen.qmin - point.qg,
        ("generator", "qmax"): point.qg - gen.qmax,
        ("branch", "thermal"): rated_flow(net, point) - branch.rating,
        ("branch", "angle_min"): branch.angle_min - point.angle,
        ("branch", "angle_max"): point.angle - branch.angle_max,
        ("constraint", "min"): net.constraint.low - sums,
        ("constraint", "max"): sums - net.constraint.high,
    }


def violations(net: Network, point: Point) -> dict[tuple[str, str], Floats]:
    """The ``excesses``, together with the error in each equation."""
    surplus, both_ways = mismatch(net, point), np.zeros(len(net.gen))
    both_ways[net.batteries[0]] = overlap(net, point)
    branch, voltage = net.branch, point.vm * np.exp(1j * point.va)
    apart = np.abs(voltage[branch.f] / branch.ratio - voltage[branch.t])
    return excesses(net, point) | {
        ("branch", "tie"): np.where(branch.zero_impedance, apart, 0),
        ("bus", "p_balance"): np.abs(surplus.real),
        ("bus", "q_balance"): np.abs(surplus.imag),
        ("generator", "one_way"): both_ways,
    }


def overlap(net: Network, point: Point) -> Floats:
    """The power that each battery both charges and discharges, which no real battery can."""
    discharging, charging = net.batteries
    return np.minimum(point.pg[discharging], -point.pg[charging]).clip(0)


def netted(net: Network, point: Point) -> Point:
    """The point without that overlap. The network sees no change, but less energy is wasted."""
    (discharging, charging), pg, both = net.batteries, point.pg.copy(), overlap(net, point)
    pg[discharging] -= both
    pg[charging] += both
    return replace(point, pg=pg)


def dispatch_cost(net: Network, point: Point) -> float:
    """The cost of the point by the file's own cost curves, even if they are not convex."""
    active, reactive, unit = costs.cost_tables(net.case, net.gen, net.dc, net.base_mva)
    active_cost = costs.stated_total(active, unit, net.cost_p, point.pg)
    return active_cost + costs.stated_total(reactive, unit, net.cost_q, point.qg)
