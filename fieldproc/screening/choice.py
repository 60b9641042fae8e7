"""The one place that asks what kind of shot it is."""

from fieldproc.model.flag import Flag
from fieldproc.model.references import References
from fieldproc.model.sensor import Sensor
from fieldproc.model.settings import Settings
from fieldproc.model.shot import Shot
from fieldproc.screening.cued.screening import CuedScreening
from fieldproc.screening.grid.coils import CoilScreening
from fieldproc.screening.grid.magnetometer import MagneticScreening
from fieldproc.screening.grid.stations import is_gridded
from fieldproc.screening.protocol import Screening


def screen(
    shot: Shot, sensor: Sensor | None, references: References, settings: Settings, flag: Flag | None
) -> Screening:
    """A magnetometer has no `sensor`."""
    if sensor is None:
        return MagneticScreening(shot, settings, flag)
    if is_gridded(shot):
        return CoilScreening(shot, sensor, settings, flag)
    return CuedScreening(shot, sensor, references, settings, flag)
