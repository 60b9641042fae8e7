"""Survey archives (`.shots`): shot messages end to end, read and written one at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import msgpack

from fieldproc.formats.messages.codec import decode_shot, encode_shot
from fieldproc.formats.messages.wire import MOST_MESSAGE_BYTES
from fieldproc.formats.text import unreadable
from fieldproc.formats.whole_file import writing_whole
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot

SUFFIX = ".shots"

_CHUNK_BYTES = 2**18
_MAP_STARTS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])


def read_archive(path: Path | str) -> Iterator[Shot]:
    """Each shot in turn. At a bad shot or a break, InputError says where, after the shots before it."""
    for offset, message in read_messages(path):
        try:
            yield decode_shot(message)
        except InputError as error:
            raise InputError(f"{path}, at byte {offset}: {error}", error.code) from None


def read_messages(path: Path | str) -> Iterator[tuple[int, bytes]]:
    """Each message's offset and its very bytes, not yet validated."""
    try:
        with Path(path).open("rb") as file:
            yield from _split(file, path)
    except OSError as error:
        raise unreadable(Path(path), error) from None


def write_archive(path: Path | str, shots: Iterable[Shot | bytes]) -> int:
    """Write shots, or their messages as they are, and count them. The file appears only when it is whole."""
    count = 0
    with writing_whole(Path(path)) as file:
        for shot in shots:
            file.write(shot if isinstance(shot, bytes) else encode_shot(shot))
            count += 1
    return count


def _split(file: BinaryIO, path: Path | str) -> Iterator[tuple[int, bytes]]:
    # The unpacker only skips, so a false length in the file allocates nothing.
    unpacker = msgpack.Unpacker(max_buffer_size=MOST_MESSAGE_BYTES + 2 * _CHUNK_BYTES)
    pending = bytearray()
    offset = whole = 0

    def broken(cause: str, code: str = "damaged_archive") -> InputError:
        shots = "1 whole shot" if whole == 1 else f"{whole} whole shots"
        return InputError(f"{path} breaks at byte {offset}, after {shots}: {cause}", code)

    while chunk := file.read(_CHUNK_BYTES):
        unpacker.feed(chunk)
        pending += chunk
        while pending:
            if pending[0] not in _MAP_STARTS:
                raise broken("no message begins there" if whole else "it is not a survey archive")
            try:
                unpacker.skip()
            except msgpack.OutOfData:
                break
            except ValueError:
                raise broken("the next message is garbled") from None
            length = unpacker.tell() - offset
            yield offset, bytes(pending[:length])
            del pending[:length]
            offset, whole = offset + length, whole + 1
        if len(pending) > MOST_MESSAGE_BYTES:
            raise broken(f"the next message is longer than the limit of {MOST_MESSAGE_BYTES} bytes")
    if pending:
        raise broken(f"the file ends {len(pending)} bytes into the next message", "truncated_archive")
