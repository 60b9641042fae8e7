"""All that the daemon holds while it runs, taken in the order that fails soonest."""

import contextlib
import os
import signal
import socket
import threading
import time

from fieldproc.formats.settings_file import DEFAULT_STORE, DaemonSettings
from fieldproc.service.closing import Closing
from fieldproc.service.daemon.sockets import Sockets, check_exposure
from fieldproc.service.store.writing import StoreWriter
from fieldproc.service.workers.pool import Pool
from fieldproc.service.workers.worker import usable_cores

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK")
_MOST_DEFAULT_WORKERS = 4


class Alarm(Closing):
    """Wakes the loop from another thread. A socket pair, since Windows can poll nothing else."""

    def __init__(self) -> None:
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)

    def fileno(self) -> int:
        return self._bell.fileno()

    def ring(self) -> None:
        with contextlib.suppress(OSError):
            self._rope.send(b"!")

    def silence(self) -> None:
        self._bell.recv(4096)

    def close(self) -> None:
        self._bell.close()
        self._rope.close()


class Resources(Closing):
    """The store, the sockets and the workers. It needs no pipeline, so workers start while that loads."""

    def __init__(self, settings: DaemonSettings, insecure: bool = False) -> None:
        self.started, self.stopping = time.monotonic(), False
        check_exposure(settings, insecure)
        with contextlib.ExitStack() as held:
            self.alarm = held.enter_context(Alarm())
            self.store = held.enter_context(StoreWriter(settings.store or DEFAULT_STORE))
            self.sockets = held.enter_context(Sockets(settings, insecure))

            def pool(size: int, low_priority: bool) -> Pool:
                return Pool(
                    size,
                    timeout_s=settings.shot_timeout_s,
                    max_attempts=settings.max_attempts,
                    low_priority=low_priority,
                    on_change=self.alarm.ring,
                )

            workers = settings.workers or min(max(usable_cores() - 1, 1), _MOST_DEFAULT_WORKERS)
            self.screener = held.enter_context(pool(1, low_priority=False))
            self.analysts = held.enter_context(pool(workers, low_priority=True))
            self._held = held.pop_all()

    def stop(self, *_: object) -> None:
        self.stopping = True
        self.alarm.ring()

    def stop_on_signals(self) -> None:
        for name in _STOP_SIGNALS:
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self.stop)

    def stop_when_stdin_closes(self) -> None:
        """That happens however a parent ends, on any system."""

        def wait() -> None:
            with contextlib.suppress(OSError):
                while os.read(0, 4096):
                    pass
            self.stop()

        threading.Thread(target=wait, daemon=True).start()

    def close(self) -> None:
        self._held.close()
