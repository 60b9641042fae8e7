"""A dig list's files: the list, its map, the form for training digs, and the sources' features."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import asdict

from fieldproc.classify.features import DECAY, SIZE, lopsidedness
from fieldproc.diglist.dig_list import DigList
from fieldproc.diglist.finds import Comparison, size_class
from fieldproc.diglist.roc import Roc
from fieldproc.diglist.site import Site
from fieldproc.formats.exports.cells import Value, grid_columns, on_grid, rounded
from fieldproc.formats.exports.table_files import TABLES, check_name, write_table
from fieldproc.model.flag import clashes, split_label

COLUMNS = (
    "rank", "flag", "category", "dig", "stop_dig", "easting_m", "northing_m", "epsg", "depth_m", "match",
    "score", "reason", "same_as", "truth", "item", "size_m3_per_s", "decay_ratio", "nsms_size", "nsms_decay",
    "shot_id", "nominal", "list", "final", "library_digest", "settings_digest", "truth_digest",
    "coordinate_system", "name_clash", "rule", "shot_rule", "setup", "validation", "size_class",
    "found_across_m", "found_deeper_m", "found_size_ratio",
)  # fmt: skip
FORM_COLUMNS = (
    "flag", "class", "item", "easting_m", "northing_m", "depth_m",
    "dig_easting_m", "dig_northing_m", "dig_depth_m", "reason", "diameter_mm", "epsg", "coordinate_system",
)  # fmt: skip
_LAWS = [f"{name}{curve}" for curve in (1, 2, 3) for name in ("k", "beta", "gamma")]
FEATURE_COLUMNS = (
    "flag", "shot_id", "targets", "easting_m", "northing_m", "depth_m",
    "size_m3_per_s", "decay_ratio", "symmetry", "well_measured", *_LAWS, "epsg", "coordinate_system",
)  # fmt: skip


def write_list(path: Path, dig_list: DigList, epsg: int | None, otherwise: str = ".csv") -> int:
    """In the system `epsg`, or else the site's. Gives the number of flags that a map has no place for."""
    epsg, rows = epsg or dig_list_system(dig_list), dig_list.ranking.rows
    placed = (on_grid(row, epsg) for row in list_rows(dig_list))
    unplaced = write_table(path, grid_columns(COLUMNS, epsg), placed, title="dig_list", otherwise=otherwise)
    # A flag that shares another's hole needs no place of its own.
    return max(unplaced - sum(bool(row.same_as) and row.spot.easting_m is None for row in rows), 0)


def write_form(path: Path, dig_list: DigList, epsg: int | None) -> int:
    """As `write_list`. On a grid in feet, the crew is given feet and is asked for feet."""
    epsg = epsg or dig_list_system(dig_list)
    columns, placed = grid_columns(FORM_COLUMNS, epsg, keep_metres=False), form_rows(dig_list)
    return write_table(path, columns, (on_grid(row, epsg) for row in placed), title="form", prefix="dig_")


def write_features(path: Path, site: Site, epsg: int | None) -> None:
    epsg = epsg or site.flags[0].epsg
    placed = (on_grid(row, epsg) for row in feature_rows(site))
    write_table(path, grid_columns(FEATURE_COLUMNS, epsg), placed, title="features")


def dig_list_system(dig_list: DigList) -> int | None:
    return next(filter(None, (row.epsg for row in dig_list.ranking.rows)), None)


def list_rows(dig_list: DigList) -> Iterator[dict[str, Value]]:
    """Each row by column. Every one names what made it, since rows get copied out of their file."""
    ranking, origin, stop_dig = dig_list.ranking, dig_list.origin, dig_list.ranking.stop_dig
    shared = clashes(row.flag for row in ranking.rows)
    for rank, row in enumerate(ranking.rows, 1):
        yield {
            "rank": rank,
            "flag": row.flag,
            "category": row.category,
            "dig": _yes(row.dig),
            "stop_dig": "last dig" if rank == stop_dig else "",
            "easting_m": row.spot.easting_m,
            "northing_m": row.spot.northing_m,
            "epsg": row.epsg,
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
            "name_clash": name if (name := split_label(row.flag)[0]) in shared else "",
            "rule": row.rule,
            "shot_rule": row.shot_rule,
            "setup": row.setup,
            "validation": _yes(row.validation),
            "size_class": size_class(row.diameter_m),
            **{f"found_{name}": value for name, value in asdict(row.found or Comparison()).items()},
        }


def form_rows(dig_list: DigList) -> Iterator[dict[str, Value]]:
    """The training and validation digs still wanted, with empty columns for what the crew finds."""
    for row in dig_list.ranking.wanted:
        spot = {f"dig_{name}": getattr(row.spot, name) for name in row.spot.__struct_fields__}
        yield {"flag": row.flag, "reason": row.reason, "epsg": row.epsg, **spot}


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
            "epsg": site.flags[flag].epsg,
            "targets": " ".join(str(member + 1) for member in members),
            **{name: rounded(value, 3) for name, value in zip(FEATURE_COLUMNS[3:6], place_m, strict=True)},
            **{name: float(f"{x:.4g}") for name, x in zip(names, own, strict=True) if math.isfinite(x)},
            "well_measured": _yes(well_measured),
        }


def write_roc(path: Path, roc: Roc) -> None:
    check_name(path, TABLES)
    columns = ("digs", "flag", "toi_found", "false_alarms", "dig")
    points = zip(roc.flags, roc.toi_found[1:].tolist(), roc.false_alarms[1:].tolist(), strict=True)
    rows = ((digs, *point, _yes(digs <= roc.stop_dig)) for digs, point in enumerate(points, 1))
    write_table(path, columns, (dict(zip(columns, row, strict=True)) for row in rows), title="roc")


def _yes(value: object) -> str:
    return "yes" if value else "no"
