"""Tables and maps for other programs to open."""
