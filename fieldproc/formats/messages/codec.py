"""Shots and events to and from the bytes of a message. docs/protocol.md describes them."""

import hashlib
import math
from typing import Any

import msgspec
import numpy as np

from fieldproc.formats.messages import wire
from fieldproc.formats.messages.wire import Message
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict
from fieldproc.model.shot import MOST_CHARACTERS, Shot

_EVENTS: dict[str, type[Verdict | Result]] = {"verdict": Verdict, "result": Result}
_ARRAY_KEYS = {"dtype", "shape", "data"}
_FIX = ("easting_m", "northing_m", "heading_deg")


def encode_shot(shot: Shot) -> bytes:
    return wire.pack("shot", _fields(shot))


def decode_shot(data: bytes) -> Shot:
    """Raises InputError, which names the cause. The shot's arrays are read-only."""
    return shot_from(wire.unpack(data))


def shot_from(message: Message) -> Shot:
    """The shot in an unpacked message. Unknown keys are ignored, and nil stands for a key left out."""
    if (kind := wire.type_of(message)) != "shot":
        raise InputError(f"type is {wire.brief(kind)}, not 'shot'", "bad_type")
    fields = _given(message)
    if isinstance(pose := fields.pop("pose", None), dict):
        if pose:
            # A receiver with no fix has nothing to send, and the shot is still worth keeping.
            fields["pose"] = {key: math.nan for key in _FIX if key in pose} | _given(pose)
    elif pose is not None:
        fields["pose"] = pose
    return wire.convert(fields, Shot)


def readable_id(message: Message) -> str | None:
    """The id to name in a reject."""
    shot_id = message.get("id")
    return shot_id if isinstance(shot_id, str) and len(shot_id) <= 16 * MOST_CHARACTERS else None


def fingerprint(shot: Shot) -> bytes:
    """Equal for two sendings of one shot, whatever their key order, float width or `seq`."""
    arrays = {
        name: value.astype(float)
        for name, value in msgspec.structs.asdict(shot).items()
        if isinstance(value, np.ndarray)
    }
    return hashlib.sha256(encode_shot(msgspec.structs.replace(shot, seq=0, **arrays))).digest()


def encode_event(event: Verdict | Result) -> bytes:
    fields = _fields(event)
    return wire.pack(fields.pop("type"), fields)


def with_keys(data: bytes, **keys: Any) -> bytes:
    """One of our own messages with more keys, such as the event's number. The rest is not decoded."""
    return msgspec.msgpack.encode(msgspec.msgpack.decode(data, type=dict[str, msgspec.Raw]) | keys)


def decode_message(data: bytes) -> Message:
    """The map inside one of the daemon's messages, which may be a whole page of events."""
    try:
        return msgspec.msgpack.decode(data, type=Message)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"the message is not one msgpack map: {error}", "malformed") from None


def event_from(message: Message) -> Verdict | Result | None:
    """The verdict or result in a decoded message. None for an event of another type."""
    kind = _EVENTS.get(wire.type_of(message))
    return wire.convert(message, kind) if kind else None


def decode_event(data: bytes) -> Verdict | Result:
    if (event := event_from(decode_message(data))) is None:
        raise InputError("the message is neither a verdict nor a result", "bad_type")
    return event


def event_json(event: Verdict | Result | Message) -> bytes:
    """One line of JSON with no newline: arrays as nested lists, and null for what is not finite."""
    message = event if isinstance(event, dict) else decode_message(encode_event(event))
    return msgspec.json.encode(_with_lists(message))


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        if value.keys() == _ARRAY_KEYS and isinstance(value["data"], bytes):
            return wire.array_from_wire(value).tolist()
        return {key: _with_lists(member) for key, member in value.items()}
    return [_with_lists(member) for member in value] if isinstance(value, list) else value


def _fields(struct: msgspec.Struct) -> Message:
    fields: Message = msgspec.to_builtins(struct, enc_hook=wire.to_wire, builtin_types=(bytes,))
    return fields


def _given(fields: dict[Any, Any]) -> Message:
    """Without nils. Whole floats become integers, for languages that have only the one kind of number."""
    return {
        key: int(value) if key in ("seq", "epsg", "gps_quality") and _is_whole(value) else value
        for key, value in fields.items()
        if isinstance(key, str) and value is not None
    }


def _is_whole(value: Any) -> bool:
    return isinstance(value, float) and value.is_integer()
