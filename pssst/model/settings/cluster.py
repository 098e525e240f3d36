"""The settings of Dask and SLURM."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from pssst.model.settings.section import Section


class DaskSettings(Section):
    """The cluster's connections."""

    tls: bool = True
    """Encrypt and authenticate. Without it, whoever reaches the scheduler runs code as you."""
    tls_ca_file: str | None = None
    """For `--cluster ADDRESS`: the cluster's certificate authority."""
    tls_cert_file: str | None = None
    """For `--cluster ADDRESS`: this client's certificate."""
    tls_key_file: str | None = None
    """For `--cluster ADDRESS`: this client's key."""
    dashboard: str | None = None
    """Where to serve Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh."""

    @field_validator("tls_ca_file", "tls_cert_file", "tls_key_file")
    @classmethod
    def _absolute(cls, path: str | None) -> str | None:
        """They are opened after Snakemake has changed folder."""
        return path and str(Path(path).expanduser().absolute())


class SlurmSettings(Section):
    """The jobs of `--cluster slurm`. Each holds one worker, with a thread per core."""

    queue: str | None = Field(None, pattern=r"^\S+$")
    """The partition; null for the site's default."""
    account: str | None = Field(None, pattern=r"^\S+$", coerce_numbers_to_str=True)
    """Who is charged."""
    cores: int = Field(1, ge=1)
    """Per job."""
    memory: str = Field("3GB", pattern=r"(?i)^\d+(\.\d+)? ?[MGT]i?B?$")
    """Per job, with its unit. Allow 2GB a core."""
    walltime: str = Field("01:00:00", pattern=r"^(\d+-)?\d+(:\d+){0,2}$", coerce_numbers_to_str=True)
    """Per job, as sbatch takes it. A job that reaches it is replaced."""
    interface: str | None = None
    """The compute nodes' network interface, such as ib0."""
    scheduler_interface: str | None = None
    """The interface of the node that runs pssst; null for the same as `interface`."""
    extra: tuple[str, ...] = ()
    """More sbatch options, such as ["--qos=long"]."""
    connect_timeout_s: float = Field(120, gt=0)
    """How long a started job may take to reach the scheduler."""

    @field_validator("extra", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or []
