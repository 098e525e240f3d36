"""Which radar a file belongs to. Files of two radars are never merged."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from pssst.archive.listing import distinct_radars
from pssst.formats import RawFile
from pssst.model.errors import InputError
from pssst.model.radar import Radar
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
        return name.casefold() in (self.name.casefold(), self.label.casefold())

    def is_same(self, other: "Site") -> bool:
        """Whether a radar file may mean this radar, under another name or a little resurveyed or retuned."""
        east_deg = (self.longitude_deg - other.longitude_deg + 180) % 360 - 180
        near = max(abs(east_deg), abs(self.latitude_deg - other.latitude_deg)) < _SAME_PLACE_DEG
        same_band = abs(self.frequency_hz / other.frequency_hz - 1) < _SAME_BAND
        return same_band and (near or self.is_named(other.name))


def group_by_site(files: list[RawFile], described: Radar | None) -> dict[Site, list[RawFile]]:
    """The files of each radar. Those that a radar file describes are one radar, however it changed."""
    sites: list[Site] = []
    site_of = {}
    for radar in distinct_radars(files):
        site = Site.of(described if described and radar.stream else radar)
        if (
            same := next(
                (known for known in sites if known.is_named(site.name) and known.is_same(site)), None
            )
        ) is None:
            sites.append(site)
        site_of[id(radar)] = same or site
    groups: dict[Site, list[RawFile]] = {site: [] for site in sites}
    for file in files:
        groups[site_of[id(file.radar)]].append(file)
    return groups


def choose_site(
    archive: Path, files: list[RawFile], described: Radar | None, name: str | None
) -> tuple[Site | None, list[RawFile]]:
    """The one radar that is meant, and its files."""
    groups = group_by_site(files, described)
    if not groups:
        return None, []
    shared_names = Counter(site.name for site in groups)
    labels = {site: site.label if shared_names[site.name] > 1 else site.name for site in groups}
    found = " and ".join(f"{labels[site]} ({counted(len(group), 'file')})" for site, group in groups.items())
    chosen = [site for site in groups if name is None or site.is_named(name)]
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
            f"{archive}: holds files of {len(groups)} radars, {found}.\n"
            f"Choose one, as in --site {labels[chosen[0]]}, and give each its own --out."
        )
    return chosen[0], groups[chosen[0]]
