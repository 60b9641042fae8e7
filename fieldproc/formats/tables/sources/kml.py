"""KML: the placemarks of all its folders, as one table.

GDAL would parse the whole file again for each folder, and would miss the fields that ArcGIS writes.
"""

import html
import io
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from fieldproc.formats.tables.sources.sheet import (
    MOST_CELLS,
    NOWHERE,
    Sheet,
    cell_text,
    features_sheet,
    too_many_cells,
)
from fieldproc.model.errors import InputError

_OUTLINES = ("LineString", "Polygon", "LinearRing", "Track", "Model")
_BALLOON_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.IGNORECASE)
_LONGEST_BALLOON = 20_000


def placemarks(text: str, path: Path) -> Sheet:
    """Tracks and boundaries are left out. Links to other files are not followed."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines entities, which KML does not use; save it again", "bad_file")
    if text.count("<") > 2 * MOST_CELLS:
        raise too_many_cells(path)
    declared, marks, points = list[str](), list[dict[str, str]](), list[tuple[float, float]]()
    try:
        for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
            if (tag := _tag(element)) == "SimpleField":
                declared.append(_heading(element.get("name", "")))
            elif tag == "Placemark":
                parts = defaultdict[str, list[ElementTree.Element]](list)
                for part in element.iter():
                    parts[_tag(part)].append(part)
                if "Point" in parts or parts.keys().isdisjoint(_OUTLINES):
                    marks.append(_fields(element, parts))
                    points.append(_point(parts["Point"]))
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"{path} can't be read as KML: {error}", "bad_file") from None
    return features_sheet(marks, points, "EPSG:4326", path, declared)


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(mark: ElementTree.Element, parts: Mapping[str, list[ElementTree.Element]]) -> dict[str, str]:
    fields = {_tag(part): part.text or "" for part in mark if _tag(part) in ("name", "description")}
    # ArcGIS keeps a layer's fields in each placemark's balloon, as a table.
    if balloon := _BALLOON_ROW.findall(fields.get("description", "")[:_LONGEST_BALLOON]):
        del fields["description"]
        fields |= {html.unescape(name): html.unescape(value) for name, value in balloon}
    fields |= {part.get("name", ""): part.text or "" for part in parts["SimpleData"]}
    fields |= {part.get("name", ""): part.findtext("{*}value", "") for part in parts["Data"]}
    return {_heading(name): cell_text(value) for name, value in fields.items()}


def _heading(field: str) -> str:
    """A field called Name takes the place of the placemark's own."""
    return "name" if field.casefold() == "name" else field


def _point(points: list[ElementTree.Element]) -> tuple[float, float]:
    """NaN unless it is one point."""
    try:
        [place] = (point.findtext("{*}coordinates", "") for point in points)
        longitude, latitude = map(float, place.split(",")[:2])
    except ValueError:
        return NOWHERE
    return longitude, latitude
