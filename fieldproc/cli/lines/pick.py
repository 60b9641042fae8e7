"""`fieldproc pick`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli.lines import options
from fieldproc.cli.options import ConfigOption, LibraryOption, build_pipeline
from fieldproc.cli.running import say
from fieldproc.model.errors import InputError
from fieldproc.model.flag import Flag
from fieldproc.ui.phrases import counted

if TYPE_CHECKING:
    from fieldproc.lines.picking import Pick, Profile
    from fieldproc.lines.preparation import Survey

_MARGIN = 0.75  # Of a munition's weakest peak: items vary, and noise may lower a peak.
_LEAST_THRESHOLD = 3.0  # Times the noise.


def pick(
    lines: options.Lines,
    csv: Annotated[
        Path, typer.Option("--csv", metavar="FILE", help="The flag list to write, as a table or a map layer.")
    ],
    png: Annotated[
        Path | None, typer.Option("--png", metavar="FILE", help="The map. Default: beside the flag list.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(metavar="VALUE", help="In mV or nT. Default: 5 times the noise.")
    ] = None,
    munition: Annotated[
        str | None, typer.Option(metavar="NAME", help="Set the threshold by it, at its clearance depth.")
    ] = None,
    gate: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The gate to pick on. Default: the clearest.")
    ] = None,
    library: LibraryOption = None,
    config: ConfigOption = None,
    sensor: options.SensorName = None,
    channels: options.Channels = None,
    gates_ms: options.Gates = None,
    height: options.Height = None,
    earth_field: options.Earth = None,
    separation: options.Separation = None,
    xy_unit: options.XyUnit = None,
    epsg: options.Epsg = None,
    spikes: options.Spikes = None,
    heading_error: options.HeadingError = None,
    diurnal: options.Diurnal = None,
    level: options.Level = None,
    lag: options.Lag = None,
) -> None:
    """Level line data, and write a flag list for `cut` or a cued survey, with a map.

    It exits with status 1 if the munition can't be seen through the noise.
    """
    from fieldproc.cli.outputs import refuse_overwriting
    from fieldproc.formats.exports.table_files import IN_DEGREES, MAPS, TABLES, check_name
    from fieldproc.formats.whole_file import writing_whole
    from fieldproc.lines import picking
    from fieldproc.lines.centring import centred
    from fieldproc.lines.coverage import coverage
    from fieldproc.lines.instrument import WARNING
    from fieldproc.ui.line_map import line_map

    png = png or csv.with_suffix(".png")
    check_name(csv, (*TABLES, *MAPS))
    check_name(png, (".png",))
    refuse_overwriting([csv, png], [*lines, library, config, Path(sensor) if sensor else None])
    if threshold is not None and (munition or not 0 < threshold < 1e9):
        raise InputError("give either --munition, or a --threshold above zero")
    survey = options.read_survey(
        lines,
        sensor=sensor,
        channels=channels,
        gates_ms=gates_ms,
        earth_field=earth_field,
        xy_unit=xy_unit,
        epsg=epsg,
        heading_error=heading_error,
        height_m=height,
        separation_m=separation,
        spikes=spikes,
        diurnal_s=diurnal,
        level_m=level,
        lag_m=lag,
    )
    if survey.epsg is None and csv.suffix.lower() in IN_DEGREES:
        raise InputError(f"{csv} holds longitudes and latitudes; give the lines' grid with --epsg")
    profile, unit = picking.profile_of(survey, gate and gate - 1), survey.instrument.unit
    lowest, too_faint = _LEAST_THRESHOLD * profile.noise, False
    if munition:
        wanted = _threshold_for(munition, library, config, survey, profile)
        threshold, too_faint = max(wanted, lowest), wanted < lowest
    threshold = threshold or picking.USUAL_THRESHOLD * profile.noise
    where = "" if profile.magnetic else f" in gate {profile.channel + 1}"
    say(f"Threshold: {threshold:.3g} {unit}{where}, where the noise is {profile.noise:.3g} {unit}")

    picks, cover = centred(picking.pick(profile, threshold), profile, survey.instrument), coverage(profile)
    _write_flags(csv, picks, unit, survey.epsg)
    with writing_whole(png) as file:
        line_map(cover, picks, threshold, unit, ", ".join(path.name for path in lines)).savefig(
            file, format="png"
        )
    say(f"Coverage: {cover.covered_m2:.0f} square metres, and {cover.gaps_m2:.1f} more in gaps")
    say(f"Wrote {counted(len(picks), 'flag')} to {csv}, and a map to {png}")
    if too_faint:
        say(f"{WARNING}The noise can hide {munition} at its clearance depth, so these flags may miss one")
        raise typer.Exit(1)


def _threshold_for(
    name: str, library: Path | None, config: Path | None, survey: "Survey", profile: "Profile"
) -> float:
    from fieldproc.lines.least_response import least_response

    site, instrument = build_pipeline(config=config, library=library), survey.instrument
    spacing_m = profile.tracks.spacing_m
    peak, depth_m = least_response(
        name, site.library, site.settings.analysis, instrument, profile.channel, spacing_m
    )
    where = f"at {depth_m:.2f} m, between lines {spacing_m:.2f} m apart"
    say(f"{name} {where}, gives {peak:.3g} {instrument.unit} or more")
    if not profile.magnetic:
        say("That rests on the sensor's gain and the library's curves: check them on a known item")
    return _MARGIN * peak


def _write_flags(path: Path, picks: Sequence["Pick"], unit: str, epsg: int | None) -> None:
    from fieldproc.formats.exports.flag_files import write_flags

    flags = [Flag(f"P{n:04d}", round(p.easting_m, 3), round(p.northing_m, 3)) for n, p in enumerate(picks, 1)]
    write_flags(path, flags, epsg, {f"peak_{unit.lower()}": [float(f"{p.peak:.5g}") for p in picks]})
