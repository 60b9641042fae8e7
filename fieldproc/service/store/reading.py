"""Reading a store. It is safe beside a running daemon."""

import contextlib
import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fieldproc.formats.messages import codec, wire
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.model.references import MEMORY
from fieldproc.model.shot import Kind, Shot
from fieldproc.service.closing import Closing
from fieldproc.service.provenance import Setup
from fieldproc.service.store.backup import write_backup
from fieldproc.service.store.database import DamagedStoreError, explaining, lacks_log, open_to_read

# Rows are read a page at a time: a long read would keep the daemon from folding its log into the file.
_PAGE_ROWS = 256
_PAGE_BYTES = 256 * 2**10
_SELECT_SHOTS = """
    SELECT shots.number, id, source, sensor, flag, kind, time, received,
        verdict, result, revision, setup, earlier
    FROM shots LEFT JOIN runs ON runs.number = shots.run
"""


class Row(NamedTuple):
    """What the store knows of a shot, without its data.

    verdict, result: the numbers of its newest events.
    setup: the digest of what made them.
    earlier: the ids of the shots it was judged against, by their role in `References`.
    """

    number: int
    id: str
    source: str
    sensor: str
    flag: str
    kind: Kind
    time: float
    received: float
    verdict: int | None
    result: int | None
    revision: int
    setup: str | None
    earlier: Mapping[str, str]


class Store(Closing):
    """A store, opened to read."""

    def __init__(self, path: Path | str, *, salvage: bool = False) -> None:
        self.path = Path(path)
        self._database = open_to_read(self.path, salvage)

    def close(self) -> None:
        self._database.close()

    @property
    def id(self) -> str:
        """Tells this store's event numbers from another's."""
        return str(self._value("SELECT id FROM identity"))

    @property
    def last_event(self) -> int:
        return int(self._value("SELECT max(number) FROM events") or 0)

    @property
    def shot_count(self) -> int:
        return int(self._value("SELECT max(number) FROM shots") or 0)

    def lacks_newest(self) -> bool:
        """Whether it was parted from its log, which only a store opened for salvage can have been."""
        with explaining(self.path):
            return lacks_log(self._database, self.path)

    def back_up(self, target: Path) -> None:
        """Copy all of it, as it stands at one instant, to a new file."""
        write_backup(self._database, self.path, target)

    def shot(self, shot_id: str) -> Shot:
        return codec.decode_shot(self.message(self.known(shot_id).number))

    def latest(self, flag: str | None = None) -> Iterator[tuple[Verdict, Result | None]]:
        """The newest verdict and result of each screened shot, or of one flag's, in order of arrival."""
        for row in self.rows(flag):
            if row.verdict is not None:
                yield self.verdict(row), self.result(row)

    def events(self, after: int = 0) -> Iterator[Verdict | Result]:
        """Every verdict and result in order, those that reprocessing replaced included."""
        while page := self.page(after):
            after += len(page)
            yield from filter(None, (codec.event_from(codec.decode_message(body)) for body in page))

    def setup(self) -> Setup:
        """What the latest run worked with."""
        for setup in self.setups():
            return setup
        raise InputError(f"the store {self.path} is empty", "no_store")

    def setups(self) -> Iterator[Setup]:
        """What each run worked with, the latest first."""
        for (digest,) in self._all("SELECT setup FROM runs GROUP BY setup ORDER BY max(number) DESC"):
            body = self._value("SELECT body FROM setups WHERE digest = ?", digest)
            yield wire.convert(codec.decode_message(body), Setup)

    def find(self, shot_id: str) -> Row | None:
        return next(iter(self._shots("WHERE id = ?", shot_id)), None)

    def known(self, shot_id: str) -> Row:
        if (row := self.find(shot_id)) is None:
            raise InputError(f"the store holds no shot with the id {wire.brief(shot_id)}", "unknown_id")
        return row

    def row(self, number: int) -> Row:
        for row in self._shots("WHERE shots.number = ?", number):
            return row
        raise DamagedStoreError(self.path, f"shot {number} is missing")

    def rows(self, flag: str | None = None) -> Iterator[Row]:
        """Every shot, or one flag's, in order of arrival."""
        where, given = ("", ()) if flag is None else ("AND flag = ?", (flag,))
        after = 0
        while page := self._shots(
            f"WHERE shots.number > ? {where} ORDER BY shots.number LIMIT {_PAGE_ROWS}", after, *given
        ):
            yield from page
            after = page[-1].number

    def message(self, number: int) -> bytes:
        """A shot's message, byte for byte as it arrived."""
        return self._checked("SELECT crc, body FROM messages WHERE shot = ?", number, "shot")

    def event(self, number: int) -> bytes:
        return self._checked("SELECT crc, body FROM events WHERE number = ?", number, "event")

    def event_time(self, number: int) -> float:
        """When it was stored, in Unix seconds."""
        return float(self._value("SELECT time FROM events WHERE number = ?", number))

    def verdict(self, row: Row) -> Verdict:
        return wire.convert(codec.decode_message(self.event(row.verdict or 0)), Verdict)

    def result(self, row: Row) -> Result | None:
        return wire.convert(codec.decode_message(self.event(row.result)), Result) if row.result else None

    def page(self, after: int) -> list[bytes]:
        """The next events' messages: at least one if there is any, and few enough for a radio link."""
        bodies: list[bytes] = []
        size = 0
        for number in range(after + 1, min(after + _PAGE_ROWS, self.last_event) + 1):
            bodies.append(self.event(number))
            if (size := size + len(bodies[-1])) >= _PAGE_BYTES:
                break
        return bodies

    def messages_of(self, earlier: Mapping[str, str]) -> dict[str, bytes]:
        """The messages of earlier shots, by role. The cart's memory is no shot, and is its own message."""
        return {
            role: name.encode() if role == MEMORY else self.message(self.known(name).number)
            for role, name in earlier.items()
        }

    def earlier_for_next(self, source: str, sensor: str) -> dict[str, str]:
        """The ids of the shots that a cart's next one is judged against."""
        text = self._value("SELECT earlier FROM carts WHERE source = ? AND sensor = ?", source, sensor)
        return dict(json.loads(text or "{}"))

    def _shots(self, where: str, *given: object) -> list[Row]:
        return [
            Row._make([*columns, json.loads(earlier or "{}")])
            for *columns, earlier in self._all(_SELECT_SHOTS + where, *given)
        ]

    def _checked(self, query: str, number: int, what: str) -> bytes:
        match self._all(query, number):
            case [(crc, bytes(body))] if zlib.crc32(body) == crc:
                return body
        raise DamagedStoreError(self.path, f"{what} {number} is missing or fails its checksum")

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's changes, or none. Inside another transaction, it is part of that one."""
        if self._database.in_transaction:
            yield
            return
        with explaining(self.path):
            self._database.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._database.commit()
            finally:
                self._database.rollback()

    def _all(self, query: str, *given: object) -> Sequence[Any]:
        with explaining(self.path):
            cursor: sqlite3.Cursor = self._database.execute(query, given)
            return cursor.fetchall()

    def _value(self, query: str, *given: object) -> Any:
        rows = self._all(query, *given)
        return rows[0][0] if rows else None
