"""Screening, inversion and classification of cued electromagnetic-induction shots.

The names here are the public API, described in docs/api.md. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fieldproc.formats.instruments.sensor_file import read_sensor as read_sensor
    from fieldproc.formats.libraries.library_file import read_library as read_library
    from fieldproc.formats.messages.archive import read_archive as read_archive
    from fieldproc.formats.messages.archive import write_archive as write_archive
    from fieldproc.formats.settings_file import read_settings as read_settings
    from fieldproc.formats.tables.flag_list import read_flags as read_flags
    from fieldproc.model.errors import InputError as InputError
    from fieldproc.model.events import Result as Result
    from fieldproc.model.events import Verdict as Verdict
    from fieldproc.model.references import References as References
    from fieldproc.model.settings import AnalysisSettings as AnalysisSettings
    from fieldproc.model.settings import ScreeningSettings as ScreeningSettings
    from fieldproc.model.settings import Settings as Settings
    from fieldproc.model.shot import EarthField as EarthField
    from fieldproc.model.shot import Pose as Pose
    from fieldproc.model.shot import Shot as Shot
    from fieldproc.pipeline import Pipeline as Pipeline
    from fieldproc.service.client.connection import LinkError as LinkError
    from fieldproc.service.client.connection import Rejected as Rejected
    from fieldproc.service.client.feed import Feed as Feed
    from fieldproc.service.client.sender import Client as Client

# Imported on first use, so that an adapter which only sends shots never loads numba.
_HOMES = {
    "formats.messages.archive": ("read_archive", "write_archive"),
    "formats.tables.flag_list": ("read_flags",),
    "formats.libraries.library_file": ("read_library",),
    "formats.instruments.sensor_file": ("read_sensor",),
    "formats.settings_file": ("read_settings",),
    "model.errors": ("InputError",),
    "model.events": ("Result", "Verdict"),
    "model.references": ("References",),
    "model.settings": ("AnalysisSettings", "ScreeningSettings", "Settings"),
    "model.shot": ("EarthField", "Pose", "Shot"),
    "pipeline": ("Pipeline",),
    "service.client.sender": ("Client",),
    "service.client.feed": ("Feed",),
    "service.client.connection": ("LinkError", "Rejected"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'fieldproc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fieldproc.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
