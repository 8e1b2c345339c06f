"""What prove returns, and how it ends."""

import json
import math
import signal
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import replace

import matplotlib.pyplot as plt
import pytest
from networks import DATA, named, read, small

import powerrelax as pr
from powerrelax import cli
from powerrelax.cases.case import Omission
from powerrelax.process import Crash
from powerrelax.search import cutoff, hierarchy, incumbent, workers
from powerrelax.search.record import Record
from powerrelax.search.subproblems import bound_variable
from powerrelax.solvers import nonlinear

LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "processes": False}


class Meddling(Executor):
    """Makes each call at once, but lets ``meddle`` stand in for the n-th side."""

    def __init__(self, n, meddle):
        self.left, self.meddle = n, meddle

    def submit(self, function, *args):
        self.left -= function.func is bound_variable
        future = Future()
        if function.func is bound_variable and not self.left:
            self.meddle(future)
        else:
            future.set_result(function(*args))
        return future


def verified(proof, tmp_path):
    proof.certificate.save(tmp_path / "proof.json")
    return pr.verify(proof.network, tmp_path / "proof.json")


@pytest.mark.parametrize(("degrees", "published"), [(30, 5812), (18, 5992)])
def test_both_rows_of_the_papers_table_are_proven(degrees, published, tmp_path):
    proof = pr.prove(named("three_bus").with_angle_limit(degrees), 0.01, jobs=1)
    assert proof.reached and 0 <= proof.gap_percent <= 0.01
    assert proof.ac.objective == pytest.approx(published, abs=2)
    assert verified(proof, tmp_path).lower_bound == pytest.approx(proof.lower_bound, rel=1e-9)
    assert list(proof.history) == ["seconds", "step", "objective", "lower_bound"]
    assert proof.history["lower_bound"].is_monotonic_increasing
    cost, bound = pr.plot_progress(proof).lines
    assert (cost.get_ydata()[-1], bound.get_ydata()[-1]) == (proof.objective, proof.lower_bound)
    plt.close("all")


def test_it_stops_at_the_first_bound_that_is_enough():
    proof = pr.prove(named("three_bus"), 5, jobs=1)
    assert proof.reached and proof.history["step"].iloc[-1] == "ac"


def test_an_infeasible_network_gets_a_proof_and_a_diagnosis(tmp_path):
    proof = pr.prove(named("load_pocket"), jobs=1)
    assert (proof.status, proof.reached, proof.lower_bound) == ("infeasible", False, None)
    assert proof.diagnosis.least_total > 0
    assert verified(proof, tmp_path).status == "infeasible"


def test_without_a_dispatch_there_is_still_a_bound(monkeypatch, tmp_path):
    monkeypatch.setattr(nonlinear, "solve_from", lambda *_, **__: nonlinear.AcOutcome())
    monkeypatch.setattr(nonlinear, "solve_global", lambda *_: nonlinear.AcOutcome())
    monkeypatch.setattr(cutoff, "PACE_ROUNDS", 2)  # give up sooner
    proof = pr.prove(named("case3_lmbd__api"), jobs=1)
    assert (proof.status, proof.objective, proof.gap_percent) == ("stalled", None, None)
    assert "no dispatch found" in proof.message
    assert 11130 < verified(proof, tmp_path).lower_bound < 11242.5


def test_another_start_finds_the_dispatch_that_the_first_missed(monkeypatch):
    monkeypatch.setattr(nonlinear, "solve_local", lambda *_: nonlinear.AcOutcome())
    proof = pr.prove(named("case3_lmbd__api"), jobs=1)
    assert proof.reached and round(proof.objective) == 11242


@pytest.mark.parametrize("price", [0, -20])
def test_a_cost_may_be_zero_or_negative(price):
    net = small([(0, 0), (50, 10)], [(1, 0, 100, price)], [(1, 2, 100)])
    proof = pr.prove(net, 0.5, jobs=1)
    assert proof.reached and 0 <= proof.gap_percent <= 0.5


def test_a_proof_names_what_it_leaves_out(tmp_path):
    case = replace(
        named("case3_lmbd__api").case, left_out=(Omission("<a store>", restricts=False),)
    )
    proof = pr.prove(read(case), jobs=1)
    assert proof.left_out == verified(proof, tmp_path).left_out == ("<a store>",)
    assert "<a store>" in repr(proof) and "&lt;a store&gt;" in proof._repr_html_()


