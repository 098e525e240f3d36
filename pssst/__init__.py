"""Specular meteor radar analysis, from raw samples to speeds, orbits and yearly tables."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pssst.speed.api import measure_speed

__version__ = "0.1.0"
__all__ = ["measure_speed"]


def __getattr__(name: str) -> Any:
    # Imported late, so that the command line starts without NumPy and Numba.
    if name == "measure_speed":
        from pssst.speed.api import measure_speed

        return measure_speed
    raise AttributeError(f"module 'pssst' has no attribute {name!r}")
