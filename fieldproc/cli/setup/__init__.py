"""The commands that set up an instrument and a library."""

from fieldproc.cli.running import CommandGroup
from fieldproc.cli.setup import calibrate, inspect, library

GROUP = CommandGroup("Setting up", [inspect.inspect, calibrate.calibrate], {"library": library.app})
