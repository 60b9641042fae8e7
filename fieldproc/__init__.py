"""Screening, inversion and classification of cued electromagnetic-induction shots."""
