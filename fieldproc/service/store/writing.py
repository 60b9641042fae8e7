"""Writing to a store. One process at a time does, and each change is one transaction."""

import hashlib
import json
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from fieldproc.formats.messages import codec, wire
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot
from fieldproc.service.provenance import Setup
from fieldproc.service.store.guarded import GuardedStore
from fieldproc.service.store.reading import Row
from fieldproc.service.workers.jobs import Outcome, Stage


class Published(NamedTuple):
    """A stored event: the two frames in which it is published, and its number."""

    type: str
    body: bytes
    number: int


def conflict(shot: Shot) -> InputError:
    return InputError(f"the id {shot.id!r} already belongs to a shot with different content", "id_conflict")


class StoreWriter(GuardedStore):
    """A store, opened to write shots and their events."""

    def __init__(self, path: Path | str, *, durable: bool = True) -> None:
        super().__init__(path, durable=durable)
        self.setup_digest = ""
        self._run = 0

    def begin_run(self, command: str, setup: Setup) -> None:
        """Note what the events from here on are made with."""
        body = setup.encode()
        self.setup_digest = hashlib.sha256(body).hexdigest()
        with self.transaction():
            self._all("INSERT OR IGNORE INTO setups VALUES (?, ?)", self.setup_digest, body)
            self._run = self._insert(
                "INSERT INTO runs VALUES (NULL, ?, ?, ?)", command, time.time(), self.setup_digest
            )

    def holding(self, shot: Shot, message: bytes) -> Row | None:
        """The row of a shot that is stored already. Raises InputError if another shot has its id."""
        if (row := self.find(shot.id)) is None or (stored := self.message(row.number)) == message:
            return row
        if codec.fingerprint(codec.decode_shot(stored)) != codec.fingerprint(shot):
            raise conflict(shot)
        return row

    def add(self, shot: Shot, message: bytes, *, live: bool = False) -> int:
        """Store a new shot, queue it for screening, and give its number."""
        now, labels = time.time(), (shot.id, shot.source, shot.seq, shot.sensor, shot.flag, shot.kind)
        with self.transaction():
            seq, _ = self._follow_seq(shot)
            number = self._insert(
                "INSERT INTO shots (id, source, seq, sensor, flag, kind, time, received)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                *(*labels, shot.time, now),
            )
            self._all("INSERT INTO messages VALUES (?, ?, ?)", number, zlib.crc32(message), message)
            self._all("INSERT INTO backlog VALUES (?, 'screen', ?, ?)", number, shot.source, live)
            self._all(
                "INSERT INTO sources VALUES (?, ?, 1, ?) ON CONFLICT (name) DO UPDATE"
                " SET seq = excluded.seq, shots = shots + 1, last_contact = excluded.last_contact",
                *(shot.source, seq, now),
            )
        return number

    def skipped_by(self, shot: Shot) -> range:
        """The numbers that a new shot's `seq` jumps over."""
        return self._follow_seq(shot)[1]

    def record(self, row: Row, earlier: Mapping[str, str], outcome: Outcome) -> list[Published]:
        """Store a shot's verdict, its result or both, and move it along the backlog.

        A second verdict begins a new revision. The events of earlier ones are kept.
        """
        events = []
        revision = row.revision + (outcome.verdict is not None)
        marks = {"revision": revision} if revision > 1 else {}
        with self.transaction():
            verdict, result = row.verdict, None
            if outcome.verdict is not None:
                events.append(self._append("verdict", outcome.verdict, row.number, marks))
                verdict = self.last_event
                self._all(
                    "INSERT INTO carts VALUES (?, ?, ?, ?) ON CONFLICT (source, sensor) DO UPDATE"
                    " SET shot = excluded.shot, earlier = excluded.earlier WHERE excluded.shot >= shot",
                    *(row.source, row.sensor, row.number, json.dumps(outcome.earlier_for_next)),
                )
            if outcome.result is not None:
                events.append(self._append("result", outcome.result, row.number, marks))
                result = self.last_event
            self._all(
                "UPDATE shots SET earlier = ?, verdict = ?, result = ?, run = ?, revision = ?"
                " WHERE number = ?",
                *(json.dumps(earlier), verdict, result, self._run, revision, row.number),
            )
            if outcome.finished:
                self._all("DELETE FROM backlog WHERE shot = ?", row.number)
            else:
                self._all("UPDATE backlog SET stage = 'analyse' WHERE shot = ?", row.number)
        return events

    def announce(self, kind: str, fields: Mapping[str, object]) -> Published:
        """Store an event that is no shot's outcome."""
        with self.transaction():
            return self._append(kind, wire.pack(kind, {**fields, "time": time.time()}), None, {})

    def stage_of(self, row: Row) -> Stage | None:
        """What a shot is waiting for. None once it is finished."""
        stage: Stage | None = self._value("SELECT stage FROM backlog WHERE shot = ?", row.number)
        return stage

    def backlog_sizes(self, stage: Stage) -> dict[str, int]:
        """How many shots wait for a stage, by source."""
        return dict(self._all("SELECT source, count(*) FROM backlog WHERE stage = ? GROUP BY source", stage))

    def waiting(self, stage: Stage, source: str | None, limit: int) -> list[int]:
        """The numbers of a source's oldest waiting shots, or with no source, of the oldest live ones."""
        where, given = ("live", ()) if source is None else ("source = ?", (source,))
        query = f"SELECT shot FROM backlog WHERE stage = ? AND {where} ORDER BY shot LIMIT ?"
        return [number for (number,) in self._all(query, stage, *given, limit)]

    def sources(self, limit: int) -> list[tuple[str, int, int, float]]:
        """Name, latest `seq`, shots and last contact of the sources heard from last."""
        return list(self._all("SELECT * FROM sources ORDER BY last_contact DESC LIMIT ?", limit))

    def last_contact(self, source: str) -> float:
        return float(self._value("SELECT last_contact FROM sources WHERE name = ?", source) or 0)

    def _follow_seq(self, shot: Shot) -> tuple[int, range]:
        """Where a source's count stands after a new shot, and the numbers that it skipped."""
        last = self._value("SELECT seq FROM sources WHERE name = ?", shot.source) or 0
        if shot.seq > last:
            return shot.seq, range(last + 1, shot.seq)
        # A number that was used before shows that the sender began again. Any other fills an old gap.
        used = self._value("SELECT 1 FROM shots WHERE source = ? AND seq = ?", shot.source, shot.seq)
        return (shot.seq, range(1, shot.seq)) if used and shot.seq else (last, range(0))

    def _append(self, kind: str, message: bytes, shot: int | None, marks: Mapping[str, int]) -> Published:
        number = self.last_event + 1
        body = codec.with_keys(message, event=number, **marks)
        self._all(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(number, kind, shot, self._run, time.time(), zlib.crc32(body), body),
        )
        return Published(kind, body, number)

    def _insert(self, query: str, *given: object) -> int:
        return self._database.execute(query, given).lastrowid or 0
