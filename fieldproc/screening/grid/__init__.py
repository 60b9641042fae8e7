"""Screening the shots that are cut from line data, with coils or a magnetometer."""
