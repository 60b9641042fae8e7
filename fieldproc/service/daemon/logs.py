"""The daemon's log on standard error: one JSON object a line, or plain lines for a person."""

import contextlib
import json
import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

_MOST_WAITING = 1000
_MOST_WARNINGS_A_SECOND = 20


@contextlib.contextmanager
def logging_to_stderr(as_json: bool, verbose: bool) -> Iterator[None]:
    handler, logger = _Handler(as_json), logging.getLogger("fieldproc")
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        handler.finish()


class _Handler(logging.Handler):
    """Writes from its own thread, and drops lines before it lets a frozen terminal stall the daemon.

    The next line that is written says how many were dropped.
    """

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._lines: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._second = self._warnings = self._dropped = 0
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if (second := int(record.created)) != self._second:
            self._second, self._warnings = second, 0
        self._warnings += record.levelno == logging.WARNING
        flooding = record.levelno == logging.WARNING and self._warnings > _MOST_WARNINGS_A_SECOND
        if flooding or self._lines.full():
            self._dropped += 1
            return
        fields: dict[str, Any] = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = logging.Formatter().formatException(record.exc_info)
        if self._dropped:
            fields["lines_dropped"], self._dropped = self._dropped, 0
        self._lines.put_nowait(self._line(record, fields))

    def finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(0.5)

    def _line(self, record: logging.LogRecord, fields: dict[str, Any]) -> str:
        """Values are written as JSON in both forms, which leaves no escape code for a terminal to obey."""
        level, what = record.levelname.lower(), record.getMessage()
        if self._as_json:
            when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
            return json.dumps({"time": when, "level": level, "log": what, **fields})
        values = "".join(f"  {name}={json.dumps(value)}" for name, value in fields.items())
        return f"{time.strftime('%H:%M:%S', time.localtime(record.created))} {level:<7} {what}{values}"

    def _write(self) -> None:
        # Not through sys.stderr: a thread stuck holding its lock would hang the exit.
        for line in iter(self._lines.get, None):
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode())
