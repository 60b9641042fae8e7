"""The part of a store that dig lists keep: dig results, reanalyses, the lists, and validations."""

import contextlib
import hashlib
import time
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from fieldproc.diglist.dig_list import DigList, Origin, Ranking
from fieldproc.diglist.site import Finding
from fieldproc.diglist.truth import Dig
from fieldproc.formats.messages import wire
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library
from fieldproc.qa.seeding.validation import Validation
from fieldproc.service.provenance import Setup
from fieldproc.service.store.database import DamagedStoreError, UnusableStoreError, explaining, open_to_write
from fieldproc.service.store.reading import Store

_WAIT_MS = 30_000
_encoder = msgspec.msgpack.Encoder(enc_hook=wire.to_wire)


def digest(value: object) -> str:
    """Twelve characters that change when the value does."""
    return hashlib.sha256(_encoder.encode(value)).hexdigest()[:12]


def analysis_digest(setup: Setup) -> str:
    """Of all that changes a shot's result, but for the flag list."""
    return digest((setup.sensors, setup.library, setup.settings, setup.thresholds))


class DigRecords(Store):
    """It writes only to its own tables, and briefly, so it may work beside a running daemon.

    unwritable: why nothing can be recorded, as with a store on read-only media; None when it can.
    """

    def __init__(self, path: Path | str) -> None:
        super().__init__(path)
        self.unwritable: UnusableStoreError | None = None
        try:
            with contextlib.ExitStack() as on_failure, explaining(self.path):
                database = open_to_write(self.path, durable=True)
                on_failure.callback(database.close)
                database.executescript(
                    f"PRAGMA busy_timeout = {_WAIT_MS}; BEGIN IMMEDIATE; DELETE FROM digs WHERE 0; ROLLBACK"
                )
                on_failure.pop_all()
        except UnusableStoreError as error:
            self.unwritable = error
        except BaseException:
            self.close()
            raise
        else:
            self._database.close()
            self._database = database
        # A store that can't be written can't be upgraded either, and may lack the newer tables.
        self._tables = {name for (name,) in self._all("SELECT name FROM sqlite_master")}

    @property
    def latest_setup(self) -> str:
        """The digest of what the latest run worked with."""
        return str(self._value("SELECT setup FROM runs ORDER BY number DESC LIMIT 1"))

    def setup_of(self, setup: str) -> Setup:
        return self._decoded(self._value("SELECT body FROM setups WHERE digest = ?", setup), Setup)

    @property
    def last_import(self) -> int:
        return max((number for (number,) in self._own("SELECT number FROM imports")), default=0)

    def digs(self, last_import: int) -> dict[str, Dig]:
        """Each flag's dig result as it stood after an import."""
        newest = dict(self._own("SELECT flag, body FROM digs WHERE import <= ? ORDER BY import", last_import))
        return {flag: self._decoded(body, Dig) for flag, body in sorted(newest.items()) if body is not None}

    def add_digs(self, file: str, digs: Mapping[str, Dig | None]) -> None:
        """All of them or none. None withdraws a flag's result."""
        if self.unwritable:
            raise self.unwritable
        with self.transaction():
            self._all("INSERT INTO imports VALUES (NULL, ?, ?)", time.time(), file)
            number = self.last_import
            rows = [(number, flag, dig and _encoder.encode(dig)) for flag, dig in digs.items()]
            self._database.executemany("INSERT INTO digs VALUES (?, ?, ?)", rows)

    def searches(self) -> dict[str, Library]:
        return {name: self._decoded(body, Library) for name, body in self._own("SELECT * FROM searches")}

    def reanalyses(self, search: str) -> dict[int, Finding]:
        """By the number of the shot's own result."""
        rows = self._own("SELECT result, body FROM second_looks WHERE search = ?", search)
        return {result: self._decoded(body, Finding) for result, body in rows}

    def add_reanalyses(self, search: Library, looks: Iterable[tuple[int, Finding]]) -> None:
        if self.unwritable:
            return
        name = digest(search)
        with self.transaction():
            self._all("INSERT OR IGNORE INTO searches VALUES (?, ?)", name, _encoder.encode(search))
            rows = [(name, result, _encoder.encode(finding)) for result, finding in looks]
            self._database.executemany("INSERT OR IGNORE INTO second_looks VALUES (?, ?, ?)", rows)

    @property
    def last_list(self) -> int:
        return max((number for (number,) in self._own("SELECT number FROM dig_lists")), default=0)

    def dig_list(self, number: int) -> DigList:
        if not 1 <= number <= (last := self.last_list):
            held = f"lists 1 to {last}" if last else "none yet"
            raise InputError(f"there is no dig list {number}; the store {self.path} has {held}")
        [(made, packed)] = self._own("SELECT time, body FROM dig_lists WHERE number = ?", number)
        try:
            origin, ranking = self._decoded(zlib.decompress(packed), tuple[Origin, Ranking])
        except zlib.error:
            raise DamagedStoreError(self.path, f"dig list {number} fails its checksum") from None
        return DigList(number=number, time=made, origin=origin, ranking=ranking)

    def add_list(self, origin: Origin, ranking: Ranking) -> DigList:
        """Record a list, unless it is the latest one over again."""
        body, number, now = _encoder.encode((origin, ranking)), self.last_list, time.time()
        if number and _encoder.encode(((last := self.dig_list(number)).origin, last.ranking)) == body:
            return last
        if self.unwritable:
            return DigList(number=0, time=now, origin=origin, ranking=ranking)
        packed = zlib.compress(body)
        with self.transaction():
            self._all("INSERT INTO dig_lists VALUES (NULL, ?, ?)", now, packed)
            number = self.last_list
            rows = [(row.flag, number) for row in ranking.requested]
            self._database.executemany("INSERT OR IGNORE INTO training_digs VALUES (?, ?)", rows)
        return DigList(number=number, time=now, origin=origin, ranking=ranking)

    def ever_requested(self) -> set[str]:
        """The flags that any list named as a training dig."""
        return {flag for (flag,) in self._own("SELECT flag FROM training_digs")}

    @property
    def validation(self) -> Validation | None:
        """The latest."""
        latest = "SELECT body FROM validations ORDER BY number DESC LIMIT 1"
        body = self._value(latest) if "validations" in self._tables else None
        return None if body is None else self._decoded(body, Validation)

    def add_validation(self, validation: Validation) -> bool:
        """Whether it could be recorded."""
        if not self.unwritable:
            with self.transaction():
                self._all("INSERT INTO validations VALUES (NULL, ?)", _encoder.encode(validation))
        return not self.unwritable

    def _own(self, query: str, *given: object) -> Sequence[Any]:
        return self._all(query, *given) if "dig_lists" in self._tables else []

    def _decoded(self, body: bytes, kind: type[wire.Struct]) -> wire.Struct:
        try:
            return wire.convert(msgspec.msgpack.decode(body), kind)
        except (msgspec.DecodeError, InputError, TypeError) as error:
            raise DamagedStoreError(self.path, error) from None
