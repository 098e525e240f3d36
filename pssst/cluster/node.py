"""What a worker sees of its node. `pssst inspect --cluster` compares it with what this machine sees."""

import hashlib
import os
import platform
import socket
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from itertools import islice
from pathlib import Path

_LIBRARIES = ("distributed", "numba", "numpy", "pandas", "pyarrow", "pydantic", "scipy", "zarr")
_MAX_FILES, _MAX_FOLDERS = 20, 200
_SHARED_FILE_TIMEOUT_S = 10.0


@dataclass(frozen=True)
class NodeView:
    host: str
    job: str
    versions: dict[str, str]
    missing: dict[str, str]
    """The files that the worker cannot use, each with the reason."""
    output_fault: str
    cache_is_writable: bool


def versions() -> dict[str, str]:
    """Two checkouts may differ although they have the same version number, so the code has a digest."""
    package = Path(__file__).parents[1]
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))
    found = {"pssst's code": code.hexdigest()[:8], "Python": ".".join(platform.python_version_tuple()[:2])}
    for name in _LIBRARIES:
        found[name] = "missing"
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def sample_files(path: Path) -> dict[str, int | None]:
    """The path itself and a few files under it, with their sizes. No file is opened: it may be on tape."""
    if not path.is_dir():
        return {str(path): path.stat().st_size}
    sizes: dict[str, int | None] = {str(path): None}
    for folder, folders, names in islice(os.walk(path, followlinks=True), _MAX_FOLDERS):
        folders.sort()
        for file in (Path(folder, name) for name in sorted(names)[:2] if not name.startswith(".")):
            if len(sizes) <= _MAX_FILES and file.is_file() and os.access(file, os.R_OK):
                sizes[str(file)] = file.stat().st_size
    return sizes


def appears(path: Path) -> bool:
    """A network file system may take some seconds to show another node's new file."""
    until_s = time.monotonic() + _SHARED_FILE_TIMEOUT_S
    while not path.exists() and time.monotonic() < until_s:
        time.sleep(0.2)
    return path.exists()


def look(files: dict[str, int | None], question: Path, answer: Path) -> NodeView:
    """Run on a worker. It must find the file `question`, and it writes `answer`."""
    missing = {name: fault for name, size in files.items() if (fault := _file_fault(Path(name), size))}
    output_fault = "" if appears(question) else "it does not see the files that this node writes there"
    if not output_fault:
        try:
            answer.write_text("seen")
        except OSError as error:
            output_fault = error.strerror or str(error)
    job = os.environ.get("SLURM_JOB_ID", "")
    return NodeView(socket.gethostname(), job, versions(), missing, output_fault, _cache_is_writable())


def _file_fault(path: Path, size: int | None) -> str:
    try:
        found = path.stat().st_size
    except OSError as error:
        return error.strerror or str(error)
    if not os.access(path, os.R_OK):
        return "Permission denied"
    # A file that the radar is still writing may have grown.
    return f"it has {found:,} bytes there and {size:,} here" if size is not None and found < size else ""


def _cache_is_writable() -> bool:
    from pssst.model.kernel_cache import cache_root

    root = cache_root().absolute()
    return os.access(next(folder for folder in (root, *root.parents) if folder.exists()), os.W_OK)
