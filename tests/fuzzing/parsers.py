"""Fuzz one of the parsers with atheris. Any ending but a result or an InputError is a finding.

    pip install atheris
    python tests/fuzzing/parsers.py NAME [SECONDS]

It is no part of the test suite. A finding is saved in the current folder; make it a test of its parser.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

with atheris.instrument_imports(include=["fieldproc"]):
    from fieldproc.formats.folders.shot_files import ShotFile
    from fieldproc.formats.instruments.profile import built_in_profiles, read_profile
    from fieldproc.formats.instruments.sensor_file import read_sensor
    from fieldproc.formats.libraries.library_file import read_library
    from fieldproc.formats.lines.files import holds_line_data, read_lines
    from fieldproc.formats.messages import archive, codec
    from fieldproc.formats.tables.dig_results import read_dig_results
    from fieldproc.formats.tables.flag_list import read_flags
    from fieldproc.formats.tables.known_items import read_known_items
    from fieldproc.model.errors import InputError
    from fieldproc.model.sensor import built_in_sensors

from fuzzing import seeds
from support.vendor_files import wide_csv

_LIMITS = ("-timeout=10", "-rss_limit_mb=2048", "-max_len=16384")
_UTM_10N = 32610


def message(path):
    shot = codec.decode_shot(path.read_bytes())
    assert codec.fingerprint(codec.decode_shot(codec.encode_shot(shot))) == codec.fingerprint(shot)


def tables(path):
    for epsg in (None, _UTM_10N):
        with contextlib.suppress(InputError):
            read_flags(path, epsg)
    with contextlib.suppress(InputError):
        read_known_items(path)
    read_dig_results(path, ["A1", "A2"], epsg=_UTM_10N)


def line_data(path):
    holds_line_data(path)
    read_lines(path)


def export(path, profile=None):
    list(ShotFile(path, profile, named=True).read(built_in_sensors(), lambda *_: None, len))


def profile(path):
    read_profile(path)
    if not (shot := path.with_name("shot.csv")).exists():
        shot.write_text(wide_csv())
    export(shot, path)


TARGETS = {
    "codec": (message, "bin", seeds.MESSAGES),
    "archive": (lambda path: list(archive.read_archive(path)), "shots", [b"".join(seeds.MESSAGES)]),
    "tables": (tables, "csv", seeds.TABLES),
    "lines": (line_data, "txt", seeds.LINES),
    "profile": (profile, "toml", [*map(Path.read_bytes, built_in_profiles().values()), seeds.PROFILE]),
    "export": (export, "csv", seeds.EXPORTS),
    "library": (read_library, "csv", [seeds.LIBRARY]),
    "sensor": (read_sensor, "toml", [seeds.SENSOR]),
}


def main():
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nThe names are {', '.join(TARGETS)}.")
    name, seconds = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 60
    parse, suffix, examples = TARGETS[name]
    # libFuzzer ends the process itself, so nothing could remove a temporary folder. This one is used again.
    corpus = Path(tempfile.gettempdir(), "fieldproc-fuzzing", name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, example in enumerate(examples):
        (corpus / f"seed-{number}").write_bytes(example)
    path = corpus.with_suffix(f".{suffix}")

    def try_one(data):
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            parse(path)

    warnings.simplefilter("error", RuntimeWarning)  # It would reach the user as a line of our source.
    options = [str(corpus), f"-max_total_time={seconds}", f"-artifact_prefix={name}-", *_LIMITS]
    atheris.Setup([sys.argv[0], *options], try_one, custom_mutator=seeds.mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
