"""The immediate look at a shot: eigenvalues, a count, and what is wrong with it."""
