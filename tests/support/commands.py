"""Running a command line in this process, which spares each test the start-up."""

import contextlib
import io
import sys
from typing import NamedTuple
from unittest import mock


class Run(NamedTuple):
    status: int
    out: str
    err: str


def _run(main, arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["command", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    return Run(status, out.getvalue(), err.getvalue())


def fieldproc(*arguments):
    from fieldproc.cli.main import main

    return _run(main, arguments)


def fieldsim(*arguments):
    from fieldsim.cli import main

    return _run(main, arguments)
