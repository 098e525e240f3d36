"""Every setting's type, default and bounds. `config/config.yaml` gives its meaning and reason."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from pssst.model.checked import Checked, check
from pssst.model.errors import InputError
from pssst.model.text import parse_yaml, read_yaml


class InputSettings(Checked):
    """How files that describe their own radar are read."""

    site: str | None = None
    altitude_m: float = Field(0, ge=-500, le=9000)
    phase_offset_sign: Literal[1, -1] = 1


class DetectionSettings(Checked):
    """How echoes are found in a raw stream."""

    window_s: float = Field(0.0263, gt=0, le=1)
    threshold_sigma: float = Field(8.0, ge=3)
    countdown_windows: int = Field(10, ge=1, le=100)
    neighbour_gates: int = Field(2, ge=1)
    despike: bool = True
    pad_before_s: float = Field(1.0, ge=0.25)
    pad_after_s: float = Field(2.0, ge=0.25)
    max_record_s: float = Field(5.64, le=120)

    @model_validator(mode="after")
    def _padding_leaves_room(self) -> Self:
        if self.pad_before_s + self.window_s + self.pad_after_s >= self.max_record_s:
            raise ValueError("max_record_s must exceed pad_before_s + window_s + pad_after_s")
        return self


class MeasurementSettings(Checked):
    """How an echo's place and amplitude are measured."""

    low_pass_hz: float = Field(20.0, gt=0)
    phase_error_deg: float = Field(3.0, gt=0)
    max_misfit_deg: float = Field(15.0, gt=0)
    min_height_km: float = Field(70.0, ge=0)
    max_height_km: float = Field(120.0, le=1000)
    max_range_km: float = Field(300.0, gt=0)

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_height_km >= min(self.max_height_km, self.max_range_km):
            raise ValueError("min_height_km must be below max_height_km and max_range_km")
        return self


class FilterSettings(Checked):
    """The thresholds of the filters, which the paper does not give but for INTERF's."""

    min_margin_s: float = Field(0.15, ge=0)
    min_snr_db: float = 8.0
    min_width_s: float = Field(0.004, ge=0)
    max_rise_s: float = Field(0.2, gt=0)
    max_rebounds: int = Field(1, ge=0)
    max_second_peak: float = Field(0.5, gt=0)
    max_clipped_pulses: int = Field(0, ge=0)
    duplicate_s: float = Field(0.1, ge=0)
    duplicate_km: float = Field(15.0, ge=0)
    max_jump_deg: float = Field(3.0, gt=0)


class PssstSettings(Checked):
    """The paper's pre-t0 speeds by the sliding-slopes technique."""

    signal_ratio: float = Field(4.0, ge=1)
    remove_wind: bool = True
    wind_window_s: float = Field(0.094, gt=0, le=2)
    smoothing_x: float = Field(1.0, ge=0, le=2)
    fresnel_zones: float = Field(6.0, ge=1, le=20)
    min_window_pulses: int = Field(4, ge=3, le=100)
    min_correlation: float = Field(0.9, ge=0, lt=1)
    interpolate_t0: bool = True
    refine_t0: bool = True


class FitSettings(Checked):
    """The waveform fit, which gives the headline speed."""

    least_speed_km_s: float = Field(9.0, ge=2, le=30)
    most_speed_km_s: float = Field(90.0, ge=40, le=200)
    most_blunder_chance: float = Field(0.33, gt=0, le=1)
    detection_log_odds: float = Field(24.0, ge=0)
    conjugate_log_odds: float = Field(5.0, gt=0)
    tail_s: float = Field(0.6, gt=0, le=5)


class FresnelSettings(Checked):
    """The Fresnel transform, the paper's yardstick."""

    in_run: bool = False
    trial_speeds: int = Field(120, ge=20, le=2000)


class AssociationSettings(Checked):
    """Which echoes at different stations are one meteor."""

    range_tolerance_km: float = Field(3.0, gt=0)
    time_tolerance_s: float = Field(0.05, ge=0)


