"""Whole fields walked along lines, with the flaws that loggers and crews give them."""
