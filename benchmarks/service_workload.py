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
from fieldproc.formats.library_file import library_text
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.library import Library
from fieldproc.model.shot import Shot

Physics = Literal["full", "light", "none"]

PROGRAM = (sys.executable, "-m", "fieldproc")

_DIFFERENT_FLAGS = 300


def add_physics_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--physics",
        choices=get_args(Physics),
        default="full",
        help="light: one object a flag and a one-item library. none: the tests' stand-in for the pipeline, "
        "which shows the service's own cost",
    )


def program(physics: Physics) -> Sequence[str]:
    if physics != "none":
        return PROGRAM
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    return tuple(importlib.import_module("support.scripted").PROGRAM)


def shots(count: int, seed: int, source: str = "cart", physics: Physics = "full") -> Iterator[Shot]:
    """A 2x2 survey, repeated under new ids and times, so that late shots are as hard as early ones."""
    if physics == "light":
        cart = fieldsim.Cart("temtads-2x2", seed)
        targets = (fieldsim.munition("60mm").at(0.05, 0.0, 0.2 + n / 200, dip_deg=3 * n) for n in range(30))
        day = [cart.background(), *(cart.shoot([target], flag=f"F{n}") for n, target in enumerate(targets))]
    else:
        day = [shot for shot, _ in fieldsim.survey("site", "temtads-2x2", min(count, _DIFFERENT_FLAGS), seed)]
    for seq, shot in enumerate(itertools.islice(itertools.cycle(day), count), 1):
        yield replace(shot, id=f"{source}-{seq}", source=source, seq=seq, time=day[0].time + 60.0 * seq)


def library_options(folder: Path, physics: Physics) -> list[str]:
    if physics != "light":
        return []
    items = tuple(item for item in demonstration_library().items if item.name == "60mm")
    (folder / "library.csv").write_text(library_text(Library(items=items, nominal=True)), encoding="utf-8")
    return ["--library", str(folder / "library.csv")]


def usage(pid: int) -> tuple[float, float, float, float]:
    """Resident MB of a process and of its largest child, then CPU seconds of it and of all its children."""
    parent = psutil.Process(pid)
    megabytes, seconds = [0.0], [0.0]
    for child in parent.children():
        with contextlib.suppress(psutil.NoSuchProcess):
            megabytes.append(child.memory_info().rss / 1e6)
            seconds.append(sum(child.cpu_times()[:2]))
    return parent.memory_info().rss / 1e6, max(megabytes), sum(parent.cpu_times()[:2]), sum(seconds)
