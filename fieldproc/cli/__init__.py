"""The `fieldproc` command: one file for each subcommand."""
