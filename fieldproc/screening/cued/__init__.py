"""Screening a shot that was taken with the cart at rest."""
