"""The parent's handle on one worker process."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fieldproc.service.workers import pipes

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
_NICER_BY = 10


class WorkerLostError(Exception):
    """The process died or hung. `crashed` is false when something outside it ended it."""

    def __init__(self, how: str, crashed: bool) -> None:
        super().__init__(how)
        self.crashed = crashed


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """A fresh interpreter with one BLAS thread. Ctrl-C doesn't reach it: its parent decides when it ends.

    preload: modules to import while the parent is still busy with its own start.
    variables: added to its environment.
    """

    def __init__(self, preload: Sequence[str], low_priority: bool, variables: Mapping[str, str]) -> None:
        environment = {
            **os.environ,
            **{f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS},
            "VECLIB_MAXIMUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(sys.path),
            **variables,
        }
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            priority = subprocess.BELOW_NORMAL_PRIORITY_CLASS if low_priority else 0
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | priority}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fieldproc.service.workers.child", *preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **apart,
        )
        self._low_priority = low_priority
        self._timed_out = False

    def warm_up(self, pipeline: object, timeout_s: float) -> Iterator[tuple[str, int, int]]:
        """Hand over the pipeline, and yield the progress of its compilation."""
        with self._within(timeout_s):
            self._send(pipeline)
            while progress := self._receive():
                yield progress
        if self._low_priority and sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, self.process.pid, os.nice(0) + _NICER_BY)

    def ask(self, job: object, timeout_s: float) -> Any:
        with self._within(timeout_s):
            self._send(job)
            return self._receive()

    def check(self) -> None:
        if self.process.poll() is not None:
            raise self._loss(0)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with contextlib.suppress(OSError):
                assert pipe
                pipe.close()

    def _send(self, value: object) -> None:
        assert self.process.stdin
        pipes.send(self.process.stdin, value)

    def _receive(self) -> Any:
        assert self.process.stdout
        return pickle.loads(pipes.receive(self.process.stdout))

    @contextlib.contextmanager
    def _within(self, timeout_s: float) -> Iterator[None]:
        """Killing a process that overruns breaks its pipes, which ends our wait on them."""
        timer = threading.Timer(min(timeout_s, threading.TIMEOUT_MAX), self._overran)
        timer.daemon = True
        timer.start()
        try:
            yield
        except (EOFError, OSError):
            raise self._loss(timeout_s) from None
        finally:
            timer.cancel()

    def _overran(self) -> None:
        self._timed_out = True
        self.process.kill()

    def _loss(self, timeout_s: float) -> WorkerLostError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.process.kill()
        status = self.process.wait()
        if self._timed_out:
            return WorkerLostError(f"gave no answer in {timeout_s:g} s", crashed=False)
        if status >= 0:
            return WorkerLostError(f"ended with status {status}", crashed=True)
        from_outside = -status in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
        return WorkerLostError(f"died of signal {-status}", crashed=not from_outside)
