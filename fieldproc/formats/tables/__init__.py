"""The tables that people keep: flag lists, known items and dig results."""
