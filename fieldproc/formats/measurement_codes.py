"""The vendors' three-letter codes for what a measurement is."""

from fieldproc.model.shot import Kind

# Codes that begin with D are dynamic surveys, and SXM is "other": neither is a cued shot of a known kind.
MEASUREMENT_CODES: dict[str, Kind] = {
    "SAM": "anomaly",
    "SBG": "background",
    "SBR": "background",
    "SBV": "test_stand",  # Validation lays a known item on the ground, so it must never be subtracted.
    "SFT": "function_test",
    "SQC": "ivs",
    "STP": "test_stand",
}
