"""`fieldproc serve`."""

import json
import logging
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from msgspec.structs import replace

from fieldproc.cli import options
from fieldproc.formats.settings_file import (
    DEFAULT_INTAKE,
    DEFAULT_PUBLISH,
    DEFAULT_STORE,
    DaemonSettings,
    read_settings,
)
from fieldproc.model.errors import InputError

if TYPE_CHECKING:
    from fieldproc.pipeline import Pipeline
    from fieldproc.service.store import Store

log = logging.getLogger(__name__)


def serve(
    store: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Where shots and events are kept.", show_default=DEFAULT_STORE),
    ] = None,
    intake: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Where to take shots. Port 0 is any free one.",
            show_default=DEFAULT_INTAKE,
        ),
    ] = None,
    publish: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Where to publish events.", show_default=DEFAULT_PUBLISH),
    ] = None,
    subscribe: Annotated[
        list[str] | None, typer.Option(metavar="ENDPOINT", help="A plain publisher to take shots from.")
    ] = None,
    sensor: options.SensorOption = None,
    library: options.LibraryOption = None,
    flags: options.FlagsOption = None,
    epsg: options.EpsgOption = None,
    method: options.MethodOption = None,
    workers: options.WorkersOption = None,
    config: options.ConfigOption = None,
    keys: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Encrypt every socket, and allow only these keys.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Let other machines connect with no key and no encryption.")
    ] = False,
    log_format: Annotated[
        Literal["text", "json"] | None, typer.Option(help="Default: text on a terminal, otherwise json.")
    ] = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log every verdict and result.")] = False,
    until_stdin_closes: Annotated[bool, typer.Option("--until-stdin-closes", hidden=True)] = False,
) -> None:
    """Run the daemon, which stores and judges every shot.

    It answers each shot with a verdict at once, then inverts it and publishes the result.
    """
    from fieldproc.service.daemon.logs import logging_to_stderr

    if workers == 0:
        raise InputError("the daemon needs at least one worker")
    if keys == "":
        raise InputError("--keys is empty; it names the folder that `fieldproc keys` made")
    given = {"store": store, "intake": intake, "publish": publish, "workers": workers, "keys": keys}
    overrides = {
        name: value for name, value in {**given, "subscribe": tuple(subscribe or ())}.items() if value
    }
    settings = replace(read_settings(config).daemon, **overrides)
    as_json = log_format == "json" if log_format else not sys.stderr.isatty()
    with logging_to_stderr(as_json, verbose):
        _run_daemon(
            settings,
            lambda opened: options.build_pipeline(
                config=config,
                sensors=sensor,
                library=library,
                method=method,
                flags=flags,
                epsg=epsg,
                store=opened,
                warn=log.warning,
            ),
            insecure=insecure,
            until_stdin_closes=until_stdin_closes,
        )


def _run_daemon(
    settings: DaemonSettings,
    build: Callable[["Store"], "Pipeline"],
    *,
    insecure: bool,
    until_stdin_closes: bool,
) -> None:
    from fieldproc.service.daemon.resources import Resources
    from fieldproc.service.daemon.server import Server

    # Until the loop runs there is nothing to finish, so either signal simply unwinds.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    with Resources(settings, insecure) as resources:
        server = Server(resources, build(resources.store), settings)
        resources.stop_on_signals()
        if until_stdin_closes:
            resources.stop_when_stdin_closes()
        bound = resources.sockets.bound
        fields = {**bound, "store": str(resources.store.path), "encrypted": bool(settings.keys)}
        log.info("listening", extra={"fields": fields})
        # The only line on standard output, for a program that started the daemon on free ports.
        if not sys.stdout.isatty():
            print(json.dumps(bound), flush=True)
        server.run()
