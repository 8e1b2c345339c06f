"""The parts of a round of bound tightening, one at a time."""

import numpy as np
from networks import named

import powerrelax as pr
from powerrelax.proofs import reading
from powerrelax.search import hierarchy, steps
from powerrelax.search.incumbent import Restarts
from powerrelax.search.record import Record
from powerrelax.search.tightening import Tightening
from powerrelax.search.workers import Workers


def bound_cost(tightening, model):
    task, receive = tightening.cost_task(model)
    tightening.workers.run([task], receive)
    return model.bound


def started(name):
    """The loop's state after both models have bounded the cost, with the optimum as cutoff."""
    record = Record(named(name), 0, 1e6, progress=False)
    record.add_dispatch(pr.solve(record.net, "ac"))
    models = hierarchy._models(record.net, 1, (1, 0), 1e6)
    tightening = Tightening(Workers(record, 1, None), Restarts(record), models)
    tightening.cutoff.value = record.cost
    bound_cost(tightening, tightening.quick)
    bound_cost(tightening, tightening.strong)
    return tightening


def test_tightened_voltage_limits_raise_the_bound_of_star_and_verify(tmp_path):
    tightening = started("case3_lmbd__api")
    record, strong, before = tightening.record, tightening.strong, tightening.strong.bound
    goals = tightening.chooser.voltages(strong.optimum, 6)
    tightening.workers.run(tightening.variable_tasks(goals), tightening.receive_variable)
    assert before + 1 < bound_cost(tightening, strong) < record.cost
    last = record.certificate.steps[-1]
    assert last.model.name == "star" and last.model.voltages and not len(last.uses)
    record.certificate.save(tmp_path / "proof.json")
    assert pr.verify(record.net, tmp_path / "proof.json").lower_bound == record.bound


def test_a_new_rectangle_is_chosen_whole_and_a_higher_cutoff_sets_it_aside():
    tightening = started("case3_lmbd__api")
    proven, cutoff = tightening.proven, tightening.cutoff.value
    goals = tightening.chooser.sides(tightening.quick.optimum, proven.ends(cutoff), 1)
    assert [goal.claim.number for goal in goals] == [0, 1, 2, 3]
    tightening.workers.run(tightening.variable_tasks(goals), tightening.receive_variable)
    assert len(proven.rectangles(cutoff)) == len(proven.rectangles(cutoff - 1)) == 1
    assert np.isinf(proven.ends(cutoff + 1)).all()


def test_a_proof_stays_small_enough_for_verify_to_read(monkeypatch, tmp_path):
    """Without a budget, this search goes on until its proof is well over the limit."""
    for module in (steps, reading):
        monkeypatch.setattr(module, "most_bytes", lambda net: 300_000)
    net = named("case24_ieee_rts__sad")
    proof = pr.prove(net, 0.001, time_limit=600, jobs=1)
    assert proof.status == "stalled" and len(proof.certificate.steps) > 1
    proof.certificate.save(tmp_path / "proof.json")
    assert pr.verify(net, tmp_path / "proof.json").lower_bound == proof.lower_bound
