"""Every setting, with its default, its bounds and its meaning."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from pssst._settings_echoes import DetectionSettings, FilterSettings, MeasurementSettings
from pssst._settings_fit import FitSettings
from pssst._settings_formats import InputSettings
from pssst._settings_meteors import AssociationSettings, ShowerSettings, TofSettings
from pssst._settings_pssst import FresnelSettings, PssstSettings
from pssst._settings_summary import SummarySettings
from pssst.checked import Checked, check
from pssst.errors import InputError
from pssst.text import parse_yaml, read_yaml


class RunSettings(Checked):
    """How the work is divided. None of these changes a result."""

    days_in_flight: int = Field(
        2, ge=1, description="Days worked on at once; each needs its staged data on disk."
    )
    block_mb: float = Field(64, gt=0, le=1024, description="Raw data that a worker holds at a time.")
    blocks_per_task: int = Field(8, ge=1, description="Blocks that one task stages or searches, in turn.")
    echoes_per_task: int = Field(512, ge=1, le=8192, description="Echoes that one task stores or measures.")


class DaskSettings(Checked):
    """The cluster's connections."""

    tls: bool = Field(
        True,
        description="Encrypt and authenticate. Without it, whoever reaches the scheduler runs code as you.",
    )
    tls_ca_file: str | None = Field(
        None, description="For `--cluster ADDRESS`: the cluster's certificate authority."
    )
    tls_cert_file: str | None = Field(None, description="For `--cluster ADDRESS`: this client's certificate.")
    tls_key_file: str | None = Field(None, description="For `--cluster ADDRESS`: this client's key.")
    dashboard: str | None = Field(
        None, description="Where to serve Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh."
    )


class SlurmSettings(Checked):
    """The jobs of `--cluster slurm`. Each holds one worker, with a thread per core."""

    queue: str | None = Field(
        None, pattern=r"^\S+$", description="The partition; null for the site's default."
    )
    account: str | None = Field(
        None, pattern=r"^\S+$", coerce_numbers_to_str=True, description="Who is charged."
    )
    cores: int = Field(1, ge=1, description="Per job.")
    memory: str = Field(
        "3GB",
        pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B?$",
        description="Per job, with its unit. Allow 2GB a core.",
    )
    walltime: str = Field(
        "01:00:00",
        pattern=r"^(\d+-)?\d+(:\d+){0,2}$",
        coerce_numbers_to_str=True,
        description="Per job, as sbatch takes it. A job that reaches it is replaced.",
    )
    interface: str | None = Field(None, description="The compute nodes' network interface, such as ib0.")
    scheduler_interface: str | None = Field(
        None, description="The interface of the node that runs pssst; null for the same as `interface`."
    )
    extra: tuple[str, ...] = Field((), description='More sbatch options, such as ["--qos=long"].')
    connect_timeout_s: float = Field(
        120, gt=0, description="How long a started job may take to reach the scheduler."
    )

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
            raise InputError(f"--set {override}: write it as section.key=value, such as slurm.queue=long")
        content.setdefault(section, {})[key] = parse_yaml(text, f"--set {dotted}")
    return check(Settings, content, "--set")
