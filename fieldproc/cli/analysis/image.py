"""`fieldproc image`."""

import enum
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldproc.cli.options import StoreOption
from fieldproc.cli.running import say
from fieldproc.formats.settings_file import DEFAULT_STORE
from fieldproc.model.errors import InputError
from fieldproc.model.events import Result, Verdict

if TYPE_CHECKING:
    from fieldproc.service.store import Store

_FORMATS = ("png", "pdf", "svg")


class Method(enum.StrEnum):
    GRID = "grid"
    MUSIC = "music"


def image(
    flag: Annotated[
        str | None, typer.Argument(help="A flag, or a shot's id. Default: the latest shot over an anomaly.")
    ] = None,
    store: StoreOption = Path(DEFAULT_STORE),
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help="A PNG, PDF or SVG file. Default: FLAG.png."),
    ] = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="Polarizabilities on a grid, or the MUSIC map.")
    ] = Method.GRID,
    denoise: Annotated[
        bool, typer.Option("--denoise", help="Drop the eigenvalue curves that lie under the noise floor.")
    ] = False,
    peel: Annotated[
        int,
        typer.Option(
            min=0, metavar="CURVES", help="Drop this many of the strongest curves. One object makes three."
        ),
    ] = 0,
) -> None:
    """Save plan and section views of the ground under a stored shot, and list the image's peaks."""
    from fieldproc.formats.whole_file import writing_whole
    from fieldproc.screening.grid.stations import is_gridded
    from fieldproc.service.store import Store

    file_format = out.suffix[1:].lower() if out else "png"
    if file_format not in _FORMATS:
        raise InputError(f"{out} must end in .png, .pdf or .svg")
    with Store(store) as stored:
        verdict, result = _find(stored, flag)
        shot, setup = stored.shot(verdict.id), stored.setup()
        background = stored.shot(verdict.background_id) if verdict.background_id else None
    if is_gridded(shot):
        raise InputError(f"flag {shot.flag!r} is from a gridded survey; only cued shots can be imaged")
    if (sensor := setup.sensors.get(shot.sensor)) is None:
        raise InputError(f"the store's latest run had no sensor named {shot.sensor!r}")
    for problem in (result or verdict).problems:
        say(f"Warning, this shot was to be retaken: {problem.message}")

    from fieldproc.imaging.image import subsurface_image
    from fieldproc.screening.signal import observe
    from fieldproc.ui.dashboard.drawing.picture import outlines
    from fieldproc.ui.image_figure import save_figure

    observation = observe(shot, sensor, background, setup.settings)
    made = subsurface_image(observation, method.value, denoise=denoise, peel=peel)
    out = out or Path(re.sub(r"[^\w.-]+", "_", shot.flag or shot.id).strip("._-")[:60] + ".png")
    with writing_whole(out) as file:
        save_figure(file, file_format, made, outlines(sensor, shot.stations), result or verdict)
    for number, ((x_m, y_m, _), depth_m, value) in enumerate(made.peaks, 1):
        print(f"peak {number}: x {x_m:+.2f} m, y {y_m:+.2f} m, depth {depth_m:.2f} m, value {value:.2f}")
    say(f"Wrote {out}" + ("" if made.peaks else "; nothing stands above the noise"))


def _find(store: "Store", name: str | None) -> tuple[Verdict, Result | None]:
    """A flag's latest sound shot, or else its latest."""
    if name is None:
        rows = [row for row in store.rows() if row.kind == "anomaly" and row.verdict][-1:]
    else:
        rows = [row for row in list(store.rows(name)) or filter(None, [store.find(name)]) if row.verdict]
    if not rows:
        wanted = "screened anomaly" if name is None else f"screened shot with the flag or id {name!r}"
        raise InputError(f"the store {store.path} holds no {wanted}")
    shots = [(store.verdict(row), store.result(row)) for row in reversed(rows)]
    return min(shots, key=lambda shot: (shot[1] or shot[0]).action != "ok")
