"""Synthetic shots for the benchmarks of the daemon and of batch runs, and their shared measurements."""

import argparse
import contextlib
import importlib
import itertools
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, get_args

import psutil
from msgspec.structs import replace

import fieldsim
from fieldproc.model.shot import Shot

Physics = Literal["full", "none"]

PROGRAM = (sys.executable, "-m", "fieldproc")

_DIFFERENT_FLAGS = 300


def add_physics_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--physics",
        choices=get_args(Physics),
        default="full",
        help="none: the tests' stand-in for the pipeline, which shows the service's own cost",
    )


def program(physics: Physics) -> Sequence[str]:
    if physics != "none":
        return PROGRAM
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    return tuple(importlib.import_module("support.scripted").PROGRAM)


def shots(count: int, seed: int, source: str = "cart") -> Iterator[Shot]:
    """A 2x2 survey, repeated under new ids and times, so that late shots are as hard as early ones."""
    day = [shot for shot, _ in fieldsim.survey("site", "temtads-2x2", min(count, _DIFFERENT_FLAGS), seed)]
    for seq, shot in enumerate(itertools.islice(itertools.cycle(day), count), 1):
        yield replace(shot, id=f"{source}-{seq}", source=source, seq=seq, time=day[0].time + 60.0 * seq)


def usage(pid: int) -> tuple[float, float, float, float]:
    """Resident MB of a process and of its largest child, then CPU seconds of it and of all its children."""
    parent = psutil.Process(pid)
    megabytes, seconds = [0.0], [0.0]
    for child in parent.children():
        with contextlib.suppress(psutil.NoSuchProcess):
            megabytes.append(child.memory_info().rss / 1e6)
            seconds.append(sum(child.cpu_times()[:2]))
    return parent.memory_info().rss / 1e6, max(megabytes), sum(parent.cpu_times()[:2]), sum(seconds)
