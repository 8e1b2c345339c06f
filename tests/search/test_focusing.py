"""Stars at a few buses give valid bounds, and go where the gap is."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from networks import below, named, random_network, small, solved

import powerrelax as pr
from powerrelax.network import physics
from powerrelax.search import focusing, hierarchy
from powerrelax.search.record import Record
from powerrelax.search.workers import Workers


def bounds_of_rounds(net, last, *, must_promise=False, gap_percent=0.01):
    record = Record(net, gap_percent, 600, progress=False)
    record.add_dispatch(solved(net, "ac"))
    for task, receive in focusing.Focus(record, last).rounds(must_promise=must_promise):
        receive(task(600))
    return record.history.lower_bound.dropna().tolist()


def test_the_best_bus_brings_its_electrically_nearest_neighbours():
    net = small([(0, 0)] * 6, [(1, 0, 1, 1)], [(k, k + 1, 0) for k in range(1, 6)])
    net = net.with_branch(2, x_pu=1.0)
    assert focusing.around_best(net, np.array([0, 1, 5, 0, 0, 0]), 0.5).tolist() == [2, 3, 4]


def test_stars_where_the_losses_are_fictitious_gain_more_than_stars_elsewhere():
    net = named("case300_ieee")
    kvl, star = (solved(net, model).lower_bound for model in ("kvl", "star"))
    guided, blind = (bounds_of_rounds(net, last) for last in (solved(net, "soc+"), None))
    assert guided[0] - kvl > 0.3 * (star - kvl) > blind[0] - kvl
    assert guided[0] < guided[-1] <= star * (1 + 1e-5)


def test_a_lone_worker_gives_up_where_the_gap_is_spread_out():
    net = named("case118_ieee__api")
    assert len(bounds_of_rounds(net, solved(net, "soc+"))) == len(focusing.SHARES)
    assert len(bounds_of_rounds(net, solved(net, "soc+"), must_promise=True)) == 1


@pytest.mark.parametrize("seed", range(12))
def test_no_round_cuts_off_a_known_operating_point(seed):
    net = random_network(seed, size=7, extras=True, uneven=seed % 2 == 1)
    cost = physics.dispatch_cost(net, physics.stored_point(net))
    record = Record(net, 0.01, 600, progress=False)
    for task, receive in focusing.Focus(record, solved(net, "soc+")).rounds(must_promise=False):
        receive(task(600))
    assert record.rows and below(record.bound, cost, 1e-7)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_proof_by_a_few_stars_verifies(jobs, monkeypatch, tmp_path):
    monkeypatch.setattr(focusing, "LARGE", 0)
    monkeypatch.setattr(hierarchy, "_whole_models", lambda *_: iter(()))
    net = named("case118_ieee")
    proof = pr.prove(net, 0.4, 600, jobs=jobs)
    assert proof.reached and proof.history.step.iloc[-1].startswith("star at ")
    assert len(proof.certificate.choices["stars"]) < len(net.bus) / 2
    proof.certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json").lower_bound == pytest.approx(proof.lower_bound)


def test_the_whole_models_follow_where_a_few_stars_are_not_enough(monkeypatch):
    monkeypatch.setattr(focusing, "LARGE", 0)
    proof = pr.prove(named("case30_as__api"), 0.1, 600, jobs=1)
    steps = proof.history.step.tolist()
    assert proof.reached and "kvl" not in steps and steps[-1] == "star"


def test_chains_run_side_by_side_but_each_in_order():
    log = []

    def chain(name, count, pause):
        for k in range(count):
            assert [each for each in log if each[0] == name] == [(name, i) for i in range(k)]
            yield (lambda _, k=k: time.sleep(pause) or (name, k)), log.append

    with ThreadPoolExecutor(2) as executor:
        workers = Workers(Record(named("three_bus"), 0, 600, progress=False), 2, executor)
        workers.run_chains(chain("slow", 1, 1.0), chain("quick", 3, 0))
    assert log == [("quick", 0), ("quick", 1), ("quick", 2), ("slow", 0)]
