"""Shots cut from surveys along lines: hundreds of stations, few channels, and no response matrix."""
