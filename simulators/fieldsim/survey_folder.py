"""A survey on disk: its shots and truth, and the files that a site would hand to fieldproc."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np

from fieldproc.formats.exports.cells import Value, csv_cell
from fieldproc.formats.instruments.sensor_file import sensor_text
from fieldproc.formats.libraries.library_file import library_text
from fieldproc.formats.messages.archive import write_archive
from fieldproc.model.errors import InputError
from fieldproc.model.shot import Shot
from fieldsim.cart import Cart
from fieldsim.instrument_files import WRITERS, file_stem
from fieldsim.plans import Plan
from fieldsim.sites import Scene
from fieldsim.surveys import schedule, shoot_scene

FORMATS = ("archive", *WRITERS)
ARCHIVE, SHOTS_FOLDER = "survey.shots", "shots"


class SiteLists:
    """The flag list and the known items, gathered as the scenes go by."""

    def __init__(self, cart: Cart) -> None:
        self._cart = cart
        self._flags: dict[str, Sequence[Value]] = {}
        self._known: dict[str, Sequence[Value]] = {}

    def add(self, scene: Scene) -> None:
        if scene.kind not in ("anomaly", "ivs"):
            return
        place = self._cart.place(scene.flag)
        if scene.kind == "anomaly":
            self._flags[scene.flag] = (scene.flag, place.easting_m, place.northing_m)
        if scene.items and (scene.kind == "ivs" or scene.seeded):
            item = scene.items[0]
            east, north = np.round(place.to_map(item.position_m(0.0)), 3).tolist()
            name, role = (scene.flag, "ivs") if scene.kind == "ivs" else (f"seed-{scene.flag}", "seed")
            self._known[name] = (name, role, item.name, east, north, round(float(item.depth_m), 3))

    def write(self, folder: Path) -> None:
        """A list with no rows is left out."""
        _write_rows(folder / "flags.csv", ("flag", "easting_m", "northing_m"), self._flags.values())
        columns = ("name", "role", "item", "easting_m", "northing_m", "depth_m")
        _write_rows(folder / "known.csv", columns, self._known.values())


def write_survey(
    folder: Path,
    plan: Plan,
    shot_format: str = "archive",
    checks: bool = False,
    on_shot: Callable[[Shot], None] = lambda _: None,
) -> int:
    """Shoot the plan into `folder`, and count the shots."""
    if shot_format not in FORMATS:
        raise InputError(f"the format is {shot_format!r}; it must be one of {', '.join(FORMATS)}")
    cart, lists = plan.cart, SiteLists(plan.cart)
    ours = (ARCHIVE, SHOTS_FOLDER, "truth.jsonl", "sensor.toml", "library.csv", "flags.csv", "known.csv")
    if taken := [name for name in ours if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {taken[0]}; choose a new folder")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sensor.toml").write_text(sensor_text(cart.sensor), "utf-8")
    (folder / "library.csv").write_text(library_text(plan.library), "utf-8")

    def shots() -> Iterator[Shot]:
        with (folder / "truth.jsonl").open("wb") as truths:
            for scene in schedule(plan.scenes, checks):
                shot = shoot_scene(cart, scene)
                lists.add(scene)
                truths.write(msgspec.json.encode(cart.truth) + b"\n")
                on_shot(shot)
                yield shot

    if shot_format == "archive":
        count = write_archive(folder / ARCHIVE, shots())
    else:
        (suffix, write), count = WRITERS[shot_format], 0
        (folder / SHOTS_FOLDER).mkdir()
        for shot in shots():
            write(folder / SHOTS_FOLDER / (file_stem(shot) + suffix), shot, cart.sensor)
            count += 1
    lists.write(folder)
    return count


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Value]]) -> None:
    if cells := [map(csv_cell, row) for row in rows]:
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([header, *cells])
