"""Specular meteor radar analysis, from raw samples to speeds, orbits and yearly tables."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pssst.api.echoes import plot_echo, read_echoes
    from pssst.api.results import Results, open_results
    from pssst.api.run import run
    from pssst.api.speed import measure_speed
    from pssst.meteors.entry import entry_speed
    from pssst.model.errors import InputError
    from pssst.model.shipped import snakefile
    from pssst.steps.echo import Echo

__version__ = "0.2.0"
__all__ = [
    "Echo",
    "InputError",
    "Results",
    "entry_speed",
    "measure_speed",
    "open_results",
    "plot_echo",
    "read_echoes",
    "run",
    "snakefile",
]
_MODULES = {
    "Echo": "steps.echo",
    "InputError": "model.errors",
    "Results": "api.results",
    "entry_speed": "meteors.entry",
    "measure_speed": "api.speed",
    "open_results": "api.results",
    "plot_echo": "api.echoes",
    "read_echoes": "api.echoes",
    "run": "api.run",
    "snakefile": "model.shipped",
}


def __getattr__(name: str) -> Any:
    # Imported late, so that `import pssst` and the command line start without NumPy and Numba.
    if name in _MODULES:
        return getattr(import_module(f"pssst.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'pssst' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
