"""Finding the files that hold shots, and reading any one of them."""

import contextlib
import fnmatch
import math
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from fieldproc.formats.exports import event_rows
from fieldproc.formats.instruments.profile import FOLDER_PROFILE, Profile, each, read_profile
from fieldproc.formats.instruments.reading import InstrumentFile, open_instrument_file
from fieldproc.formats.libraries import library_file
from fieldproc.formats.lines.files import holds_line_data
from fieldproc.formats.messages import archive
from fieldproc.formats.messages.codec import decode_shot, encode_shot
from fieldproc.formats.tables import flag_list
from fieldproc.formats.tables.opening import read_table
from fieldproc.formats.text import unreadable
from fieldproc.model.errors import InputError
from fieldproc.model.sensor import Sensor
from fieldproc.model.shot import Shot

OnBad = Callable[[Path, str], None]

# How a msgpack map of ten or more keys begins. One of nine would begin as HDF5 does.
_MAP_STARTS = frozenset(bytes([first]) for first in (*range(0x8A, 0x90), 0xDE))
_OTHER_TABLES = (library_file.COLUMNS, event_rows.COLUMNS[:3], ("name", "role", "item"))


class Found(NamedTuple):
    """A shot, its message (an archive's very bytes), and the file that it came from."""

    shot: Shot
    message: bytes
    path: Path


class ShotFile(NamedTuple):
    """An archive or an instrument's file. `named` is whether the user named it, and not just its folder."""

    path: Path
    profile: Path | None
    named: bool

    def first_time(self) -> float:
        """When its first shot was taken. One that can't tell comes first, to be read or refused at once."""
        with contextlib.suppress(InputError):
            if not self.path.is_file():  # A pipe can be read only once.
                return -math.inf
            if not self.is_archive():
                with open_instrument_file(self.path, self.profile) as file:
                    return file.first_time()
            for _, message in archive.read_messages(self.path):
                with contextlib.suppress(InputError):
                    return decode_shot(message).time
        return -math.inf

    def is_archive(self) -> bool:
        if self.path.suffix.lower() == archive.SUFFIX or self.path.is_fifo():
            return True
        try:
            with self.path.open("rb") as file:
                start = file.read(1)
        except OSError as error:
            raise unreadable(self.path, error) from None
        return self.named and start in _MAP_STARTS

    @contextlib.contextmanager
    def opened(self) -> Iterator[InstrumentFile]:
        """As an instrument's file. Only one that is refused is asked whether it holds line data."""
        try:
            with open_instrument_file(self.path, self.profile) as file:
                yield file
        except InputError:
            if not holds_line_data(self.path):
                raise
            remedy = "find its flags with `fieldproc pick`, and make shots of it with `fieldproc cut`"
            raise InputError(f"{self.path} holds line data; {remedy}", "line_data") from None

    def read(
        self, sensors: Mapping[str, Sensor], on_bad: OnBad, on_note: Callable[[str], None]
    ) -> Iterator[Found]:
        """Each shot that can be read. `on_bad` hears of the rest."""
        try:
            if self.is_archive():
                yield from self._archived(on_bad)
                return
            with self.opened() as file:
                readings = list(file.readings(sensors))
        except InputError as error:
            self._refuse(str(error), on_bad, on_note)
            return
        for shot, found in readings:
            if found.errors:
                self._refuse(". ".join(map(str, found.errors)), on_bad, on_note)
                continue
            for guess in found.notes:
                on_note(guess)
            if shot is not None:
                yield Found(shot, encode_shot(shot), self.path)

    def _archived(self, on_bad: OnBad) -> Iterator[Found]:
        for offset, message in archive.read_messages(self.path):
            try:
                shot = decode_shot(message)
            except InputError as error:
                on_bad(self.path, f"{self.path}, at byte {offset}: {error}")
            else:
                yield Found(shot, message, self.path)

    def _refuse(self, cause: str, on_bad: OnBad, on_note: Callable[[str], None]) -> None:
        if not self.named and self.path.suffix.lower() == ".csv" and _is_other_table(self.path):
            on_note(f"{self.path} is a table of another kind, and is passed over")
        else:
            on_bad(self.path, cause)


def shot_files(path: Path, profile: Path | None, on_bad: OnBad) -> Iterator[ShotFile]:
    """The file itself, or those in a folder and below. With no `profile`, the nearest profile.toml serves."""
    if not path.is_dir():
        yield ShotFile(path, profile or _own_profile(path.parent), named=True)
        return
    profiles: dict[Path, Path | None] = {}

    def unlisted(error: OSError) -> None:
        on_bad(Path(error.filename), str(unreadable(error.filename, error)))

    for top, folders, names in os.walk(path, onerror=unlisted):
        folder = Path(top)
        folders[:] = [name for name in folders if not name.startswith(".")]
        profiles[folder] = chosen = profile or _own_profile(folder) or profiles.get(folder.parent)
        patterns = [*each((read_profile(chosen) if chosen else Profile()).files), f"*{archive.SUFFIX}"]
        for name in names:
            # Names that begin with a dot or a tilde are other programs' lock files and drafts.
            if name[0] not in ".~" and any(fnmatch.fnmatch(name.lower(), p.lower()) for p in patterns):
                yield ShotFile(folder / name, chosen, named=False)


def _own_profile(folder: Path) -> Path | None:
    return folder / FOLDER_PROFILE if (folder / FOLDER_PROFILE).is_file() else None


def _is_other_table(path: Path) -> bool:
    """Whether it is a library, a list of flags or known items, or an export: these lie beside shots."""
    for columns in _OTHER_TABLES:
        with contextlib.suppress(InputError):
            read_table(path, columns)
            return True
    with contextlib.suppress(InputError):
        # A damaged export of one shot may also have a flag and a place, but has them on every row.
        flags = flag_list.read_flags(path)
        return 2 * len(flags) + 20 > len(path.read_bytes().splitlines())
    return False
