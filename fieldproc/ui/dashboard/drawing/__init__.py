"""Cells, colours and letters to draw with."""
