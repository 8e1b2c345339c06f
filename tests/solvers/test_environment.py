"""The solvers work in threads and in odd folders, report a crash, and stop at Ctrl-C."""

import gc
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
from networks import named, small, solved

import powerrelax as pr
from powerrelax.solvers import ipopt, pounce

NET = named("three_bus")
posix_only = pytest.mark.skipif(os.name != "posix", reason="uses a shell script or a signal")


def pyomo_logger():
    logger = logging.getLogger("pyomo")
    return logger.level, logger.propagate, list(logger.handlers)


def test_solves_on_four_threads_give_the_same_results_and_leave_no_trace():
    models = ["ac"] * 24 + ["cp", "nf", "dc", "soc+", "cycle", "qc"] * 2
    expected = [solved(NET, model).objective for model in models]
    line = small([(0, 0), (50, 10)], [(1, 0, 100, 10)], [(1, 2, 100)])
    before, streams = pyomo_logger(), (sys.stdout, sys.stderr)
    with ThreadPoolExecutor(4) as pool:
        scip = [pool.submit(pr.solve, line, "ac", solver="scip") for _ in range(2)]
        results = list(pool.map(lambda model: pr.solve(NET, model), models))
    assert [each.objective for each in results] == pytest.approx(expected)
    assert [each.result().status for each in scip] == ["optimal"] * 2
    assert (pyomo_logger(), gc.isenabled(), (sys.stdout, sys.stderr)) == (before, True, streams)


def test_a_garbage_collector_that_was_off_stays_off():
    gc.disable()
    try:
        pr.solve(NET, "ac")
        assert not gc.isenabled()
    finally:
        gc.enable()


@pytest.fixture
def fake_ipopt(tmp_path, monkeypatch):
    """Puts a shell script in the place of Ipopt."""

    def install(script):
        path = tmp_path / "ipopt"
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        config = SimpleNamespace(executable=SimpleNamespace(path=lambda: str(path)))
        solver = SimpleNamespace(available=lambda: True, version=lambda: (3, 14), config=config)
        monkeypatch.setattr(ipopt, "SolverFactory", lambda name: solver)

    return install


@pytest.fixture
def program_like_ipopt(fake_ipopt):
    """POUNCE also comes as a program, which reads and writes the same files as Ipopt."""
    fake_ipopt(f'exec "{Path(pounce.pounce.__file__).parent}/bin/pounce" "$@"')


@posix_only
@pytest.mark.usefixtures("program_like_ipopt")
@pytest.mark.parametrize("name", ["a b", "a=b", "it's é; #1"])
def test_the_temporary_folder_may_have_any_name(name, tmp_path, monkeypatch):
    (folder := tmp_path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    result = pr.solve(NET, "ac", solver="ipopt", time_limit=60)
    assert result.objective == pytest.approx(5812.64, abs=0.01)
    assert not list(folder.iterdir())


@posix_only
@pytest.mark.usefixtures("program_like_ipopt")
@pytest.mark.parametrize("case", ["three_bus", "piecewise_dcline", "islands", "case14_ieee__sad"])
def test_the_model_in_pyomo_has_the_same_optimum_and_prices(case):
    ours, theirs = solved(named(case), "ac"), pr.solve(named(case), "ac", solver="ipopt")
    assert theirs.objective == pytest.approx(ours.objective, rel=1e-7)
    np.testing.assert_allclose(theirs.buses.price_p, ours.buses.price_p, rtol=1e-4)
    dear = [each.shadow_prices.query("saving > 1e-3") for each in (ours, theirs)]
    assert dear[0].text.tolist() == dear[1].text.tolist()
    np.testing.assert_allclose(dear[0].price, dear[1].price, rtol=1e-3)


@posix_only
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo no licence >&2; exit 3", "ipopt exited with code 3 and gave no answer: no licence"),
        ("kill -9 $$", "ipopt was killed by signal 9"),
        ("echo half > model.sol; exit 1", "ipopt exited with code 1"),
    ],
)
def test_a_solver_that_exits_with_an_error_is_reported_as_that(fake_ipopt, script, words):
    fake_ipopt(script)
    result = pr.solve(NET, "ac", solver="ipopt")
    assert result.status == "failed" and words in result.message


