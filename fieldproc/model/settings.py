"""Thresholds and choices that change a verdict or a result. docs/settings.md explains each."""

from typing import Annotated, Literal

import msgspec

Method = Literal["dipole", "onvms", "gauss-newton", "residual", "nsms"]
Positive = Annotated[float, msgspec.Meta(gt=0, le=1e9)]
Fraction = Annotated[float, msgspec.Meta(gt=0, le=1)]
Metres = Annotated[float, msgspec.Meta(gt=0, le=3)]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One table of a settings file. A misspelt key is refused, since it would silently do nothing."""


class ScreeningSettings(Section, frozen=True, kw_only=True):
    """When a shot must be taken again, and when it only earns a warning."""

    first_gate_s: Annotated[float, msgspec.Meta(ge=0, le=1)] = 1e-4
    min_current_ratio: Fraction = 0.75
    max_noise_ratio: Positive = 2.5
    max_offset_m: Metres | None = None
    function_test_tolerance: Fraction = 0.2
    max_background_age_s: Positive = 7200.0
    max_check_age_s: Positive = 57_600.0
    max_tilt_deg: Positive = 20.0
    gps_quality: tuple[int, ...] = (4,)
    max_flag_distance_m: Positive = 0.4
    max_soil_share: Fraction = 0.5
    crowded_count: Annotated[int, msgspec.Meta(ge=2)] = 4


class AnalysisSettings(Section, frozen=True, kw_only=True):
    """How a shot is inverted, and what a `leave` must rule out."""

    method: Method = "dipole"
    model_error: Fraction = 0.02
    min_coherence: Fraction = 0.8
    clearance_diameters: Annotated[float, msgspec.Meta(gt=0, le=30)] = 7.0
    clearance_depth_m: Metres = 0.65
    clearance_radius_m: Metres = 0.25
    unknown_min_size_m3_per_s: Positive = 0.2


class Settings(Section, frozen=True, kw_only=True):
    """Everything that the pipeline can be told."""

    screening: ScreeningSettings = ScreeningSettings()
    analysis: AnalysisSettings = AnalysisSettings()
