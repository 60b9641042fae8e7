"""Zip files, which may unpack to a thousand times their size."""

import contextlib
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from fieldproc.model.errors import InputError

MOST_UNPACKED_BYTES = 256 * 2**20
MOST_MEMBERS = 1000


@contextlib.contextmanager
def opened_zip(data: bytes, path: Path) -> Iterator[zipfile.ZipFile]:
    """Refuses one past the limits before anything is unpacked. No member gives more than it declares."""
    if data.count(b"PK\x01\x02") > 2 * MOST_MEMBERS:
        raise InputError(f"{path} holds more than the limit of {MOST_MEMBERS:,} files", "too_large")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if len(members) > MOST_MEMBERS:
                raise InputError(f"{path} holds more than the limit of {MOST_MEMBERS:,} files", "too_large")
            if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
                limit_mb = MOST_UNPACKED_BYTES // 2**20
                raise InputError(f"{path} unpacks to more than the limit of {limit_mb} MB", "too_large")
            yield archive
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError) as error:
        raise InputError(f"{path} can't be unpacked ({error}); save or copy it again", "bad_file") from None


def unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Asking for a size keeps a member that lies about its own from being unpacked whole."""
    with archive.open(member) as file:
        return file.read(member.file_size + 1)
