"""Where compiled kernels are kept between runs.

Numba trusts its cache files, and two nodes that write them at once can mix them up. So Numba works in a
folder of this process alone. The shared cache holds one zip file for each kernel, which has checksums and
is replaced whole. Whatever goes wrong with the shared cache, the kernel is only compiled again.
"""

import atexit
import fcntl
import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
import time
import uuid
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding
from numba.core import event

_REVISION = 2
"""Raise it when `compiled.kernel` changes Numba's options."""
_MIN_FREE_BYTES = 100e6
_MAX_UNUSED_S = 90 * 86_400
_MAX_WAIT_S, _POLL_S = 180, 0.1
"""A process waits no longer for another one to compile a kernel."""
_CACHE_FILE = re.compile(r"(?P<kernel>[\w.-]+?)\.(nbi|\d+\.nbc)")


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("pssst"))


@cache
def _processor() -> str:
    features = binding.get_host_cpu_features().flatten()
    return f"{binding.get_host_cpu_name()}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


class _Package:
    """The kernels of one folder. Numba alone would not notice a change in the file of a callee."""

    def __init__(self, folder: Path, private: Path) -> None:
        sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
        versions = f"{_REVISION} {numba.__version__} {sys.version_info[:2]}"
        self.name = f"{folder.name}-{hashlib.sha256(versions.encode() + sources).hexdigest()[:16]}"
        self.shared, self.private = cache_root() / _processor() / self.name, private / self.name
        self.private.mkdir(parents=True, exist_ok=True)
        self._known: dict[str, int] = {}
        self.fetch()

    def fetch(self) -> None:
        """Take the kernels that this process does not have yet."""
        with suppress(OSError):
            for bundle in self.shared.glob("*.zip"):
                if f"{bundle.stem}.nbi" not in self._known:
                    self._unpack(bundle)
            os.utime(self.shared)

    def _unpack(self, bundle: Path) -> None:
        try:
            with zipfile.ZipFile(bundle) as file:
                members = {name: file.read(name) for name in file.namelist() if _CACHE_FILE.fullmatch(name)}
        except Exception:  # damage shows as many kinds of error
            return
        for name, content in members.items():
            partial = self.private / ".partial"
            partial.write_bytes(content)
            self._known[name] = partial.replace(self.private / name).stat().st_mtime_ns

    def share(self) -> None:
        """Hand on the kernels that this process has compiled."""
        with suppress(OSError):
            files: dict[str, dict[str, int]] = {}
            for path in self.private.iterdir():
                if match := _CACHE_FILE.fullmatch(path.name):
                    files.setdefault(match["kernel"], {})[path.name] = path.stat().st_mtime_ns
            for kernel, times in files.items():
                if not times.items() <= self._known.items():
                    self._known |= times
                    self._pack(kernel, list(times))

    def make_shared(self) -> None:
        if not self.shared.exists():
            self.shared.mkdir(parents=True, exist_ok=True)
            _prune(self.shared.parent)

    def _pack(self, kernel: str, names: list[str]) -> None:
        self.make_shared()
        partial = self.shared / f".{uuid.uuid4().hex}"
        try:
            with zipfile.ZipFile(partial, "w") as file:
                for name in names:
                    file.write(self.private / name, name)
            partial.replace(self.shared / f"{kernel}.zip")
        finally:
            partial.unlink(missing_ok=True)


def _prune(processor: Path) -> None:
    for folder in processor.iterdir():
        if time.time() - folder.stat().st_mtime > _MAX_UNUSED_S:
            shutil.rmtree(folder, ignore_errors=True)


class _Exchange(event.Listener):
    """Numba holds its compiler's lock from looking a kernel up until it has saved it."""

    def __init__(self) -> None:
        self.packages: dict[Path, _Package] = {}
        self.guard = threading.RLock()
        self._thread = threading.local()

    def on_start(self, event: Any) -> None:
        if event.kind == "numba:compile":
            self._thread.compiled = True
        else:
            self._thread.depth = getattr(self._thread, "depth", 0) + 1

    def on_end(self, event: Any) -> None:
        if event.kind == "numba:compile":
            return
        self._thread.depth = getattr(self._thread, "depth", 1) - 1
        if self._thread.depth == 0 and getattr(self._thread, "compiled", False):
            self._thread.compiled = False
            with self.guard:
                for package in self.packages.values():
                    package.share()
                    package.fetch()


@cache
def _exchange() -> _Exchange:
    exchange = _Exchange()
    for kind in ("numba:compile", "numba:compiler_lock"):
        event.register(kind, exchange)
    return exchange


@cache
def _private_folder() -> Path | None:
    try:
        parent, prefix = Path(tempfile.gettempdir()), f"pssst-kernels-{os.getuid()}-"
        for left in parent.glob(f"{prefix}*-*"):
            if not _is_alive(left.name.removeprefix(prefix).partition("-")[0]):
                shutil.rmtree(left, ignore_errors=True)
        if shutil.disk_usage(parent).free < _MIN_FREE_BYTES:
            return None
        folder = Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-"))
    except OSError:
        return None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_alive(process: str) -> bool:
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, ValueError):
        return False
    except PermissionError:
        pass
    return True


def package_of(function: Callable[..., Any]) -> _Package | None:
    """The cache of a kernel's folder, or None where this process has no room for one."""
    folder, exchange = Path(function.__code__.co_filename).parent, _exchange()
    with exchange.guard:
        if folder not in exchange.packages and (private := _private_folder()):
            with suppress(OSError):
                exchange.packages[folder] = _Package(folder, private)
        return exchange.packages.get(folder)


@contextmanager
def turn_to_compile(function: Callable[..., Any]) -> Iterator[None]:
    """Wait while another process compiles this kernel, and take its result. Without locks, both compile."""
    package, deadline = package_of(function), time.monotonic() + _MAX_WAIT_S
    with ExitStack() as held:
        if package:
            with suppress(OSError):
                package.make_shared()
                lock = held.enter_context((package.shared / f".{function.__name__}.lock").open("a"))
                while not _takes(lock.fileno()) and time.monotonic() < deadline:
                    time.sleep(_POLL_S)
            with _exchange().guard:
                package.fetch()
        yield


def _takes(lock: int) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class Locator:
    """Tells Numba where a kernel's files are; see NUMBA_CACHE_LOCATOR_CLASSES in its manual."""

    def __init__(self, package: _Package, line: int) -> None:
        self._package, self._line = package, line

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "Locator | None":
        package = package_of(function)
        return cls(package, function.__code__.co_firstlineno) if package else None

    def ensure_cache_path(self) -> None:
        self._package.private.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._package.private)

    def get_source_stamp(self) -> str:
        return self._package.name

    def get_disambiguator(self) -> str:
        return str(self._line)
