"""The analyst's commands."""

from fieldproc.cli.analysis import export, flags, image, process, reprocess
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup(
    "Analysis", [process.process, reprocess.reprocess, flags.flags, image.image, export.export]
)
