"""A file of events that is its own bookmark.

Each line begins with the store's id and the event's number. Where to go on is read from the file itself,
so no crash can leave the log and its bookmark at odds.
"""

import contextlib
import csv
import io
import mmap
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from fieldproc.formats.exports import event_rows
from fieldproc.formats.exports.cells import Value, csv_cell
from fieldproc.formats.messages import codec
from fieldproc.formats.whole_file import unwritable
from fieldproc.model.errors import InputError
from fieldproc.service.client.feed import Received
from fieldproc.service.closing import Closing
from fieldproc.service.lock import FileLock

Layout = Literal["jsonl", "csv"]

_CSV_COLUMNS = ("store", "event", *event_rows.COLUMNS)
_LINE_START: dict[Layout, bytes] = {"jsonl": b'{"store":"%s","event":', "csv": b"%s,"}


def header(layout: Layout) -> bytes:
    return _csv_line(_CSV_COLUMNS) if layout == "csv" else b""


def line_for(received: Received, store: str, layout: Layout, columns: Sequence[str] = _CSV_COLUMNS) -> bytes:
    marks: dict[str, Value] = {"store": store, "event": received.number}
    if layout == "jsonl":
        return codec.event_json(marks | received.message) + b"\n"
    if event := received.event:
        values = event_rows.summary(event)
    else:
        values = {name: received.message.get(name) for name in ("type", "id", "source")}
        values["reason"] = received.message.get("message")
    return _csv_line([csv_cell((values | marks).get(column)) for column in columns])


class EventLog(Closing):
    """Appends to a log, after cutting off a line that a crash left unfinished."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        self._columns: Sequence[str] = _CSV_COLUMNS
        with contextlib.ExitStack() as held:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} is not a plain file; leave it out to write to standard output")
            held.callback(FileLock(path, f"another logger is writing {path}").release)
            self._file = held.enter_context(path.open("a+b"))
            self._mend()
            self._held = held.pop_all()

    def last_event(self, store: str) -> int:
        """The number of the last event in the file that came from this store."""
        start = _LINE_START[self._layout] % store.encode()
        with self._contents() as contents:
            at = contents.rfind(b"\n" + start) + 1
            number = re.match(re.escape(start) + rb"(\d+),", contents[at : at + len(start) + 24])
        return int(number[1]) if number else 0

    def write(self, events: Sequence[Received], store: str) -> None:
        self._append(b"".join(line_for(one, store, self._layout, self._columns) for one in events))

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._held.close()

    def _mend(self) -> None:
        opening = b"store,event," if self._layout == "csv" else b'{"store":"'
        with self._contents() as contents:
            start, whole = contents[:4096], contents.rfind(b"\n") + 1
        if not opening.startswith(start[: len(opening)]):
            raise InputError(
                f"{self._path} is not a {self._layout} log as `fieldproc log` writes it; choose another file"
            )
        self._file.truncate(whole)
        if not whole:
            self._append(header(self._layout))
        elif self._layout == "csv":
            # A later release may know more columns. The file keeps the ones that it began with.
            self._columns = start.splitlines()[0].decode(errors="replace").split(",")

    def _contents(self) -> "contextlib.AbstractContextManager[bytes | mmap.mmap]":
        if not os.fstat(self._file.fileno()).st_size:
            return contextlib.nullcontext(b"")
        return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)

    def _append(self, data: bytes) -> None:
        try:
            self._file.write(data)
            self._file.flush()
            os.fsync(self._file.fileno())
        except OSError as error:
            raise unwritable(self._path, error) from None


def _csv_line(cells: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()
