"""The settings file: the pipeline's tables, and the `[site]` and `[daemon]` tables beside them."""

from pathlib import Path
from typing import Annotated

import msgspec
from msgspec.structs import replace

from fieldproc.formats.toml_file import read_toml_as
from fieldproc.model.settings import Positive, Section, Settings

DEFAULT_STORE = "fieldproc.db"
DEFAULT_INTAKE = "tcp://127.0.0.1:7461"
DEFAULT_PUBLISH = "tcp://127.0.0.1:7462"
MOST_WORKERS = 256

Filled = Annotated[str, msgspec.Meta(min_length=1)]


class SiteSettings(Section, frozen=True, kw_only=True):
    """The site's files, and its coordinate system."""

    sensors: tuple[Filled, ...] = ()
    library: Filled | None = None
    flags: Filled | None = None
    epsg: int | None = None


class DaemonSettings(Section, frozen=True, kw_only=True):
    """Where the daemon listens and stores, and how long it bears with trouble. See docs/daemon.md."""

    store: Filled | None = None
    intake: str = DEFAULT_INTAKE
    publish: str = DEFAULT_PUBLISH
    subscribe: tuple[str, ...] = ()
    workers: Annotated[int, msgspec.Meta(ge=1, le=MOST_WORKERS)] | None = None
    keys: Filled | None = None
    max_backlog: Annotated[int, msgspec.Meta(ge=1)] = 100_000
    min_free_mb: Annotated[float, msgspec.Meta(ge=0, le=1e9)] = 64.0
    shot_timeout_s: Positive = 120.0
    max_attempts: Annotated[int, msgspec.Meta(ge=1, le=100)] = 3


class SettingsFile(Settings, frozen=True, kw_only=True):
    """Every table of the file."""

    site: SiteSettings = SiteSettings()
    daemon: DaemonSettings = DaemonSettings()

    @property
    def settings(self) -> Settings:
        """The part that the pipeline reads."""
        return Settings(**{name: getattr(self, name) for name in Settings.__struct_fields__})


def read_settings(path: Path | str | None) -> SettingsFile:
    """The file's tables, or the defaults for None. Paths in a file are relative to its own folder."""
    if path is None:
        return SettingsFile()
    file = read_toml_as(Path(path), SettingsFile)
    site, daemon = file.site, file.daemon

    def beside(name: str) -> str:
        return str(Path(path).parent / Path(name).expanduser())

    def placed(table: Section, *keys: str) -> dict[str, str]:
        return {key: beside(getattr(table, key)) for key in keys if getattr(table, key) is not None}

    return replace(
        file,
        site=replace(site, sensors=tuple(map(beside, site.sensors)), **placed(site, "library", "flags")),
        daemon=replace(daemon, **placed(daemon, "store", "keys")),
    )
