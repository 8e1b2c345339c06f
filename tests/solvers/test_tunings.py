"""Each of Clarabel's tunings earns its place: some network is solved worse or slower without it."""

import pytest
from networks import named, random_network

import powerrelax as pr
from powerrelax.solvers import attempts, convex, interior, tunings

MORE_ACCURATE = [  # the bound is lower without the tuning, by at least this share
    ("UNEVEN_ROWS", "case2869_pegase__sad", "nf+", 1e-5),
    ("STOPS_EARLY", "case74ds", "soc", 1e-4),
    ("FAINT_PRICES", "case3375wp", "soc+", 1e-4),
    ("SINGULAR_CONES", (50, 5), "kvl", 1e-5),
    ("SINGULAR_MATRICES", "case197_snem__sad", "star", 1e-3),
    ("STAR_MATRICES", "case30_as__api", "star", 1e-4),
    ("DENSE_CLIQUES", "case197_snem", "sdp", 1e-4),
    ("SINGULAR_CLIQUES", "case300_ieee", "sdp", 1e-5),
]
QUICKER = [  # Clarabel takes at least this many times the iterations without the tuning
    ("QUICK", "case240_pserc__api", "soc", 1.3),
    ("BINDING_ANGLES", "case2000_goc__sad", "nf", 1.1),
    ("MANY_CONES", (66, 9), "kvl", 1.2),
    ("SMALL_MATRICES", "case57_ieee", "cycle", 2),
]
# These are the only settings for their jobs, or are parts of others.
NO_ALTERNATIVE = {"PLAIN", "ROUGH", "ACTIVE_POWER", "SUBPROBLEMS", "REFINED", "STRONG"}


def network(case):
    if isinstance(case, str):
        return named(case)
    seed, size = case
    return random_network(seed, size, extras=seed % 2 == 0)


def switch_off(monkeypatch, name):
    tuning = getattr(tunings, name)

    def without(*args, **options):
        return [
            attempt
            for attempt in attempts.attempts_for(*args, **options)
            if getattr(attempt.run, "keywords", None) != tuning
        ]

    monkeypatch.setattr(convex, "attempts_for", without)
    for role, listed in tunings.STRONG.items():
        monkeypatch.setitem(tunings.STRONG, role, [each for each in listed if each is not tuning])


def test_every_tuning_is_listed_here():
    names = {n for n, value in vars(tunings).items() if n.isupper() and isinstance(value, dict)}
    assert names - NO_ALTERNATIVE == {name for name, *_ in MORE_ACCURATE + QUICKER}


@pytest.mark.parametrize(("name", "case", "model", "share"), MORE_ACCURATE)
def test_a_tuning_raises_the_bound(name, case, model, share, monkeypatch):
    bound = pr.solve(network(case), model).lower_bound
    switch_off(monkeypatch, name)
    assert pr.solve(network(case), model).lower_bound < bound - share * abs(bound)


@pytest.mark.parametrize(("name", "case", "model", "factor"), QUICKER)
def test_a_tuning_saves_iterations(name, case, model, factor, monkeypatch):
    solve, steps = interior.Driver.solve, []

    def counting(driver, problem, settings, stop):
        return solve(driver, problem, settings, lambda info: steps.append(1) or stop(info))

    monkeypatch.setattr(interior.Driver, "solve", counting)
    assert pr.solve(network(case), model).status == "optimal"
    usual = len(steps)
    steps.clear()
    switch_off(monkeypatch, name)
    pr.solve(network(case), model)
    assert len(steps) > factor * usual
