"""Runs the search's tasks on an executor, and ends the search when it must not go on."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from functools import partial
from typing import Any

from powerrelax.errors import CaseError
from powerrelax.process import Pool
from powerrelax.search.proof import Ending
from powerrelax.search.record import Record

# Starting a worker process takes longer than a whole proof on a small network. So the calling
# process works alone on networks with up to this many branches, until workers are ready.
SMALL_NETWORK = 200
WORKER_DELAY = 1.5  # seconds after which workers are started for a small network
# A solver that is stopped by the time limit still has to certify what it found. It gets this share
# of the limit plus these seconds, which leaves time to return within 110 % of the limit plus 2 s.
GRACE_SHARE, GRACE_SECONDS = 0.06, 0.5
# A Dask client that is closed never ends its running tasks, but it refuses new ones. So a user's
# executor is given an empty task whenever it has been silent for this many seconds.
PROBE_SECONDS = 3
MOST_FAILURES = 10  # after this many failed tasks in a row, the workers are taken to be unusable

Task = Callable[[float], Any]  # takes the seconds that are left, and can be pickled
Receiver = Callable[[Any], object]
Chain = Iterator[tuple[Task, Receiver]]  # tasks of which each is made once the last has ended


class Stop(Exception):
    """Ends the search, wherever it is waiting."""

    def __init__(self, ending: Ending):
        self.ending = ending


class Workers:
    """Keeps up to ``jobs`` tasks running. A task that fails is tried again once, then dropped.

    Every method raises :class:`Stop` as soon as the record has its answer or the time is up.
    """

    def __init__(self, record: Record, jobs: int, executor: Executor | None):
        self.record, self.jobs = record, jobs
        self.pool = Pool(jobs)  # starts no process until it is given a task
        self.executor = executor or self.pool
        self.in_caller = executor is None and len(record.net.branch) <= SMALL_NETWORK
        self.starting: list[Future[None]] = []
        self.running: dict[Future[Any], tuple[Task, Receiver, bool]] = {}
        self.failures: list[str] = []
        self.failures_in_a_row = 0

    def start(self, task: Task, receive: Receiver) -> None:
        """Start a task in the background. Its value is received during a later call."""
        self._wait_for_a_worker()
        if not self.record.seconds_left:
            self.finish()
            raise Stop("time_limit")
        self.running[self._submit(task)] = task, receive, True

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        """Run a batch of tasks, and wait for all of them.

        Each task is taken from the iterable only when a worker is free, so a generator can build
        it from the values that were received until then.
        """
        background = set(self.running)
        for task in tasks:
            self.start(task, receive)
            self._wait_for_a_worker()
        self._wait_until(lambda: self.running.keys() <= background)

    def run_chains(self, *chains: Chain) -> None:
        """Run several sequences side by side, each with one task at a time, until all have ended.

        The earlier chains come first when there are too few workers.
        """
        latest: dict[Chain, Task | None] = dict.fromkeys(chains)

        def idle() -> list[Chain]:
            running = [task for task, *_ in self.running.values()]
            return [chain for chain, task in latest.items() if task not in running]

        while latest:
            self._wait_until(lambda: bool(idle()))
            self._wait_for_a_worker()
            chain = idle()[0]
            if step := next(chain, None):
                latest[chain], _ = step
                self.start(*step)
            else:
                del latest[chain]

    def call(self, task: Task) -> Any:
        """The value of one task, or None if it failed."""
        values: list[Any] = []
        self.run([task], values.append)
        return values[0] if values else None

    def finish(self) -> None:
        """Wait for the tasks in the background."""
        self._wait_until(lambda: not self.running)

    def close(self) -> None:
        """Kill our own workers. A user's executor only loses the tasks that have not begun."""
        for future in self.running:
            future.cancel()
        self.pool.shutdown()

    def _wait_for_a_worker(self) -> None:
        self._wait_until(lambda: len(self.running) < (1 if self.in_caller else self.jobs))

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        record, probed = self.record, self.record.seconds
        while True:
            for future in [each for each in self.running if each.done()]:
                self._receive(future)
            record.show()
            if record.ending:
                raise Stop(record.ending)
            if condition():
                return
            if record.seconds > (1 + GRACE_SHARE) * record.time_limit + GRACE_SECONDS:
                raise Stop("time_limit")
            if self.executor is not self.pool and record.seconds > probed + PROBE_SECONDS:
                probed = record.seconds
                self._submit(partial(_load))
            wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)

    def _receive(self, future: Future[Any]) -> None:
        task, receive, may_retry = self.running.pop(future)
        error = RuntimeError("it was cancelled") if future.cancelled() else future.exception()
        if error is None:
            self.failures_in_a_row = 0
            receive(future.result())
            return
        if isinstance(error, CaseError):
            raise error
        self.failures.append(str(error) or type(error).__name__)
        self.failures_in_a_row += 1
        if self.failures_in_a_row >= MOST_FAILURES:
            raise Stop("stalled")
        if may_retry and self.record.seconds_left:
            self.running[self._submit(task)] = task, receive, False

    def _submit(self, task: Task) -> Future[Any]:
        if self.in_caller and self.jobs > 1 and self.record.seconds > WORKER_DELAY:
            self.starting = self.starting or [self.pool.submit(_load) for _ in range(self.jobs)]
            self.in_caller = not all(future.done() for future in self.starting)
        if self.in_caller:
            return _called_here(task, self.record.seconds_left)
        try:
            return self.executor.submit(task, self.record.seconds_left)
        except BrokenExecutor:  # the death of one worker breaks a whole ProcessPoolExecutor
            self.executor = self.pool
            return self._submit(task)
        except Exception as error:  # libraries raise different errors once they are closed
            self.failures.append(f"the executor takes no more tasks ({error})")
            raise Stop("interrupted") from None


def _called_here(task: Task, seconds: float) -> Future[Any]:
    future: Future[Any] = Future()
    try:
        future.set_result(task(seconds))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel is not an Exception
        future.set_exception(error)
    return future


def _load(seconds: float = 0) -> None:
    """Does nothing, but a worker has to import the solvers before it can call this."""
