"""Instruments' own files, read as a profile directs. docs/instruments.md describes profiles.

`hdf5` and `csv_export` find what a file holds (a `Recording`), and `reading` makes a shot of it.
"""
