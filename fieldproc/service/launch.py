"""A real daemon on free loopback ports, for the demonstration, tests and benchmarks."""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fieldproc.model.errors import InputError
from fieldproc.service.closing import Closing
from fieldproc.service.endpoints import ANY_PORT


class LocalDaemon(Closing):
    """`fieldproc serve` with these options. It is listening when this returns, and ready later.

    It ends with this process, even one that is killed outright. Ctrl-C doesn't reach it.
    log: the file for its log, which no other running daemon may share. Default: none is kept.
    """

    def __init__(
        self,
        store: Path | str,
        *options: Path | str,
        log: Path | str | None = None,
        program: Sequence[str] = (sys.executable, "-m", "fieldproc", "serve"),
    ) -> None:
        command = [*program, "--store", store, "--intake", ANY_PORT, "--publish", ANY_PORT, *options]
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        with Path(log).open("a+b") if log else tempfile.TemporaryFile() as errors:
            self.process = subprocess.Popen(
                [*map(str, command), "--until-stdin-closes"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                **apart,
            )
            try:
                assert self.process.stdout
                if not (line := self.process.stdout.readline()):
                    self.process.wait()
                    errors.seek(0)
                    last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                    raise InputError(f"the daemon did not start: {last_words.removeprefix('fieldproc: ')}")
            except BaseException:
                self.process.kill()
                self.close()
                raise
        bound = json.loads(line)
        self.intake: str = bound["intake"]
        self.publish: str = bound["publish"]

    def close(self) -> None:
        assert self.process.stdin
        assert self.process.stdout
        self.process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
