"""What people and sync programs do to a store's files, while the daemon runs and after."""

import contextlib
import os
import shutil
import sqlite3
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from fieldproc.diglist.truth import Dig, Recovered
from fieldproc.formats.messages.archive import read_archive
from fieldproc.formats.messages.codec import encode_shot
from fieldproc.model.errors import InputError
from fieldproc.service.digging.records import DigRecords
from fieldproc.service.store import Store, guarded, rescue
from fieldproc.service.store.database import beside, uri
from fieldproc.service.store.guarded import LostStoreError
from fieldproc.service.store.writing import StoreWriter
from support.commands import fieldproc
from support.peers import until
from support.scripted import shot

unix_only = pytest.mark.skipif(os.name != "posix", reason="Windows lets no one remove a file that is open")


def add(writer, *numbers):
    for number in numbers:
        writer.add(shot(number), encode_shot(shot(number)))


def shots_in(path):
    with Store(path) as store:
        return [int(row.id.rpartition("-")[2]) for row in store.rows()]


def lone_copy(store, name="copy.db"):
    return shutil.copy(store, store.with_name(name))


@pytest.fixture
def writer(store, monkeypatch):
    """It holds shots 1 to 6. `older.db` is a backup with the first 3."""
    monkeypatch.setattr(rescue.platformdirs, "user_state_path", lambda _: store.parent / "spare")
    with contextlib.suppress(LostStoreError), StoreWriter(store.parent / "site" / store.name) as writer:
        add(writer, 1, 2, 3)
        writer.back_up(store.with_name("older.db"))
        add(writer, 4, 5, 6)
        yield writer


@unix_only
@pytest.mark.parametrize("mishap", ["deleted", "replaced"])
def test_a_daemon_puts_its_store_back_and_says_so(start, store, tmp_path, mishap):
    daemon = start()
    daemon.peer.send(shot(1))
    assert fieldproc("backup", tmp_path / "older.db", "--store", store).status == 0
    daemon.peer.send(shot(2))
    if mishap == "deleted":
        store.unlink()
    else:
        (tmp_path / "older.db").replace(store)
    daemon.peer.send(shot(3))
    assert shots_in(store) == [1, 2, 3]
    assert len(daemon.peer.finished()) == 6
    [alert] = daemon.peer.status()["alerts"]
    assert alert["code"] == "store_restored"
    assert mishap in alert["message"]
    until(lambda: "It was put back" in (tmp_path / "daemon.log").read_text())
    daemon.process.kill()
    assert shots_in(store) == [1, 2, 3]
    assert [shots_in(path) for path in tmp_path.glob("*set-aside*.db")] == [[1]] * (mishap == "replaced")


