"""The writer's care of a store's file: that it is still at its path, and is whole by itself when idle."""

import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

from fieldproc.model.errors import InputError
from fieldproc.service.lock import FileLock
from fieldproc.service.store import lone_copy, rescue
from fieldproc.service.store.database import UnusableStoreError, explaining, open_to_write
from fieldproc.service.store.footprint import Extent, Footprint, Mishap
from fieldproc.service.store.reading import Store

log = logging.getLogger(__name__)

_CHECKPOINT_S = 1.0
_RESCUE_AGAIN_S = 5.0
# The pages kept in memory are all that is left if the file is overwritten. This is about a day's shots.
_CACHE_KB = 32_000


class LostStoreError(UnusableStoreError):
    """The store is no longer at its path, and could not be put back."""


class GuardedStore(Store):
    """A store with one writer. Without `durable`, a power cut may undo the last changes, but no more.

    committed: how much it holds, which is known even when the file can no longer be read.
    restorations: a sentence for each time that it had to be put back at its path.
    """

    def __init__(self, path: Path | str, *, durable: bool = True) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            raise InputError(f"{path} is a folder; --store names a file, such as {self.path / 'site.db'}")
        self._home, self._durable = self.path.resolve(), durable
        self.restorations: list[str] = []
        self._loss: str | None = None
        self._marked = False
        self._rescue_at = self._checkpoint_at = self._quiet_at = 0.0
        self._lock = self._take_lock()
        try:
            self._open(self.path)
        except BaseException:
            self._lock.release()
            raise

    def close(self) -> None:
        self._rescue_at = 0.0 if math.isfinite(self._rescue_at) else math.inf  # It is the last chance.
        try:
            self.secure()
            self._make_whole()  # SQLite would, but not while a reader has the store open.
        finally:
            super().close()
            self._lock.release()

    def secure(self) -> None:
        """Return only if all that was committed is in the store at its path, putting it back if need be."""
        if mishap := self._footprint.mishap(self.committed):
            if time.monotonic() >= self._rescue_at:
                self._loss = self._rescue(mishap)
            if self._loss:
                raise LostStoreError(self._loss, "store_failed")
        elif self._loss:
            self._loss, self._rescue_at = None, 0.0
            self._all("PRAGMA shrink_memory")  # Forget the pages that were read while it was gone.

    @contextlib.contextmanager
    def naming_loss(self) -> Iterator[None]:
        """If a block fails because the store is lost, that is the error, and not what reading it caused."""
        try:
            yield
        except InputError:
            self.secure()
            raise

    def tend(self) -> None:
        """Call it often. Each second without a change, it secures the store and makes the main file whole."""
        if self._loss or time.monotonic() >= self._quiet_at:
            self.secure()
            self._make_whole()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        if self._database.in_transaction:
            yield
            return
        self.secure()
        with explaining(self.path):
            if not self._marked or time.monotonic() >= self._checkpoint_at:
                lone_copy.set_mark(self._database)
                self._marked = self._checkpoint()
        with super().transaction():
            lone_copy.clear_mark(self._database)
            yield
            committed = Extent.of(self._database)
        self.committed, self._quiet_at = committed, time.monotonic() + _CHECKPOINT_S

    def _take_lock(self) -> FileLock:
        return FileLock(
            self.path,
            f"the store {self.path} is in use by another fieldproc; stop it, or choose another --store",
        )

    def _open(self, path: Path) -> None:
        self._database = open_to_write(path, self._durable)
        self._all(f"PRAGMA cache_size = -{_CACHE_KB}")
        self._footprint, self._marked = Footprint(self._home), False
        with explaining(self.path):
            self.committed = Extent.of(self._database)

    def _make_whole(self) -> None:
        self._marked, self._quiet_at = False, time.monotonic() + _CHECKPOINT_S
        # On a full disk the log keeps it all, and the main file keeps its mark.
        with contextlib.suppress(UnusableStoreError), explaining(self.path):
            lone_copy.clear_mark(self._database)
            self._checkpoint()

    def _checkpoint(self) -> bool:
        """Copy the log into the main file. False if a reader of an earlier state held some of it back."""
        self._checkpoint_at, reached = time.monotonic() + _CHECKPOINT_S, None
        try:
            extent = Extent.of(self._database)
            [(busy, frames, copied)] = self._all("PRAGMA wal_checkpoint(PASSIVE)")
            reached = extent if not busy and copied == frames else None
        finally:
            self._footprint.note_checkpoint(reached)
        return reached is not None

    def _rescue(self, mishap: Mishap) -> str | None:
        """Save what is held, and put it back. Gives what to tell the user if writing can't go on."""
        lead, shots = f"the store {self.path} {mishap.what} while in use", self.committed.shots
        try:
            saved = rescue.save(self, self._home, shots, mishap.intact)
        except InputError as error:
            self._rescue_at = time.monotonic() + _RESCUE_AGAIN_S
            return f"{lead}, and its shots are not saved yet: {error}. Mend that before you stop fieldproc"
        if saved.whole and saved.file.parent == self._home.parent:
            with contextlib.suppress(InputError, OSError):
                self._put_back(saved.file, f"{lead}. It was put back, with all of its shots")
                return None
        self._rescue_at = math.inf
        if saved.whole:
            return f"{lead}. All of it was saved as {saved.file}; start again with that as --store"
        lost = f"{shots - saved.shots} of its {shots} shots are LOST, and the rest"
        return (
            f"{lead}. {lost if saved.shots < shots else 'All of its shots'} were saved in {saved.file}. "
            "Make a new store from that archive with `fieldproc process --store`, and start again with it"
        )

    def _put_back(self, saved: Path, report: str) -> None:
        self._lock.release()
        self._lock = self._take_lock()
        former = self._database
        with contextlib.suppress(sqlite3.Error):
            former.execute("PRAGMA wal_checkpoint(PASSIVE)")  # A file that was only moved is left whole.
        if aside := rescue.clear_the_way(self._home, self._footprint):
            report += f", and the other file is now {aside.name}"
        saved.replace(self._home)
        self._open(self._home)
        former.close()
        self.restorations.append(f"{report}. Stop fieldproc before you move or sync a store")
        log.error("%s", self.restorations[-1])
