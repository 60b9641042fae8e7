"""Field QA's commands."""

from fieldproc.cli.quality import qa, rules, validate
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup("Field QA", [qa.qa, validate.validate, rules.rules])
