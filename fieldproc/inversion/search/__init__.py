"""Finding how many sources there are, and where to start each."""
