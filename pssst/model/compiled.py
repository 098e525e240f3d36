"""The decorator behind every compiled kernel."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

import numba

from pssst.model import kernel_cache

F = TypeVar("F", bound=Callable[..., Any])
# Left unset, the last two would be inherited from whichever caller was compiled first.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": False,
    "forceinline": False,
}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit`, single-threaded and cached outside the install; options go to Numba."""
    if function is None:
        return partial(kernel, **options)
    config = cast(Any, numba.config)
    previous, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{kernel_cache.__name__}.Locator"
    try:
        return numba.njit(cache=kernel_cache.package_of(function) is not None, **_OPTIONS | options)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = previous
