"""The commands for line data."""

from fieldproc.cli.lines import cut
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("Line data", [cut.cut])
