"""The record of the raw files that made a day, and how today's files differ from it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pssst.archive.timeline import UNREADABLE, DayFiles
from pssst.model.errors import InputError
from pssst.model.wording import some
from pssst.stores.output import FILES, digest, read_json, write_json


class Change(NamedTuple):
    news: str
    """What has arrived or changed, in words; empty if nothing has."""
    lost: list[str]
    """Files that made the day, without which it cannot be detected again."""
    lost_beside: list[str]
    """Files of the neighbouring days that have gone, and that the day can do without."""


def compare(before: DayFiles, now: DayFiles, is_stray: Callable[[str], bool]) -> Change:
    news = ""
    if own := arrived(before.sizes, now.sizes):
        news = f"new or resized: {some(own)}"
    elif names := arrived(before.neighbour_sizes, now.neighbour_sizes):
        news = f"new data beside midnight: {some(names)}"
    # A file that is still there, but that the radar file no longer claims, is no loss.
    lost = [name for name in gone(before.sizes, now.sizes) if not (now.own and is_stray(name))]
    beside = gone(before.neighbour_sizes, now.neighbour_sizes | now.sizes)
    return Change(news, lost, beside) if own and not lost else Change(news, lost + beside, [])


def as_read(files: DayFiles, unreadable: dict[str, str], before: DayFiles) -> DayFiles:
    """The list that made the day. An unreadable file is marked, so that the next run tries it again."""
    for name, why in unreadable.items():
        if before.sizes.get(name, 0) > 0:
            raise InputError(f"{why}. It could be read before, so the earlier result is kept.")
    sizes = {name: UNREADABLE if name in unreadable else size for name, size in files.sizes.items()}
    return replace(files, sizes=sizes)


def files_key(files: DayFiles) -> str:
    return digest([files.sizes, files.neighbour_sizes])


def read_files(folder: Path) -> DayFiles:
    """The names and sizes that made a day; kept apart, because only a changed day needs them."""
    content = read_json(folder / FILES) or {}
    return DayFiles(sizes=content.get("own", {}), neighbour_sizes=content.get("neighbours", {}))


def write_files(folder: Path, files: DayFiles) -> None:
    write_json(folder / FILES, {"own": files.sizes, "neighbours": files.neighbour_sizes})


def arrived(before: dict[str, int], now: dict[str, int]) -> list[str]:
    """The names of new and resized files."""
    ids = [
        key
        for key, size in now.items()
        if key not in before or not (size == before[key] or _is_stub(size, before[key]))
    ]
    return list(dict.fromkeys(key.partition("|")[0] for key in ids))


def gone(before: dict[str, int], now: dict[str, int]) -> list[str]:
    """The names of files whose data is no longer there, under that name or a new one."""
    renamed = {key.partition("|")[2]: size for key, size in now.items() if key not in before}
    return [
        key.partition("|")[0]
        for key, size in before.items()
        if _is_stub(now.get(key, renamed.get(key.partition("|")[2], 0)), size)
    ]


def _is_stub(size: int, earlier: int) -> bool:
    """Whether next to nothing is left of a file, as after a move to tape."""
    return earlier > 0 and size < earlier / 20
