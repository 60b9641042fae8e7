"""Synthetic cued surveys with known truth, and their replay to a daemon."""
