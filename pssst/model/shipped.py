"""Where the Snakefile, `workflow/` and `config/` are."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "_shipped" if (_PACKAGE / "_shipped").is_dir() else _PACKAGE.parent
"""Inside the package in a wheel, and beside it in a checkout."""


def snakefile() -> str:
    """Give the path of pssst's Snakefile, for `include:` in your own."""
    return str(ROOT / "Snakefile")
