"""Helper processes that the terminal's Ctrl-C does not reach, since their parent ends them in order."""

import contextlib
import os
import subprocess
import sys
from typing import IO


def start_module(
    module: str, *arguments: object, stdout: int | IO[bytes], stderr: int | IO[bytes]
) -> subprocess.Popen[bytes]:
    """Run `python -m module` on the packages that this process sees. Its standard input is a pipe from us."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def stop(child: subprocess.Popen[bytes]) -> None:
    """End a helper at once; none has anything to save."""
    child.kill()
    child.wait()
    for pipe in filter(None, (child.stdin, child.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()
