"""Field QA's commands."""

from fieldproc.cli.quality import qa, rules
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("Field QA", [qa.qa, rules.rules])
