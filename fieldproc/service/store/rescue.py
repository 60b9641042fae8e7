"""Saving what a writer still holds of a store whose files were taken from under it."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import platformdirs

from fieldproc.formats.messages import archive
from fieldproc.model.errors import InputError
from fieldproc.service.store.backup import dated_name
from fieldproc.service.store.database import DamagedStoreError, beside
from fieldproc.service.store.footprint import Footprint
from fieldproc.service.store.reading import Store


class Rescued(NamedTuple):
    """`file` is a whole store if `whole`, and otherwise an archive of the shots that could be read."""

    file: Path
    whole: bool
    shots: int


def save(store: Store, home: Path, shots: int, intact: bool) -> Rescued:
    """Beside `home`, or else among the user's application data. Raises InputError if neither will do."""
    try:
        return _save_in(home.parent, store, shots, intact)
    except InputError:
        # The store's own folder is never made again: it may be where a drive was mounted.
        spare = platformdirs.user_state_path("fieldproc")
        with contextlib.suppress(OSError):
            spare.mkdir(parents=True, exist_ok=True)
        return _save_in(spare, store, shots, intact)


def clear_the_way(home: Path, footprint: Footprint) -> Path | None:
    """Remove our side files, and set aside a file that has taken the store's place. Gives its new name."""
    aside = None
    if home.exists() and not footprint.is_ours(""):
        aside = home.rename(dated_name(home.parent, home, "set-aside"))
        if (log := beside(home, "-wal")).exists() and not footprint.is_ours("-wal"):
            log.rename(beside(aside, "-wal"))
    for suffix in ("-wal", "-shm"):
        beside(home, suffix).unlink(missing_ok=True)
    return aside


def _save_in(folder: Path, store: Store, shots: int, intact: bool) -> Rescued:
    if intact:
        with contextlib.suppress(DamagedStoreError):
            store.back_up(file := dated_name(folder, store.path, "rescued"))
            return Rescued(file, True, shots)
    # The pages of an overwritten file may be of two ages, so only what has its own checksum is trusted.
    file = dated_name(folder, store.path, "rescued", archive.SUFFIX)
    return Rescued(file, False, archive.write_archive(file, _readable_messages(store, shots)))


def _readable_messages(store: Store, shots: int) -> Iterator[bytes]:
    for number in range(1, shots + 1):
        with contextlib.suppress(InputError, sqlite3.Error):
            yield store.message(number)
