import _thread
import errno
import os
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from study.stand_ins import running, spin_with_child, until

from powerrelax import CaseError, CaseWarning, process
from powerrelax.files import write_atomic
from powerrelax.process import Crash, Pool, Worker


@pytest.fixture
def worker():
    with closing(Worker()) as worker:
        yield worker


def test_errors_and_warnings_cross_over_and_the_worker_lives_on(worker, tmp_path):
    pid, heard = worker.call(os.getpid), []
    with pytest.raises(CaseError, match="cannot write"):
        worker.call(write_atomic, tmp_path, "a folder")
    with pytest.raises(Crash, match="ValueError: invalid literal"):
        worker.call(int, "x")
    worker.call(warnings.warn, "about the case", CaseWarning, warn=heard.append)
    worker.call(warnings.warn, "from a library", warn=heard.append)
    assert heard == ["about the case"]
    assert worker.call(os.getpid) == pid != os.getpid()


@pytest.mark.parametrize("verbose", [False, True])
def test_native_output_goes_to_stderr_and_only_on_request(verbose, capfd):
    with closing(Worker(verbose=verbose)) as worker:
        worker.call(os.write, 1, b"chatter")
    assert capfd.readouterr() == ("", "chatter" if verbose else "")


def test_a_death_is_named(worker):
    with pytest.raises(Crash, match="exit code 7"):
        worker.call(os._exit, 7)
    assert not worker.alive


def test_a_module_in_the_current_folder_is_not_run(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit(9)")
    monkeypatch.setattr(sys, "path", [os.path.abspath(path) for path in sys.path])
    monkeypatch.chdir(tmp_path)
    with closing(Worker()) as worker:
        assert worker.call(abs, -2) == 2


def test_a_hang_is_ended_with_its_children_and_files(worker, tmp_path):
    worker.call(running, 1)  # imports the stand-ins
    with pytest.raises(TimeoutError):
        worker.call(spin_with_child, tmp_path / "marker", timeout=1)
    child, scratch = (tmp_path / "marker").read_text().split(maxsplit=1)
    until(lambda: not running(int(child)))
    assert not os.path.exists(scratch)


def test_nothing_outlives_a_parent_that_is_killed(tmp_path):
    marker = tmp_path / "marker"
    script = (
        "import pathlib, sys; from study.stand_ins import spin_with_child;"
        "from powerrelax.study.process import Worker;"
        "Worker().call(spin_with_child, pathlib.Path(sys.argv[1]))"
    )
    with subprocess.Popen([sys.executable, "-c", script, marker], cwd=Path(__file__).parent) as p:
        try:
            child, scratch = until(lambda: marker.exists() and marker.read_text()).split(maxsplit=1)
        finally:
            p.send_signal(signal.SIGKILL)
    assert until(lambda: not running(int(child)) and not os.path.exists(scratch))


@pytest.fixture
def windows(monkeypatch):
    """Start processes as Windows does: only a creation flag gives one a group of its own."""
    start = subprocess.Popen

    def popen(command, creationflags=0, start_new_session=False, **options):
        return start(command, start_new_session=bool(creationflags & 0x200), **options)

    monkeypatch.setattr(subprocess, "Popen", popen)
    monkeypatch.setattr(process, "sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))


def test_on_windows_ctrl_c_reaches_neither_the_worker_nor_its_guard(windows, worker):
    for child in worker._process, worker._guard:
        assert os.getpgid(child.pid) == child.pid
    assert worker.call(os.getenv, "TEMP") == worker.call(tempfile.gettempdir)


def test_on_windows_ctrl_c_ends_a_call_with_its_children_and_files(windows, worker, tmp_path):
    """Like Ctrl-C on Windows, interrupt_main does not wake a thread that waits to read."""
    marker = tmp_path / "marker"

    def interrupt():
        until(lambda: marker.exists() and marker.read_text())
        _thread.interrupt_main()

    worker.call(running, 1)  # imports the stand-ins
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        worker.call(spin_with_child, marker)
    child, scratch = marker.read_text().split(maxsplit=1)
    assert until(lambda: not running(int(child)) and not os.path.exists(scratch))


def test_a_worker_runs_although_the_disk_has_no_room_for_its_folder(monkeypatch):
    def full(path, mode):
        raise OSError(errno.ENOSPC, "No space left on device", path)

    monkeypatch.setattr(os, "mkdir", full)
    with closing(Worker()) as worker:
        assert worker.call(abs, -2) == 2


def test_a_worker_of_a_pool_dies_alone_and_shutting_down_ends_a_running_call():
    with Pool(2) as pool:
        endless, dying = pool.submit(signal.pause), pool.submit(os._exit, 7)
        assert "exit code 7" in str(dying.exception(60))
        pid = pool.submit(os.getpid).result(60)
        assert pool.call(os.getpid) == pid and not endless.done()
    assert endless.done() and until(lambda: not running(pid))


def test_a_pool_keeps_a_deadline_and_replaces_a_worker_that_died_while_idle():
    with Pool() as pool:
        assert isinstance(pool.submit(signal.pause, timeout=0.2).exception(60), TimeoutError)
        os.kill(pid := pool.call(os.getpid), signal.SIGKILL)
        until(lambda: not running(pid))
        assert pool.call(abs, -3) == 3
