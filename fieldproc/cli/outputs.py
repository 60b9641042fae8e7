"""Where a command's output goes: which files it may write, and the events of a batch."""

import contextlib
import pickle
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from fieldproc.cli.running import say
from fieldproc.formats.exports import event_rows, table_files
from fieldproc.formats.exports.cells import Record, grid_columns, on_grid
from fieldproc.formats.messages import codec
from fieldproc.formats.projections import shift_note
from fieldproc.formats.tables.table_name import TableName
from fieldproc.formats.whole_file import check_writable
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.model.flag import Place
from fieldproc.model.projections import WGS84, map_system, system_name
from fieldproc.ui.phrases import counted


def refuse_overwriting(outputs: Iterable[Path | None], kept: Iterable[Path | None]) -> None:
    """An output may replace an older one, but no input, store, other output or filled-in form."""
    taken = {TableName.of(path).path.resolve() for path in kept if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"writing {path} would overwrite a file that is needed; choose another name")
        taken.add(path.resolve())
        if path.is_file():
            from fieldproc.formats.tables.digs.forms import is_filled_in

            if is_filled_in(path):
                raise InputError(f"{path} seems to have been filled in, so it is kept; choose another name")


def check_tables(tables: Iterable[Path | None], epsg: int | None = None) -> None:
    """Refuse, before any work, a table that could not be written in the format that its name says."""
    if epsg is not None:
        map_system(epsg)
    for path in filter(None, tables):
        table_files.check_name(path, (*table_files.TABLES, *table_files.MAPS))
        check_writable(path)


def mention_unplaced(count: int, what: str) -> None:
    if count > 0:
        say(f"The map has no place for {counted(count, what)}, for want of a pose or a projection (--epsg).")


def mention_datum_shift(
    place: Place, site: int | None, epsg: int | None, tables: Iterable[Path | None], geojson: Path | None
) -> None:
    """Say how far the places of a file on another datum than the site's may be out."""
    formats = {table_files.format_of(path, ".csv") for path in tables if path}
    targets = [epsg, WGS84 if geojson or formats & set(table_files.IN_DEGREES) else None]
    for target in filter(None, targets):
        if (source := site or epsg) and (note := shift_note(place, source, target)):
            say(f"Note: {note}. Dig from the coordinates in {system_name(source)}.")


class Outputs(contextlib.ExitStack):
    """The files appear only when the `with` block ends well, so a partial one never passes for whole.

    epsg: the site's system. Without one, each row stays in its shot's own.
    """

    def __init__(self, jsonl: bool, table: Path | None, features: Path | None, epsg: int | None) -> None:
        super().__init__()
        self._jsonl, self._table, self._features, self._epsg = jsonl, table, features, epsg
        # The rows wait on disk, so that memory stays flat however long the survey is.
        self._waiting = None
        if table or features:
            self._waiting = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self.push(lambda failure, *_: None if failure else self._write())

    def add(self, bodies: Sequence[bytes]) -> Verdict | Result:
        """Write one shot's events. The last is its row in the table, and is returned."""
        messages = [codec.decode_message(body) for body in bodies]
        if self._jsonl:
            sys.stdout.buffer.writelines(codec.event_json(message) + b"\n" for message in messages)
            sys.stdout.buffer.flush()
        last = codec.event_from(messages[-1])
        assert last
        if self._waiting:
            pickle.dump((event_rows.summary(last), event_rows.map_row(last)), self._waiting)
        return last

    def _write(self) -> None:
        columns = grid_columns((*event_rows.COLUMNS, "coordinate_system"), self._epsg)
        for path, otherwise in ((self._table, ".csv"), (self._features, ".geojson")):
            if path:
                rows = self._rows(table_files.format_of(path, otherwise) in table_files.MAPS)
                unplaced = table_files.write_table(
                    path, columns, rows, title="results", otherwise=otherwise, marked=True
                )
                mention_unplaced(unplaced, "result")

    def _rows(self, for_map: bool) -> Iterator[Record]:
        assert self._waiting
        self._waiting.seek(0)
        with contextlib.suppress(EOFError):
            while True:
                if row := pickle.load(self._waiting)[for_map]:
                    yield on_grid(row, self._epsg)
