"""The commands for line data."""

from fieldproc.cli.lines import cut, pick
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("Line data", [pick.pick, cut.cut])
