"""Eastings and northings as a crew's GPS shows them: in the unit of the site's own grid."""

from fieldproc.model.projections import own_unit, system_name


def coordinate(metres: float | None, epsg: int | None) -> str:
    return "" if metres is None else f"{metres / own_unit(epsg)[1]:.2f}"


def system_note(epsg: int | None) -> str:
    unit = own_unit(epsg)[0]
    return f"Eastings and northings are in {'metres' if unit == 'm' else unit}, on {system_name(epsg)}."
