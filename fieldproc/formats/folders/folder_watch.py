"""Telling when a file that another program writes is finished, and handing on its shots once."""

import contextlib
import functools
import hashlib
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fieldproc.formats.folders.sent_files import SentFiles, Stamp
from fieldproc.formats.folders.shot_files import Found, OnBad, ShotFile, shot_files
from fieldproc.formats.hdf5_file import is_hdf5
from fieldproc.formats.instruments.recording import natural_order
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor

SETTLE_S = 2.0
PATIENCE_S = 30.0
# A share that has dropped may hold a listing up for minutes before it fails.
_STALL_S = 15.0


@dataclass
class _Waiting:
    """A file that is not yet sent. Times are on the clock given to `poll`."""

    file: ShotFile
    stamp: Stamp
    appeared: float
    changed: float
    doubted: bool = field(default=False, init=False)

    @functools.cached_property
    def order(self) -> tuple[float, list[tuple[str, int]]]:
        taken = self.file.first_time()
        return taken if math.isfinite(taken) else self.stamp.mtime_ns / 1e9, natural_order(
            str(self.file.path)
        )


class FolderWatch:
    """A file is finished when it has not changed for `settle_s` and reads as whole shots.

    One that is still open for writing, has fewer gates than the last, or stops partway through a line must
    be still for `patience_s`. A bad file is reported once, and tried again if it or its profile changes.
    """

    def __init__(
        self,
        folder: Path,
        sent: SentFiles,
        sensors: Mapping[str, Sensor],
        on_bad: OnBad,
        on_note: Callable[[str], None],
        *,
        profile: Path | None = None,
        settle_s: float = SETTLE_S,
        patience_s: float = PATIENCE_S,
    ) -> None:
        self._folder, self._sent, self._sensors, self._profile = folder, sent, sensors, profile
        self._on_bad, self._on_note = on_bad, functools.cache(on_note)
        self._unlisted = functools.cache(on_bad)
        self._settle_s, self._patience_s = settle_s, max(patience_s, settle_s)
        self._waiting: dict[str, _Waiting] = {}
        self._refused: dict[str, tuple[Stamp, Stamp | None]] = {}
        self._usual_gates: dict[str, int] = {}
        self._lines_always_end = True
        self._device: int | None = None
        self._trouble: str | None = None
        self._scan_began = math.inf

    @property
    def trouble(self) -> str | None:
        """Why no file of the folder can be read, if none can. Any thread may ask."""
        if time.monotonic() - self._scan_began > _STALL_S:
            return f"The folder {self._folder} does not answer: check its drive or share"
        return self._trouble

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def poll(self, now: float, send: Callable[[Found], None]) -> None:
        """Hand on each finished file's shots, in order of acquisition. `send` raises InputError to refuse."""
        self._scan_began = time.monotonic()
        try:
            self._check_folder()
            self._scan(now)
        except InputError as error:  # The folder is gone, or someone is editing its profile.
            self._trouble = str(error)
            return
        finally:
            self._scan_began = math.inf
        self._trouble = None
        for name, waiting in sorted(self._waiting.items(), key=lambda pair: pair[1].order):
            if self._settle(name, waiting, now, send):
                del self._waiting[name]
            elif now - waiting.appeared < self._patience_s:
                break  # It may be the background that the later ones need.

    def _check_folder(self) -> None:
        try:
            with os.scandir(self._folder) as entries:
                device, empty = self._folder.stat().st_dev, next(entries, None) is None
        except OSError as error:
            how = "is gone" if isinstance(error, FileNotFoundError) else f"can't be read ({error.strerror})"
            raise InputError(f"The folder {self._folder} {how}: check its drive or share") from None
        # A drive that is unmounted leaves an empty folder of the disk below.
        if empty and self._device not in (None, device):
            raise InputError(f"The folder {self._folder} is empty, and on another drive: mount its own again")
        self._device = device

    def _scan(self, now: float) -> None:
        waiting = {}
        for file in shot_files(self._folder, self._profile, self._unlisted):
            name, stamp = file.path.relative_to(self._folder).as_posix(), _stamp(file.path)
            if stamp is None or self._sent.stamps.get(name) == stamp or not file.path.is_file():
                continue
            if self._refused.get(name) == (stamp, _stamp(file.profile)):
                continue
            before = self._waiting.get(name)
            if before and (before.stamp, before.file) == (stamp, file):
                waiting[name] = before
            else:
                waiting[name] = _Waiting(file, stamp, before.appeared if before else now, now)
        self._waiting = waiting

    def _settle(self, name: str, waiting: _Waiting, now: float, send: Callable[[Found], None]) -> bool:
        """Send or refuse a file, unless it may be unfinished."""
        file, still_s = waiting.file, now - waiting.changed
        patient = still_s < self._patience_s
        if still_s < self._settle_s or (patient and (waiting.doubted or _being_written(file.path))):
            return False
        faults: list[str] = []
        try:
            digest, cut_off = _look_over(file.path)
            shots: Iterable[Found] = file.read(
                self._sensors, lambda _, why: faults.append(why), self._on_note
            )
            if not file.is_archive():
                shots = list(shots)
        except (OSError, InputError) as error:  # Windows won't open a file that its writer holds.
            if patient:
                return False
            self._refuse(name, waiting, [f"can't read {file.path}: {getattr(error, 'strerror', error)}"])
            return True
        if _stamp(file.path) != waiting.stamp:
            return False
        if digest not in self._sent.digests:
            if isinstance(shots, list) and shots:
                last = shots[-1].shot
                short = len(last.gates_s) < self._usual_gates.get(last.sensor, 0)
                waiting.doubted = short or (cut_off and self._lines_always_end)
                if waiting.doubted and patient:
                    return False
                self._usual_gates[last.sensor] = len(last.gates_s)
                self._lines_always_end &= not cut_off
            if name in self._sent.stamps:
                self._on_note(f"{file.path} changed after it was sent, and is sent again")
            for found in shots:
                try:
                    send(found)
                except InputError as error:
                    faults.append(f"{file.path}: shot {found.shot.id} was rejected: {error}")
        if faults:
            self._refuse(name, waiting, faults)
        else:
            self._sent.add(name, waiting.stamp, digest)
        return True

    def _refuse(self, name: str, waiting: _Waiting, faults: list[str]) -> None:
        file = waiting.file
        self._refused[name] = (waiting.stamp, _stamp(file.profile))
        for fault in faults:
            self._on_bad(file.path, fault)


def _stamp(path: Path | None) -> Stamp | None:
    if path is None:
        return None
    try:
        status = path.stat()
    except OSError:  # It was moved away since the folder was listed.
        return None
    return Stamp(status.st_size, status.st_mtime_ns)


def _look_over(path: Path) -> tuple[str, bool]:
    """A file's digest, and whether it is text that stops partway through a line."""
    with path.open("rb") as file:
        text = not is_hdf5(file.read(4104))
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        file.seek(max(file.tell() - 4, 0))
        return digest, text and not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _being_written(path: Path) -> bool:
    """Whether a program has it open for writing. Only Linux can say, by refusing a lease on it."""
    if sys.platform != "linux":
        return False
    import fcntl

    with contextlib.suppress(OSError), path.open("rb") as file:
        # A writer that arrives during the lease is announced by a signal; this one is ignored by default.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        try:
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return True
    return False
