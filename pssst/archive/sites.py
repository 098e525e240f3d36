"""Which radar a file belongs to. Files of two radars are never merged."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pssst.archive.listing import distinct_radars
from pssst.formats import RawFile
from pssst.model.errors import InputError
from pssst.model.radar import Radar
from pssst.model.text import decode
from pssst.model.wording import counted

_SAME_PLACE_DEG = 0.3
_SAME_BAND = 0.05


class Site(NamedTuple):
    name: str
    frequency_hz: float
    latitude_deg: float
    longitude_deg: float

    @classmethod
    def of(cls, radar: Radar) -> "Site":
        return cls(radar.name, radar.frequency_hz, radar.latitude_deg, radar.longitude_deg)

    @property
    def label(self) -> str:
        return f"{self.name}@{self.frequency_hz / 1e6:g}MHz"

    def is_named(self, name: str) -> bool:
        return not _spellings(name).isdisjoint({*_spellings(self.name), self.label.casefold()})

    def is_near(self, other: "Site") -> bool:
        east_deg = (self.longitude_deg - other.longitude_deg + 180) % 360 - 180
        return max(abs(east_deg), abs(self.latitude_deg - other.latitude_deg)) < _SAME_PLACE_DEG

    def is_same(self, other: "Site") -> bool:
        """Whether a radar file may mean this radar, under another name or a little resurveyed or retuned."""
        same_band = abs(self.frequency_hz / other.frequency_hz - 1) < _SAME_BAND
        return same_band and (self.is_near(other) or self.is_named(other.name))


def _spellings(name: str) -> set[str]:
    """The first release read every event file as Latin-1, and so stored UTF-8 names garbled."""
    try:
        return {name.casefold(), decode(name.encode("latin-1")).casefold()}
    except UnicodeEncodeError:
        return {name.casefold()}


def site_of(file: RawFile, described: Radar | None) -> Site:
    """Files that a radar file describes are one radar, however it changed. A GPS fix wanders a little."""
    radar = described if described and file.radar.stream else file.radar
    return Site(radar.name, radar.frequency_hz, round(radar.latitude_deg, 3), round(radar.longitude_deg, 3))


def same_radars(sites: Iterable[Site]) -> dict[Site, list[Site]]:
    """The sites of each radar, under the first of them."""
    groups: dict[Site, list[Site]] = {}
    for site in sites:
        same = next((known for known in groups if known.is_named(site.name) and known.is_same(site)), site)
        groups.setdefault(same, []).append(site)
    return groups


def choose(archive: Path, file_counts: dict[Site, int], described: Radar | None, name: str | None) -> Site:
    """The one radar that is meant."""
    shared_names = Counter(site.name for site in file_counts)
    labels = {site: site.label if shared_names[site.name] > 1 else site.name for site in file_counts}
    found = " and ".join(f"{labels[site]} ({counted(count, 'file')})" for site, count in file_counts.items())
    chosen = [site for site in file_counts if name is None or site.is_named(name)]
    if not chosen:
        raise InputError(f"{archive}: has no files of a radar named {name}; it holds {found}")
    if described:
        chosen = [site for site in chosen if site.is_same(Site.of(described))]
        if not chosen:
            raise InputError(
                f"{archive}: holds files of {found}, whose place or frequency is not that of the radar file "
                f"({Site.of(described).label})"
            )
    if len(chosen) > 1:
        raise InputError(
            f"{archive}: holds files of {len(file_counts)} radars, {found}.\n"
            f"Choose one, as in --site {labels[chosen[0]]}, and give each its own --out."
        )
    return chosen[0]


def placed_by_gps(files: list[RawFile], fix: Site) -> list[RawFile]:
    """Without a GPS fix, a header has only a typed position, and some sites typed the wrong sign."""
    moved: dict[int, Radar] = {}
    place = {"latitude_deg": fix.latitude_deg, "longitude_deg": fix.longitude_deg}
    for radar in distinct_radars([file for file in files if not file.has_gps_fix]):
        site = Site.of(radar)
        mirrored = (
            site._replace(latitude_deg=site.latitude_deg * a, longitude_deg=site.longitude_deg * b)
            for a, b in ((1, -1), (-1, 1), (-1, -1))
        )
        if not site.is_near(fix) and any(map(fix.is_near, mirrored)):
            moved[id(radar)] = radar.model_copy(update=place)
    return [replace(file, radar=moved[id(file.radar)]) if id(file.radar) in moved else file for file in files]


def group_by_site(files: list[RawFile], described: Radar | None) -> dict[Site, list[RawFile]]:
    """The files of each radar."""
    sites = [site_of(file, described) for file in files]
    fixed = [site for site, file in zip(sites, files, strict=True) if file.has_gps_fix]
    groups = {first: set(same) for first, same in same_radars(dict.fromkeys(fixed + sites)).items()}
    return {
        first: placed_by_gps([file for site, file in zip(sites, files, strict=True) if site in same], first)
        for first, same in groups.items()
    }


def choose_site(
    archive: Path, files: list[RawFile], described: Radar | None, name: str | None
) -> tuple[Site | None, list[RawFile]]:
    """The one radar that is meant, and its files."""
    if not (groups := group_by_site(files, described)):
        return None, []
    site = choose(archive, {site: len(own) for site, own in groups.items()}, described, name)
    return site, groups[site]
