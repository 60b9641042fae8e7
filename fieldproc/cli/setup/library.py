"""`fieldproc library`: look at a library, import one, and add to one."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from fieldproc.cli.options import ConfigOption, LibraryOption, SensorOption, build_pipeline
from fieldproc.cli.running import new_app, say
from fieldproc.cli.shot_inputs import BadFiles, InputsArgument, ProfileOption, StandFlagsOption, on_the_stand
from fieldproc.formats.libraries.library_file import extend_library, read_library
from fieldproc.model.demonstration import demonstration_library
from fieldproc.model.errors import InputError
from fieldproc.model.library import Library, LibraryItem
from fieldproc.ui.safe_text import printable

if TYPE_CHECKING:
    from fieldproc.model.events import Result

app = new_app("List, show, plot, import and add to libraries of known items.")

NamesArgument = Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help="Default: all of them.")]
IntoOption = Annotated[
    Path, typer.Option("--library", metavar="FILE", help="The library to add to. It is made if it is new.")
]
SizeOption = Annotated[float | None, typer.Option(metavar="METRES", min=0.001, max=5)]

_ONE_MS = 1e-3
# Curves this many times off the size that an item's diameter suggests are in another unit.
_IMPLAUSIBLE = 30.0


def library_at(path: Path | None) -> Library:
    return read_library(path) if path else demonstration_library()


def entries_named(library: Library, names: Sequence[str] | None) -> list[LibraryItem]:
    """The entries of these names in any letter case, or all of them."""
    if not library.items:
        raise InputError("the library has no entries")
    known = {item.name.casefold(): item.name for item in library.items}
    wanted = [name.casefold() for name in names or known]
    if unknown := [name for name in names or () if name.casefold() not in known]:
        raise InputError(f"the library has no {unknown[0]!r}; it has {', '.join(list(known.values())[:40])}")
    return [item for item in library.items if item.name.casefold() in wanted]


@app.command("list")
def list_entries(library: LibraryOption = None) -> None:
    """One line for each entry."""
    loaded = library_at(library)
    width = max([4, *(len(printable(item.name)) for item in loaded.items)])
    print(f"{'name':<{width}}  class    {'times (ms)':<15}  {'L1, L2, L3 at 1 ms':<26}  size (cm)")
    for item in loaded.items:
        span = f"{item.times_s[0] * 1e3:.3g} to {item.times_s[-1] * 1e3:.3g}"
        values = " ".join(f"{value:<8.3g}" for value in _at_one_ms(item))
        print(f"{printable(item.name):<{width}}  {_class(item):<7}  {span:<15}  {values}  {_size(item)}")
    _warn_if_nominal(loaded)


@app.command()
def show(names: NamesArgument = None, library: LibraryOption = None) -> None:
    """Print the curves of some entries."""
    loaded = library_at(library)
    for item in entries_named(loaded, names):
        print(f"{printable(item.name)}: {_class(item)}, size in cm {_size(item)}, curves in m^3/s")
        print("".join(f"{title:>12}" for title in ("time (ms)", "L1", "L2", "L3")))
        for time_s, values in zip(item.times_s, item.polarizability.T, strict=True):
            print("".join(f"{value:12.5g}" for value in (time_s * 1e3, *values)))
        print()
    _warn_if_nominal(loaded)


@app.command()
def plot(
    names: NamesArgument = None,
    library: LibraryOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A PNG, SVG or PDF file.")] = Path("library.png"),
) -> None:
    """Draw the curves of some entries."""
    from fieldproc.formats.whole_file import writing_whole
    from fieldproc.ui.library_figure import MOST_PANELS, library_figure

    loaded = library_at(library)
    items, picture = entries_named(loaded, names), out.suffix.lower().lstrip(".")
    if picture not in ("png", "svg", "pdf"):
        raise InputError(f"{out} must end in .png, .svg or .pdf")
    if (count := len({item.name for item in items})) > MOST_PANELS:
        raise InputError(f"one picture holds {MOST_PANELS} names, not {count}; name the ones to draw")
    with writing_whole(out) as file:
        library_figure(items, loaded.nominal).savefig(file, format=picture, dpi=110)
    say(f"Wrote {out}")


@app.command("import")
def import_entries(
    source: Annotated[Path, typer.Argument(help="A CSV library, or a UXOLab HDF5 one.")],
    library: IntoOption,
    scale: Annotated[
        float,
        typer.Option(metavar="FACTOR", help="Takes the source's polarizabilities to m^3/s; 1 if they are."),
    ],
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Mark the library as unfit for dig decisions.")
    ] = False,
) -> None:
    """Add another library's entries. The scale must be stated, since such files don't."""
    from fieldproc.formats.hdf5_file import is_hdf5
    from fieldproc.formats.libraries.uxolab import read_uxolab
    from fieldproc.formats.text import read_bytes

    if not 0 < scale < math.inf:
        raise InputError(f"--scale is {scale:g}; it must be above zero")
    if is_hdf5(read_bytes(source)):
        imported = read_uxolab(source, scale, BadFiles.note)
        BadFiles.note("UXOLab files give no class, so every entry is a target of interest")
    else:
        imported = read_library(source, scale)
    ratio = _against_size(imported.items)
    if ratio is not None and not 1 / _IMPLAUSIBLE < ratio < _IMPLAUSIBLE:
        say(f"These curves are {ratio:.2g} times those of munitions of their diameters. Check --scale.")
        nominal = True
    _extend(library, Library(items=imported.items, nominal=nominal or imported.nominal))


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="The entry's name. Several entries may share one.")],
    inputs: InputsArgument,
    library: IntoOption,
    clutter: Annotated[bool, typer.Option("--clutter", help="It is not a target of interest.")] = False,
    diameter: SizeOption = None,
    length: SizeOption = None,
    flags: StandFlagsOption = None,
    sensors: SensorOption = None,
    profile: ProfileOption = None,
    config: ConfigOption = None,
) -> None:
    """Make one entry from test-stand shots of an item, with their background."""
    from fieldproc.calibration.entry import measured_entry, unfit_for_entry
    from fieldproc.classify.catalogue import catalogue
    from fieldproc.formats.folders.inputs import stream_shots
    from fieldproc.model.references import References

    if not name.strip():
        raise InputError("the entry needs a name")
    pipeline, bad = build_pipeline(config=config, sensors=sensors), BadFiles()
    references: dict[tuple[str, str], References] = {}
    results: list[Result] = []
    for shot, _, _ in stream_shots(
        inputs, bad.add, sensors=pipeline.sensors, profile=profile, on_note=bad.note
    ):
        if shot.kind != "background" and not on_the_stand(shot, flags):
            continue
        pipeline.check(shot)
        before = references.get((shot.source, shot.sensor), References())
        verdict, result = pipeline.run(shot, before)
        references[shot.source, shot.sensor] = before.after(shot, verdict)
        if result and (reason := unfit_for_entry(result)):
            say(f"Left out: flag {shot.flag}: {reason}")
        elif result:
            results.append(result)
    if not results:
        raise InputError("no usable test-stand shots were found; --flag chooses shots of other kinds")
    item, spread = measured_entry(results, name.strip(), not clutter, diameter, length)
    say(f"{name}: {len(results)} shots agree to {spread:.0%}, out to {item.times_s[-1] * 1e3:.3g} ms")
    # An entry too short to match on would stop every later analysis.
    catalogue(Library(items=(item,)), results[0].gates_s.astype(float), pipeline.settings.analysis)
    if spread > 0.5:
        raise InputError("these shots are not all of one item; choose its own with --flag")
    _extend(library, Library(items=(item,), nominal=any("sensor" in result.nominal for result in results)))
    raise typer.Exit(bad.exit_status())


def _extend(path: Path, more: Library) -> None:
    library, added, backup = extend_library(path, more)
    if backup:
        say(f"The file was rewritten in the standard layout. The earlier one is {backup}")
    again = f"; {len(more.items) - added} were there already" * (added < len(more.items))
    say(f"Added {added} to {path}, which now has {len(library.items)}{again}")
    _warn_if_nominal(library)


def _against_size(items: Sequence[LibraryItem]) -> float | None:
    """The median size of the targets' curves, over the demonstration munition's nearest in diameter."""
    ratios = []
    for item in items:
        if item.toi and (diameter := item.diameter_m):
            like = min(
                demonstration_library().items, key=lambda known: abs((known.diameter_m or 0) - diameter)
            )
            ratios.append(_at_one_ms(item)[0] / _at_one_ms(like)[0])
    return sorted(ratios)[len(ratios) // 2] if ratios else None


def _at_one_ms(item: LibraryItem) -> list[float]:
    return list(item.at(np.array([_ONE_MS]))[:, 0])


def _class(item: LibraryItem) -> str:
    return "toi" if item.toi else "clutter"


def _size(item: LibraryItem) -> str:
    return " x ".join(f"{size * 100:.3g}" if size else "?" for size in (item.diameter_m, item.length_m))


def _warn_if_nominal(library: Library) -> None:
    if library.nominal:
        say("This library is only nominal, and unfit for dig decisions.")
