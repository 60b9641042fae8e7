"""Telling the log and systemd how the daemon is doing. sd_notify(3) defines the messages."""

import contextlib
import logging
import os
import socket
import time

log = logging.getLogger(__name__)

_PULSE_S = 1.0


class Supervisor:
    def __init__(self, started: float) -> None:
        self._started, self._pulse_at = started, 0.0
        self._ready = False
        self._progress: tuple[str, int, int] | None = None

    def report(self, ready: bool, progress: tuple[str, int, int] | None, queued: int) -> None:
        """Called from the loop itself, so that the watchdog fires if the loop hangs."""
        if progress and progress != self._progress:
            self._progress = label, done, total = progress
            log.info("preparing kernels", extra={"fields": {"step": label, "done": done, "total": total}})
            notify(f"STATUS=Preparing kernels: {done} of {total}")
        if ready and not self._ready:
            self._ready = True
            after_s = round(time.monotonic() - self._started, 1)
            log.info("ready", extra={"fields": {"after_s": after_s, "queued": queued}})
            notify("READY=1")
        if (now := time.monotonic()) >= self._pulse_at:
            self._pulse_at = now + _PULSE_S
            notify(f"WATCHDOG=1\nSTATUS={queued} shots queued" if ready else "WATCHDOG=1")

    def report_stopping(self, queued: int) -> None:
        log.info("stopping", extra={"fields": {"queued": queued}})
        notify("STOPPING=1")


def notify(state: str) -> None:
    """Does nothing outside systemd."""
    if (address := os.environ.get("NOTIFY_SOCKET")) and hasattr(socket, "AF_UNIX"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
