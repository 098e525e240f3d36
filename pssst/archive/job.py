"""What the user asked for, and which of it each step depends on."""

from dataclasses import asdict, dataclass, fields
from datetime import date
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pssst.formats.shower_list import load_showers
from pssst.meteors.showers import Shower
from pssst.model.dates import parse_days
from pssst.model.errors import InputError
from pssst.model.radar import Radar, load_radar
from pssst.model.settings import Settings
from pssst.products.catalogue import AllSettings
from pssst.stores.output import Output, digest, stamp
from pssst.stores.state import DayState, Recipe

SECTIONS = {
    step: tuple(name for name, section in AllSettings.sections().items() if step == section.STEP)
    for step in ("detect", "measure", "solve", "summarise")
}
REVISIONS = {"detect": 1, "measure": 2, "solve": 2, "summarise": 1}
"""Raise a step's number when a release changes its results, so that days made earlier are redone."""
_CHANGE_NO_RESULT = {"input": {"site", "closed_after_days", "ignored_stations"}, "showers": {"file"}}
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyerfa", "zarr", "dask", "snakemake")


@dataclass(frozen=True)
class Job:
    archive: Path
    output: Output
    radar: Radar | None
    settings: Settings
    showers: tuple[Shower, ...]
    first_day: date = date.min
    last_day: date = date.max
    keep_staged: bool = False

    def covers(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day

    def radar_on(self, day: date, recorded: Radar) -> Radar:
        """The radar as the raw files gave it, with the radar file's calibration for that day."""
        return recorded.calibrated_by(self.radar.on(day)) if self.radar else recorded

    @cached_property
    def _settings_recipe(self) -> Recipe:
        values = self.settings.model_dump(mode="json", exclude=_CHANGE_NO_RESULT)
        values["showers"]["list"] = digest([asdict(shower) for shower in self.showers])
        return {
            step: {
                f"{section}.{key}": value for section in sections for key, value in values[section].items()
            }
            | {"method revision": REVISIONS[step]}
            for step, sections in SECTIONS.items()
        }

    @property
    def summary_recipe(self) -> dict[str, Any]:
        return self._settings_recipe["summarise"] | {
            "showers.list": self._settings_recipe["solve"]["showers.list"]
        }

    def recipe(self, day: date) -> Recipe:
        """What each step of the day should be made with."""
        radar = self.radar.on(day) if self.radar else None
        known = self._recipes.get(id(radar))
        if known is None:
            known = self._recipes[id(radar)] = radar, self._recipe_with(radar)
        return known[1]

    @cached_property
    def _recipes(self) -> dict[int, tuple[Radar | None, Recipe]]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def is_outdated(self, day: date, state: DayState) -> bool:
        """Whether the day was made with other settings, or another radar file, than the job's."""
        return any(changed_keys(state.recipe[step], values) for step, values in self.recipe(day).items())

    def _recipe_with(self, radar: Radar | None) -> Recipe:
        whole = radar.model_dump(mode="json") if radar else {}
        reading = {key: whole.get(key) for key in ("conjugate", "full_scale_du", "stream")}
        reading["layout"], reading["clocks"] = None, {}
        if radar and radar.stream:
            reading["clocks"] = {
                s.name: round(s.clock_offset_s) for s in radar.stations if round(s.clock_offset_s)
            }
            receivers = {station.name: station.receivers for station in radar.stations}
            reading["layout"] = [
                radar.frequency_hz,
                radar.prf_hz,
                radar.integrations,
                whole["gates"],
                receivers,
            ]
        calibration = {
            key: whole.get(key) for key in Radar.model_fields if key not in ("name", "changes", *reading)
        }
        if radar:
            stations = [station.model_dump(mode="json", exclude_none=True) for station in radar.stations]
            calibration["stations"] = digest(stations)
            # A stated 0 overrules input.altitude_m, and the default 0 does not.
            calibration["at_sea_level"] = radar.stated_altitude_m == 0 or None
        steps = self._settings_recipe
        return {
            "detect": steps["detect"] | {f"radar.{key}": value for key, value in reading.items()},
            "measure": steps["measure"] | {f"radar.{key}": value for key, value in calibration.items()},
            "solve": steps["solve"],
        }

    def provenance(self, radar: Radar, recipe: Recipe | None = None) -> dict[str, Any]:
        """What a store or table says made it. A kept day's `recipe` outranks the run's settings."""
        sections = {section for sections in SECTIONS.values() for section in sections}
        settings = self.settings.model_dump(mode="json", include=sections)
        for dotted, value in (recipe or {}).get("detect", {}).items():
            section, _, key = dotted.partition(".")
            if key in settings.get(section, ()):
                settings[section][key] = value
        return stamp() | {
            "settings": settings,
            "radar": radar.model_dump(mode="json", exclude_none=True),
            "radar_file": self.radar is not None,
            "versions": _versions(),
        }


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def changed_keys(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The keys whose value differs. A key that the earlier release did not have counts as at its default."""
    if old == new:
        return []
    names = AllSettings.present_names()
    old = _defaults() | {names.get(key, key): value for key, value in old.items()}
    return [key for key, value in new.items() if old.get(key) != value]


@cache
def _defaults() -> dict[str, Any]:
    sections = AllSettings().model_dump(mode="json")
    return {f"{name}.{key}": value for name, keys in sections.items() for key, value in keys.items()}


def settings_key(recipe: Recipe) -> str:
    """A fingerprint of a day's settings. The radar is left out, since it changes by date."""
    return digest(
        [{k: v for k, v in values.items() if not k.startswith("radar.")} for values in recipe.values()]
    )[:8]


def make_job(
    archive: Path,
    out: Path,
    radar: Path | None,
    settings: Settings,
    days: str | None = None,
    keep_staged: bool = False,
) -> Job:
    """Load and check everything that can be checked before the archive is read."""
    if not archive.expanduser().exists():
        raise InputError(f"{archive}: no such file or folder")
    archive, out = archive.expanduser().absolute(), out.expanduser().resolve()
    if archive.resolve() == out or any(
        archive.resolve().is_relative_to(out / name) for name in ("days", "staged", "summary", "logs")
    ):
        raise InputError(f"{out}: the archive is only ever read, so the results need a folder of their own")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file; the results need a folder")
    shower_list = settings.showers.file
    return Job(
        archive,
        Output(out),
        load_radar(radar.expanduser()) if radar else None,
        settings,
        load_showers(Path(shower_list).expanduser() if shower_list else None),
        *parse_days(days),
        keep_staged=keep_staged,
    )