@pytest.mark.parametrize("mishap", ["emptied", "halved", "overwritten"])
def test_a_daemon_whose_store_is_written_over_saves_its_shots_and_takes_no_more(
    start, store, tmp_path, mishap
):
    daemon = start()
    daemon.peer.send(shot(1))
    assert fieldproc("backup", tmp_path / "older.db", "--store", store).status == 0
    daemon.peer.send(*map(shot, range(2, 21)))
    daemon.peer.finished()
    until(lambda: is_whole(store, 20))
    whole, older = store.read_bytes(), (tmp_path / "older.db").read_bytes()
    store.write_bytes({"emptied": b"", "halved": whole[: len(whole) // 2], "overwritten": older}[mishap])
    for number in (21, 20):
        reply = daemon.peer.ask(shot(number))
        assert (reply["type"], reply["retry"]) == ("reject", True)
    [archive] = tmp_path.glob("site.rescued-*.shots")
    assert [saved.seq for saved in read_archive(archive)] == list(range(1, 21))
    assert archive.name in daemon.peer.status()["trouble"]
    daemon.close()
    assert daemon.process.returncode == 2


@unix_only
@pytest.mark.parametrize("suffixes", [["-wal"], ["-shm"], ["-lock"], ["", "-wal", "-shm", "-lock"]])
def test_each_side_file_is_guarded_too(writer, suffixes):
    for suffix in suffixes:
        beside(writer.path, suffix).unlink()
    add(writer, 7)
    assert shots_in(writer.path) == [1, 2, 3, 4, 5, 6, 7]
    assert len(writer.restorations) == 1
    with pytest.raises(InputError, match="in use"):
        StoreWriter(writer.path)


@unix_only
def test_a_store_that_is_deleted_after_the_last_change_is_put_back_on_closing(store):
    with StoreWriter(store) as writer:
        add(writer, 1)
        store.unlink()
    assert shots_in(store) == [1]


@unix_only
def test_with_its_folder_gone_it_is_saved_elsewhere_and_goes_on_if_the_folder_returns(writer, tmp_path):
    writer.path.parent.rename(tmp_path / "moved")
    with pytest.raises(LostStoreError, match="All of it was saved as"):
        add(writer, 7)
    assert [shots_in(path) for path in (tmp_path / "spare").iterdir()] == [[1, 2, 3, 4, 5, 6]]
    (tmp_path / "moved").rename(writer.path.parent)
    add(writer, 7)
    assert shots_in(writer.path) == [1, 2, 3, 4, 5, 6, 7]


def test_shots_that_can_no_longer_be_read_are_counted_as_lost(store, monkeypatch):
    monkeypatch.setattr(guarded, "_CACHE_KB", 1)
    with StoreWriter(store) as writer:
        add(writer, *range(1, 41))
    writer = StoreWriter(store)
    add(writer, 41)
    os.truncate(store, 0)
    with pytest.raises(LostStoreError, match=r"\d+ of its 41 shots are LOST"):
        writer.close()


def test_a_log_that_is_cut_short_is_noticed(writer):
    os.truncate(beside(writer.path, "-wal"), 0)
    with pytest.raises(LostStoreError, match="cut short"):
        add(writer, 7)


def test_a_touch_and_another_programs_checkpoint_are_no_mishap(writer):
    os.utime(writer.path, (0, 0))
    add(writer, 7)
    with contextlib.closing(sqlite3.connect(writer.path)) as other:
        other.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    add(writer, 8)
    assert not writer.restorations
    assert not list(writer.path.parent.glob("*rescued*"))


def test_a_long_read_that_holds_a_checkpoint_back_is_no_mishap(writer, monkeypatch):
    monkeypatch.setattr(guarded, "_CHECKPOINT_S", 0.0)
    with contextlib.closing(sqlite3.connect(writer.path, isolation_level=None)) as reader:
        reader.executescript("BEGIN; SELECT * FROM shots")
        writer._make_whole()
        for number in range(7, 20):
            add(writer, number)
            writer.tend()
    writer.tend()
    writer.secure()
    assert shots_in(lone_copy(writer.path)) == list(range(1, 20))


def is_whole(store, count):
    with contextlib.suppress(InputError):
        return len(shots_in(lone_copy(store))) == count


def test_the_main_file_alone_is_whole_when_idle_and_known_to_be_short_when_not(start, store, tmp_path):
    daemon = start()
    daemon.peer.send(shot(1), shot(2))
    daemon.peer.finished()
    until(lambda: is_whole(store, 2), timeout_s=10)
    daemon.close()
    with StoreWriter(store) as writer:
        add(writer, 3)
        short, with_log = lone_copy(store, "short.db"), lone_copy(store, "with-log.db")
        shutil.copy(beside(store, "-wal"), beside(with_log, "-wal"))
    for command in (["diglist"], ["qa"], ["backup", tmp_path]):
        refusal = fieldproc(*command, "--store", short)
        assert refusal.status == 2
        assert "lacks its newest shots" in refusal.err
    with pytest.raises(InputError, match="lacks its newest shots"):
        StoreWriter(short)
    assert fieldproc("backup", tmp_path / "rest.db", "--store", short, "--accept-loss").status == 0
    assert shots_in(tmp_path / "rest.db") == [1, 2]
    DigRecords(with_log).close()  # Whoever checkpoints the log clears the mark.
    assert shots_in(lone_copy(with_log)) == [1, 2, 3]


def test_a_backup_beside_a_running_daemon_holds_everything_and_replaces_nothing(start, store, tmp_path):
    peer = start().peer
    peer.send(shot(1), shot(2))
    peer.finished()
    with DigRecords(store) as records:
        records.add_digs("dug.csv", {"A1": Dig("A1", (Recovered(toi=True),))})
    (stick := tmp_path / "stick").mkdir()
    assert "Copied 2 shots and 4 events" in fieldproc("backup", stick, "--store", store).err
    [copy] = stick.iterdir()
    with Store(copy), contextlib.ExitStack() as stack:
        assert list(stick.iterdir()) == [copy]
        databases = [stack.enter_context(contextlib.closing(sqlite3.connect(path))) for path in (store, copy)]
        original, copied = (list(database.iterdump()) for database in databases)
    assert copied == original
    assert any("dug.csv" in line for line in copied)
    for taken in (copy, store):
        assert "never replaces" in fieldproc("backup", taken, "--store", store).err
    assert "can't write" in fieldproc("backup", tmp_path / "no" / "such.db", "--store", store).err
    restored = start(store=copy).peer
    restored.send(shot(3))
    assert len(restored.finished()) == 6


def test_a_damaged_store_gives_no_backup(store, tmp_path):
    with StoreWriter(store) as writer:
        add(writer, 1)
    store.write_bytes(store.read_bytes().replace(b"current_a", b"current_b"))
    refusal = fieldproc("backup", tmp_path / "copy.db", "--store", store)
    assert (refusal.status, "fails its checksum" in refusal.err) == (2, True)
    assert not list(tmp_path.glob("*copy*"))


@pytest.mark.skipif(os.name != "posix", reason="needs a symbolic link")
def test_where_no_side_file_can_be_made_a_store_opens_or_says_what_to_do(writer, store):
    """A link to nowhere stands for read-only media, which can't stop a test that is run as root."""
    copy = shutil.copy(writer.path, store)
    shutil.copy(beside(writer.path, "-wal"), beside(copy, "-wal"))
    beside(copy, "-shm").symlink_to("no/where")
    with pytest.raises(InputError, match=r"copy it and site\.db-wal to a local folder"):
        Store(copy)
    writer._make_whole()
    shutil.copy(writer.path, copy)
    beside(copy, "-wal").write_bytes(b"")
    assert shots_in(copy) == [1, 2, 3, 4, 5, 6]


def test_the_path_of_a_share_is_spelt_as_sqlite_needs(writer):
    assert uri(PureWindowsPath(r"\\base\site 1\a.db"), "mode=ro") == "file:////base/site%201/a.db?mode=ro"
    assert uri(PureWindowsPath(r"C:\a#.db"), "mode=ro") == "file:///C:/a%23.db?mode=ro"
    assert uri(PurePosixPath("/a?.db"), "mode=ro") == "file:///a%3F.db?mode=ro"
