"""The decorator behind every compiled kernel, and where its machine code is kept."""

import hashlib
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import platformdirs
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

F = TypeVar("F", bound=Callable[..., Any])


class _SelfContained(JITCodeLibrary):
    """Machine code that calls its own copies of other kernels.

    Numba would bind each call to whichever copy the process loaded first. The copies are optimised
    apart, so with `fastmath` a result's last digits would depend on whether the cache was warm.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Compiler(Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = _SelfContained(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


@cache
def _cache_folder(package: Path) -> str | None:
    """A writable folder named after the package's sources, or None.

    Numba notices a change only in a kernel's own file, and would otherwise run stale callees.
    """
    sources = b"".join(path.read_bytes() for path in [Path(__file__), *sorted(package.glob("*.py"))])
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("pssst")
    folder = Path(root) / hashlib.sha256(sources).hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, single-threaded and cached outside the install; options go to Numba."""
    if function is None:
        return partial(kernel, **options)
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config = cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    # Left unset, the last two would be inherited from whichever caller was compiled first.
    defaults: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": False,
        "forceinline": False,
    }
    try:
        return numba.njit(cache=folder is not None, pipeline_class=_Compiler, **defaults | options)(function)
    finally:
        config.CACHE_DIR = previous
