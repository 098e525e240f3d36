"""The settings of Dask and SLURM."""

import re
import shlex
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from pssst.model.settings.section import Section


class DaskSettings(Section):
    """The connections between pssst and its workers."""

    tls: bool = True
    """Encrypt and authenticate the connections. Without it, anyone who can reach the scheduler can run
    code as you."""
    tls_ca_file: str | None = None
    """The file of the cluster's certificate authority, for `--cluster ADDRESS`."""
    tls_cert_file: str | None = None
    """The file of your certificate, for `--cluster ADDRESS`."""
    tls_key_file: str | None = None
    """The file of your private key, for `--cluster ADDRESS`."""
    dashboard: str | None = None
    """The address of Dask's dashboard, such as 127.0.0.1:8787. It needs bokeh. With null, none is served."""

    @field_validator("tls_ca_file", "tls_cert_file", "tls_key_file")
    @classmethod
    def _absolute(cls, path: str | None) -> str | None:
        """They are opened after Snakemake has changed folder."""
        return path and str(Path(path).expanduser().absolute())


class SlurmSettings(Section):
    """The jobs of `--cluster slurm`. Each job runs one worker process for each of its cores."""

    queue: str | None = Field(None, pattern=r"^\S+$")
    """The partition that the jobs go to. With null, the site's default is used."""
    account: str | None = Field(None, pattern=r"^\S+$", coerce_numbers_to_str=True)
    """The account that is charged for the jobs. With null, your default account is used."""
    cores: int = Field(1, ge=1)
    """The number of cores of each job. Small jobs usually start sooner than large ones."""
    memory: str | None = "auto"
    """The memory of each job, with its unit, such as 8GB. With auto it is 2 GB for each core and at least
    3 GB, or all of the node's memory for an exclusive job. With null, no memory option is sent."""
    memory_per_cpu: str | None = None
    """The memory of each core, such as 2GB, for sites that ask for it. If set, it replaces `memory`."""
    walltime: str = Field("01:00:00", coerce_numbers_to_str=True)
    """The time limit of each job, written as for sbatch. A job is replaced before it reaches this limit."""
    interface: str | None = None
    """The network interface of the compute nodes, such as ib0. With null, the one that leads to the
    scheduler is used."""
    scheduler_interface: str | None = None
    """The network interface of the node that runs pssst. With null, it is the same as `interface`."""
    extra: tuple[str, ...] = ()
    """More options for sbatch, such as ["--qos=long"]."""
    connect_timeout_s: float = Field(120, gt=0)
    """How long the worker of a started job tries to reach the scheduler."""

    @field_validator("walltime")
    @classmethod
    def _duration(cls, text: str) -> str:
        if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
            raise ValueError(
                f"should be minutes, HH:MM:SS or DAYS-HH:MM:SS, such as 02:00:00; it is {text!r}"
            )
        return text

    @field_validator("memory", "memory_per_cpu")
    @classmethod
    def _size(cls, text: str | None, info: ValidationInfo) -> str | None:
        word = (text or "").strip().lower()
        if word in ("", "none", "null"):
            return None
        if info.field_name == "memory" and word in ("auto", "0"):
            return word
        if not re.fullmatch(r"\d+(\.\d+)? ?[mgt](i?b)?", word):
            raise ValueError(f"should be a size with its unit, such as 4GB or 1500MB; it is {text!r}")
        return (text or "").strip()

    @field_validator("extra", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or []

    @field_validator("extra")
    @classmethod
    def _options(cls, items: tuple[str, ...]) -> tuple[str, ...]:
        items = tuple(item.strip().removeprefix("#SBATCH").strip() for item in items)
        words = [word for item in items for word in shlex.split(item)]
        if words and not words[0].startswith("-"):
            raise ValueError(f"should hold options of sbatch, such as --qos=long; it has {words[0]!r}")
        for word in words:
            if re.fullmatch(r"(--(array|wrap|wait|test-only|quiet))(=.*)?|-[WQ]|-a[\d,:%-]*", word):
                raise ValueError(f"{word} cannot be used, because pssst must follow each job by its id")
        return items
