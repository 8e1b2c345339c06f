"""Running functions in child processes that can always be stopped.

A native solver may crash, hang, print, ignore Ctrl-C or start programs of its own, so the command
line, the study and ``prove`` run it in a :class:`Pool` of worker processes. Each worker has a
guard, which is a second, idle process. When the parent stops the worker, or itself dies for any
reason, the guard kills the worker with all its children and removes their temporary files.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

LIBRARIES = ("OMP", "OPENBLAS", "MKL", "RAYON")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}
_CREATE_NEW_PROCESS_GROUP = 0x200  # subprocess has this flag only on Windows


def cores() -> int:
    """The number of processor cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def deadline(time_limit: float) -> float:
    """The seconds after which a solve with this time limit is ended by force.

    The extra time lets a solver that stopped at its limit certify its last iterate.
    """
    return 1.25 * time_limit + 30


class Crash(RuntimeError):
    """The worker died, or its function raised something other than a ``CaseError``."""


class Pool(ThreadPoolExecutor):
    """An executor that runs up to ``size`` submitted calls at once, each in a worker process.

    A worker starts when it is first needed and is then reused, because importing the solvers takes
    seconds. A worker that dies or passes its deadline fails only its own call, and is replaced.
    ``verbose`` and ``env`` are those of :class:`Worker`.
    """

    def __init__(self, size: int = 1, *, verbose: bool = False, env: dict[str, str] = ONE_THREAD):
        super().__init__(size)
        self._verbose, self._env = verbose, env
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._lock, self._closed = threading.Lock(), False

    def submit(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        """Schedule :meth:`call`. The keywords, such as ``timeout``, are not for ``function``."""
        return super().submit(self.call, function, *args, **options)

    def call(self, function: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
        """Run :meth:`Worker.call` on an idle worker, or else on a new one, and wait for it."""
        with self._lock:
            if self._closed:
                raise Crash("the pool is shut down")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            worker = (
                self._idle.pop() if self._idle else Worker(verbose=self._verbose, env=self._env)
            )
            self._busy.add(worker)
        try:
            return worker.call(function, *args, **options)
        finally:
            with self._lock:
                self._busy.remove(worker)
                self._idle.append(worker)

    def close_idle_workers(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """Cancel the calls that are waiting, and kill those that are running."""
        super().shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.stop()
        super().shutdown(wait)
        self.close_idle_workers()


class Worker:
    """One child process, which runs one call at a time.

    Its output is dropped, or with ``verbose`` goes to stderr. ``env`` adds environment variables.
    """

    def __init__(self, *, verbose: bool = False, env: dict[str, str] | None = None) -> None:
        scratch, env = "", dict(env or {})
        with suppress(OSError):  # the disk may be full, and most work needs no temporary file
            scratch = tempfile.mkdtemp(prefix="powerrelax-")
            env |= dict.fromkeys(["TMPDIR", "TEMP", "TMP"], scratch)
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-u", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if verbose else subprocess.DEVNULL,
            env={**os.environ, **env, "PYTHONPATH": path},
            close_fds=False,  # for a case given as <(gunzip -c case.m.gz)
            **_own_process_group(),
        )
        self._guard: Any = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(self._process.pid), scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **_own_process_group(),
        )

    @property
    def alive(self) -> bool:
        return not self._guard.stdin.closed and self._process.poll() is None

    def call(
        self,
        function: Callable[..., Any],
        *args: Any,
        timeout: float | None = None,
        warn: Callable[[str], object] = lambda text: None,
    ) -> Any:
        """Return ``function(*args)``, and pass the text of each ``CaseWarning`` to ``warn``.

        After ``timeout`` seconds the worker is killed, and this raises ``TimeoutError``.
        """
        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), self.stop)
        timer.daemon = True
        if timeout:
            timer.start()
        try:
            _send(self._process.stdin, (function, args))
            kind, content = _receive(self._process.stdout)
            while kind == "warning":
                warn(content)
                kind, content = _receive(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            late = self._guard.stdin.closed
            self.close()
            if late:
                raise TimeoutError(f"stopped by force after {timeout or 0:g} s") from None
            code = self._process.returncode
            cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
            hint = ", perhaps for lack of memory" if code == -9 else ""
            raise Crash(f"the solver's process died ({cause}){hint}") from None
        except BaseException:  # after Ctrl-C, the reply to this call must not answer the next
            self.close()
            raise
        finally:
            timer.cancel()
        if kind == "value":
            return content
        raise content if kind == "error" else Crash(content)

    def stop(self) -> None:
        """Kill the worker and its children. Any thread may call this."""
        self._guard.stdin.close()
        self._guard.wait()

    def close(self) -> None:
        self.stop()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                pipe.close()


def _own_process_group() -> dict[str, Any]:
    """The options of ``Popen`` with which Ctrl-C reaches only the parent, which then cleans up."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _receive(pipe: Any) -> Any:
    """The next message. On Windows, Ctrl-C cannot interrupt a read, so another thread reads."""
    if sys.platform != "win32":
        return pickle.load(pipe)
    reader = ThreadPoolExecutor(1)
    message = reader.submit(pickle.load, pipe)
    reader.shutdown(wait=False)
    while not message.done():
        wait([message], timeout=0.1)
    return message.result()


def _send(pipe: Any, message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    """The worker's main loop: read a call from the parent, run it, and send back the outcome."""
    from powerrelax.errors import CaseError, CaseWarning

    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, CaseWarning):
            _send(replies, ("warning", str(message)))
        else:
            print(f"{category.__name__}: {message}", file=sys.stderr)

    warnings.showwarning = show  # type: ignore[assignment]
    warnings.simplefilter("always", CaseWarning)
    while requests.peek(1):
        try:
            function, args = pickle.load(requests)
            _send(replies, ("value", function(*args)))
        except CaseError as error:
            _send(replies, ("error", CaseError(str(error))))
        except Exception as error:
            traceback.print_exc()
            _send(replies, ("crash", f"{type(error).__name__}: {error}"))


def _guard(pid: int, scratch: str) -> None:
    """The guard's whole task: wait, then kill the worker and remove its temporary folder."""
    sys.stdin.buffer.read()  # ends when the parent closes the pipe or dies
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], check=False)
    else:
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        _, pid, scratch = sys.argv
        _guard(int(pid), scratch)
    else:
        _serve()
