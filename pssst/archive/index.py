"""The index on disk: for each folder of the archive, one small zip file of what its files hold.

A zip file has a checksum for each member, and one day's members can be read without the others. Whatever is
missing or damaged here is only a miss: the raw files are then examined again.
"""

import io
import json
import uuid
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pssst.formats.examine import Fact, Unclaimed
from pssst.formats.model import RawFile, UnlistedStation
from pssst.formats.source import DECODING_ERRORS, Source
from pssst.model.errors import InputError, UnreadableNow, is_machine_fault
from pssst.model.radar import Radar
from pssst.stores.output import digest

VERSION = 1
"""Of this layout. Raising it opens every raw file again, so convert an older index instead."""

Pages = dict[str, str]
"""Texts by name."""


class Index:
    """Without `save`, what would be written is kept in memory."""

    def __init__(self, folder: Path, save: bool) -> None:
        self._folder, self.saves = folder, save
        self._unsaved: dict[str, bytes] = {}

    def read(
        self, name: str, wanted: Callable[[str], bool] = lambda page: True, stamp: str = ""
    ) -> Pages | None:
        """The wanted pages; None if they are missing, damaged, or not those of that `stamp`."""
        try:
            with zipfile.ZipFile(self._file(name)) as book:
                version, _, found = book.comment.decode().partition(" ")
                pages = book.namelist()
                if version != str(VERSION) or stamp not in ("", found) or _stamp(book) != found:
                    return None
                return {page: book.read(page).decode() for page in pages if wanted(page)}
        except (OSError, ValueError, RuntimeError, *DECODING_ERRORS) as error:
            if is_machine_fault(error):
                raise
            return None

    def stamp(self, name: str) -> str:
        with zipfile.ZipFile(self._file(name)) as book:
            return _stamp(book)

    def write(self, name: str, pages: Pages) -> str:
        """Gives a stamp of the content."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as book:
            for page, text in pages.items():
                book.writestr(zipfile.ZipInfo(page), text, zipfile.ZIP_DEFLATED, compresslevel=1)
            stamp = _stamp(book)
            book.comment = f"{VERSION} {stamp}".encode()
        if not self.saves:
            self._unsaved[name] = buffer.getvalue()
            return stamp
        self._folder.mkdir(parents=True, exist_ok=True)
        temporary = self._folder / f".{uuid.uuid4().hex}.partial"
        try:
            temporary.write_bytes(buffer.getvalue())
            temporary.replace(self._path(name))
        finally:
            with suppress(OSError):
                temporary.unlink()
        return stamp

    def _file(self, name: str) -> Path | io.BytesIO:
        return io.BytesIO(self._unsaved[name]) if name in self._unsaved else self._path(name)

    def _path(self, name: str) -> Path:
        return self._folder / f"{digest(name)}.zip"


def _stamp(book: zipfile.ZipFile) -> str:
    return digest([(page.filename, page.CRC, page.file_size) for page in book.infolist()])


def checksum(lines: list[str]) -> int:
    return zlib.crc32("\n".join(lines).encode())


class FactCodec:
    """Facts as lines of text, which name no folder, so that they still hold when the archive moves."""

    def __init__(self) -> None:
        self.radar_texts: dict[str, str] = {}
        self._radars: dict[str, Radar] = {}
        self._keys: dict[int, tuple[Radar, str]] = {}

    def line(self, path: Path, fact: Fact) -> str:
        """`path` is the file on disk that holds the fact."""
        return f"{json.dumps(path.name)}\t{json.dumps(self._values(str(path), fact))}"

    def _values(self, path: str, fact: Fact) -> list[Any]:
        if isinstance(fact, UnlistedStation):
            return ["unlisted", str(fact.path).removeprefix(path), fact.station, fact.start_ns]
        if isinstance(fact, InputError):
            return ["retry" if isinstance(fact, UnreadableNow) else "error", str(fact).replace(path, "\0")]
        place = [
            str(fact.path).removeprefix(path),
            fact.source.steps if fact.source else (),
            fact.stored_bytes,
        ]
        if isinstance(fact, Unclaimed):
            return ["unclaimed", *place, fact.suspicion.replace(path, "\0"), *fact[4:]]
        values: list[Any] = [self._radar_key(fact.radar), fact.format, fact.kind, fact.station, fact.start_ns]
        values += [fact.pulses, fact.damage, fact.sample_type, fact.detail, fact.dropped_rows]
        return ["file", *place, *values, fact.has_gps_fix, fact.size, fact.fingerprint, fact.span_ns]

    def fact(self, folder: Path, line: str) -> Fact:
        name, (tag, text, *values) = json.loads("[" + line.replace("\t", ",") + "]")
        on_disk = folder / name
        if tag in ("retry", "error"):
            return (UnreadableNow if tag == "retry" else InputError)(text.replace("\0", str(on_disk)))
        path = on_disk / text[1:] if text else on_disk
        if tag == "unlisted":
            return UnlistedStation(path, *values)
        steps, stored_bytes, key, *values = values
        source = Source(on_disk, tuple(map(tuple, steps)))
        if tag == "unclaimed":
            return Unclaimed(path, source, stored_bytes, key.replace("\0", str(on_disk)), *values)
        format, kind, station, start_ns, pulses, damage, *plain, size, fingerprint, span_ns = values
        fields: list[Any] = [path, format, kind, self._radar(key), station, start_ns, pulses, tuple(damage)]
        fields += [*plain, source, size, stored_bytes, fingerprint, span_ns and tuple(span_ns)]
        return RawFile(*fields)

    def _radar_key(self, radar: Radar) -> str:
        if id(radar) not in self._keys:
            text = radar.model_dump_json()
            key = digest(text)[:12]
            self._keys[id(radar)], self.radar_texts[key] = (radar, key), text
            self._radars.setdefault(key, radar)
        return self._keys[id(radar)][1]

    def _radar(self, key: str) -> Radar:
        if key not in self._radars:
            self._radars[key] = Radar.model_validate_json(self.radar_texts[key])
        return self._radars[key]


def name_in(line: str) -> str:
    """The name of the file on disk that a fact's line is about."""
    quoted = line[: line.index("\t")]
    return str(json.loads(quoted)) if "\\" in quoted else quoted[1:-1]
