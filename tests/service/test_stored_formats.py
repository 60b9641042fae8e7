"""What users stored opens in every later release. The golden files are never made again."""

import gzip
import sqlite3
from pathlib import Path

import pytest

from fieldproc.formats.messages.archive import read_archive
from fieldproc.formats.messages.memory import read_memory
from fieldproc.model.errors import InputError
from fieldproc.service.client.event_log import EventLog
from fieldproc.service.client.sender import Client
from fieldproc.service.store import Store, schema
from fieldproc.service.store.writing import StoreWriter
from support.peers import of_type


@pytest.fixture
def golden(tmp_path):
    def unpack(name):
        (tmp_path / name).write_bytes(
            gzip.decompress((Path(__file__).parent / "golden" / f"{name}.gz").read_bytes())
        )
        return tmp_path / name

    return unpack


def test_a_version_1_store_is_read(golden):
    with Store(golden("v1.store")) as store:
        assert [(verdict.kind, result and result.score) for verdict, result in store.latest()] == [
            ("background", None),
            ("anomaly", 1.0),
            ("anomaly", None),
        ]
        setup = store.setup()
        assert (setup.library.items[0].name, setup.settings.analysis.method) == ("pipe", "onvms")
        assert len(setup.sensors["temtads-2x2"].receivers) == 12


def test_a_version_1_backlog_and_spool_are_finished(golden, start):
    daemon = start(store=golden("v1.store"))
    with Client(daemon.intake, spool=golden("v1.spool")) as client:
        client.flush(30)
    results = of_type(daemon.peer.finished(), "result")
    assert {event["id"]: event["score"] for event in results} == {"cart-1-2": 1, "cart-1-3": 2, "cart-1-4": 3}


def test_a_version_1_archive_and_logs_are_read(golden):
    assert [(shot.id, shot.volts.max()) for shot in read_archive(golden("v1.shots"))][1] == ("cart-1-2", 2)
    with Store(golden("v1.store")) as store:
        for layout in ("csv", "jsonl"):
            with EventLog(golden(f"v1.{layout}"), layout) as log:
                assert log.last_event(store.id) == store.last_event == 4


def test_a_version_1_memory_of_a_cart_is_read(golden):
    memory = read_memory(golden("v1.memory").read_bytes())
    assert (memory.lessons, memory.learned.lessons, memory.setup.check.passed) == (3, 2, True)
    assert memory.learned.flaws.shape == (56,)
    assert memory.learned.flaws[0] == pytest.approx(0.3667, abs=1e-4)


def test_a_version_4_store_shows_that_it_was_parted_from_its_log(golden):
    path = golden("v4-without-its-log.store")
    with pytest.raises(InputError, match="lacks its newest"):
        Store(path)
    with Store(path, salvage=True) as store:
        assert (store.lacks_newest(), store.shot_count) == (True, 3)


def test_a_later_step_adds_tables_whole_or_not_at_all(golden, monkeypatch):
    path, released = golden("v1.store"), schema.MIGRATIONS
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, "CREATE TABLE notes (flag); no such statement"))
    with pytest.raises(sqlite3.OperationalError):
        StoreWriter(path)
    monkeypatch.setattr(schema, "MIGRATIONS", (*released, "CREATE TABLE notes (flag)"))
    with StoreWriter(path) as store:
        assert store.shot_count == 3
    monkeypatch.undo()
    with pytest.raises(InputError, match="from a newer fieldproc"):
        Store(path)
