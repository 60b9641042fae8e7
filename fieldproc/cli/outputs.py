"""Where the events of a batch go: standard output, a table, a map, and the summary."""

import contextlib
import csv
import io
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

from fieldproc.cli.running import say
from fieldproc.formats.exports import event_rows
from fieldproc.formats.messages import codec
from fieldproc.formats.whole_file import writing_whole
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.ui.phrases import counted


def refuse_overwriting(outputs: Iterable[Path | None], kept: Iterable[Path | None]) -> None:
    """An output may replace an older output, but never an input, the store or another output."""
    taken = {path.resolve() for path in kept if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"writing {path} would overwrite a file that is needed; choose another name")
        taken.add(path.resolve())


class Outputs(contextlib.ExitStack):
    """The files appear only when the `with` block ends well, so a partial one never passes for whole."""

    def __init__(self, jsonl: bool, table: Path | None, features: Path | None, epsg: int | None) -> None:
        super().__init__()
        self._jsonl, self._rows, self._map = jsonl, None, None
        with contextlib.ExitStack() as opened:
            if table:
                # Excel takes a file with no byte-order mark to be in the system's code page.
                self._rows = csv.writer(_text_file(opened, table, "utf-8-sig"), lineterminator="\n")
                self._rows.writerow(event_rows.COLUMNS)
            if features:
                from fieldproc.formats.exports.geojson import GeoJsonWriter

                self._map = opened.enter_context(GeoJsonWriter(_text_file(opened, features, "utf-8"), epsg))
            self.push(opened.pop_all())
        self.callback(self._mention_unplaced)

    def add(self, bodies: Sequence[bytes]) -> Verdict | Result:
        """Write one shot's events. The last is its row in the table, and is returned."""
        messages = [codec.decode_message(body) for body in bodies]
        if self._jsonl:
            sys.stdout.buffer.writelines(codec.event_json(message) + b"\n" for message in messages)
            sys.stdout.buffer.flush()
        last = codec.event_from(messages[-1])
        assert last
        if self._rows:
            self._rows.writerow(event_rows.csv_row(last))
        if self._map and isinstance(last, Result):
            self._map.add(last)
        return last

    def _mention_unplaced(self) -> None:
        if self._map and self._map.unplaced:
            results = counted(self._map.unplaced, "result")
            say(f"The map has no place for {results}, for want of a pose or a projection (--epsg).")


def _text_file(opened: contextlib.ExitStack, path: Path, encoding: str) -> TextIO:
    text = io.TextIOWrapper(
        opened.enter_context(writing_whole(path)), encoding, newline="", write_through=True
    )
    opened.callback(text.detach)
    return text
