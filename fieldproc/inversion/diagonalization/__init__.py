"""Joint diagonalization of the response matrix: curves and a count, with no inversion (MR-1664, 4.3)."""
