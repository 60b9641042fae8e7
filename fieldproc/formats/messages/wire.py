"""The parts that every message is made of: one msgpack map, arrays inside it, and their limits."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import msgpack
import msgspec
import numpy as np

from fieldproc.model.errors import InputError

VERSION = 1
MOST_MESSAGE_BYTES = 20 * 2**20
MOST_VALUES = 4096
MOST_NESTING = 16
MOST_DIMENSIONS = 4

Message = dict[str, Any]
Struct = TypeVar("Struct")

_DTYPES = ("<f4", "<f8")


def to_wire(value: Any) -> Any:
    """The form in which a numpy value travels."""
    if isinstance(value, np.ndarray):
        dtype = "<f4" if value.dtype.kind == "f" and value.dtype.itemsize == 4 else "<f8"
        return {"dtype": dtype, "shape": value.shape, "data": value.astype(dtype, copy=False).tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a message can't hold a {type(value).__name__}")


def array_from_wire(value: Any) -> np.ndarray:
    """A read-only view of the message's own bytes, so a false shape allocates nothing."""
    if not isinstance(value, dict) or not {"dtype", "shape", "data"} <= value.keys():
        raise InputError("an array must be a map of dtype, shape and data", "bad_array")
    dtype, shape, data = value["dtype"], value["shape"], value["data"]
    if dtype not in _DTYPES:
        raise InputError(f"dtype is {brief(dtype)}; it must be '<f4' or '<f8'", "bad_array")
    if not (
        isinstance(shape, list | tuple)
        and len(shape) <= MOST_DIMENSIONS
        and all(type(length) is int and 0 <= length <= MOST_MESSAGE_BYTES for length in shape)
    ):
        raise InputError(
            f"shape is {brief(shape)}; it must be up to {MOST_DIMENSIONS} lengths that fit a message",
            "bad_shape",
        )
    if not isinstance(data, bytes):
        raise InputError("data must be msgpack's bin type", "bad_array")
    if len(data) != (needed := math.prod(shape) * np.dtype(dtype).itemsize):
        raise InputError(
            f"shape {tuple(shape)} of {dtype} needs {needed} bytes, but data holds {len(data)}", "bad_shape"
        )
    return np.frombuffer(data, dtype).reshape(shape)


_encoder = msgspec.msgpack.Encoder(enc_hook=to_wire)


def pack(kind: str, fields: Mapping[str, Any]) -> bytes:
    """One message of type `kind`."""
    return _encoder.encode({"v": VERSION, "type": kind, **fields})


def unpack(data: bytes) -> Message:
    """The map inside a message from anyone. Decoding stops at the first limit that it passes."""
    if len(data) > MOST_MESSAGE_BYTES:
        raise InputError(f"the message is {len(data)} bytes; the limit is {MOST_MESSAGE_BYTES}", "too_large")
    too_many = InputError(f"the message holds more than {MOST_VALUES} values", "too_large")
    too_deep = InputError(f"the message is nested more than {MOST_NESTING} deep", "too_large")
    values = 0
    depths: dict[int, int] = {}

    def measure(container: Any) -> Any:
        nonlocal values
        members = container.values() if isinstance(container, dict) else container
        values += 1 + len(container)
        if values > MOST_VALUES:
            raise too_many
        inner = (depths[id(member)] for member in members if isinstance(member, dict | list))
        depths[id(container)] = depth = 1 + max(inner, default=0)
        if depth > MOST_NESTING:
            raise too_deep
        return container

    try:
        message = msgpack.unpackb(
            data,
            object_hook=measure,
            list_hook=measure,
            strict_map_key=False,
            max_array_len=MOST_VALUES,
            max_map_len=MOST_VALUES,
        )
    except InputError:
        raise
    except msgpack.StackError:
        raise too_deep from None
    except UnicodeDecodeError:
        raise InputError(
            "the message holds text that is not UTF-8; send array data as msgpack's bin type", "malformed"
        ) from None
    except (ValueError, TypeError, OverflowError) as error:
        if "exceeds max_" in str(error):
            raise too_many from None
        cause = (
            "more follows its end" if isinstance(error, msgpack.ExtraData) else "it is cut short or garbled"
        )
        raise InputError(f"the message is not one msgpack map: {cause}", "malformed") from None
    if not isinstance(message, dict):
        raise InputError("the message is not one msgpack map", "malformed")
    return message


def type_of(message: Message) -> str:
    """A message's type, once its version is known to be ours."""
    version, kind = message.get("v"), message.get("type")
    if version != VERSION or isinstance(version, bool):
        raise InputError(f"v is {brief(version)}; this release speaks version {VERSION}", "bad_version")
    if not isinstance(kind, str):
        raise InputError(f"type is {brief(kind)}; it must be text", "bad_type")
    return kind


def convert(fields: Any, kind: type[Struct]) -> Struct:
    """Validate decoded fields as a struct, arrays included."""
    try:
        return msgspec.convert(fields, kind, dec_hook=lambda _, value: array_from_wire(value))
    except msgspec.ValidationError as error:
        code = error.__cause__.code if isinstance(error.__cause__, InputError) else "bad_value"
        cause, at, place = str(error).rpartition(" - at `$.")
        text = f"{place.rstrip('`')}: {cause}" if at else place
        raise InputError(text.replace("Object missing", "missing")[:400], code) from None


def brief(value: Any) -> str:
    """Someone else's value, short enough to quote back."""
    if isinstance(value, str | bytes):
        value = value[:60]
    elif isinstance(value, list | dict) and not all(isinstance(member, int | float) for member in value):
        return "a list" if isinstance(value, list) else "a map"
    elif isinstance(value, dict | msgpack.ExtType):
        return "a map" if isinstance(value, dict) else "an extension"
    return "missing" if value is None else repr(value)[:70]
