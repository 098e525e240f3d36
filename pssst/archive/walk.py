"""The folders of an archive, with the sizes and times of their files. No file is opened."""

import hashlib
import os
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pssst.model.errors import describe
from pssst.stores.output import PRIVATE


class Mark(NamedTuple):
    """What the file system says of a file."""

    size: int
    modified_ns: int
    changed_ns: int


UNREACHABLE = Mark(-1, 0, 0)


@dataclass
class Folder:
    name: str
    """Its path below the root; empty for the root."""
    modified_ns: int = 0
    subfolders: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    """The three numbers of each file's `Mark`. A million tuples would take too much memory."""
    faults: dict[str, str] = field(default_factory=dict)
    """Why an entry cannot be reached, by its name; the empty name is the folder itself."""
    is_skipped: bool = False

    def marks(self) -> Iterator[tuple[str, Mark]]:
        yield from zip(self.names, map(Mark, *(self.numbers[i::3] for i in range(3))), strict=True)
        yield from ((name, UNREACHABLE) for name in self.faults)

    def digest(self) -> str:
        text = "/".join([*self.names, *self.faults.values()]).encode(errors="surrogatepass")
        return hashlib.sha1(text + self.numbers.tobytes(), usedforsecurity=False).hexdigest()[:16]


def root_of(archive: Path) -> Path:
    return archive if archive.is_dir() else archive.parent


def walk(
    archive: Path, known_subfolders: Callable[[str, int], list[str] | None] = lambda name, modified_ns: None
) -> Iterator[Folder]:
    """Every folder, through links, but without hidden files and folders of results.

    A folder is not listed if `known_subfolders` has an answer for its name and time.
    """
    if not archive.is_dir():
        status = archive.stat()
        numbers = array("q", (status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        yield Folder("", names=[archive.name], numbers=numbers) if archive.is_file() else Folder("")
        return
    waiting, seen, root = [""], set(), str(archive)
    while waiting:
        folder = Folder(waiting.pop())
        path = f"{root}/{folder.name}" if folder.name else root
        try:
            status = os.stat(path)  # noqa: PTH116
            if (identity := (status.st_dev, status.st_ino or os.path.realpath(path))) in seen:
                continue
            seen.add(identity)
            folder.modified_ns = status.st_mtime_ns
            if (known := known_subfolders(folder.name, folder.modified_ns)) is not None:
                folder.subfolders, folder.is_skipped = known, True
            elif not _scan(path, folder):
                continue
        except FileNotFoundError:
            continue  # it was moved away while we looked
        except OSError as error:
            folder.faults[""] = describe(error, Path(path))
        waiting += [f"{folder.name}/{name}" if folder.name else name for name in reversed(folder.subfolders)]
        yield folder


def _scan(path: str, folder: Folder) -> bool:
    """Fills the folder; False if it holds results. This loop is nearly all of an idle run."""
    add_name, add_numbers = folder.names.append, folder.numbers.fromlist
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)  # so that the kernel need not follow each path
    try:
        with os.scandir(descriptor) as entries:
            for entry in entries:
                name = entry.name
                try:
                    if name[0] == ".":
                        if name == PRIVATE:
                            return False
                    elif entry.is_file():
                        status = entry.stat()
                        try:
                            add_numbers([status.st_size, status.st_mtime_ns, status.st_ctime_ns])
                        except OverflowError:  # a time after the year 2262
                            add_numbers(
                                [status.st_size, status.st_mtime_ns % 2**63, status.st_ctime_ns % 2**63]
                            )
                        add_name(name)
                    elif entry.is_dir():
                        folder.subfolders.append(name)
                    elif entry.is_symlink():
                        folder.faults[name] = f"{path}/{name}: is a link that leads to no file"
                except FileNotFoundError:
                    pass
                except OSError as error:
                    folder.faults[name] = describe(error, Path(path, name))
    finally:
        os.close(descriptor)
    folder.subfolders.sort()
    return True
