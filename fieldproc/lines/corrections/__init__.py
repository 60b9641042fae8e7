"""The flaws of line data, and the steps that take each one off."""
