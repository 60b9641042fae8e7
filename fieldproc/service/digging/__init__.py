"""Dig lists from a store: its results and dig results in, and a recorded list out."""
