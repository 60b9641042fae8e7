"""Whether a cart's units, gains and times agree with the library (docs/setup.md)."""
