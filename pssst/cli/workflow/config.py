"""A job from Snakemake's `config`, with its files read by the parser of `pssst run`."""

from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pssst.archive.config import changed, load_settings
from pssst.archive.job import Job, make_job
from pssst.cluster.connect import ClusterChoice
from pssst.model.checked import plain_key
from pssst.model.errors import InputError
from pssst.model.shipped import ROOT
from pssst.model.text import read_yaml
from pssst.products.catalogue import AllSettings

_OPTIONS = ("archive", "out", "radar", "site", "days", "cluster", "workers", "keep_staged")
_SECTIONS = {*AllSettings.sections(), *(name.partition(".")[0] for name in AllSettings.present_names())}


def read_config(config: Mapping[str, Any], workflow: Any) -> tuple[Job, ClusterChoice, list[str]]:
    """Also gives notes on keys that look like ours and are not. Other keys are the user's own."""
    ours = {
        key: value
        for key, value in config.items()
        if key in _OPTIONS or (plain_key(key) in _SECTIONS and isinstance(value, Mapping | None))
    }
    notes = [note for key in config if key not in ours and (note := _doubt(str(key)))]
    ours = _as_typed(ours, workflow.configfiles)
    archive, out, radar, site, days, kind, workers, keep_staged = (
        None if (value := ours.pop(key, None)) is None else str(value) for key in _OPTIONS
    )
    if not (archive and out):
        raise InputError("name the archive and the results folder: --config archive=DIR out=DIR [radar=FILE]")
    if workers and not workers.isdigit():
        raise InputError(f"workers={workers}: must be a whole number")
    changes = ours | ({"input.site": site} if site else {})
    settings = changed(load_settings(ROOT / "config" / "config.yaml"), changes, "Snakemake's config")
    keep = str(keep_staged).lower() in ("true", "yes", "1")
    job = make_job(Path(archive), Path(out), Path(radar) if radar else None, settings, days, keep)
    local_workers = None if kind == "slurm" else workflow.resource_settings.cores
    return job, ClusterChoice(kind or "local", int(workers) if workers else local_workers), notes


def _as_typed(config: dict[str, Any], files: list[Path | str]) -> dict[str, Any]:
    """Snakemake reads `2:00:00` as 7200 and `010` as 8. So a value that came from a file is read again."""
    from snakemake.common.configfile import load_configfile

    typed = _leaves(config)
    parsed = dict(typed)
    for file in files:
        if theirs := {
            path: value for path, value in _leaves(load_configfile(file)).items() if path in parsed
        }:
            ours = _leaves(read_yaml(Path(file)))
            _refuse_split_numbers(file, theirs, ours)
            typed |= {
                path: ours[path] for path, value in theirs.items() if value == parsed[path] and path in ours
            }
    nested: dict[str, Any] = {}
    for (name, *key), value in typed.items():
        if key:
            nested.setdefault(name, {})[key[0]] = None if value in ("null", "~") else value
        else:
            nested[name] = value
    return nested


def _refuse_split_numbers(
    file: Path | str, theirs: dict[tuple[str, ...], Any], ours: Mapping[Any, Any]
) -> None:
    if split := [path for path in theirs if path not in ours and path[-1].isdigit()]:
        raise InputError(
            f"{file}: {split[0][0]}: Snakemake splits a number at its comma; write it with a point"
        )


def _leaves(content: Mapping[Any, Any]) -> dict[tuple[str, ...], Any]:
    """The values under their section and key."""
    leaves: dict[tuple[str, ...], Any] = {}
    for name, value in content.items():
        inner: dict[tuple[str, ...], Any] | None = (
            {(str(name), str(key)): each for key, each in value.items()}
            if isinstance(value, Mapping)
            else None
        )
        leaves |= {(str(name),): value} if inner is None else inner
    return leaves


def _doubt(key: str) -> str:
    plain = plain_key(key)
    settings = [
        f"{name}.{each}" for name, section in AllSettings.sections().items() for each in section.model_fields
    ]
    meant = [name for name in settings if plain in (name, name.partition(".")[2])]
    near = meant or get_close_matches(plain, [*_OPTIONS, *_SECTIONS], 1, 0.8)
    return (
        f"Note: pssst does not use the config key {key!r} as it is given. Did you mean {near[0]}?"
        if near
        else ""
    )
