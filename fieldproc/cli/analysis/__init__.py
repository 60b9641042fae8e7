"""The analyst's commands."""

from fieldproc.cli.analysis import export, image, process, reprocess
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("Analysis", [process.process, reprocess.reprocess, image.image, export.export])
