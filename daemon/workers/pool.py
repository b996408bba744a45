"""Run cycles in separate processes, so that a hang or a crash does not stop the daemon.

One worker serves all arrays, since each costs the memory of scipy. A spare starts
only when every worker has been on one job for over `patience` seconds. It ends after 30 s idle.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

_T = TypeVar("_T")

_START_SECONDS = 300
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerError(RuntimeError):
    """A job failed, crashed its process or ran out of time."""


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.process"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        )
        self.warm = False
        self.busy = False
        self.since = time.monotonic()

    def stuck(self, patience: float) -> bool:
        return self.busy and self.warm and time.monotonic() - self.since > patience

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float) -> Any:
        assert self.process.stdin and self.process.stdout
        timer = threading.Timer(timeout, self.process.kill)
        timer.daemon = True
        timer.start()
        try:
            self.process.stdin.write(pickle.dumps((function, arguments)))
            self.process.stdin.flush()
            succeeded, result = pickle.load(self.process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.end()
            if time.monotonic() - self.since >= timeout:
                raise WorkerError(f"it took over {timeout:g} s and was stopped") from None
            raise WorkerError(f"its process ended with status {self.process.returncode}") from None
        finally:
            timer.cancel()
        if not succeeded:
            raise WorkerError(result)
        return result

    def end(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


class Workers:
    def __init__(self, most: int, warm_up: Callable[[], object], patience: float) -> None:
        """`warm_up` runs first in each process; `patience` is how long a job may block others."""
        self._most, self._warm_up, self._patience = most, warm_up, patience
        self._workers: list[_Worker] = []
        self._changed = threading.Condition()
        self._closed, self._waiting, self._first = False, 0, 0

    def run(self, function: Callable[..., _T], *arguments: Any, timeout: float) -> _T:
        with self._changed:
            self._waiting += 1
            try:
                worker = self._take()
            finally:
                self._waiting -= 1
        return self._call(worker, function, arguments, timeout)

    def run_if_idle(
        self,
        function: Callable[..., _T],
        *arguments: Any,
        timeout: float,
        within: float,
        first: bool = False,
    ) -> _T | None:
        """None unless a warm worker is idle `within` so many seconds, and no job waits for it.

        One that is to be `first` goes before the jobs that wait.
        """

        def idle() -> _Worker | None:
            ready = (w for w in self._workers if w.warm and not w.busy and w.process.poll() is None)
            return None if self._waiting and not first else next(ready, None)

        with self._changed:
            self._first += first
            worker = self._changed.wait_for(idle, within * bool(self._workers))
            self._first -= first
            self._changed.notify_all()
            if not worker:
                return None
            worker.busy, worker.since = True, time.monotonic()
        return self._call(worker, function, arguments, timeout)

    def _call(
        self, worker: _Worker, function: Callable[..., _T], arguments: Any, timeout: float
    ) -> _T:
        try:
            if not worker.warm:
                worker.call(self._warm_up, (), _START_SECONDS)
                worker.since, worker.warm = time.monotonic(), True
            return worker.call(function, arguments, timeout)
        finally:
            with self._changed:
                worker.busy, worker.since = False, time.monotonic()
                self._changed.notify_all()

    def _take(self) -> _Worker:
        with self._changed:
            while not self._closed:
                self._end([w for w in self._workers if not w.busy and w.process.poll() is not None])
                # Wait for the first worker that is not stuck, so that spares go idle and can end.
                worker = next((w for w in self._workers if not w.stuck(self._patience)), None)
                if not worker and len(self._workers) < self._most:
                    try:
                        worker = _Worker()
                    except OSError as error:
                        raise WorkerError(f"no process could be started: {error}") from None
                    self._workers.append(worker)
                if worker and not worker.busy and not (self._first and worker.warm):
                    worker.busy, worker.since = True, time.monotonic()
                    return worker
                self._changed.wait(min(self._patience / 4, 1))
        raise WorkerError("the daemon is stopping")

    def _end(self, workers: list[_Worker]) -> None:
        for worker in workers:
            worker.end()
            self._workers.remove(worker)

    def retire_spares(self, idle: float = 30, kept: int = 1) -> None:
        with self._changed:
            resting = [worker for worker in self._workers if not worker.busy]
            self._end([w for w in resting[kept:] if time.monotonic() - w.since >= idle])

    def pids(self) -> list[int]:
        with self._changed:
            return [worker.process.pid for worker in self._workers]

    def close(self) -> None:
        with self._changed:
            self._closed = True
            for worker in self._workers:
                worker.process.kill()
            self._end(list(self._workers))
            self._changed.notify_all()
