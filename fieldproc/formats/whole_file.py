"""Writing a file so that a crash leaves the old one or the new one, never half of it."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from fieldproc.model.errors import InputError


@contextlib.contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """A file beside `path` that takes its place when the block ends well."""
    if path.exists() and not path.is_file():
        # A device or a pipe is written to, never replaced.
        with _naming(path), path.open("wb") as file:
            yield file
        return
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with _naming(path):
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Refuse, before long work, a name that could not be written at its end."""
    if path.is_dir() or not path.absolute().parent.is_dir():
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"can't write {path}: {cause}", "bad_file")


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"can't write {path}: {error.strerror or error}", "bad_file")


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None
