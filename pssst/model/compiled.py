"""The decorator behind every compiled kernel.

Left to itself, Numba gives every function a wrapper for Python and a cache file, and optimises it again
inside each of its callers. Here only a kernel that Python calls gets that treatment. One that a kernel calls
is prepared lightly and then inlined. That compiles much faster. It also leaves one copy of the machine code,
so a process that compiles a kernel gets the same digits as one that loads it.
"""

import gc
import threading
from collections.abc import Callable
from functools import cache, cached_property, partial, update_wrapper
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event
from numba.extending import typeof_impl

from pssst.model import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])
# Left unset, these would be inherited from whichever caller was compiled first.
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": False}
_INNER_OPT_LEVEL = 1
_config = cast(Any, numba.config)
_guard = threading.Lock()


class Kernel:
    """A function that is compiled when it is first called, from Python or from another kernel."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, _OPTIONS | options
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if not self.entry.overloads:
            with kernel_cache.turn_to_compile(self._function):
                self.entry.compile(tuple(numba.typeof(each) for each in arguments))
        return self.entry(*arguments)

    @cached_property
    def entry(self) -> Any:
        """Numba's dispatcher for calls from Python. It is cached on disk, and releases the GIL."""
        is_cached = kernel_cache.package_of(self._function) is not None
        with _guard:
            _economy().entries.add(self._function)
            previous = _config.CACHE_LOCATOR_CLASSES
            _config.CACHE_LOCATOR_CLASSES = f"{kernel_cache.__name__}.Locator"
            try:
                return numba.njit(cache=is_cached, nogil=True, forceinline=False, **self._options)(
                    self._function
                )
            finally:
                _config.CACHE_LOCATOR_CLASSES = previous

    @cached_property
    def inner(self) -> Any:
        """Numba's dispatcher for calls from kernels."""
        return cast(Any, numba.njit)(no_cpython_wrapper=True, forceinline=True, **self._options)(
            self._function
        )


@typeof_impl.register(Kernel)
def _type_of(value: Kernel, context: Any) -> Any:
    return numba.typeof(value.inner)


class _Economy(event.Listener):
    """While one of our kernels compiles, its callees are hardly optimised and no garbage is collected.

    Numba holds its compiler's lock during these events.
    """

    def __init__(self) -> None:
        self.entries: set[Callable[..., Any]] = set()
        self._depth, self._level, self._collects = 0, _config.OPT, True

    def on_start(self, event: Any) -> None:
        if self._depth:
            self._depth, _config.OPT = self._depth + 1, type(self._level)(_INNER_OPT_LEVEL)
        elif getattr(event.data["dispatcher"], "py_func", None) in self.entries:
            self._depth, self._level, self._collects = 1, _config.OPT, gc.isenabled()
            gc.disable()

    def on_end(self, event: Any) -> None:
        if not self._depth:
            return
        self._depth -= 1
        if self._depth == 1:
            _config.OPT = self._level
        elif self._depth == 0 and self._collects:
            gc.enable()


@cache
def _economy() -> _Economy:
    economy = _Economy()
    event.register("numba:compile", economy)
    return economy


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, single-threaded and cached outside the install; options go to Numba."""
    return partial(kernel, **options) if function is None else Kernel(function, options)
