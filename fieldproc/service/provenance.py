"""What a run worked with, kept so that its results can be explained and redone."""

from importlib import metadata
from typing import TYPE_CHECKING

import msgspec

from fieldproc.formats.messages import wire
from fieldproc.model.flag import Flag
from fieldproc.model.library import Library
from fieldproc.model.sensor import Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.thresholds.record import THRESHOLDS

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline


class Setup(msgspec.Struct, frozen=True, kw_only=True, eq=False):
    """A pipeline's inputs. `library` is None in the copy that the daemon sends to clients.

    epsg: the site's coordinate system, once it is known.
    all_flags: `flags` holds those of the store's earlier runs too. The first release's runs don't.
    """

    release: str
    sensors: dict[str, Sensor]
    library: Library | None
    settings: Settings
    flags: tuple[Flag, ...]
    thresholds: dict[str, float] = {}
    epsg: int | None = None
    all_flags: bool = False

    @classmethod
    def of(cls, pipeline: "Pipeline") -> "Setup":
        return cls(
            release=release(),
            sensors=dict(sorted(pipeline.sensors.items())),
            library=pipeline.library,
            settings=pipeline.settings,
            flags=tuple(pipeline.flags),
            thresholds=THRESHOLDS.by_name(),
            epsg=pipeline.epsg,
            all_flags=True,
        )

    def encode(self) -> bytes:
        return wire.pack("setup", msgspec.structs.asdict(self))


def release() -> str:
    try:
        return metadata.version("fieldproc")
    except metadata.PackageNotFoundError:
        return "unreleased"
