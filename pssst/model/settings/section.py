"""What every section of the settings has."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import ConfigDict

from pssst.model.checked import Checked


class Section(Checked):
    """A setting is a field, and the docstring under it is its line in `config/config.yaml` and the manual."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    STEP: ClassVar[str | None] = None
    """The step whose results it changes: detect, measure, solve or summarise."""
    FORMER_NAMES: ClassVar[Mapping[str, str]] = {}
    """Each `section.key` of an earlier release, and the key of this section that it means now."""
