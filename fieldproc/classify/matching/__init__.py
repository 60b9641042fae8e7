"""Weighing a fit against the library: curve matches, refits, and the clearance that follows."""
