"""check gives a stored point what its file leaves unsaid, and nothing more."""

import numpy as np
import pytest
from networks import edited, named, random_network, read, small, solved

import powerrelax as pr
from powerrelax.cases.case import Branch, Bus, Gen
from powerrelax.network import physics
from powerrelax.results import completion, limits

JUMPER = named("jumper_solved")  # solved and saved by MATPOWER; branch 4 has x = 1e-6


def saved(name, vm, va):
    """The AC optimum, with its voltages written in these formats."""
    net = read(solved(named(name), "ac").solved_case())
    columns = {Bus.VM: vm, Bus.VA: va}
    return edited(
        net,
        *((c, [float(f"{x:{form}}") for x in net.case.bus[:, c]]) for c, form in columns.items()),
    )


def worst(net, tolerance=1e-4):
    stored, rounding = physics.stored_point(net), completion.rounding_of(net)
    point = completion.completed(net, stored, rounding, tolerance, 1, np.zeros(len(net.gen), bool))
    return limits.worst_violation(net, point)


def test_a_tiny_impedance_does_not_turn_rounding_into_a_violation():
    assert limits.worst_violation(JUMPER, physics.stored_point(JUMPER)) > 1e-4
    found = pr.check(JUMPER)
    assert found.feasible and found.cost == pytest.approx(1460.84, abs=0.005)


@pytest.mark.parametrize(
    ("name", "vm", "va"),
    [
        ("case141", ".9g", ".9g"),  # as MATPOWER saves
        ("case89_pegase", ".5f", ".4f"),  # as PSS/E does
        ("case30_ieee__api", ".4f", ".2f"),
        ("case30_ieee__sad", ".6g", ".6g"),
    ],
)
def test_an_optimum_passes_with_the_digits_that_tools_save(name, vm, va):
    assert worst(saved(name, vm, va)) <= 1e-4


@pytest.mark.parametrize("x", [1e-5, 1e-7, 1e-9])
def test_five_decimals_across_a_jumper_say_nothing_of_its_flow(x):
    bus = JUMPER.case.bus
    net = edited(JUMPER, (Bus.VM, bus[:, Bus.VM].round(5)), (Bus.VA, bus[:, Bus.VA].round(4)))
    assert worst(edited(net, (Branch.X, 3, x))) <= 1e-4
    assert worst(edited(net, (Branch.X, 3, x), (Bus.PD, 3, 7.1))) > 5e-4


@pytest.mark.parametrize(
    ("edits", "limit"),
    [
        ([(Bus.PD, 3, 7.1)], "p_balance"),
        ([(Bus.QD, 3, 1.1)], "q_balance"),
        ([(Bus.PD, 3, 8), (Bus.PD, 2, 89)], "p_balance"),  # only the jumper's flow is wrong
        ([(Bus.VM, 3, 1.0768627)], "q_balance"),
        ([(Branch.RATE_A, 3, 6.9)], "thermal"),
        ([(Bus.VMAX, 3, 1.076)], "vmax"),
    ],
)
def test_a_real_violation_beside_a_tiny_impedance_is_caught(edits, limit):
    found = pr.check(edited(JUMPER, *edits))
    assert not found.feasible and found.violations.limit[0] == limit


def test_a_flat_voltage_is_not_taken_for_a_rounded_one():
    net = small([(0, 0), (50, 10)], [(1, 0, 100, 10)], [(1, 2, 0)])
    net = edited(net, (Branch.R, 0), (Branch.X, 1e-6), (Gen.PG, 50), (Gen.QG, 10))
    assert not pr.check(net).feasible


@pytest.mark.parametrize("seed", range(12))
def test_ties_get_flows_that_balance_their_buses_within_their_ratings(seed):
    assert worst(random_network(seed, touching=0.6, extras=True)) <= 1e-4


@pytest.mark.parametrize(
    ("edit", "limit", "amount"),
    [
        ((Branch.RATE_A, 1, 15), "thermal", 5),
        ((Bus.PD, 1, 52), "p_balance", 2),
        ((Bus.VM, 1, 1.01), "tie", 0.01),
    ],
)
def test_what_no_flow_in_the_ties_can_mend_is_reported(edit, limit, amount):
    net = small([(0, 0), (50, 0)], [(1, 0, 100, 10)], [(1, 2, 30), (2, 1, 30)])
    net = edited(net, (Branch.R, 0), (Branch.X, 0), (Gen.PG, 50))
    assert pr.check(net, "cp").feasible
    missed = pr.check(edited(net, edit)).violations
    total = missed.amount.max() if limit == "tie" else missed.amount.sum()
    assert set(missed.limit) == {limit} and np.isclose(total, amount, rtol=1e-3)
