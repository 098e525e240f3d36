"""What an archive holds: its radar files, known by content."""

import json
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from pssst import __version__
from pssst.formats import RawFile, identify
from pssst.model.errors import InputError, describe
from pssst.model.radar import Radar
from pssst.model.settings import InputSettings
from pssst.model.wording import counted, some
from pssst.stores.output import PRIVATE, digest, write_text

_PLAIN_FIELDS = [item.name for item in fields(RawFile) if item.name not in ("path", "radar")]
_HEADER_THREADS = 8
Mark = tuple[int, int]
"""A file's size and modification time."""


@dataclass
class Listing:
    files: list[RawFile] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    """Bytes, by each file's path as text."""
    unreadable: dict[Path, str] = field(default_factory=dict)
    strays: list[Path] = field(default_factory=list)


def list_archive(
    archive: Path, radar: Radar | None, settings: InputSettings, index: Path | None = None, save: bool = True
) -> Listing:
    """Every file under `archive`. With an `index`, only new and touched files are opened."""
    if not archive.exists():
        raise InputError(f"{archive}: no such file or folder")
    root = archive if archive.is_dir() else archive.parent
    listing = Listing()
    marks = dict(sorted(_walk(archive, listing.unreadable, set())))
    listing.sizes = {name: size for name, (size, _) in marks.items()}
    # The root is part of the key, since its own name may give the files their date.
    described = radar and radar.model_dump(mode="json")
    key = digest([__version__, root.resolve(), described, settings.model_dump(exclude={"site"})])
    known = _load_index(index, key, root, marks) if index else {}
    new = [name for name in listing.sizes if name not in known]

    def look(name: str) -> RawFile | str | None:
        try:
            return identify(Path(name), root, radar, settings)
        except (InputError, OSError) as error:
            return describe(error, Path(name))

    with ThreadPoolExecutor(_HEADER_THREADS) as pool:
        found = known | dict(zip(new, pool.map(look, new), strict=True))
    for name in listing.sizes:
        if isinstance(entry := found[name], RawFile):
            listing.files.append(entry)
        elif entry is None:
            listing.strays.append(Path(name))
        else:
            listing.unreadable[Path(name)] = entry
    if index and save and any(isinstance(found[name], RawFile) for name in new):
        _save_index(index, key, root, listing.files, marks)
    return listing


def nothing_found(archive: Path, radar: Radar | None, listing: Listing) -> str:
    """Why an archive has nothing to run on."""
    if listing.unreadable:
        others = len(listing.unreadable) - 1
        return next(iter(listing.unreadable.values())) + (
            f"\n{counted(others, 'more file')} failed too" if others else ""
        )
    if (archive / PRIVATE).is_dir():
        return f"{archive}: holds the results of a run, not an archive"
    if not listing.strays:
        return f"{archive}: the archive is empty"
    names = some([path.name for path in listing.strays])
    if radar and radar.stream:
        pattern = radar.stream.path
        return f"{archive}: no radar files. None of {names} is named as stream.path says: {pattern}"
    return (
        f"{archive}: no radar files of a known format ({names}).\n"
        "A raw stream needs --radar, with a radar file whose `stream` section describes it."
    )


def _walk(path: Path, unreadable: dict[Path, str], seen: set[Path]) -> Iterator[tuple[str, Mark]]:
    """Every file, through links, without hidden files and our own output."""
    if not path.is_dir():
        yield str(path), _mark(path.stat())
        return
    if (real := path.resolve()) in seen:
        return
    seen.add(real)
    try:
        with os.scandir(path) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
    except OSError as error:
        unreadable[path] = describe(error, path)
        return
    if any(entry.name == PRIVATE for entry in entries):
        return
    for entry in entries:
        if entry.name.startswith("."):
            continue
        try:
            if entry.is_dir():
                yield from _walk(Path(entry.path), unreadable, seen)
            elif entry.is_file():
                yield entry.path, _mark(entry.stat())
            elif entry.is_symlink():
                unreadable[Path(entry.path)] = f"{entry.path}: is a link that leads to no file"
        except FileNotFoundError:
            pass  # moved away while we look
        except OSError as error:
            unreadable[Path(entry.path)] = describe(error, Path(entry.path))


def _mark(status: os.stat_result) -> Mark:
    return status.st_size, status.st_mtime_ns


def _load_index(index: Path, key: str, root: Path, marks: dict[str, Mark]) -> dict[str, RawFile | str | None]:
    try:
        content = json.loads(index.read_bytes())
    except (OSError, ValueError):
        return {}
    if content.get("key") != key or content.get("fields") != _PLAIN_FIELDS:
        return {}
    radars = [Radar.model_validate(radar) for radar in content["radars"]]
    prefix = os.path.join(root, "")  # noqa: PTH118
    known: dict[str, RawFile | str | None] = {}
    for relative, size, modified_ns, radar, *values in content["files"]:
        if marks.get(name := prefix + relative) == (size, modified_ns):
            plain: Any = (tuple(value) if isinstance(value, list) else value for value in values)
            known[name] = RawFile(
                path=Path(name), radar=radars[radar], **dict(zip(_PLAIN_FIELDS, plain, strict=True))
            )
    return known


def _save_index(index: Path, key: str, root: Path, files: list[RawFile], marks: dict[str, Mark]) -> None:
    texts = {id(radar): radar.model_dump_json() for radar in distinct_radars(files)}
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts.values()))}
    prefix = len(os.path.join(root, ""))  # noqa: PTH118
    rows = [
        [
            str(file.path)[prefix:],
            *marks[str(file.path)],
            numbers[texts[id(file.radar)]],
            *(getattr(file, name) for name in _PLAIN_FIELDS),
        ]
        for file in files
    ]
    radars = [json.loads(text) for text in numbers]
    write_text(index, json.dumps({"key": key, "fields": _PLAIN_FIELDS, "radars": radars, "files": rows}))


def distinct_radars(files: list[RawFile]) -> list[Radar]:
    """The files' radars, each object once; comparing them by value would cost more than all the rest."""
    return list({id(file.radar): file.radar for file in files}.values())