class TofSettings(Checked):
    """Time of flight and trajectories."""

    paper_solver: Literal["no_interferometry", "interferometry_2d", "interferometry_3d"] = "interferometry_2d"
    monte_carlo_trials: int = Field(100, ge=10, le=1000)
    clock_err_s: float = Field(0.0001, gt=0)
    slowing_per_s: float = 0.15
    slowing_spread_per_s: float = Field(0.15, gt=0)
    poor_speed_share: float = Field(0.05, gt=0)
    poor_radiant_deg: float = Field(3.0, gt=0)


class ShowerSettings(Checked):
    """Which meteors belong to a shower."""

    file: Path | None = None
    radius_deg: float = Field(5.0, gt=0, le=90)
    slower_share: float = Field(0.2, gt=0, lt=1)
    faster_share: float = Field(0.15, gt=0)


class SummarySettings(Checked):
    """The summary tables and the report."""

    wind_layer_km: float = Field(3.0, ge=0.5, le=50)
    wind_min_echoes: int = Field(7, ge=4)
    wind_max_zenith_deg: float = Field(70.0, gt=0, le=90)
    shower_figures: int = Field(16, ge=0, le=100)


class RunSettings(Checked):
    """How the work is divided. None of these changes a result."""

    days_in_flight: int = Field(3, ge=1)
    block_mb: float = Field(64, gt=0, le=1024)
    blocks_per_task: int = Field(8, ge=1)
    echoes_per_task: int = Field(512, ge=1, le=8192)


class DaskSettings(Checked):
    """The cluster's connections."""

    tls: bool = True
    tls_ca_file: str | None = None
    tls_cert_file: str | None = None
    tls_key_file: str | None = None
    dashboard: str | None = None

    @field_validator("tls_ca_file", "tls_cert_file", "tls_key_file")
    @classmethod
    def _absolute(cls, path: str | None) -> str | None:
        """They are opened after Snakemake has changed folder."""
        return path and str(Path(path).expanduser().absolute())


class SlurmSettings(Checked):
    """The jobs of `--cluster slurm`. Each holds one worker, with a thread per core."""

    queue: str | None = Field(None, pattern=r"^\S+$")
    account: str | None = Field(None, pattern=r"^\S+$", coerce_numbers_to_str=True)
    cores: int = Field(1, ge=1)
    memory: str = Field("3GB", pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B?$")
    walltime: str = Field("01:00:00", pattern=r"^(\d+-)?\d+(:\d+){0,2}$", coerce_numbers_to_str=True)
    interface: str | None = None
    scheduler_interface: str | None = None
    extra: tuple[str, ...] = ()
    connect_timeout_s: float = Field(120, gt=0)

    @field_validator("extra", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or []


class Settings(Checked):
    """All settings, by section."""

    input: InputSettings = InputSettings()
    detection: DetectionSettings = DetectionSettings()
    measurement: MeasurementSettings = MeasurementSettings()
    filters: FilterSettings = FilterSettings()
    pssst: PssstSettings = PssstSettings()
    fit: FitSettings = FitSettings()
    fresnel: FresnelSettings = FresnelSettings()
    association: AssociationSettings = AssociationSettings()
    tof: TofSettings = TofSettings()
    showers: ShowerSettings = ShowerSettings()
    summary: SummarySettings = SummarySettings()
    run: RunSettings = RunSettings()
    dask: DaskSettings = DaskSettings()
    slurm: SlurmSettings = SlurmSettings()


def load_settings(config: Path | None = None, overrides: Sequence[str] | None = ()) -> Settings:
    """The defaults, changed by a settings file and then by `section.key=value` overrides."""
    settings = check(Settings, read_yaml(config), str(config)) if config else Settings()
    if not overrides:
        return settings
    content = settings.model_dump(exclude_unset=True)
    for override in overrides:
        dotted, equals, text = override.partition("=")
        section, _, key = dotted.strip().lower().partition(".")
        if not (equals and key):
            owners = [name for name, keys in settings.model_dump().items() if section in keys]
            example = f"{owners[0]}.{section}={text}" if owners else "slurm.queue=long"
            raise InputError(f"--set {override}: write it as section.key=value, such as {example}")
        content.setdefault(section, {})[key] = parse_yaml(text, f"--set {dotted}")
    return check(Settings, content, "--set")
