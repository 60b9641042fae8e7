"""The commands that make the dig list, and take in what was dug."""

from fieldproc.cli.digs import diglist, report, score, truth
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("The dig list", [diglist.diglist, truth.truth, score.score, report.report])
