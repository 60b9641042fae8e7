import json
import math
import tracemalloc

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fieldproc.formats.messages import codec, wire
from fieldproc.model.errors import InputError
from support import made_events
from support.scripted import shot

quick = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def array(values, dtype="<f8"):
    values = np.asarray(values, dtype)
    return {"dtype": dtype, "shape": list(values.shape), "data": values.tobytes()}


# Written from the protocol's description, not by our encoder.
MESSAGE = {
    "v": 1, "type": "shot", "id": "a-1", "source": "a", "seq": 1, "time": 1.8e9, "flag": "F1",
    "sensor": "any", "height_m": 0.2, "kind": "anomaly", "gates_s": array([1e-4, 1e-3]),
    "current_a": array([[6]]), "volts": array([[[[1, 2], [3, 4]]]], "<f4"),
}  # fmt: skip
POSE = {"easting_m": 1, "northing_m": 2, "heading_deg": 3}

anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary()
    | st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=4)),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.text(max_size=5) | st.integers(0, 9), inner, max_size=4)
    ),
    max_leaves=6,
)


def decode(**changes):
    return codec.decode_shot(msgpack.packb(MESSAGE | changes))


def test_our_bytes_are_the_documented_message():
    assert msgpack.unpackb(codec.encode_shot(decode())) == MESSAGE
    assert decode().volts[0, 0, 1, 0] == 3


def test_other_programs_habits_are_accepted():
    read = decode(
        time=1_800_000_000,
        height_m=0,
        seq=2.0,
        stations=None,
        background=None,
        vendor={1: [b"x"]},
        pose=POSE | {"pitch_deg": None, "hdop": 0.8},
        volts=MESSAGE["volts"] | {"unit": "V"},
    )
    assert (read.seq, read.height_m, read.pose.pitch_deg, read.pose.northing_m) == (2, 0.0, 0.0, 2.0)
    assert not decode(pose=POSE | {"easting_m": None}).pose.known
    assert decode(pose={}).pose is None


@pytest.mark.parametrize(
    ("changes", "code", "cause"),
    [
        ({"v": None}, "bad_version", "v is missing"),
        ({"type": "verdict"}, "bad_type", "verdict"),
        ({"id": None}, "bad_value", "`id`"),
        ({"seq": 1.5}, "bad_value", "seq"),
        ({"kind": "dynamic"}, "bad_value", "kind"),
        ({"flag": "x" * 257}, "too_large", "flag"),
        ({"pose": {"easting_m": 1}}, "bad_value", "northing_m"),
        ({"volts": [1, 2]}, "bad_array", "volts"),
        ({"volts": MESSAGE["volts"] | {"dtype": "O"}}, "bad_array", "volts: dtype"),
        ({"volts": MESSAGE["volts"] | {"shape": [1, 1, 2, 3]}}, "bad_shape", "needs 24 bytes"),
        ({"volts": MESSAGE["volts"] | {"shape": [-1, 1, 2, -2]}}, "bad_shape", "volts"),
        ({"gates_s": array([1e-4])}, "bad_shape", "gates_s"),
    ],
)
def test_a_refusal_names_its_cause(changes, code, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        decode(**changes)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    "data",
    [
        b"\xdd\xff\xff\xff\xff",
        b"\xc6\xff\xff\xff\xff",
        b"\x81\xa1x" + (b"\xdc\x10\x00" * 1000),
        msgpack.packb(MESSAGE | {"extra": [[{}] * 1000] * 1000}),
        msgpack.packb(MESSAGE | {"volts": MESSAGE["volts"] | {"shape": [10**6] * 4}}),
        msgpack.packb(MESSAGE | {"volts": {"dtype": "<f8", "shape": [0, *[2 * 10**7] * 3], "data": b""}}),
    ],
    ids=range(6),
)
def test_false_sizes_are_refused_without_allocating_them(data):
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            codec.decode_shot(data)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_nesting_is_exact():
    nested = []
    for _ in range(wire.MOST_NESTING - 2):
        nested = [nested]
    decode(extra=nested)
    with pytest.raises(InputError, match="nested"):
        decode(extra=[nested])


@quick
@given(
    st.sampled_from(["<f4", "<f8", ">f8"]).flatmap(lambda dtype: arrays(dtype, (1, 4, 2, 8))),
    st.text(max_size=40),
)
def test_any_samples_and_text_survive(volts, flag):
    read = codec.decode_shot(codec.encode_shot(shot(1, flag, volts=np.asfortranarray(volts))))
    np.testing.assert_array_equal(read.volts, volts)
    assert (read.flag, read.volts.itemsize) == (flag, volts.itemsize)


def survives(data):
    """It is refused with a short message, or is a shot that can be sent on as the same shot."""
    try:
        read = codec.decode_shot(data)
    except InputError as error:
        return 0 < len(str(error).encode()) < 2000
    return codec.fingerprint(codec.decode_shot(codec.encode_shot(read))) == codec.fingerprint(read)


@quick
@given(st.sampled_from([*MESSAGE, "pose", "stations", "background", "reference"]), anything)
def test_any_value_under_any_key(key, value):
    assert survives(msgpack.packb(MESSAGE | {key: value}))
    for inner in ("dtype", "shape", "data"):
        assert survives(msgpack.packb(MESSAGE | {"volts": MESSAGE["volts"] | {inner: value}}))
    assert survives(msgpack.packb(MESSAGE | {"pose": POSE | {"epsg": value}}))


@quick
@given(st.integers(0, 300), st.integers(0, 8), st.binary(max_size=8))
def test_any_damage_to_the_bytes(at, length, patch):
    data = msgpack.packb(MESSAGE)
    assert survives(data[:at] + patch + data[at + length :])


def test_events_keep_their_values_and_become_strict_json():
    result = made_events.result("A1", score=np.float64(math.nan), count=np.int64(2))
    data = codec.with_keys(codec.encode_event(result), event=7)
    np.testing.assert_array_equal(codec.decode_event(data).targets[0].polarizability, made_events.CURVES)
    line = json.loads(codec.event_json(codec.decode_message(data)), parse_constant=pytest.fail)
    assert (line["v"], line["type"], line["event"], line["count"], line["score"]) == (1, "result", 7, 2, None)
    assert line["targets"][0]["polarizability"] == made_events.CURVES.tolist()