def test_ctrl_c_returns_the_best_so_far(tmp_path, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    executor = Meddling(2, lambda _: signal.raise_signal(signal.SIGINT))
    proof = pr.prove(named("case3_lmbd__api"), executor=executor)
    assert proof.status == "interrupted" and 0.9 < proof.gap_percent < 1
    assert verified(proof, tmp_path).status == "bounded"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_step_that_never_ends_does_not_hold_up_the_answer(monkeypatch):
    def hang(_):
        monkeypatch.setattr(Record, "seconds", 1.1 * 60)

    proof = pr.prove(named("case3_lmbd__api"), time_limit=60, executor=Meddling(2, hang))
    assert proof.status == "time_limit" and proof.gap_percent < 1


def test_a_lost_step_is_the_only_loss():
    executor = Meddling(2, lambda future: future.set_exception(Crash("it died")))
    proof = pr.prove(named("case3_lmbd__api"), executor=executor)
    assert proof.reached and proof.message == "steps lost: 1, the last because it died"


def test_a_broken_executor_is_replaced():
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenExecutor

    assert pr.prove(named("case3_lmbd__api"), jobs=1, executor=Broken()).reached


def test_it_runs_in_its_own_processes(monkeypatch):
    monkeypatch.setattr(workers, "SMALL_NETWORK", 0)
    monkeypatch.setattr(nonlinear, "solve_from", pytest.fail)
    assert pr.prove(named("case3_lmbd__api"), time_limit=300, jobs=1).reached


def test_it_runs_on_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.Client(n_workers=2, threads_per_worker=1, **LOCAL) as client:
        proof = pr.prove(named("case3_lmbd__api"), executor=client.get_executor())
    assert proof.reached and proof.subproblems and not proof.message
    assert verified(proof, tmp_path).model == "tightening"


def test_closing_a_dask_client_returns_the_best_so_far(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Closing(Executor):
        def submit(self, task, seconds):
            future = client.get_executor().submit(task, seconds)
            if task.func is bound_variable:
                client.close()
                return Future()  # as with a task that was running, which Dask never ends
            return future

    with distributed.Client(n_workers=2, threads_per_worker=1, **LOCAL) as client:
        proof = pr.prove(named("case3_lmbd__api"), jobs=1, executor=Closing())
    assert proof.status == "interrupted" and "the executor takes no more tasks" in proof.message
    assert verified(proof, tmp_path).lower_bound == proof.lower_bound


def test_the_cutoff_falls_to_a_bound_that_has_stalled_and_rises_once_it_is_met():
    moving = cutoff.Cutoff()
    moving.value = 100
    for _ in range(7):
        assert moving.aim_lower(100, 90, 90, 1000)
    met = moving.value
    assert 90 < met < 95
    moving.aim_higher(100, 1000)
    assert met < moving.value <= 100
    assert not all(moving.aim_lower(100, 91, met, 1000) for _ in range(60))


@pytest.mark.parametrize(
    ("seconds_left", "model"),
    [(1000, "cycle"), (40, "kvl"), (20, "star"), (10, "cycle"), (5, "kvl"), (1, "kvl")],
)
def test_when_time_is_short_it_skips_to_the_strongest_model_that_can_finish(seconds_left, model):
    assert hierarchy.next_model(["kvl", "cycle", "star"], 1, seconds_left) == model


def test_a_model_that_would_not_fit_in_memory_is_skipped_and_named(monkeypatch):
    monkeypatch.setitem(hierarchy.BYTES_PER_BUS, "star", 2**62)
    monkeypatch.setattr(cutoff, "NEGLIGIBLE", 10)  # stall at once
    monkeypatch.setattr(incumbent.Restarts, "remaining_tasks", lambda _: [])
    proof = pr.prove(pr.read_case(DATA / "stalls" / "stall_3.m"), jobs=1)
    assert not proof.history["step"].str.contains("star\\b").any()
    assert "more memory could also solve star" in proof.message


def test_a_lone_worker_keeps_time_for_the_relaxations_after_ac(monkeypatch):
    given = []

    def hopeless(net, settings, solver, earlier):
        given.append(settings.seconds_left)
        return nonlinear.AcOutcome()

    monkeypatch.setattr(nonlinear, "solve_local", hopeless)
    pr.prove(named("three_bus"), 5, time_limit=1000, jobs=1)
    assert 500 < given[0] < 700


@pytest.mark.parametrize(
    "options",
    [
        {"gap_percent": -1},
        {"gap_percent": math.nan},
        {"time_limit": 0},
        {"jobs": 1.5},
        {"executor": 2},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(pr.CaseError):
        pr.prove(named("three_bus"), **options)


def test_progress_shows_the_gap(capsys):
    pr.prove(named("three_bus"), jobs=1, progress=True)
    assert "lower bound 5812" in capsys.readouterr().err


def test_the_command_saves_its_files_and_exits_by_the_outcome(tmp_path, capsys):
    files = {"--certificate": "proof.json", "--plot": "progress.svg", "--out": "out"}
    flags = [word for flag, name in files.items() for word in (flag, str(tmp_path / name))]
    assert cli.main(["prove", "case3_lmbd__api", "--jobs", "1", "--json", *flags]) == 0
    said = json.loads(capsys.readouterr().out)
    report = pr.verify(named("case3_lmbd__api"), tmp_path / "proof.json")
    assert said["reached"] and said["lower_bound"] == report.lower_bound
    assert all((tmp_path / name).exists() for name in ("progress.svg", "out/solved.m"))
    assert cli.main(["prove", "three_bus", "--jobs", "1", "--time-limit", "1e-6"]) == 1
    assert cli.main(["prove", "three_bus", "--jobs", "1", "--load-scale", "9"]) == 3
    assert cli.main(["prove", "three_bus", "--gap", "-1"]) == 2
