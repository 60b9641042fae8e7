"""Sound inputs for the fuzzer to begin from, and a way of changing them that suits their formats."""

import random
import re
from pathlib import Path

import atheris
import msgpack
import numpy as np

from fieldproc.formats.messages.codec import encode_shot
from support.scripted import background, shot
from support.vendor_files import long_csv, wide_csv

_GOLDEN = Path(__file__).parents[1] / "formats" / "golden"
_SMALL = {"gates_s": np.array([1e-4, 1e-3]), "volts": np.ones((1, 1, 1, 2)), "current_a": np.ones((1, 1))}

MESSAGES = [
    encode_shot(shot(1, **_SMALL)),
    encode_shot(background(2, stations=np.zeros((1, 6)), reference=True, **_SMALL)),
]
TABLES = [
    b"flag,easting,northing,epsg\nA1,500000.5,4139852.5,32610\nA2,500010,4139860,32610\n",
    b"Site 4\nID;Latitude;Longitude\nA1;37,405;-123,0\nA2;37 24 20.1 N;123 0 1.5 W\n",
    b"name,role,item,easting (ft),northing (ft),depth (cm),zone\nS1,seed,60mm,1640416,13582000,30,10N\n",
    b"flag\tclass\titem\teasting\tnorthing\tdepth_m\nA1\tTOI\t60mm\t500000\t4139852\t0.3\nA2\tclutter\t\t\t\t\n",
    b"Project\nG1,SAM,A1,500000,4139852,10N\nG2,SBG,B,500010,4139852,10N\n",
    b'{"flag": "A1", "items": [{"name": "60mm", "toi": true, "easting_m": 500000, "northing_m": 4139852}]}\n',
]
LINES = [
    b"/ X Y Ch1 Ch2 Time\nLine 10\n500.2 7000.2 1.2 2.5 10:00:01.5\n500.2 7000.5 * 3.5 10:00:02\n"
    b"Tie 2\n1 2 3 4 5\n",
    b"Line,Longitude,Latitude,Mag,Date,Time\n1,-123,37.4,50000,06/01/2026,8.5\n1,-123,37.401,50001,06/01/2026,8.6\n",
    b"Line;EAST[ft];NORTH[ft];STD-4-1;STD-4-2\n1;1,5;2,5;3;4\n1;1,5;3,5;3;4\n",
    b"3 0.0 9.0 10:00:03.0 06/01/26 2 1 2 0\n0 50001.5 50002.5 10:00:02.0 06/01/26 0\n"
    b"0 50000.5 50001.0 10:00:01.0 06/01/26 0\n3 0.0 0.0 10:00:00.0 06/01/26 0 1 1 0\n",
]
EXPORTS = [wide_csv().encode(), long_csv().encode()]
PROFILE, LIBRARY, SENSOR = (
    (_GOLDEN / name).read_bytes() for name in ("profile.toml", "library.csv", "sensor.toml")
)

_WORD = re.compile(rb"[\w.+-]+")
_WORDS = [
    *(b"", b"0", b"-1", b"0.0", b"1e308", b"-1e308", b"1e-320", b"1e999", b"nan", b"inf", b"9" * 30),
    *(b"9" * 5000, b"[]", b"{}", b'""', b"true", b"*", b"\0", "²".encode(), "٣".encode()),
]
_VALUES = [None, True, 0, -1, 2**64 - 1, 1e308, float("nan"), float("inf"), "", "\0", b"", [], {}, [0], [[]]]


def mutate(data, most_bytes, seed):
    """Half the time, give one field an awkward value, which changing bytes at random seldom does."""
    rng = random.Random(seed)
    if rng.random() < 0.5:
        return atheris.Mutate(data, most_bytes)
    try:
        return msgpack.packb(_with_awkward_value(msgpack.unpackb(data), rng))[:most_bytes]
    except (ValueError, TypeError):
        words = list(_WORD.finditer(data[:2000]))
    if not words:
        return atheris.Mutate(data, most_bytes)
    word = rng.choice(words)
    return (data[: word.start()] + rng.choice([*_WORDS, rng.choice(words)[0]]) + data[word.end() :])[
        :most_bytes
    ]


def _with_awkward_value(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = _with_awkward_value(value[key], rng)
        return value
    return rng.choice(_VALUES)
