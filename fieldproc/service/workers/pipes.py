"""Pickles over the private pipes between a parent and its own worker. Nothing from outside is unpickled."""

import pickle
from typing import IO, Any

SPARE_CACHE = "FIELDPROC_SPARE_CACHE"

_LENGTH_BYTES = 8


def send(pipe: IO[bytes], value: Any) -> None:
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES, "little") + data)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """The next pickle, still packed. Raises EOFError once the other side is gone."""
    return _exactly(pipe, int.from_bytes(_exactly(pipe, _LENGTH_BYTES), "little"))


def _exactly(pipe: IO[bytes], length: int) -> bytes:
    if len(data := pipe.read(length)) < length:
        raise EOFError
    return data
