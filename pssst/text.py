"""Text files as people save them."""

from pathlib import Path
from typing import Any

import yaml

from pssst.errors import InputError


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding and line ends."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """The file's top-level mapping; an empty file is an empty mapping."""
    return parse_yaml(read_text(path), str(path)) or {}


def parse_yaml(text: str, source: str) -> Any:
    """A YAML value; `source` names it in errors."""
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError as error:
        raise InputError(f"{source}: {error}") from None
