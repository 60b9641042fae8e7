"""Run a fieldproc command in a pseudo-terminal, and read its screen as a person would. Unix only."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import termios
import time

import pyte

# Gives the child the pseudo-terminal as its controlling one, so that Ctrl-C and resizes reach it.
_LAUNCH = (
    "import fcntl, runpy, termios; fcntl.ioctl(0, termios.TIOCSCTTY, 0);"
    "runpy.run_module('fieldproc', run_name='__main__', alter_sys=True)"
)


class PseudoTerminal(contextlib.AbstractContextManager):
    """`output` is every byte written so far, `screen` what they have drawn, and `text` its words."""

    def __init__(self, *arguments, size=(80, 24), **environment):
        self.screen, self.output = pyte.Screen(*size), b""
        self._stream = pyte.ByteStream(self.screen)
        self._outer, self._inner = os.openpty()
        self.resize(*size)
        self.first_modes = self.modes
        inherited = {key: value for key, value in os.environ.items() if key != "NO_COLOR"}
        terminal = {"TERM": "xterm-256color", "COLORTERM": "truecolor", "PYTHONIOENCODING": "utf-8"}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _LAUNCH, *map(str, arguments)],
            stdin=self._inner,
            stdout=self._inner,
            stderr=self._inner,
            env=inherited | terminal | environment,
            start_new_session=True,
        )

    def __exit__(self, *error):
        if self.process.poll() is None:
            self.process.terminate()
            try:
                self.wait_for_exit(20)
            except AssertionError:
                os.killpg(self.process.pid, signal.SIGKILL)
                self.process.wait()
        os.close(self._outer)
        os.close(self._inner)

    @property
    def modes(self):
        return termios.tcgetattr(self._outer)

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        self.text = "\n".join(self.screen.display)
        termios.tcsetwinsize(self._outer, (rows, columns))

    def press(self, keys):
        os.write(self._outer, keys.encode())

    def read(self, quiet_s=0.05):
        """Take in what is being written, up to a pause."""
        before = len(self.output)
        while select.select([self._outer], [], [], quiet_s)[0]:
            written = os.read(self._outer, 65536)
            self.output += written
            self._stream.feed(written)
        if len(self.output) > before:
            self.text = "\n".join(self.screen.display)

    def wait_until(self, condition, timeout_s=60):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting; the screen shows:\n{self.text}"
            self.read()

    def wait_for(self, *words, timeout_s=60):
        self.wait_until(lambda: all(word in self.text for word in words), timeout_s)

    def wait_for_exit(self, timeout_s=60):
        self.wait_until(lambda: self.process.poll() is not None, timeout_s)
        self.read()
        return self.process.returncode
