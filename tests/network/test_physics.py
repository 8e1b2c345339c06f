from dataclasses import replace

import numpy as np
import pytest
from networks import branch_flows, edited, named, random_network, read
from pypower.makeYbus import makeYbus

from powerrelax.cases.case import Branch, Bus, DcLine, Gen
from powerrelax.network import physics
from powerrelax.results import limits


@pytest.mark.parametrize("seed", range(30))
def test_a_constructed_operating_point_breaks_nothing(seed):
    net = random_network(seed)
    assert limits.worst_violation(net, physics.stored_point(net)) < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_flows_are_those_of_pypowers_admittance_matrices(seed):
    net = random_network(seed, size=7)
    point, bus, branch = physics.stored_point(net), net.case.bus.copy(), net.case.branch.copy()
    bus[:, Bus.ID] -= 1
    branch[:, [Branch.FROM, Branch.TO]] -= 1
    voltage = point.vm * np.exp(1j * point.va)
    _, y_from, y_to = makeYbus(net.base_mva, bus, branch)
    theirs = voltage[[net.branch.f, net.branch.t]] * np.conj([y_from @ voltage, y_to @ voltage])
    ours = [point.p_from + 1j * point.q_from, point.p_to + 1j * point.q_to]
    np.testing.assert_allclose(ours, theirs, atol=1e-12)
    np.testing.assert_allclose(branch_flows(net.case, voltage), 100 * theirs, atol=1e-10)


def test_each_broken_limit_is_found_by_its_amount():
    net = next(net for net in map(random_network, range(30)) if len(net.dc) and len(net.branch))
    point, case = physics.stored_point(net), net.case
    vm, (pg, qg), angle = point.vm[0], case.gen[0, [Gen.PG, Gen.QG]], np.degrees(point.angle[0])
    step = np.degrees(0.01)
    flow = np.hypot([point.p_from, point.p_to], [point.q_from, point.q_to])[:, 0].max()

    def fixed(low, high, value):
        return (low, 0, value), (high, 0, value)

    for key, edits in {
        ("bus", "vmin"): fixed(Bus.VMIN, Bus.VMAX, vm + 0.01),
        ("bus", "vmax"): fixed(Bus.VMIN, Bus.VMAX, vm - 0.01),
        ("generator", "pmin"): fixed(Gen.PMIN, Gen.PMAX, pg + 1),
        ("generator", "pmax"): fixed(Gen.PMIN, Gen.PMAX, pg - 1),
        ("generator", "qmin"): fixed(Gen.QMIN, Gen.QMAX, qg + 1),
        ("generator", "qmax"): fixed(Gen.QMIN, Gen.QMAX, qg - 1),
        ("branch", "angle_min"): fixed(Branch.ANGMIN, Branch.ANGMAX, angle + step),
        ("branch", "angle_max"): fixed(Branch.ANGMIN, Branch.ANGMAX, angle - step),
        ("branch", "thermal"): [(Branch.RATE_A, 0, 100 * flow - 1)],
        ("bus", "p_balance"): [(Bus.PD, 0, case.bus[0, Bus.PD] + 1)],
        ("bus", "q_balance"): [(Bus.QD, 0, case.bus[0, Bus.QD] - 1)],
        ("constraint", "max"): [(DcLine.LOSS0, 0, case.dcline[0, DcLine.LOSS0] + 1)],
    }.items():
        found = physics.violations(edited(net, *edits), point)
        broken = {name: each.max() for name, each in found.items() if each.max() > 1e-9}
        assert broken == pytest.approx({key: 0.01})


@pytest.mark.parametrize("name", ["vm", "va", "pg", "qg"])
def test_an_incomplete_point_never_passes(name):
    net = random_network(0)
    known = {key: getattr(physics.stored_point(net), key) for key in ("vm", "va", "pg", "qg")}
    point = physics.ac_point(net, **known | {name: np.nan * known[name]})
    assert not limits.worst_violation(net, point) <= 1


def test_a_point_survives_being_stored():
    net = named("piecewise_dcline")
    values = dict(
        zip(("vm", "va", "pg", "qg"), np.random.default_rng(0).random((4, 4)), strict=True)
    )
    point = replace(physics.stored_point(net), **values)
    again = physics.stored_point(read(physics.case_with_point(net, point)))
    for name, value in values.items():
        assert getattr(again, name) == pytest.approx(value)
