"""The `fieldsim` command."""

import _thread
import math
import os
import threading
import time
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from fieldproc.cli.options import IntakeOption, KeyOption, LibraryOption, SensorOption
from fieldproc.cli.running import new_app, run, say
from fieldproc.cli.shot_inputs import BadFiles, InputsArgument, ProfileOption, known_sensors
from fieldproc.formats.folders.inputs import stream_shots
from fieldproc.formats.settings_file import DEFAULT_INTAKE
from fieldproc.model.errors import InputError
from fieldproc.model.events import Verdict
from fieldproc.model.shot import Shot
from fieldproc.ui.plain_lines import plain_line
from fieldsim import options
from fieldsim.crew import Operator
from fieldsim.grid_folder import grid
from fieldsim.lines.command import lines
from fieldsim.plans import plan_survey
from fieldsim.replay import paced
from fieldsim.survey_folder import FORMATS, write_survey

app = new_app("Make synthetic cued surveys with known truth, and play them to a fieldproc daemon.")

TimeoutOption = Annotated[
    float,
    typer.Option(
        "--timeout", metavar="SECONDS", min=0.1, help="Give up when the daemon is silent this long."
    ),
]


@app.command()
def make(
    folder: Annotated[Path, typer.Argument(help="Where to write the survey.")],
    preset: options.PresetOption = "site",
    scene: options.SceneOption = None,
    sensor: options.DrawingOption = None,
    flags: options.FlagCountOption = 20,
    seed: options.SeedOption = 1,
    checks: options.ChecksOption = False,
    levels: options.LevelsOption = None,
    library: LibraryOption = None,
    source: options.SourceOption = None,
    shot_format: Annotated[
        str, typer.Option("--format", metavar="NAME", help=f"How shots are written: {', '.join(FORMATS)}.")
    ] = "archive",
) -> None:
    """Write a survey's shots, its truth, and its sensor, library and flag list."""
    plan = plan_survey(
        preset=preset,
        scene=scene,
        sensor=sensor,
        flags=flags,
        seed=seed,
        library=options.library_from(library),
        levels=options.levels_from(levels),
        source=source,
    )
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Shooting", total=plan.flags)
        count = write_survey(
            folder, plan, shot_format, checks, lambda shot: progress.advance(task, shot.kind == "anomaly")
        )
    say(f"Wrote {count} synthetic {plan.cart.sensor.name} shots over {plan.flags} flags to {folder}")


@app.command()
def replay(
    inputs: InputsArgument,
    intake: IntakeOption = DEFAULT_INTAKE,
    speed: Annotated[float, typer.Option(metavar="N", help="N times as fast as it was recorded.")] = 1.0,
    flat_out: Annotated[bool, typer.Option("--flat-out", help="As fast as the daemon takes them.")] = False,
    longest_gap: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="Longer recorded pauses are cut to this.")
    ] = 300.0,
    wait: Annotated[bool, typer.Option("--wait", help="End only when every shot has been analysed.")] = False,
    sensors: SensorOption = None,
    profile: ProfileOption = None,
    key: KeyOption = None,
    timeout: TimeoutOption = 60.0,
) -> None:
    """Send archives or instruments' files to a daemon. Exits with 1 if a shot was unreadable or rejected."""
    from fieldproc.service.client.sender import Client, Rejected

    if not speed > 0:
        raise InputError(f"--speed is {speed:g}; it must be above zero")
    bad, sent = BadFiles(), []
    stream = stream_shots(inputs, bad.add, sensors=known_sensors(sensors), profile=profile, on_note=bad.note)
    with Client(intake, key=key) as client:
        for found in paced(stream, math.inf if flat_out else speed, longest_gap):
            try:
                sent.append(client.send(found.message, timeout))
            except Rejected as rejection:
                bad.add(found.path, f"{found.path}: shot {found.shot.id} was rejected: {rejection}")
        say(f"{len(sent)} shots were acknowledged by {intake}")
        if wait:
            client.wait_until_ready()
            for shot_id in sent:
                client.result(shot_id, timeout)
    raise typer.Exit(bad.exit_status())


@app.command()
def operate(
    intake: IntakeOption = DEFAULT_INTAKE,
    preset: options.PresetOption = "tour",
    scene: options.SceneOption = None,
    sensor: options.DrawingOption = None,
    flags: options.FlagCountOption = 12,
    seed: options.SeedOption = 1,
    checks: options.ChecksOption = False,
    levels: options.LevelsOption = None,
    library: LibraryOption = None,
    source: options.SourceOption = "cart-1",
    pause: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, max=3600, help="Between a verdict and the next shot.")
    ] = 2.0,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print no verdicts.")] = False,
    end_with_stdin: Annotated[
        bool, typer.Option("--end-with-stdin", help="Stop when standard input closes, as when a parent dies.")
    ] = False,
    key: KeyOption = None,
    timeout: TimeoutOption = 60.0,
) -> None:
    """Work a site against a live daemon: shoot, follow each verdict's advice, and reshoot."""
    from fieldproc.service.client.sender import Client

    if end_with_stdin:
        threading.Thread(target=_interrupt_when_stdin_closes, daemon=True).start()
    plan = plan_survey(
        preset=preset,
        scene=scene,
        sensor=sensor,
        flags=flags,
        seed=seed,
        library=options.library_from(library),
        levels=options.levels_from(levels),
        source=source,
        clock=time.time,
    )
    with Client(intake, key=key) as client:
        client.status(timeout)
        client.wait_until_ready()
        sent: list[str] = []

        def judge(shot: Shot) -> Verdict:
            sent.append(client.send(shot, timeout))
            return client.verdict(shot.id, timeout)

        for attempt in Operator(plan.cart, judge, seed).work(plan.scenes, checks):
            if not quiet:
                print(plain_line(attempt.verdict), flush=True)
            time.sleep(pause)
        for shot_id in sent:
            client.result(shot_id, timeout)


app.command()(grid)
app.command()(lines)


def _interrupt_when_stdin_closes() -> None:
    while os.read(0, 4096):
        pass
    _thread.interrupt_main()


def main() -> None:
    run(app, "fieldsim")
