"""The user's settings: a file of them, and `--set`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pssst.model.checked import check
from pssst.model.errors import InputError
from pssst.model.settings import Settings
from pssst.model.text import parse_yaml, read_yaml
from pssst.products.catalogue import AllSettings


def load_settings(config: Path | None = None, overrides: Sequence[str] | None = ()) -> Settings:
    """The defaults, changed by a settings file and then by `section.key=value` overrides."""
    settings = check(AllSettings, read_yaml(config), str(config)) if config else AllSettings()
    changes = {}
    for override in overrides or ():
        dotted, equals, text = override.partition("=")
        if not (equals and "." in dotted):
            key = dotted.strip().lower()
            owners = [name for name, keys in settings.model_dump().items() if key in keys]
            example = f"{owners[0]}.{key}={text}" if owners else "slurm.queue=long"
            raise InputError(f"--set {override}: write it as section.key=value, such as {example}")
        changes[dotted] = parse_yaml(text, f"--set {dotted}")
    return changed(settings, changes, "--set")


def changed(settings: Settings, changes: Mapping[str, Any], source: str) -> Settings:
    """The settings with other values, which come under dotted keys, or by section."""
    content = settings.model_dump(exclude_unset=True)
    for name, value in changes.items():
        section, _, key = str(name).strip().lower().partition(".")
        if not key and not isinstance(value, Mapping):
            check(AllSettings, {name: value}, source)
            continue
        for present, keys in AllSettings.renamed({section: {key: value} if key else value}).items():
            content[present] = content.get(present, {}) | keys
    return check(AllSettings, content, source)