@posix_only
def test_only_wall_time_counts_and_a_solver_that_overruns_is_stopped(fake_ipopt, tmp_path):
    fake_ipopt(f'(cat model.opt; echo "$@") > "{tmp_path}/seen"; exec sleep 60')
    assert pr.solve(NET, "ac", solver="ipopt", time_limit=1).status == "time_limit"
    seen = (tmp_path / "seen").read_text()
    assert 0 < float(seen.split("max_wall_time")[1].split()[0]) <= 1 and "cpu" not in seen


def test_a_panic_in_pounce_is_reported_as_a_failure(monkeypatch):
    def panic(*_):
        raise BaseException("index out of bounds")

    monkeypatch.setattr(pounce.pounce, "Problem", panic)
    result = pr.solve(NET, "ac")
    assert result.status == "failed"
    assert "pounce ended with an error: index out of bounds" in result.message


def test_a_pounce_that_hangs_does_not_hold_up_the_caller(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(pounce, "_solve", lambda *_: released.wait())
    assert pr.solve(NET, "ac", time_limit=0.2).status == "time_limit"
    released.set()


@pytest.mark.parametrize("first_import", ["powerrelax", "pounce"])
def test_pounce_prints_nothing_and_the_environment_is_left_alone(first_import):
    """POUNCE would log that it distrusts its own ending, because one price is huge."""
    code = f"""import os, {first_import}, powerrelax as pr
net = pr.read_case("case30_ieee")
assert pr.solve(net.with_generator(3, cost_linear=1e9, pmax_mw=10), "ac").objective
assert pr.solve(net.with_load_scale(3), "ac").status == "infeasible"
assert "RUST_LOG" not in os.environ"""
    env = {name: value for name, value in os.environ.items() if name != "RUST_LOG"}
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=env)
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


def test_verbose_shows_the_solvers_log(capsys):
    pr.solve(NET, "ac", verbose=True)
    assert "Optimal Solution Found" in capsys.readouterr().out


@pytest.fixture
def ctrl_c_soon():
    """Gives a function that has Ctrl-C sent to this process a moment after it is called."""
    previous, senders = signal.signal(signal.SIGINT, signal.default_int_handler), []
    yield lambda: senders.append(
        subprocess.Popen(["sh", "-c", f"sleep 0.2; kill -INT {os.getpid()}"])
    )
    for sender in senders:
        sender.kill()
        sender.wait()
    signal.signal(signal.SIGINT, previous)


@posix_only
def test_ctrl_c_stops_clarabel_at_once(ctrl_c_soon, monkeypatch, capfd):
    real, statuses = clarabel.DefaultSolver, []

    def interrupted(*problem):
        solver = real(*problem)

        def solve():
            ctrl_c_soon()
            statuses.append(solution := solver.solve())
            return solution

        return SimpleNamespace(
            solve=solve,
            get_info=solver.get_info,
            set_termination_callback=solver.set_termination_callback,
        )

    monkeypatch.setattr(clarabel, "DefaultSolver", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pr.solve(named("case500_goc"), "cycle")
    assert str(statuses[-1].status) == "CallbackTerminated"
    assert capfd.readouterr().err == ""


@posix_only
def test_ctrl_c_stops_pounce_at_the_end_of_its_iteration(ctrl_c_soon, monkeypatch, capfd):
    real, answers, threads = pounce._Watched.intermediate, [], set()

    def slow(self, **state):
        threads.add(threading.current_thread())
        if not answers:
            ctrl_c_soon()
            while not self.stopped:
                time.sleep(0.01)
        answers.append(real(self, **state))
        return answers[-1]

    monkeypatch.setattr(pounce._Watched, "intermediate", slow)
    with pytest.raises(KeyboardInterrupt):
        pr.solve(NET, "ac", time_limit=60)
    threads.pop().join()
    assert answers == [False] and capfd.readouterr() == ("", "")


@posix_only
def test_ctrl_c_stops_scip(ctrl_c_soon, monkeypatch):
    import pyscipopt

    class Interrupted(pyscipopt.Model):
        def optimize(self):
            ctrl_c_soon()
            super().optimize()

    monkeypatch.setattr(pyscipopt, "Model", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        pr.solve(named("case30_ieee"), "ac", solver="scip", time_limit=60)
