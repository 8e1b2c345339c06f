"""On random networks with a known operating point, every relaxation is one."""

import numpy as np
import pytest
from lifting import assert_every_model_keeps_its_point
from networks import RELAXATIONS, below, named, random_network, rewritten, small, solved

import powerrelax as pr
from powerrelax.cases.case import DcLine
from powerrelax.models import MODELS, cuts
from powerrelax.network import physics, zero_impedance

PLAIN, EXTRA = ([(seed, extras) for seed in range(40)] for extras in (False, True))
LIFTED, SOLVED = PLAIN + EXTRA[:20], PLAIN[:12] + EXTRA[:6]
LADDER = [
    ("cp", "nf"),
    ("nf", "soc"),
    ("th", "soc"),
    ("nf", "nf+"),
    ("th", "nf+"),
    ("nf+", "soc+"),
    ("soc", "soc+"),
    ("soc+", "qc"),
    ("soc+", "sdp"),
    ("soc+", "cycle"),
    ("cycle", "sdp"),
    ("soc+", "kvl"),
    ("kvl", "star"),
    ("cycle", "star"),
    ("star", "ac"),
    ("qc", "ac"),
    ("sdp", "ac"),
]


def features(net):
    branch, gen, pairs = net.branch, net.gen, net.pairs
    low, high = branch.angle_min, branch.angle_max
    return {
        "tap": any(branch.tap != 1),
        "large shift": any(abs(branch.shift) > 2),
        "negative r": any(branch.r < 0),
        "negative x": any(branch.x < 0),
        "islands": len(net.reference) > 1,
        "reversed parallel branch": any(branch.f != pairs.f[pairs.of_branch]),
        "negative load": any(net.bus.pd < 0),
        "DC line": len(net.dc),
        "DC line running backwards": any(net.case.dcline[:, DcLine.PMAX] < 0),
        "shunt conductance": any(branch.gc),
        "current rating": net.limits_current and any(np.isfinite(branch.rate)),
        "tie rated in current": net.limits_current
        and any(branch.zero_impedance & np.isfinite(branch.rate)),
        "tie rated in power": not net.limits_current
        and any(branch.zero_impedance & np.isfinite(branch.rate)),
        "unrated tie": any(branch.zero_impedance & np.isinf(branch.rate)),
        "cycle of zero impedances": any(branch.zero_impedance & ~zero_impedance.spanning(net)),
        "line beside a tie": any(
            ~branch.zero_impedance & branch.zero_impedance[pairs.branch[pairs.of_branch]]
        ),
        "piecewise cost": len(net.cost_p.curved),
        "reactive cost": any(net.cost_q.linear),
        "no rating": any(np.isinf(branch.rate)),
        "no angle limit": any(np.isinf(low) & np.isinf(high)),
        "one-sided angle limit": any(np.isinf(low) != np.isinf(high)),
        "wide angle limit": any(np.isfinite(high - low) & (high - low > np.pi / 2)),
        "unlimited generator": any(np.isinf(gen.pmax[: net.generator_count])),
    }


def test_the_random_networks_have_every_difficulty():
    drawn = [features(random_network(seed, extras=extras)) for seed, extras in SOLVED]
    assert [name for name in drawn[0] if not any(each[name] for each in drawn)] == []


@pytest.mark.parametrize(("seed", "extras"), LIFTED)
def test_an_ac_point_meets_every_constraint_and_lies_in_every_box(seed, extras):
    net = random_network(seed, touching=0.6 if seed % 2 else 0.15, extras=extras)
    cost = physics.dispatch_cost(net, physics.stored_point(net))
    for name, in_model in assert_every_model_keeps_its_point(net).items():
        assert in_model == pytest.approx(cost), name


@pytest.mark.parametrize(("seed", "extras"), SOLVED)
def test_the_bounds_are_tight_and_in_the_order_of_the_ladder(seed, extras):
    net = random_network(seed, extras=True) if extras else random_network(seed)
    results = {model: solved(net, model) for model in [*RELAXATIONS, "ac"]}
    known = physics.dispatch_cost(net, physics.stored_point(net))
    for model in RELAXATIONS:
        result = results[model]
        assert result.status == "optimal", model
        assert result.lower_bound <= min(known, result.objective), model
        assert below(result.objective, result.lower_bound), model
    for weaker, stronger in LADDER:
        assert below(results[weaker].objective, results[stronger].objective), (weaker, stronger)


@pytest.mark.parametrize("seed", range(5))
def test_numbering_order_and_base_change_no_cost(seed):
    net = random_network(seed)
    other = rewritten(net, seed)
    for model in MODELS:
        ours, theirs = solved(net, model), pr.solve(other, model)
        assert theirs.status == ours.status, model
        for mine, yours in (
            (ours.objective, theirs.objective),
            (ours.lower_bound, theirs.lower_bound),
        ):
            assert yours == (mine and pytest.approx(mine, rel=5e-5)), model


@pytest.mark.parametrize("turns", [0, 200, -3000])
def test_the_ranges_of_sine_and_cosine_are_exact(turns):
    low, high = np.sort(np.random.default_rng(0).uniform(-2 * np.pi, 2 * np.pi, (2, 300)), axis=0)
    low, high = low + 2 * np.pi * turns, high + 2 * np.pi * turns
    for span, curve in [(cuts.cosine_range, np.cos), (cuts.sine_range, np.sin)]:
        values = curve(np.linspace(low, high, 2000))
        np.testing.assert_allclose(span(low, high), [values.min(0), values.max(0)], atol=1e-5)
        open_ended = span(np.array([-np.inf, 0.1]), np.array([0.1, np.inf]))
        np.testing.assert_array_equal(open_ended, [[-1, -1], [1, 1]])


@pytest.mark.parametrize("limits", [(60000, 60130), (-60130, -60000)])
def test_an_angle_limit_many_turns_away_cuts_nothing_off(limits):
    """The network is radial, so its optimum is PYPOWER's without the limit, plus whole turns."""
    net = named("far_angle").with_branch(1, angle_min_deg=limits[0], angle_max_deg=limits[1])
    for model in "nf+", "soc+", "qc", "cycle", "sdp":
        assert 500 <= pr.solve(net, model).lower_bound <= 502.215, model
    assert pr.solve(net, "soc+").objective == pytest.approx(502.21, abs=0.01)


def test_a_current_is_boxed_by_what_lies_beyond_a_line_with_a_huge_rating():
    net = small([(0, 0), (30, 5), (60, 9)], [(1, 0, 1e6, 20)], [(1, 2, 99999), (2, 3, 99999)])
    beyond = np.hypot(net.bus.pd, net.bus.qd) / net.bus.vmin
    current = pr.build(net, "soc").variables["current"]
    assert current.outer_box[1].min() > 400
    assert np.sqrt(current.box[1]) == pytest.approx([beyond[1:].sum(), beyond[2]])
