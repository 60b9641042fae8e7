"""A dig list's files: the list, its map, the form for training digs, and the sources' features."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fieldproc.classify.features import DECAY, SIZE, lopsidedness
from fieldproc.diglist.dig_list import DigList
from fieldproc.diglist.roc import Roc
from fieldproc.diglist.site import Site
from fieldproc.formats.exports.event_rows import Value, csv_cell, rounded
from fieldproc.formats.exports.geojson import GeoJsonWriter
from fieldproc.formats.whole_file import writing_whole

COLUMNS = (
    "rank", "flag", "category", "dig", "stop_dig", "easting_m", "northing_m", "epsg", "depth_m", "match",
    "score", "reason", "same_as", "truth", "item", "size_m3_per_s", "decay_ratio", "nsms_size", "nsms_decay",
    "shot_id", "nominal", "list", "final", "library_digest", "settings_digest", "truth_digest",
)  # fmt: skip
FORM_COLUMNS = (
    "flag", "class", "item", "easting_m", "northing_m", "depth_m",
    "dig_easting_m", "dig_northing_m", "dig_depth_m", "reason",
)  # fmt: skip
_LAWS = [f"{name}{curve}" for curve in (1, 2, 3) for name in ("k", "beta", "gamma")]
FEATURE_COLUMNS = (
    "flag", "shot_id", "targets", "easting_m", "northing_m", "depth_m",
    "size_m3_per_s", "decay_ratio", "symmetry", "well_measured", *_LAWS,
)  # fmt: skip


def list_rows(dig_list: DigList, epsg: int | None = None) -> Iterator[dict[str, Value]]:
    """Each row by column. Every one names what made it, since rows get copied out of their file."""
    ranking, origin, stop_dig = dig_list.ranking, dig_list.origin, dig_list.ranking.stop_dig
    for rank, row in enumerate(ranking.rows, 1):
        yield {
            "rank": rank,
            "flag": row.flag,
            "category": row.category,
            "dig": _yes(row.dig),
            "stop_dig": "last dig" if rank == stop_dig else "",
            "easting_m": row.spot.easting_m,
            "northing_m": row.spot.northing_m,
            "epsg": row.epsg or epsg,
            "depth_m": row.spot.depth_m,
            **{name: getattr(row, name) for name in ("match", "score", "reason", "same_as", "truth", "item")},
            "size_m3_per_s": row.size,
            "decay_ratio": row.decay_ratio,
            "nsms_size": row.nsms_size,
            "nsms_decay": row.nsms_decay,
            "shot_id": row.shot_id,
            "nominal": " ".join(row.nominal),
            "list": dig_list.number or None,
            "final": _yes(ranking.final),
            "library_digest": origin.library,
            "settings_digest": origin.settings,
            "truth_digest": origin.truth,
        }


def form_rows(dig_list: DigList) -> Iterator[dict[str, Value]]:
    """The training digs still wanted, with empty columns for what the crew finds."""
    for row in dig_list.ranking.requested:
        spot = {f"dig_{name}": getattr(row.spot, name) for name in row.spot.__struct_fields__}
        yield {"flag": row.flag, "reason": row.reason, **spot}


def feature_rows(site: Site) -> Iterator[dict[str, Value]]:
    sources, features = site.sources, site.sources.features
    laws = sources.parameters.copy()
    laws[..., 0] = np.exp(laws[..., 0])
    numbers = np.column_stack(
        [
            np.exp(features.values[:, [SIZE, DECAY]]),
            np.exp(-lopsidedness(features.values)),
            laws.reshape(-1, 9),
        ]
    )
    for flag, members, place_m, own, well_measured in zip(
        sources.flag, sources.members, sources.place_m, numbers, features.well_measured, strict=True
    ):
        names = ("size_m3_per_s", "decay_ratio", "symmetry", *_LAWS)
        yield {
            "flag": site.flags[flag].name,
            "shot_id": site.flags[flag].shot_id,
            "targets": " ".join(str(member + 1) for member in members),
            **{name: rounded(value, 3) for name, value in zip(FEATURE_COLUMNS[3:6], place_m, strict=True)},
            **{name: float(f"{x:.4g}") for name, x in zip(names, own, strict=True) if math.isfinite(x)},
            "well_measured": _yes(well_measured),
        }


def write_roc(path: Path, roc: Roc) -> None:
    columns = ("digs", "flag", "toi_found", "false_alarms", "dig")
    points = zip(roc.flags, roc.toi_found[1:].tolist(), roc.false_alarms[1:].tolist(), strict=True)
    rows = ((digs, *point, _yes(digs <= roc.stop_dig)) for digs, point in enumerate(points, 1))
    write_table(path, columns, (dict(zip(columns, row, strict=True)) for row in rows))


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, Value]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([csv_cell(row.get(column)) for column in columns] for row in rows)
    # Excel needs the mark to read UTF-8. Plain ASCII goes without, as scripts would see it in `rank`.
    write_text(path, text.getvalue(), "utf-8" if text.getvalue().isascii() else "utf-8-sig")


def write_map(path: Path, dig_list: DigList, epsg: int | None) -> int:
    """Gives the number of flags that have no place on it, other than those that share another's hole."""
    text = io.StringIO()
    shared = 0
    with GeoJsonWriter(text, epsg) as features:
        for row in list_rows(dig_list, epsg):
            features.add_row(row)
            shared += bool(row["same_as"]) and row["easting_m"] is None
    write_text(path, text.getvalue())
    return features.unplaced - shared


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with writing_whole(path) as file:
        file.write(text.encode(encoding, "backslashreplace"))


def _yes(value: object) -> str:
    return "yes" if value else "no"
