"""`fieldproc rules`."""


def rules() -> None:
    """Print every rule that has a flag dug, and every threshold with its unit and basis."""
    from fieldproc.ui.summaries.rule_tables import rule_tables
    from fieldproc.ui.tables import show

    show(rule_tables())
