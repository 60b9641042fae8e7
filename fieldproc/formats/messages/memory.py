"""A cart's memory as a short text, which the store keeps beside the ids of a shot's references."""

import base64
import functools

import msgspec

from fieldproc.formats.messages import wire
from fieldproc.model.errors import InputError
from fieldproc.model.memory.cart import CartMemory

_encoder = msgspec.msgpack.Encoder(enc_hook=wire.to_wire)


@functools.lru_cache(maxsize=8)
def memory_text(memory: CartMemory) -> str:
    return base64.b64encode(_encoder.encode(memory)).decode()


@functools.lru_cache(maxsize=8)
def read_memory(text: bytes) -> CartMemory:
    """One that this release can't read is forgotten: the cart is then learned afresh, and is unverified."""
    try:
        memory = wire.convert(msgspec.msgpack.decode(base64.b64decode(text)), CartMemory)
    except (ValueError, InputError, msgspec.DecodeError):
        return CartMemory()
    return memory if memory.version == CartMemory().version else CartMemory()
